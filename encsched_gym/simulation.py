"""Run the actual plant, the sensor's Kalman filter and both receivers' estimators.

Each estimator's error is propagated by its own recursion. Subtracting an estimate from an unstable state
would lose it in round-off.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from encsched_gym.envs.length import EPISODE_STEPS
from encsched_gym.errors import LimitError
from encsched_gym.model.dynamics import dynamics
from encsched_gym.model.fields import Array, whole
from encsched_gym.model.problem import Problem
from encsched_gym.scoring.prepare import prepare
from encsched_gym.scoring.sampling import choose
from encsched_gym.scoring.wrappers import find_target

_MAX_ENTRIES = 2e8


@dataclass(frozen=True, eq=False)
class Trajectories:
    """Arrays [episode, step] or [episode, step, component], each taken after that step's transmission.

    An error is the state minus an estimate of it.
    """

    problem: Problem
    actions: Array
    bob_ages: Array
    eve_ages: Array
    states: Array
    measurements: Array
    sensor_errors: Array
    bob_errors: Array
    eve_errors: Array

    @property
    def bob_estimates(self) -> Array:
        return self.states - self.bob_errors

    @property
    def eve_estimates(self) -> Array:
        return self.states - self.eve_errors

    def totals(self) -> dict[str, Array]:
        """Each episode's `cost`, `bob_error`, `eve_error` and `encryptions`, weighted like the objective."""
        problem = self.problem
        weights = problem.discount ** np.arange(self.actions.shape[1], dtype=float)
        if problem.horizon is None and problem.discount == 1:
            weights /= len(weights)
        bob, eve = ((errors**2).sum(axis=2) @ weights for errors in (self.bob_errors, self.eve_errors))
        model = dynamics(problem, "full")
        cost = model.stage_cost(bob, eve, model.costs[self.actions] @ weights)
        return {"cost": cost, "bob_error": bob, "eve_error": eve, "encryptions": (self.actions > 0) @ weights}


def _root(covariance: Array) -> Array:
    """S with S S' = covariance, which may be singular or badly scaled."""
    scale = np.sqrt(np.abs(np.diag(covariance)))
    divisor = np.where(scale > 0, scale, 1)
    values, vectors = np.linalg.eigh(covariance / divisor / divisor[:, None])
    return scale[:, None] * vectors * np.sqrt(values.clip(0))


def simulate(
    policy: Any,
    problem: Any,
    *,
    view: str | None = None,
    episodes: int = 1000,
    steps: int | None = None,
    seed: int | None = 0,
    deterministic: bool = True,
) -> Trajectories:
    """Run a policy on the real signals. All three estimates start at 0, with the filter in steady state.

    Args:
        policy, problem, view, deterministic: As for `evaluate`; `problem` may be an env or its id.
        steps: The horizon by default, or 200 if there is none.
    """
    target = find_target(problem, view)
    shown, actor, problem = target.model, prepare(policy, target, deterministic), target.model.problem
    episodes = whole("episodes", episodes, low=1)
    steps = (problem.horizon or EPISODE_STEPS) if steps is None else whole("steps", steps, low=1)
    if steps > (problem.horizon or steps):
        raise ValueError(f"steps is {steps}, but the horizon is {problem.horizon}")
    A, C, gain = problem.A, problem.C, problem._plant.gain
    if episodes > (most := int(_MAX_ENTRIES / steps / (4 * len(A) + len(C) + 3))):
        raise LimitError(f"episodes is {episodes}, but at most {most} of {steps} steps fit in memory")
    if (longest := len(problem._plant.errors(steps)) - 1) < steps:
        raise LimitError(f"the plant's state overflows float64; the most steps that work is {longest}")

    # Separate streams, so that two policies with one seed meet the same noise and the same channels.
    noise, channels, coins = np.random.default_rng(seed).spawn(3)
    model = dynamics(problem, "full")
    truth = model.draw_starts(episodes, channels)
    zeros = np.zeros(episodes, np.intp)
    seen = shown.start(*(zeros if c is None else c for c in (truth.bob_channel, truth.eve_channel)))
    memory = actor.start(episodes)
    process, measurement = _root(problem.Q), _root(problem.R)
    state = sensor = bob = eve = (
        noise.standard_normal((episodes, len(A))) @ _root(problem.steady_state_covariance).T
    )
    history = []
    for _ in range(steps):
        probabilities, memory = actor.act(shown.observe(seen), shown.masks(seen), memory)
        actions = model.afford(truth, choose(probabilities, coins))
        events = model.draw(truth, actions, channels)
        truth, seen = model.advance(truth, actions, *events), shown.advance(seen, actions, *events)

        w = noise.standard_normal(state.shape) @ process.T
        v = noise.standard_normal((episodes, len(C))) @ measurement.T
        state, predicted = state @ A.T + w, sensor @ A.T + w
        sensor = predicted - (predicted @ C.T + v) @ gain.T
        bob = np.where(truth.bob_age[:, None] == 0, sensor, bob @ A.T + w)
        eve = np.where(truth.eve_age[:, None] == 0, sensor, eve @ A.T + w)
        history.append((actions, truth.bob_age, truth.eve_age, state, state @ C.T + v, sensor, bob, eve))
    return Trajectories(problem, *(np.stack(series, axis=1) for series in zip(*history, strict=True)))
