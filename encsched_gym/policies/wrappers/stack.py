"""The layers of a user's env, from the EncSched env at its base to the outermost wrapper."""

import copy
import pickle
import sys
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, TypeAlias

import gymnasium as gym
from gymnasium.vector import SyncVectorEnv, VectorEnv

from encsched_gym.dynamics.protocol import Dynamics, any_dynamics
from encsched_gym.envs.ids import env_options
from encsched_gym.envs.inspection import ClassName, is_named
from encsched_gym.envs.settings import Settings, settings_for
from encsched_gym.envs.vector import batch_for
from encsched_gym.errors import PolicyError
from encsched_gym.policies.libraries import is_instance, is_vec_env, is_vec_normalize, overrides
from encsched_gym.policies.wrappers.remote import STEPPING, fetch_envs, is_remote
from encsched_gym.problems.tasks import ProblemLike, as_any

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv

Layer: TypeAlias = "gym.Env | VectorEnv | VecEnv"
EnvLike: TypeAlias = "Layer | ProblemLike | Settings"

_GYMNASIUMS = (gym.wrappers.NormalizeObservation, gym.wrappers.vector.NormalizeObservation)
_SETTINGS = ("obs_rms", "epsilon", "clip_obs")
_JAX_ENVS = "encsched_gym.jax.env"
"""Whoever has such an env has imported this."""


@dataclass(frozen=True, eq=False)
class Stack:
    """Every sequence here runs from the inside outwards.

    Attributes:
        chains: A base env followed by its wrappers. There is a chain for each env of a `bundle`, or else one.
        bundle: The vector env that steps separate envs together, if there is one.
        around: The wrappers around the bundle.
        skipped: Wrappers that are in none of those, because the user says that they do not affect the policy.
    """

    chains: tuple[tuple[Layer, ...], ...]
    bundle: "Layer | None" = None
    around: tuple[Layer, ...] = ()
    skipped: tuple[Layer, ...] = ()

    @property
    def _first_chain(self) -> tuple[Layer, ...]:
        return self.chains[0] if self.chains else ()

    @property
    def path(self) -> tuple[Layer, ...]:
        """The layers that lie between the first copy and the policy, the base included."""
        return (*self._first_chain, *(() if self.bundle is None else [self.bundle]), *self.around)

    @property
    def layers(self) -> tuple[Layer, ...]:
        return (*(layer for chain in self.chains[1:] for layer in chain), *self.path)

    @property
    def bases(self) -> list[Layer]:
        return [chain[0] for chain in self.chains]

    @property
    def wrappers(self) -> tuple[Layer, ...]:
        """Those of the first copy. A subclass of our env counts as one."""
        inner = (each for each in self._first_chain if not type(each).__module__.startswith("encsched_gym."))
        return (*inner, *self.around)

    @property
    def env(self) -> Layer:
        return self.path[-1]

    @property
    def dynamics(self) -> Dynamics:
        return settings_of(self.chains[0][0]).dynamics

    def is_of(self, dynamics: Dynamics) -> bool:
        """Whether every copy runs this problem under this view."""
        found = (settings_of(base).dynamics for base in self.bases)
        return all((each.problem, each.view.name) == (dynamics.problem, dynamics.view.name) for each in found)


def settings_of(base: Layer) -> Settings:
    return vars(base)["settings"]


def inner_of(layer: object) -> "Layer | None":
    """What a wrapper wraps."""
    own = getattr(layer, "__dict__", {})
    return own.get("env", own.get("venv"))


def names(layers: tuple[Layer, ...]) -> tuple[str, ...]:
    return tuple(type(layer).__name__ for layer in layers)


def peel(env: Layer) -> tuple[Layer, ...]:
    """The layers of `env`, down to a base or a bundle, which comes first."""
    is_base = isinstance(getattr(env, "__dict__", {}).get("settings"), Settings)
    if is_base or is_remote(env) or isinstance(env, SyncVectorEnv) or is_vec_env(env, "DummyVecEnv"):
        return (env,)
    if (inner := inner_of(env)) is None:
        raise TypeError(f"env must be an EncSched env, its id, or a Problem, got {env!r}")
    return (*peel(inner), env)


def class_names(skip: Iterable[type] | type) -> frozenset[ClassName]:
    """From the argument `skip`."""
    classes = list(skip) if isinstance(skip, Iterable) and not isinstance(skip, str) else [skip]
    if not all(isinstance(cls, type) for cls in classes):
        raise TypeError(f"skip must list wrapper classes, as in skip=[MyLogger]; got {skip!r}")
    return frozenset((cls.__module__, cls.__name__) for cls in classes)


def with_own_step(stack: Stack) -> list[Layer]:
    """The user's wrappers whose code runs only in real episodes."""
    wrappers = (layer for layer in stack.layers if inner_of(layer) is not None)
    return [layer for layer in wrappers if overrides(layer, *STEPPING, "reward")]


def without_skipped(layers: tuple[Layer, ...], skip: Collection[ClassName]) -> tuple[Layer, ...]:
    return tuple(layer for layer in layers if not is_named(layer, skip))


def stack_of(env: Layer, skip: Collection[ClassName] = ()) -> Stack:
    layers = peel(env)
    if "settings" in vars(layers[0]):
        chains, bundle, around = [layers], None, layers[:0]
    else:
        bundle, around = layers[0], layers[1:]
        chains = list(map(peel, fetch_envs(bundle, skip) if is_remote(bundle) else vars(bundle)["envs"]))
    skipped = tuple(layer for each in (*chains, around) for layer in each if is_named(layer, skip))
    for layer in skipped:
        inner = inner_of(layer)
        if inner is None:
            raise ValueError(f"{type(layer).__name__} is no wrapper, so it cannot be skipped")
        if any(of(layer) != of(inner) for of in (observation_space_of, action_space_of)):
            raise ValueError(
                f"{type(layer).__name__} changes a space, so it affects the policy: do not skip it"
            )
    kept = tuple(without_skipped(chain, skip) for chain in chains)
    return Stack(kept, bundle, without_skipped(around, skip), skipped)


def locate(
    env: EnvLike, view: str | None = None, skip: Collection[ClassName] = ()
) -> tuple[Dynamics, Stack | None]:
    """From an env id, an env with its wrappers, a vector env, or a problem and a view."""
    stack = None
    if is_instance(env, _JAX_ENVS, "Env"):
        env = sys.modules[_JAX_ENVS].settings_of(env)
    if isinstance(env, str) and "EncSched/" in env:
        dynamics = settings_for(**env_options(env)).dynamics
    elif isinstance(env, Settings):
        dynamics = env.dynamics
    elif hasattr(env, "observation_space"):
        stack = stack_of(env, skip)  # type: ignore[arg-type]
        if not stack.is_of(dynamics := stack.dynamics):
            raise PolicyError(
                "the copies in this vector env have different problems or views; pass one of them"
            )
    else:
        return any_dynamics(as_any(env), view or "full"), None
    if view not in (None, dynamics.view.name):
        raise ValueError(f"view is {view!r}, but the env has the {dynamics.view.name} view")
    return dynamics, stack


def dynamics_of(env: EnvLike, view: str | None = None) -> Dynamics:
    return locate(env, view)[0]


def action_space_of(env: Layer) -> gym.Space:
    """That of one copy."""
    return env.single_action_space if isinstance(env, VectorEnv) else env.action_space


def observation_space_of(env: Layer) -> gym.Space:
    """That of one copy."""
    return env.single_observation_space if isinstance(env, VectorEnv) else env.observation_space


def is_normaliser(layer: Layer) -> bool:
    return isinstance(layer, _GYMNASIUMS) or (is_vec_normalize(layer) and layer.norm_obs)


def samples_seen(normaliser: Layer) -> float:
    """Below 1 if it has seen none."""
    statistics = vars(normaliser)["obs_rms"]
    parts = statistics.values() if isinstance(statistics, dict) else [statistics]
    return min(float(part.count) for part in parts)


def has_unlike_statistics(stack: Stack) -> bool:
    """Whether the copies of a vector env each normalise in their own way."""
    by_copy = ([layer.obs_rms for layer in chain if isinstance(layer, _GYMNASIUMS)] for chain in stack.chains)
    return len({pickle.dumps([(s.mean.tolist(), s.var.tolist()) for s in each]) for each in by_copy}) > 1


def freeze(layer: Layer) -> None:
    """Keep its statistics as they are, if it has any."""
    if isinstance(layer, _GYMNASIUMS):
        layer.update_running_mean = False
    elif is_vec_normalize(layer):
        layer.training = False


def switch_family(stack: Stack, dynamics: Dynamics) -> None:
    """For borrowed layers only. From their next reset, the envs at the base draw members of this family."""
    for base in stack.bases:
        settings = replace(settings_of(base), dynamics=dynamics)
        vars(base).update(settings=settings, problem=dynamics.problem)
        if (batch := vars(base).get("batch")) is not None:
            vars(base)["batch"] = batch_for(settings, batch.copies)


def take_statistics(normaliser: Layer, source: Layer) -> None:
    """For a borrowed layer only."""
    vars(normaliser).update(
        {name: copy.deepcopy(vars(source)[name]) for name in _SETTINGS if name in vars(source)}
    )
