"""Run a copy of a user's env, and leave the env itself as it was.

An ordinary deep copy will not do. A lambda, or a policy, that names the env would go on reading the idle
original, and be scored on stale values. So each layer keeps its identity and is lent a copy of its state,
as is each variable that the layers' code uses. Afterwards all get their own back.
"""

import copy
import queue
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from types import FunctionType

import gymnasium as gym
import numpy as np
from gymnasium.vector import SyncVectorEnv, VectorEnv

from encsched_gym.envs.inspection import CSV_WRITER, is_log, muted
from encsched_gym.policies.generators import Generators, is_generator
from encsched_gym.policies.libraries import is_instance, is_vec_env
from encsched_gym.policies.references import is_fixture, is_foreign, reachable, variables
from encsched_gym.policies.wrapped.normalisers import freeze
from encsched_gym.policies.wrapped.remote import is_remote
from encsched_gym.policies.wrapped.stack import Layer, Stack, inner_of

_ONE_AT_A_TIME = threading.RLock()
_UNCOPYABLE = (type(threading.Lock()), type(_ONE_AT_A_TIME), threading.Thread, queue.Queue, VectorEnv)
_RECORDERS = (
    *(gym.wrappers.RecordVideo, gym.wrappers.HumanRendering),
    *(
        getattr(gym.wrappers.vector, n)
        for n in ("RecordVideo", "HumanRendering")
        if hasattr(gym.wrappers.vector, n)
    ),
)


def reached_by(stack: Stack, leaves: Iterable[object] = ()) -> list[object]:
    return reachable(stack.layers, leaves)


def has_foreign_code(stack: Stack) -> bool:
    return any(isinstance(item, FunctionType | type) and is_foreign(item) for item in reached_by(stack))


def _is_shared(item: object) -> bool:
    """Whether the copy uses the original. Generators are put back afterwards instead."""
    owns_resources = hasattr(type(item), "__del__") or isinstance(item, _UNCOPYABLE) or is_vec_env(item)
    return owns_resources or is_fixture(item) or is_generator(item)


def _copied(value: object, memo: dict[int, object]) -> object:
    known = len(memo)
    try:
        return copy.deepcopy(value, memo)
    except Exception:  # a handle on something outside the process, which only the original can stand for
        for half_made in list(memo)[known:]:
            if half_made != id(memo):  # where deepcopy keeps its originals alive
                del memo[half_made]
        return value


def _lend(undo: ExitStack, layer: object, state: dict[str, object], kind: type | None = None) -> None:
    for name, value in (("__dict__", state), ("__class__", kind or type(layer))):
        undo.callback(object.__setattr__, layer, name, getattr(layer, name))
        object.__setattr__(layer, name, value)


def _local_bundle(stack: Stack) -> Layer:
    """A vector env in this process, over the envs that were fetched from the workers."""
    makers = [partial(lambda env: env, chain[-1]) for chain in stack.chains]
    if isinstance(stack.bundle, VectorEnv):
        return SyncVectorEnv(makers, autoreset_mode=stack.bundle.metadata["autoreset_mode"])
    from stable_baselines3.common.vec_env import DummyVecEnv

    return DummyVecEnv(makers)  # type: ignore[arg-type]


def _prepare_for_scoring(layer: Layer) -> None:
    """Freeze running statistics, and silence what would record or object to the episodes to come."""
    state = vars(layer)
    freeze(layer)
    if isinstance(layer, _RECORDERS) or is_vec_env(layer, "VecVideoRecorder", "VecCheckNan"):
        inner = inner_of(layer)
        state |= {
            n: getattr(inner, n) for n in ("reset", "step", "step_async", "step_wait") if hasattr(inner, n)
        }
    elif is_instance(layer, "stable_baselines3.common.monitor", "Monitor"):
        state |= {"allow_early_resets": True, "reset_keywords": ()}
    if is_vec_env(layer):  # those meant for the user's next reset
        layer._reset_seeds()
        layer._reset_options()


@contextmanager
def stand_in(stacks: list[Stack], policy_parts: list[object]) -> Iterator[Generators]:
    """Within this, the stacks' layers are copies. It gives the generators that they and the policy use."""
    layers = {id(layer): layer for stack in stacks for layer in stack.layers}
    remote = [stack for stack in stacks if is_remote(stack.bundle)]
    with _ONE_AT_A_TIME, ExitStack() as undo:
        for stack in remote:
            local = _local_bundle(stack)
            _lend(undo, stack.bundle, vars(local), type(local))
        for base in (base for stack in stacks for base in stack.bases):
            if vars(base).get("_np_random") is None and hasattr(type(base), "np_random"):
                _lend(undo, base, dict(vars(base)))
                base.np_random = np.random.default_rng(0)  # type: ignore[union-attr]  # else made unseen
        found = reachable(layers.values())
        generators = Generators([*found, *policy_parts])
        undo.enter_context(generators.preserved())

        kept = [*layers.values(), *filter(_is_shared, found)]
        memo: dict[int, object] = {id(item): item for item in kept}
        memo |= {id(item): muted(isinstance(item, CSV_WRITER)) for item in found if is_log(item)}
        used = [variable for item in found for variable in variables(item)]
        policys = [variable for item in policy_parts for variable in variables(item)]
        for layer in layers.values():
            _lend(undo, layer, {name: _copied(value, memo) for name, value in vars(layer).items()})
        for variable in used:
            undo.callback(variable.assign, variable.value)
            variable.assign(_copied(variable.value, memo))
        for variable in policys:  # the policy keeps its own state, but must follow the env's
            if memo.get(id(variable.value), variable.value) is not variable.value:
                undo.callback(variable.assign, variable.value)
                variable.assign(memo[id(variable.value)])

        for layer in layers.values():
            _prepare_for_scoring(layer)
        yield generators
