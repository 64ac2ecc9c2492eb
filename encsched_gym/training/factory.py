"""What an agent is given: a way to make envs, and nothing from the solver."""

import warnings
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar, cast

import gymnasium as gym
import numpy as np

from encsched_gym.dynamics.moments import Moments
from encsched_gym.dynamics.network import NetworkDynamics
from encsched_gym.dynamics.single import ProblemDynamics
from encsched_gym.envs.ids import env_options, register_variant
from encsched_gym.envs.length import EPISODE_STEPS
from encsched_gym.envs.metering import Meter, Metered, Metering, Seeds
from encsched_gym.envs.settings import Settings, settings_for
from encsched_gym.policies.libraries import is_jax_tracing
from encsched_gym.problems.family import Family
from encsched_gym.problems.fields import whole
from encsched_gym.problems.kinds import AnyProblem
from encsched_gym.problems.problem import plant_of
from encsched_gym.training.splits import splits_entry

if TYPE_CHECKING:
    from encsched_gym.envs.sb3 import SB3VecEnv


Made = TypeVar("Made", gym.Env, gym.vector.VectorEnv, "SB3VecEnv")


class EnvFactory:
    """What a study gives your agent as `make_env`. Call it for one env, or use `vector` or `sb3` for a batch.

    It counts the steps taken in all of them, in their copies, and in envs that it makes in other processes.

    Args:
        env_id: The env to make.
        seed: If given, each env and its spaces get a seed of their own from it.
        **keywords: Those of `gym.make`.

    Attributes:
        problem: The env's.
        view: The name of its view.
        observation_names: One for each entry of an observation.
        env_id: In a study, an id for which `gym.make` gives this very env.

    Raises:
        ValueError: If the id or a keyword is unknown.

    Examples:
        >>> make_env = es.EnvFactory("EncSched/Paper-Full-v0", seed=0)
        >>> envs = make_env.vector(4)
        >>> _ = envs.reset(), envs.step(np.zeros(4, int))
        >>> make_env.steps_taken
        4
    """

    def __init__(self, env_id: str, *, seed: int | None = None, **keywords: Any) -> None:
        self._options = env_options(env_id, **keywords)
        self._settings = settings = settings_for(**self._options)
        self.problem, self.view, self.observation_names = (
            settings.dynamics.problem,
            settings.dynamics.view.name,
            settings.dynamics.view.names,
        )
        self.env_id = env_id.rpartition(":")[2]
        self.keywords = settings.keywords()
        """With the view's generic id, these make the same env wherever they are sent."""
        self._generic_id, self._own_keywords = settings.generic_id, settings.keywords(plain=False)
        seeds = None if seed is None else Seeds(np.random.SeedSequence(whole("seed", seed)))
        self._metering = Metering(Meter(), seeds)

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        if self.env_id not in gym.registry:  # it was sent to a new process
            register_variant(self._generic_id, self.keywords)

    def __call__(self) -> gym.Env:
        return self._metered(gym.make(self._generic_id, **self._own_keywords))

    def _metered(self, env: Made) -> Made:
        self._metering.attach(cast(Metered, env.unwrapped))
        return env

    def vector(self, num_envs: int, **options: Any) -> gym.vector.VectorEnv:
        """A Gymnasium vector env, by default the native one.

        Args:
            num_envs: The number of copies.
            **options: Those of `gym.make_vec`.

        Returns:
            The env.

        Raises:
            LimitError: If the copies do not fit in memory.
        """
        mode = options.get("vectorization_mode")
        if getattr(mode, "value", mode) not in ("sync", "async"):
            return self._metered(gym.make_vec(self._generic_id, num_envs, **self._own_keywords, **options))
        options["wrappers"] = [self._metered, *(options.get("wrappers") or ())]
        if "autoreset_mode" in options:
            options["vector_kwargs"] = {
                "autoreset_mode": options.pop("autoreset_mode"),
                **options.get("vector_kwargs", {}),
            }
        return gym.make_vec(self._generic_id, num_envs, **self._own_keywords, **options)

    def sb3(self, num_envs: int, reward_scale: float = 1.0) -> "SB3VecEnv":
        """A native Stable-Baselines3 vector env.

        Args:
            num_envs: The number of copies.
            reward_scale: Rewards are multiplied by this.

        Returns:
            The env.

        Raises:
            ImportError: Without the `agents` extra.
        """
        from encsched_gym.envs.sb3 import SB3VecEnv

        return self._metered(
            SB3VecEnv(self._generic_id, num_envs, reward_scale=reward_scale, **self._own_keywords)
        )

    @property
    def steps_taken(self) -> int:
        """In all of its envs so far, with those that were reported."""
        return self._metering.meter.total + self._metering.reported.total

    def report_steps(self, steps: int) -> None:
        """Add steps that cannot be counted, such as those of a JAX env. A report marks the run for it.

        Args:
            steps: Those since the last call, summed over all copies.

        Raises:
            ValueError: If it is no whole number, or is negative, or if this is called inside `jit` or `scan`.
        """
        if is_jax_tracing():
            raise ValueError(
                "inside jit or scan, report_steps would run once and not at every update; call it outside, "
                "or as jax.debug.callback(make_env.report_steps, steps)"
            )
        self._metering.reported.add(whole("steps", steps))

    @cached_property
    def reward_scale(self) -> float:
        """One over the size of a typical reward, judged from the constant policies alone."""
        dynamics = self._settings.dynamics
        if isinstance(dynamics, NetworkDynamics):  # the sensors' rewards add up
            steps = dynamics.horizon or 2 * dynamics.capacity.turn  # since none need wait much longer
            return 1 / sum(
                float(np.exp(_log_of_typical_reward(sensor, steps))) for sensor in dynamics.sensors
            )
        logs = [
            _log_of_typical_reward(member.sensors[0], member.horizon or EPISODE_STEPS)
            for member in dynamics.members
        ]
        return float(np.exp(-dynamics.weights @ logs))


def name_exactly(factory: EnvFactory, usual_id: str) -> None:
    """Make `gym.make(factory.env_id)` give the factory's own env: by the usual id, if that does."""
    usual = EnvFactory(usual_id) if usual_id in gym.registry else None
    if usual is not None and (usual.view, usual.keywords) == (factory.view, factory.keywords):
        factory.env_id = usual_id
    else:
        factory.env_id = register_variant(factory.env_id, factory.keywords)


def settings_of(factory: EnvFactory) -> Settings:
    """For the package's own use. It is no attribute, so that `Settings` does not become public."""
    return factory._settings  # noqa: SLF001 - this module's own class


def metering_of(factory: EnvFactory) -> Metering:
    """For the package's own use, like `settings_of`."""
    return factory._metering  # noqa: SLF001 - this module's own class


def splits_of(factory: EnvFactory) -> dict[str, object] | None:
    """For the package's own use. It is no attribute, so that an agent has only what it is to learn on."""
    return splits_entry(factory.problem, factory._options)  # noqa: SLF001 - this module's own class


def learners_discount(problem: AnyProblem, long_run_gamma: float) -> float:
    """The problem's discount, or `long_run_gamma` for a long-run mean."""
    if not isinstance(problem, Family):
        return long_run_gamma if problem.horizon is None and problem.discount == 1 else problem.discount
    discounts = [member.discount for member in problem.members]
    if len(set(discounts)) == 1:
        return discounts[0]
    warnings.warn("the members' discounts differ, and the learner uses their mean for all", stacklevel=2)
    return float(np.average(discounts, weights=problem.weights))


def _log_of_typical_reward(dynamics: ProblemDynamics, steps: int) -> float:
    problem, size = dynamics.problem, np.abs(dynamics.costs)
    actions = np.arange(dynamics.actions)
    for link, weight in ((dynamics.bob, problem.beta), (dynamics.eve, 1 - problem.beta)):
        moments = Moments(plant_of(problem), link, steps)
        state = moments.start(dynamics.actions)
        for _ in range(min(steps, plant_of(problem).oldest_representable(steps))):
            state = moments.update(state, actions)
            size = size + weight * moments.error(state) / steps
    # The geometric mean, so that one runaway action does not shrink every reward to nothing.
    return float(np.log(size[size > 0]).mean()) if size.any() else 0.0
