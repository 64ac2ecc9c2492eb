"""Find the problem under an env's wrappers, and what each wrapper does between the env and a policy.

A wrapper is honoured, known to be irrelevant, or refused. None is skipped on a guess.
"""

import copy
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils.env_checker import data_equivalence

from encsched_gym.envs.lookup import env_options
from encsched_gym.envs.setup import set_up
from encsched_gym.errors import PolicyError
from encsched_gym.model.dynamics import Dynamics, dynamics
from encsched_gym.model.fields import Array
from encsched_gym.model.tasks import as_problem
from encsched_gym.scoring.actor import Actor

_REPEATED = 16
_IRRELEVANT = {
    *("OrderEnforcing", "PassiveEnvChecker", "Autoreset", "RecordEpisodeStatistics", "NormalizeReward"),
    *("RenderCollection", "RecordVideo", "HumanRendering", "AddWhiteNoise", "ObstructView"),
    *("Monitor", "VecMonitor", "VecCheckNan", "VecVideoRecorder", "DictInfoToList"),
    *("Wrapper", "RewardWrapper", "VectorWrapper", "VectorRewardWrapper"),
}


@dataclass(frozen=True, eq=False)
class Stage:
    """A wrapper that matters. `wrap` turns an actor on its outer side into one on its inner side."""

    wrapper: Any
    wrap: Callable[[Actor], Actor]

    @property
    def name(self) -> str:
        return type(self.wrapper).__name__


@dataclass(frozen=True)
class Target:
    """A problem and a view, behind stages listed from the env outwards."""

    model: Dynamics
    stages: tuple[Stage, ...] = ()


def _behaviour(wrapper: Any) -> str | None:
    """The name of the library class whose stepping the wrapper uses unchanged, if there is one."""
    for kind in type(wrapper).__mro__:
        if {"step", "reset", "step_wait", "step_async"} & vars(kind).keys():
            library = kind.__module__.partition(".")[0] in ("gymnasium", "stable_baselines3")
            return kind.__name__ if library else None
    return None


def _mapping(wrapper: Any, transform: Callable[[Any], Any], trusted: bool = False) -> Stage:
    def wrap(outer: Actor) -> Actor:
        def act(observations: Any, masks: Array, memory: Array) -> tuple[Array, Array]:
            return outer.act(transform(observations), masks, memory)

        return Actor(act, outer.initial, outer.trusted and trusted)

    return Stage(wrapper, wrap)


def _per_observation(wrapper: Any) -> Stage:
    frozen = copy.copy(wrapper)
    if isinstance(wrapper, gym.wrappers.NormalizeObservation):
        frozen.update_running_mean = False

    def apply(observations: Any) -> list[Any]:
        return [copy.deepcopy(frozen.observation(observation)) for observation in copy.deepcopy(observations)]

    def transform(observations: Any) -> list[Any]:
        shown = apply(observations)
        if not data_equivalence(apply(observations[:_REPEATED][::-1])[::-1], shown[:_REPEATED], exact=True):
            raise _refusal(wrapper, "its observation() is random or keeps state")
        return shown

    if not isinstance(wrapper, gym.wrappers.NormalizeObservation) and _may_read_the_env(wrapper):
        raise _refusal(wrapper, "its observation() reads the live env, not only its argument")
    return _mapping(wrapper, transform)


def _may_read_the_env(wrapper: Any) -> bool:
    """Whether `observation` looks past its argument, at state that scoring never sets."""
    names = set(getattr(getattr(type(wrapper).observation, "__code__", None), "co_names", ()))
    return bool(names & {"action_masks", "np_random", "_state", "_left", "_belief"})


def _frames(wrapper: Any, size: int, shape: tuple[int, ...], padding: Array | None, flat: bool) -> Stage:
    """Stack the last `size` observations. Before the start comes `padding`, or else the first."""
    width = (size - 1) * int(np.prod(shape))

    def wrap(outer: Actor) -> Actor:
        def act(observations: Any, masks: Array, memory: Array) -> tuple[Array, Array]:
            newest = np.asarray(observations)[:, None]
            past = memory[:, 1 : width + 1].reshape(len(memory), size - 1, *shape).astype(newest.dtype)
            fresh = memory[:, 0] == 0
            past[fresh] = newest[fresh] if padding is None else padding
            stack = np.concatenate([past, newest], axis=1)
            kept = np.column_stack([np.ones(len(stack)), stack[:, 1:].reshape(len(stack), width)])
            shown = stack.reshape(len(stack), -1) if flat else stack
            probabilities, after = outer.act(shown, masks, memory[:, width + 1 :])
            return probabilities, np.hstack([kept, after])

        return Actor(act, np.append(np.zeros(width + 1), outer.initial), outer.trusted)

    return Stage(wrapper, wrap)


def _action_map(wrapper: Any) -> Stage:
    spaces = wrapper.action_space, wrapper.env.action_space
    if not all(isinstance(space, gym.spaces.Discrete) and space.start == 0 for space in spaces):
        raise _refusal(wrapper, "its actions are not numbered from 0")
    tables = {tuple(int(wrapper.action(a)) for a in range(spaces[0].n)) for _ in range(200)}
    if len(tables) > 1:
        raise _refusal(wrapper, "it changes actions at random or by state")
    table = np.array(tables.pop())
    if not np.isin(table, range(spaces[1].n)).all():
        raise _refusal(wrapper, f"it produces the actions {table.tolist()}")

    def wrap(outer: Actor) -> Actor:
        def act(observations: Any, masks: Array, memory: Array) -> tuple[Array, Array]:
            probabilities, after = outer.act(observations, masks[:, table], memory)
            return probabilities @ np.eye(spaces[1].n)[table], after

        return replace(outer, act=act)

    return Stage(wrapper, wrap)


def _refusal(wrapper: Any, reason: str) -> PolicyError:
    return PolicyError(
        f"the wrapper {type(wrapper).__name__} cannot be honoured: {reason}. Do its work inside the policy "
        "(MemoryPolicy can keep state), and score that on the bare env"
    )


def _stage(wrapper: Any, model: Dynamics) -> Stage | None:
    behaviour = _behaviour(wrapper)
    if behaviour in _IRRELEVANT:
        if "action_masks" in vars(type(wrapper)):
            raise _refusal(wrapper, "it computes its own action masks from the live env")
        return None
    if behaviour == "TimeLimit":
        if wrapper._max_episode_steps < (model.horizon or 0):
            raise _refusal(wrapper, f"it ends episodes before the horizon of {model.horizon}")
        return None
    if behaviour == "ObservationWrapper":
        return _per_observation(wrapper)
    if behaviour == "ActionWrapper":
        return _action_map(wrapper)
    if behaviour == "VecNormalize":
        return (
            _mapping(wrapper, lambda o: wrapper.normalize_obs(np.asarray(o)), True)
            if wrapper.norm_obs
            else None
        )
    if behaviour == "FrameStackObservation" and (shape := wrapper.env.observation_space.shape) is not None:
        padding = None if wrapper.padding_type == "reset" else wrapper.padding_value
        return _frames(wrapper, wrapper.stack_size, shape, padding, flat=False)
    if behaviour == "VecFrameStack" and len(shape := wrapper.venv.observation_space.shape or ()) == 1:
        return _frames(wrapper, wrapper.stacked_obs.n_stack, shape, np.zeros(shape), flat=True)
    raise _refusal(wrapper, "it changes step or reset in a way that scoring cannot follow")


def _unwrap(env: Any) -> Target:
    own = vars(env) if hasattr(env, "__dict__") else {}
    if "_setup" in own and type(env).__module__.startswith("encsched_gym."):
        if "_batch" in own and own["_setup"].model.horizon and not own["_setup"].terminates:
            raise PolicyError("max_episode_steps ends this env's episodes before the horizon")
        return Target(own["_setup"].model)
    if _behaviour(env) in ("DummyVecEnv", "SyncVectorEnv"):
        first, *others = (_unwrap(copy_) for copy_ in env.envs)
        if any(other.model.problem != first.model.problem for other in others):
            raise PolicyError("the copies in this vector env have different problems; pass one of them")
        return first
    if _behaviour(env) == "SubprocVecEnv":
        return _unwrap_remote(env)
    if _behaviour(env) == "AsyncVectorEnv":
        raise PolicyError(
            "the wrappers inside an AsyncVectorEnv live in other processes; pass one env instead"
        )
    inner = own.get("env", own.get("venv"))
    if inner is None:
        raise TypeError(f"env must be an EncSched env, its id, or a Problem, got {env!r}")
    target = _unwrap(inner)
    stage = _stage(env, target.model)
    return target if stage is None else Target(target.model, (*target.stages, stage))


def _unwrap_remote(env: Any) -> Target:
    """Wrappers in other processes cannot be read, so all of them must be irrelevant."""
    names = set(re.findall(r"<(\w+)(?=<)", env.env_method("__str__", indices=0)[0]))
    if unreadable := names - _IRRELEVANT - {"TimeLimit", "EncSchedEnv"}:
        raise PolicyError(
            f"the wrappers {sorted(unreadable)} live in other processes and cannot be honoured; build one "
            "env in a DummyVecEnv, and load the model with that env"
        )
    return Target(dynamics(env.get_attr("problem", 0)[0], env.get_attr("view", 0)[0]))


def find_target(env: Any, view: str | None = None) -> Target:
    """From an env id, an env with its wrappers, a vector env, or a problem and a view."""
    if isinstance(env, str) and "EncSched/" in env:
        target = Target(set_up(**env_options(env)).model)
    elif hasattr(env, "observation_space"):
        target = _unwrap(env)
    else:
        return Target(dynamics(as_problem(env), view or "full"))
    if view not in (None, target.model.view):
        raise ValueError(f"view is {view!r}, but the env has the {target.model.view} view")
    return target


def stages_for(model: Any, target: Target) -> tuple[Stage, ...]:
    """The target's stages, completed by those that a Stable-Baselines3 model was trained behind."""
    stages, trained_on = target.stages, getattr(model, "env", None)
    if trained_on is not None:
        own = _unwrap(trained_on).stages
        if any(a.name != b.name for a, b in zip(stages, own, strict=False)):
            raise PolicyError(
                f"the model was trained behind {[stage.name for stage in own]}, but the env has "
                f"{[stage.name for stage in stages]}; pass the env that it was trained on"
            )
        stages += own[len(stages) :]
    elif not any(stage.name == "VecNormalize" for stage in stages):
        raw, seen = getattr(model, "_last_original_obs", None), getattr(model, "_last_obs", None)
        if raw is not None and seen is not None and not np.array_equal(raw, seen):
            raise PolicyError(
                "the model was trained behind VecNormalize, whose statistics are not in its file; "
                "pass VecNormalize.load(path, env) as the env"
            )
    return stages
