"""A second lower bound, for where the first is loose: an information relaxation.

By `relaxation`, any policy's cost exceeds the first bound by the mean of

    sum_k [ sum_i A_i + price_k * unused capacity ].

Draw the uniform number of every packet and channel in advance. Someone who knows them all can minimise that
sum over the allocations that fit. That minimum is at least 0, and at most any real policy's sum on the same
draw, so its mean can be added to the bound (Brown and Smith, "Index Policies and Performance Bounds for
Dynamic Selection Problems").

Given a draw, each sensor moves through a graph whose nodes are its states at each step. The minimum is
bounded below by a linear programme, in which one unit flows through each sensor's graph, and the flows of
each step keep to the capacity together. The mean over draws is estimated, so the bound is statistical.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from encsched_gym.arrays import Floats, Ints, group_rows
from encsched_gym.dynamics.link import arrive
from encsched_gym.estimation.standard_errors import SURE, mean_and_stderr
from encsched_gym.progress import report
from encsched_gym.solvers.bounds import Goal
from encsched_gym.solvers.network.relaxation import LagrangianRelaxation

_SEED = 3
_PILOT_DRAWS, _FEWEST_DRAWS, _MOST_DRAWS = 32, 32, 6000
_MARGIN = 0.015
"""Enough is drawn for the standard errors that are taken off to be this share of the score's scale."""
_ARCS_AT_ONCE, _MOST_ARCS_PER_DRAW, _MOST_ARCS = 3000, 30_000, 500_000
"""The last is over all draws, and keeps them to a few seconds."""
_DEAREST = 1e4
"""Times the best known regret. Lowering dearer arcs to this keeps the bound valid, and well scaled."""


@dataclass(frozen=True, eq=False)
class _Arcs:
    """One for each node and each action that fits. Nodes are numbered step by step."""

    tail: Ints
    head: Ints
    """-1 at the last step."""
    draw: Ints
    step: Ints
    units: Ints
    """Of the capacity."""
    advantage: Floats


def _arcs(relaxation: LagrangianRelaxation, draws: int, generator: np.random.Generator) -> _Arcs | None:
    """None if they are too many."""
    dynamics = relaxation.costs.dynamics
    first, sensors = dynamics.draw_starts(draws, generator), len(dynamics.sensors)
    draw, sensor = np.indices((draws, sensors)).reshape(2, -1)
    channels = np.stack([first.bob_channel.ravel(), first.eve_channel.ravel()])
    ages, earlier_nodes, parts = np.zeros_like(channels), 0, []
    for step in range(dynamics.longest_episode):
        node, action = np.nonzero(dynamics.capacity.fits[sensor])
        nodes, draw, sensor, channels, ages = (
            len(sensor),
            draw[node],
            sensor[node],
            channels[:, node],
            ages[:, node],
        )
        q = relaxation.q_of(step, sensor, channels, ages)
        advantage = q[action, np.arange(len(node))] - q.min(axis=0)

        uniforms = generator.random((2, draws, sensors))[:, draw, sensor]
        for r, links in enumerate((dynamics.bob, dynamics.eve)):
            ages[r], channels[r] = arrive(ages[r], links.events(sensor, channels[r], action, uniforms[r]))
        ages *= dynamics.matters[:, sensor]
        heads, examples = group_rows([draw, sensor, *channels, *ages])
        is_last = step + 1 == dynamics.horizon
        head = np.full(len(node), -1) if is_last else earlier_nodes + nodes + heads
        units = dynamics.capacity.price[sensor, action]
        parts.append((earlier_nodes + node, head, draw, np.full(len(node), step), units, advantage))

        draw, sensor, channels, ages = (
            draw[examples],
            sensor[examples],
            channels[:, examples],
            ages[:, examples],
        )
        if (earlier_nodes := earlier_nodes + nodes) * dynamics.actions > draws * _MOST_ARCS_PER_DRAW:
            return None
    return _Arcs(*map(np.concatenate, zip(*parts, strict=True)))


def _minima(relaxation: LagrangianRelaxation, arcs: _Arcs, draws: int, scale: float) -> Floats:
    """[draw]. The draws' programmes are solved as one."""
    dynamics, count = relaxation.costs.dynamics, len(arcs.tail)
    capacity, horizon, each = dynamics.capacity, dynamics.longest_episode, np.arange(count)
    paid = relaxation.prices[arcs.step] * capacity.unit * arcs.units
    costs = np.minimum(dynamics.discounts[arcs.step] * (arcs.advantage - paid), _DEAREST * scale)

    shape, goes_on = (int(arcs.tail.max()) + 1, count), arcs.head >= 0
    leaving = sparse.csr_array((np.ones(count), (arcs.tail, each)), shape)
    entering = sparse.csr_array((np.ones(goes_on.sum()), (arcs.head[goes_on], each[goes_on])), shape)
    is_first = np.arange(shape[0]) < draws * len(dynamics.sensors)
    used = sparse.csr_array((arcs.units, (arcs.draw * horizon + arcs.step, each)), (draws * horizon, count))
    supply = np.full(draws * horizon, capacity.supply)
    found = linprog(costs / scale, used, supply, leaving - entering, is_first, method="highs-ds")
    if not found.success:
        return np.zeros(draws)
    return np.maximum(np.bincount(arcs.draw, costs * found.x, draws) + relaxation.rent, 0)


@dataclass(frozen=True)
class Foresight:
    """What can be added to the first bound: the mean over so many draws, less `SURE` standard errors."""

    gain: float = 0.0
    draws: int = 0
    is_cut_short: bool = False


def foresight(
    relaxation: LagrangianRelaxation, best_regret: float, trivial_regret: float, goal: Goal
) -> Foresight:
    """Both regrets are to the first bound. A pilot, which is not counted, decides how many draws to take."""
    generator = np.random.default_rng(_SEED)
    if (one := _arcs(relaxation, 1, generator)) is None:
        return Foresight()
    at_once, minima = max(1, _ARCS_AT_ONCE // len(one.tail)), list[float]()

    def sample(draws: int) -> Floats:
        minima.clear()
        while len(minima) < draws and not goal.is_overdue:
            report(f"draw {len(minima) + 1} of {draws} for the second bound")
            count = min(at_once, draws - len(minima))
            arcs = _arcs(relaxation, count, generator)
            minima.extend(np.zeros(count) if arcs is None else _minima(relaxation, arcs, count, best_regret))
        return np.array(minima)

    if len(pilot := sample(_PILOT_DRAWS)) < _PILOT_DRAWS:
        return Foresight(is_cut_short=True)
    scale = max(trivial_regret - min(pilot.mean(), best_regret), _MARGIN * trivial_regret)
    needed = math.ceil((SURE * pilot.std(ddof=1) / (_MARGIN * scale)) ** 2)
    draws = max(min(needed, _MOST_DRAWS, _MOST_ARCS // len(one.tail)), _FEWEST_DRAWS)
    if len(found := sample(draws)) < _FEWEST_DRAWS:
        return Foresight(is_cut_short=True)
    mean, stderr = mean_and_stderr(found)
    return Foresight(max(mean - SURE * stderr, 0.0), len(found), len(found) < draws)
