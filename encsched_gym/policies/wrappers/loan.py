"""Borrow the layers of a user's env for one call, and give them back as they were.

A deep copy of the env will not do. A lambda, or a policy, that names the env would go on reading the idle
original, and be scored on stale values. So each layer keeps its identity, and works on a copy of its
attributes. Nothing else of the user's is copied or put back: what a global, a closure or the policy also
leads to stays shared, and so does an attribute that is large or holds a resource.
"""

import copy
import queue
import threading
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from types import FunctionType

import gymnasium as gym
import numpy as np
from gymnasium.vector import SyncVectorEnv, VectorEnv

from encsched_gym.envs.inspection import CSV_WRITER, is_log, muted
from encsched_gym.errors import PolicyError
from encsched_gym.policies.generators import Generators
from encsched_gym.policies.libraries import forget_next_reset, is_foreign, is_instance, is_tensor, is_vec_env
from encsched_gym.policies.wrappers.reachability import MANY, is_fixture, is_long, reachable
from encsched_gym.policies.wrappers.remote import STEPPING, is_remote
from encsched_gym.policies.wrappers.stack import Layer, Stack, freeze, inner_of, with_own_step

_ONE_AT_A_TIME = threading.RLock()
_ON_LOAN: set[int] = set()
_RESOURCES = (type(threading.Lock()), type(_ONE_AT_A_TIME), threading.Thread, queue.Queue, VectorEnv)
_MAX_COPIED_BYTES = 8 * 2**20
_RECORDERS = tuple(
    getattr(module, name)
    for module in (gym.wrappers, gym.wrappers.vector)
    for name in ("RecordVideo", "HumanRendering")
    if hasattr(module, name)
)


def _by_id(items: Sequence[object]) -> dict[int, object]:
    return {id(item): item for item in items}


def _is_resource(item: object) -> bool:
    needs_closing = hasattr(type(item), "__del__") and not is_log(item)
    return needs_closing or isinstance(item, _RESOURCES) or is_vec_env(item)


def _must_be_shared(parts: list[object], layer: Layer) -> bool:
    """Given an attribute, then all that it leads to. A table, or a library's state, is copied at any size."""
    if any(map(_is_resource, parts)):
        return True
    size = sum(part.nbytes for part in parts[1:] if isinstance(part, np.ndarray) or is_tensor(part))
    is_large = size > _MAX_COPIED_BYTES or len(parts) > MANY or any(map(is_long, parts[1:]))
    return is_large and any(is_foreign(type(item).__module__) for item in (layer, *parts))


def _copied(value: object, memo: dict[int, object]) -> object:
    known = len(memo)
    try:
        if is_long(value) and id(value) not in memo:  # a record that grows, such as a monitor's returns
            memo[id(value)] = copy.copy(value)
        return copy.deepcopy(value, memo)
    except Exception:  # a handle on something outside the process, which only the original can stand for
        for half_made in list(memo)[known:]:
            if half_made != id(memo):  # where deepcopy keeps its originals alive
                del memo[half_made]
        return value


def _local_bundle(stack: Stack) -> Layer:
    """A vector env in this process, over the envs that were fetched from the workers."""
    makers = [partial(lambda env: env, chain[-1]) for chain in stack.chains]
    if isinstance(stack.bundle, VectorEnv):
        return SyncVectorEnv(makers, autoreset_mode=stack.bundle.metadata["autoreset_mode"])
    from stable_baselines3.common.vec_env import DummyVecEnv

    return DummyVecEnv(makers)  # type: ignore[arg-type]


def _bypass(wrapper: Layer) -> None:
    """Hand its steps straight to the layer that it wraps."""

    def inner(name: str, *arguments: object, **keywords: object) -> object:
        return getattr(inner_of(wrapper), name)(*arguments, **keywords)

    vars(wrapper).update({name: partial(inner, name) for name in STEPPING if hasattr(type(wrapper), name)})


def _prepare_for_scoring(layer: Layer) -> None:
    """Freeze running statistics, and silence what would record or object to the episodes to come."""
    freeze(layer)
    if isinstance(layer, _RECORDERS) or is_vec_env(layer, "VecVideoRecorder", "VecCheckNan"):
        _bypass(layer)
    elif is_instance(layer, "stable_baselines3.common.monitor", "Monitor"):
        vars(layer).update(allow_early_resets=True, reset_keywords=())
    if is_vec_env(layer):
        forget_next_reset(layer)


def _never_run(stack: Stack) -> list[object]:
    """The skipped wrappers, and the functions that made a vector env's copies."""
    return [*stack.skipped, getattr(stack.bundle, "__dict__", {}).get("env_fns")]


def reached_by(stack: Stack) -> list[object]:
    """All that a step of the env can read or call."""
    return reachable(stack.layers, _by_id(_never_run(stack)))


class Loan:
    """What one call has borrowed. `loan_for` makes one."""

    def __init__(self, policy: Sequence[object], undo: ExitStack) -> None:
        self._policy, self._undo = policy, undo
        self._borrowed: dict[int, object] = {}
        self._shared: dict[int, object] = {}
        self._left_shared: dict[int, list[str]] = defaultdict(list)
        self.stepped: list[Stack] = []
        """The envs that have played episodes."""
        self.generators = Generators()
        self.generators.watch(reachable(policy))
        undo.callback(self.generators.put_back)

    def borrow(self, stack: Stack) -> None:
        layers = [layer for layer in stack.layers if id(layer) not in self._borrowed]
        if not _ON_LOAN.isdisjoint(ids := _by_id(layers)):
            raise PolicyError("a wrapper asked for a score while it was itself being run for one")
        _ON_LOAN.update(ids)
        self._undo.callback(_ON_LOAN.difference_update, ids)
        self._borrowed |= ids
        if is_remote(stack.bundle):
            local = _local_bundle(stack)
            self._lend(stack.bundle, vars(local), type(local))

        memo = self._not_to_copy(stack, layers)
        self._shared |= memo
        for layer in layers:
            self._lend(layer, {name: _copied(value, memo) for name, value in vars(layer).items()})
            _prepare_for_scoring(layer)
        for wrapper in stack.skipped:
            self._lend(wrapper, dict(vars(wrapper)))
            _bypass(wrapper)
        for base in stack.bases:
            if vars(base).get("_np_random") is None and hasattr(type(base), "np_random"):
                base.np_random = np.random.default_rng(0)  # type: ignore[union-attr]  # or reset would make one
        self.finds_new_generators()

    def finds_new_generators(self) -> bool:
        """Watch those in the copied attributes, from which nobody else can draw."""
        values = [value for layer in self._borrowed.values() for value in vars(layer).values()]
        return self.generators.watch(reachable(values, self._shared, into_code=False), are_ours=True)

    def notes(self, names_what_to_skip: bool) -> tuple[str, ...]:
        """Which of the user's wrappers have played episodes. Name them for `skip` only if none mattered."""
        layers = [layer for stack in self.stepped for layer in with_own_step(stack)]
        ran = ", ".join(dict.fromkeys(type(layer).__name__ for layer in layers))
        shared = ", ".join(dict.fromkeys(name for layer in layers for name in self._left_shared[id(layer)]))
        effects = "any logs or files written there include them"
        if shared:
            effects += f", and any change to {shared} stays"
        names = ran if names_what_to_skip else "..."
        cure = f"skip=[{names}] leaves out a wrapper that does not affect the policy"
        return (f"scoring ran real episodes through {ran}, so {effects}; {cure}",) if ran else ()

    def _lend(self, layer: object, state: dict[str, object], cls: type | None = None) -> None:
        for name, value in (("__dict__", state), ("__class__", cls or type(layer))):
            self._undo.callback(object.__setattr__, layer, name, getattr(layer, name))
            object.__setattr__(layer, name, value)

    def _not_to_copy(self, stack: Stack, layers: list[Layer]) -> dict[int, object]:
        """A memo for `deepcopy`, in which each shared object stands for itself and each log is muted."""
        found = reached_by(stack)
        self.generators.watch(found)
        code = [item for item in found if isinstance(item, FunctionType | type)]
        memo = self._borrowed | _by_id([*_never_run(stack), *filter(is_fixture, found)])
        memo |= _by_id(reachable([*self._policy, *code], memo))
        for layer in layers:
            for name, value in vars(layer).items():
                if _must_be_shared(parts := reachable([value], memo, into_code=False), layer):
                    memo |= _by_id(parts)
                    self._left_shared[id(layer)].append(f"{type(layer).__name__}.{name}")
                else:
                    memo |= {id(log): muted(isinstance(log, CSV_WRITER)) for log in filter(is_log, parts)}
        return memo


@contextmanager
def loan_for(policy: Sequence[object]) -> Iterator[Loan]:
    """`policy` holds the objects that its own code starts from."""
    with _ONE_AT_A_TIME, ExitStack() as undo:
        yield Loan(policy, undo)
