"""Play a policy, and keep its transitions."""

import sys
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import gymnasium as gym
import numpy as np

from encsched_gym.arrays import Array, Float32s, Floats, Ints
from encsched_gym.dynamics.network import NetworkDynamics, network_dynamics
from encsched_gym.dynamics.protocol import Dynamics
from encsched_gym.dynamics.states import States
from encsched_gym.envs.ids import env_options
from encsched_gym.envs.length import DEFAULT_LIMIT, DefaultLimit, limit_of
from encsched_gym.envs.settings import Settings, default_settings, settings_for
from encsched_gym.errors import LimitError
from encsched_gym.evaluation.monte_carlo.real_episodes import real_episodes
from encsched_gym.offline.dataset import Dataset
from encsched_gym.policies.actor import Choices
from encsched_gym.policies.inputs import interaction_of
from encsched_gym.policies.interaction import Interaction, Policy
from encsched_gym.policies.players import has_reset
from encsched_gym.policies.randomness import HiddenStateError, RandomnessCheck
from encsched_gym.policies.wrappers.stack import EnvLike, class_names, settings_of
from encsched_gym.policies.wrappers.tap import member_probabilities
from encsched_gym.problems.fields import whole
from encsched_gym.progress import report, solving

_ENTRIES_AT_ONCE, _MOST_COPIES = 4_000_000, 16_384
_MAX_BYTES = 4e9
_ROLLOUTS_AT_ONCE = 256


class _Step(NamedTuple):
    """Of several episodes side by side."""

    observations: Float32s
    actions: Ints
    rewards: Floats
    next_observations: Float32s
    probabilities: Floats


def _settings(env: EnvLike, interaction: Interaction) -> Settings:
    """Those of the env at the base, with the length that its wrappers give an episode."""
    if interaction.stack is None:
        is_id = isinstance(env, str) and "EncSched/" in env
        settings = settings_for(**env_options(str(env))) if is_id else default_settings(interaction.dynamics)
    else:
        settings = settings_of(interaction.stack.bases[0])
        limits = [
            limit_of(layer) for layer in interaction.stack.path if isinstance(layer, gym.wrappers.TimeLimit)
        ]
        lengths = [each for each in (*limits, settings.length) if each is not None and each < sys.maxsize]
        asked = [each for each in lengths if not isinstance(each, DefaultLimit)]
        if settings.length is None and not asked:
            raise ValueError("this env's episodes never end, so give it truncate_after")
        settings = replace(settings, length=min(asked, default=DEFAULT_LIMIT))
    # Priorities are kept as the actions that they give.
    if isinstance(dynamics := settings.dynamics, NetworkDynamics):
        dynamics = network_dynamics(dynamics.problem)
    return replace(settings, dynamics=dynamics, render_mode=None, sensor_rewards=False)


def _in_a_vector_env(
    interaction: Interaction, settings: Settings, episodes: int, seed: int | None
) -> Iterator[list[_Step]]:
    dynamics, (for_the_env, generator) = settings.dynamics, np.random.default_rng(seed).spawn(2)
    sensors = len(dynamics.sensors) if dynamics.action_shape else None
    check = RandomnessCheck(interaction.own_actor(), interaction.loan.generators)
    actor, choices = interaction.on_bare_env(check.actor), Choices(dynamics.actions, sensors)
    at_once = int(np.clip(_ENTRIES_AT_ONCE // dynamics.entries_per_copy, 1, _MOST_COPIES))
    for done in range(0, episodes, at_once):
        report(f"episode {done + 1} of {episodes}")
        envs = gym.make_vec(
            settings.generic_id, min(at_once, episodes - done), **settings.keywords(plain=False)
        )
        envs.np_random = for_the_env
        seen, memory, steps = envs.reset()[0], actor.start(envs.num_envs), []
        for _ in range(settings.length or 0):
            probabilities, memory = actor.act(seen, envs.unwrapped.action_masks(), memory)  # type: ignore[attr-defined]
            actions = choices.draw(probabilities, generator)
            after, rewards, *_ = envs.step(actions.copy())
            steps.append(_Step(seen, actions, rewards, after, probabilities.reshape(-1, *choices.shape)))
            seen = after
        yield steps
    check.verify()


def _rewards(settings: Settings, states: States, actions: Ints, after: States, by_age: Floats) -> Floats:
    """`by_age` is [member, sensor, age]."""
    dynamics = settings.dynamics
    errors = list(dynamics.errors(states, actions))
    for side, (is_seen, ages) in enumerate(
        ((dynamics.sees_bob, after.bob_age), (dynamics.sees_eve, after.eve_age))
    ):
        if settings.sampled and is_seen:
            place = states.member[:, None], np.arange(by_age.shape[1]), ages.reshape(len(states), -1)
            errors[side] = by_age[place].reshape(ages.shape)
    return -dynamics.stage_cost(states, actions, (errors[0], errors[1]))


def _errors_by_age(dynamics: Dynamics, oldest: int) -> Floats:
    return np.array([[sensor.problem.errors(oldest) for sensor in each.sensors] for each in dynamics.members])


def _in_the_real_env(
    interaction: Interaction, settings: Settings, episodes: int, seed: int | None
) -> Iterator[list[_Step]]:
    dynamics, length = settings.dynamics, int(settings.length or 0)
    real = real_episodes(interaction, dynamics.horizon or length, seed)
    by_age = _errors_by_age(dynamics, length * settings.sampled)
    # Rollouts draw rare members more often than their weights say, so some of those episodes are dropped.
    keeps = dynamics.weights / member_probabilities(dynamics)
    while episodes:
        paths = real.play(min(episodes, _ROLLOUTS_AT_ONCE))
        rows = np.flatnonzero(real.generator.random(len(paths.members)) * keeps.max() < keeps[paths.members])[
            :episodes
        ]
        steps, unknown = [], np.full((len(rows), *dynamics.action_shape, dynamics.actions), np.nan)
        for states, actions, events in list(paths.retrace(dynamics, rows))[:length] if len(rows) else ():
            after = dynamics.advance(states, actions, *events)
            rewards = _rewards(settings, states, actions, after, by_age)
            steps.append(
                _Step(dynamics.view.observe(states), actions, rewards, dynamics.view.observe(after), unknown)
            )
        episodes -= len(rows)
        if steps:
            yield steps


def _by_episode(batches: Iterable[list[_Step]]) -> _Step:
    def rows(by_step: tuple[Array, ...]) -> Array:
        return np.stack(by_step, axis=1).reshape(-1, *by_step[0].shape[1:])

    parts = [list(map(rows, zip(*steps, strict=True))) for steps in batches]
    return _Step(*map(np.concatenate, zip(*parts, strict=True)))


def collect(
    policy: Policy,
    env: EnvLike,
    episodes: int = 1000,
    seed: int | None = 0,
    *,
    view: str | None = None,
    deterministic: bool = True,
    skip: Iterable[type] = (),
) -> Dataset:
    """Play a policy, and keep every transition with the policy's probabilities.

    The policy acts through the env's wrappers, and the data are those of the env beneath them. A policy or a
    wrapper with state or coins of its own is played in the real env, which is slower, and its probabilities
    are NaN.

    Args:
        policy: Any that `evaluate` takes. `baselines.noisy` makes a worse one of it.
        env: An env id, an env with its wrappers, or any problem. Its attributes are put back.
        episodes: How many.
        seed: The same one gives the same data.
        view: The view of a problem; "full" by default.
        deterministic: Whether a Stable-Baselines3 model, or a module's logits, take the likeliest action.
        skip: Wrapper classes that do not affect the policy.

    Returns:
        The transitions.

    Raises:
        LimitError: If they would take more than 4 GB.
        PolicyError: If the policy answers wrongly, or the env changes the problem.

    Examples:
        >>> data = es.collect(lambda obs: [0.2, 0.8], "EncSched/Paper-Full-v0", episodes=100)
        >>> data.observations.shape, data.probabilities[0].tolist()
        ((600, 3), [0.2, 0.8])
    """
    episodes, seed = whole("episodes", episodes, low=1), None if seed is None else whole("seed", seed)
    with solving(), interaction_of(policy, env, view, deterministic, class_names(skip)) as given:
        settings, interaction = _settings(env, given), replace(given, any_length=True)
        dynamics, length = settings.dynamics, int(settings.length or 0)
        row_bytes = 8 * (len(dynamics.view.names) + len(dynamics.sensors) * (dynamics.actions + 1) + 2)
        if episodes > (most := int(_MAX_BYTES // (length * row_bytes))):
            raise LimitError(f"episodes is {episodes:,}, but at most {most:,} of this env fit in 4 GB")

        why = "the policy has state of its own" if has_reset(policy) else interaction.departure()
        if why is None:
            try:
                steps = _by_episode(_in_a_vector_env(interaction, settings, episodes, seed))
            except HiddenStateError:
                why = "the policy has state or coins of its own"
        if why is not None:
            steps = _by_episode(_in_the_real_env(interaction, settings, episodes, seed))
        interaction.warn()
    ends = np.arange(len(steps.rewards)) % length == length - 1
    notes = (
        ()
        if why is None
        else (f"{why}, so the probabilities are not known, and the actions are those that ran",)
    )
    return Dataset(
        **steps._asdict(),
        terminations=ends & settings.terminates,
        truncations=ends & (not settings.terminates),
        env_id=settings.generic_id,
        env_keywords=settings.keywords(),
        notes=(*notes, *interaction.warnings),
    )
