"""Run the actual plant, the sensor's Kalman filter and both receivers' estimators.

Each estimator's error is propagated by its own recursion. Subtracting an estimate from an unstable state
would lose it in round-off.
"""

import warnings
from dataclasses import dataclass, replace

import numpy as np

from encsched_gym.arrays import Array, Floats, Ints
from encsched_gym.dynamics.protocol import single
from encsched_gym.dynamics.single import ProblemDynamics, dynamics_for
from encsched_gym.envs.length import EPISODE_STEPS
from encsched_gym.errors import AccuracyWarning, LimitError
from encsched_gym.estimation.standard_errors import mean_and_stderr
from encsched_gym.estimation.totals import RECEIVERS, heavy_tail
from encsched_gym.evaluation.monte_carlo.out_of_reach import error_by_reach
from encsched_gym.policies.actor import Actor, choose
from encsched_gym.policies.inputs import interaction_of
from encsched_gym.policies.interaction import Interaction, Policy
from encsched_gym.policies.mixture import MixturePolicy, drawing_actor
from encsched_gym.policies.wrappers.stack import EnvLike, dynamics_of
from encsched_gym.problems.fields import on_the_states, whole
from encsched_gym.problems.problem import Problem, plant_of
from encsched_gym.progress import counted, solving

_MAX_ENTRIES, _STEPS_OF_SCRATCH = 3.5e8, 2
_TOLERATED_BIAS = 0.7
"""In standard errors: how much of a mean may lie at ages that the episodes hardly reach.
Beyond this, 95% intervals on random unstable plants begin to cover the true cost less often."""


@dataclass(frozen=True, eq=False)
class Trajectories:
    """What `simulate` recorded, as arrays [episode, step] or [episode, step, component].

    Each is taken after that step's transmission. An error is the state minus an estimate of it.

    Attributes:
        problem: What was simulated.
        actions: Those that ran.
        bob_ages: Steps since Bob's last packet.
        eve_ages: The same for Eve.
        states: The plant's.
        measurements: The sensor's.
        sensor_errors: Of its Kalman filter.
        bob_errors: Of Bob's estimate.
        eve_errors: Of Eve's.
        notes: Where the episodes are too few for a mean and its standard error to be trusted.
    """

    problem: Problem
    actions: Ints
    bob_ages: Ints
    eve_ages: Ints
    states: Floats
    measurements: Floats
    sensor_errors: Floats
    bob_errors: Floats
    eve_errors: Floats
    notes: tuple[str, ...] = ()

    @property
    def bob_estimates(self) -> Floats:
        """Bob's estimates of the state."""
        return self.states - self.bob_errors

    @property
    def eve_estimates(self) -> Floats:
        """Eve's estimates of the state."""
        return self.states - self.eve_errors

    def totals(self) -> dict[str, Floats]:
        """Each episode's sums, weighted like the objective.

        Returns:
            An array under each of `cost`, `bob_error`, `eve_error` and `encryptions`.
        """
        problem, weights = self.problem, _step_weights(self.problem, self.actions.shape[1])
        bob, eve = ((errors**2).sum(axis=2) @ weights for errors in (self.bob_errors, self.eve_errors))
        dynamics = dynamics_for(problem, "full")
        cost = dynamics.weighted_sum(bob, eve, dynamics.costs[self.actions] @ weights)
        return {"cost": cost, "bob_error": bob, "eve_error": eve, "encryptions": (self.actions > 0) @ weights}


def _step_weights(problem: Problem, steps: int) -> Floats:
    is_mean = problem.horizon is None and problem.discount == 1
    return np.full(steps, 1 / steps) if is_mean else problem.discount ** np.arange(steps, dtype=float)


def _root(covariance: Floats) -> Floats:
    """S with S S' = covariance, which may be singular or badly scaled."""
    scale = np.sqrt(np.abs(np.diag(covariance)))
    divisor = np.where(scale > 0, scale, 1)
    values, vectors = np.linalg.eigh(covariance / divisor / divisor[:, None])
    return scale[:, None] * vectors * np.sqrt(values.clip(0))


def _most_episodes(shown: ProblemDynamics, steps: int) -> int:
    per_step = 4 * len(shown.problem.A) + len(shown.problem.C) + 3
    return int(_MAX_ENTRIES / ((steps + _STEPS_OF_SCRATCH) * per_step + shown.entries_per_copy))


def simulate(
    policy: Policy,
    problem: EnvLike,
    *,
    view: str | None = None,
    episodes: int = 1000,
    steps: int | None = None,
    seed: int | None = 0,
    deterministic: bool = True,
) -> Trajectories:
    """Run a policy on the real signals. All three estimates start at 0, with the filter in steady state.

    Args:
        policy: Any policy that `evaluate` takes.
        problem: A single problem, its env or its id.
        view: The view of a problem; "full" by default.
        episodes: How many to run.
        steps: The horizon by default, or 200 if there is none.
        seed: With one seed, two policies meet the same noise and the same channels.
        deterministic: As for `evaluate`.

    Returns:
        Every signal of every episode.

    Raises:
        LimitError: If they do not fit in memory, or the state overflows.
        PolicyError: If the policy answers wrongly, or its env needs rollouts.

    Warns:
        AccuracyWarning: If the mean errors depend on runs of missed packets too rare for these episodes.

    Examples:
        >>> es.simulate(lambda obs: 0, "paper", episodes=1).states.shape
        (1, 6, 2)
    """
    env, shown = problem, single(dynamics_of(problem, view))
    problem = shown.problem
    episodes = whole("episodes", episodes, low=1)
    steps = (problem.horizon or EPISODE_STEPS) if steps is None else whole("steps", steps, low=1)
    if steps > (problem.horizon or steps):
        raise ValueError(f"steps is {steps}, but the horizon is {problem.horizon}")
    if episodes > (most := _most_episodes(shown, steps)):
        raise LimitError(f"episodes is {episodes}, but at most {most} of {steps} steps fit in memory")
    if (longest := plant_of(problem).oldest_representable(steps)) < steps:
        raise LimitError(f"the plant's state overflows float64; the most steps that work is {longest}")

    # Separate streams, so that two policies with one seed meet the same noise and the same channels.
    *streams, checking, own = np.random.default_rng(seed).spawn(5)
    with solving(), interaction_of(policy, env, view, deterministic) as interaction:
        actor, generators = _actor(interaction, own), interaction.loan.generators
        generators.are_drawn_by(lambda: _run(shown, actor, 1, steps, own, own, own))  # a rehearsal
        generators.seed(own)
        run = _run(shown, actor, episodes, steps, *streams)
        notes = (*interaction.warnings, *_heavy_tails(run, shown, actor, checking))
    for note in notes:
        warnings.warn(note, AccuracyWarning, stacklevel=2)
    return replace(run, notes=notes)


def _actor(interaction: Interaction, generator: np.random.Generator) -> Actor:
    if not isinstance(policy := interaction.policy, MixturePolicy):
        interaction.require_no_departure("a simulation")
        return interaction.on_bare_env(interaction.own_actor())
    for each in policy.policies:
        replace(interaction, policy=each).require_no_departure("a simulation")
    return interaction.on_bare_env(drawing_actor(policy, generator))


def _heavy_tails(
    run: Trajectories, shown: ProblemDynamics, actor: Actor, generator: np.random.Generator
) -> list[str]:
    """A warning for each receiver whose mean error depends on ages that so few episodes do not reach."""
    episodes, steps = run.actions.shape
    if episodes < 2:  # there is no standard error to doubt
        return []
    totals, weights = run.totals(), _step_weights(run.problem, steps)
    out_of_reach = error_by_reach(shown, actor, weights, episodes, generator).beyond
    return [
        f"{heavy_tail(name)}; evaluate gives the expected values"
        for (name, key), missed in zip(RECEIVERS.items(), out_of_reach, strict=True)
        if missed > _TOLERATED_BIAS * mean_and_stderr(totals[key])[1]
    ]


def _run(
    shown: ProblemDynamics,
    actor: Actor,
    episodes: int,
    steps: int,
    noise: np.random.Generator,
    channels: np.random.Generator,
    coins: np.random.Generator,
) -> Trajectories:
    problem, dynamics = shown.problem, dynamics_for(shown.problem, "full")
    A, C, gain = problem.A, problem.C, plant_of(problem).gain
    truth = shown.with_belief(dynamics.draw_starts(episodes, channels))
    memory = actor.start(episodes)
    process, measurement = _root(on_the_states(problem.Q, problem.G)), _root(problem.R)
    state = sensor = bob = eve = (
        noise.standard_normal((episodes, len(A))) @ _root(problem.steady_state_covariance).T
    )
    series: list[Array] = []
    for step in counted(range(steps), steps):
        probabilities, memory = actor.act(shown.view.observe(truth), shown.masks(truth), memory)
        actions = dynamics.afford(truth, choose(probabilities, coins))
        truth = dynamics.advance(
            truth, actions, *dynamics.events(truth, actions, channels.random((2, episodes)))
        )

        w = noise.standard_normal(state.shape) @ process.T
        v = noise.standard_normal((episodes, len(C))) @ measurement.T
        state, predicted = state @ A.T + w, sensor @ A.T + w
        sensor = predicted - (predicted @ C.T + v) @ gain.T
        bob = np.where(truth.bob_age[:, None] == 0, sensor, bob @ A.T + w)
        eve = np.where(truth.eve_age[:, None] == 0, sensor, eve @ A.T + w)
        now = (actions, truth.bob_age, truth.eve_age, state, state @ C.T + v, sensor, bob, eve)
        series = series or [np.empty((episodes, steps, *each.shape[1:]), each.dtype) for each in now]
        for whole_run, each in zip(series, now, strict=True):
            whole_run[:, step] = each
    ran, bob_ages, eve_ages, states, outputs, sensors, bobs, eves = series
    return Trajectories(problem, ran, bob_ages, eve_ages, states, outputs, sensors, bobs, eves)
