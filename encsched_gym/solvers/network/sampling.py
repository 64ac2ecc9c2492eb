"""Estimate a policy's regret on a network from episodes, by summing the terms of `relaxation` or `joint`."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from encsched_gym.arrays import Floats, Ints
from encsched_gym.dynamics.link import CHANCE, MISS
from encsched_gym.dynamics.network import NetworkDynamics
from encsched_gym.dynamics.states import States
from encsched_gym.progress import report
from encsched_gym.solvers.network.importance import ForcedRuns, PacketLuck, Steps
from encsched_gym.solvers.network.rules import Rule
from encsched_gym.standard_errors import WORST_RELATIVE_ERROR, Groups, nearly_all_agree

HEAVY_TAIL = (
    "the figures come largely from runs of missed packets that are too rare for this sample, so the standard "
    "errors cannot be trusted"
)
_SENSOR_STEPS, _FEWEST_EPISODES, _MOST_EPISODES = 3_840_000, 256, 5000
_SENSORS_AT_ONCE = 50_000
_GROUPS = 128
_DOMINANT = 0.5
"""If one of many groups makes this share of the variance, the variance is not known."""
_MASS, _REGRET, _COST, _BOB, _EVE, _COUNTS = 0, 1, 2, 3, 4, slice(5, None)


class Yardstick(Protocol):
    """What regret is measured to: the optimum, or a bound below it."""

    @property
    def cost(self) -> float: ...

    def regrets(self, step: int, states: States, actions: Ints) -> Floats:
        """[copy]: under any policy, their discounted sum is that policy's cost minus `cost`."""


def usual_episodes(dynamics: NetworkDynamics) -> int:
    return int(np.clip(_SENSOR_STEPS // dynamics.by_age[:, 1:].size, _FEWEST_EPISODES, _MOST_EPISODES))


def _play(runs: ForcedRuns, choose: Rule, copies: int, generator: np.random.Generator) -> Steps:
    dynamics, first_steps = runs.dynamics, runs.first_steps(copies, generator)
    states = dynamics.draw_starts(copies, generator)
    for step in range(dynamics.horizon):
        actions = dynamics.afford(states, choose(step, states))
        uniforms, orders = generator.random(first_steps.shape), np.where(step >= first_steps, MISS, CHANCE)
        bob = dynamics.bob.events(states.bob_channel, actions, uniforms[0], orders[0])
        eve = dynamics.eve.events(states.eve_channel, actions, uniforms[1], orders[1])
        yield states, actions, np.stack([bob, eve])
        states = dynamics.advance(states, actions, bob, eve)


def play(runs: ForcedRuns, choose: Rule, episodes: int, generator: np.random.Generator) -> Iterator[Steps]:
    """Episodes in batches. `choose` is asked for the steps of one batch in order, and then for the next's."""
    at_once = max(1, _SENSORS_AT_ONCE // len(runs.dynamics.sensors))
    for done in range(0, episodes, at_once):
        report(f"sampling episode {done + 1} of {episodes}")
        yield _play(runs, choose, min(at_once, episodes - done), generator)


@dataclass(frozen=True)
class Estimates:
    """Each pair is a total and its standard error. The cost's error is the regret's."""

    regret: tuple[float, float]
    bob_error: tuple[float, float]
    eve_error: tuple[float, float]
    encryptions: tuple[float, float]
    counts: Floats
    is_heavy_tailed: bool


def estimate(runs: ForcedRuns, yardstick: Yardstick, batches: Iterable[Steps], episodes: int) -> Estimates:
    """From so many episodes, which were played under the orders of `runs`."""
    dynamics, count, done = runs.dynamics, min(_GROUPS, episodes), 0
    sums, plain_regrets = (
        np.zeros((_COUNTS.start + dynamics.actions, count, dynamics.horizon)),
        np.zeros(episodes),
    )
    luck, luck_sums = PacketLuck(dynamics), np.zeros((2 * dynamics.actions, count, dynamics.horizon))
    for batch in batches:
        last_luck = np.zeros((len(luck_sums), 1))
        for step, (states, actions, events, weights) in enumerate(runs.weighted(batch)):
            # Neighbours share a group, in case a wrapper carries its state from one episode to the next.
            rows = done + np.arange(len(states))
            regrets, (bob, eve) = yardstick.regrets(step, states, actions), dynamics.errors(states, actions)
            figures = [1.0, regrets, dynamics.stage_cost(bob, eve, actions), bob.sum(axis=1), eve.sum(axis=1)]
            figures += [(actions == action).sum(axis=1) for action in range(dynamics.actions)]
            # A packet's luck is counted a step later, when the weights allow for its having been ordered.
            for figure, values in zip([*sums, *luck_sums], [*figures, *last_luck], strict=True):
                figure[:, step] += np.bincount(rows * count // episodes, weights * values, count)
            last_luck = luck.of(step, states, actions, events)
            plain_regrets[rows] += regrets
        done += len(states)

    groups, discounts = Groups(sums[_MASS]), dynamics.discounts
    regret, stderr = groups.regret(sums[_REGRET], sums[_COST], yardstick.cost, discounts, list(luck_sums))
    if nearly_all_agree(plain_regrets):  # allow for one mistake more
        stderr = math.hypot(stderr, dynamics.unit / episodes)
    bob_error, eve_error = (groups.estimate(sums[figure], discounts) for figure in (_BOB, _EVE))
    return Estimates(
        regret=(regret, stderr),
        bob_error=bob_error,
        eve_error=eve_error,
        encryptions=groups.estimate(sums[_COUNTS][1:].sum(axis=0), discounts),
        counts=np.array([groups.estimate(each, discounts)[0] for each in sums[_COUNTS]]),
        is_heavy_tailed=any(_is_heavy_tailed(groups, sums[figure], discounts) for figure in (_BOB, _EVE)),
    )


def _is_heavy_tailed(groups: Groups, sums: Floats, discounts: Floats) -> bool:
    total, stderr = groups.estimate(sums, discounts)
    _, deviations, round_off = groups.deviations(sums, discounts)
    if (largest := np.abs(deviations).max()) <= 1e3 * round_off:
        return False
    is_dominated = len(deviations) == _GROUPS and 1 / ((deviations / largest) ** 2).sum() > _DOMINANT
    return bool(is_dominated or stderr > WORST_RELATIVE_ERROR * total)
