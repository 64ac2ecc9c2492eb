"""The belief view at long horizons: grids from below and alpha vectors from above, refined until they meet.

Bob's error is shaped (see `shaping`), so the values here leave out his baseline. Eve's is not.
"""

import itertools
import time
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from encsched_gym.arrays import Floats, Ints, SmallInts
from encsched_gym.dynamics.single import ProblemDynamics
from encsched_gym.dynamics.states import States
from encsched_gym.errors import LimitError
from encsched_gym.progress import counted
from encsched_gym.solvers.belief.alpha_vectors import AlphaVectors, choose_plans, cost_plans, sample_sites
from encsched_gym.solvers.belief.bob_chain import BobChain
from encsched_gym.solvers.belief.grid import EvenLine, Grid, spread_out
from encsched_gym.solvers.belief.histories import recover_moments
from encsched_gym.solvers.belief.refinement import Usage, profile_of, refine
from encsched_gym.solvers.belief.space import BeliefSpace
from encsched_gym.solvers.bounds import EPSILON, NO_PROGRESS, OVERFLOWS, PATIENCE, Bounds, Goal, gap_scale
from encsched_gym.solvers.method import Method, look_ahead
from encsched_gym.solvers.shaping import Shaping

MAX_CHAIN_STATES = 5e6
"""Summed over the steps."""
MAX_GRID_BYTES = 1e9
_MOST_SCALE = 10
"""The gap is relative to the cost, but to no more than this many times the part that policies change."""
_SITES_PER_POINT, _MORE_SITES = 3, 1000
_ROUNDINGS = 8
"""Per step, and per entry of Eve's moments."""


@dataclass(frozen=True, eq=False)
class _Stages:
    """What each step costs, and where it leads."""

    space: BeliefSpace
    chain: BobChain
    bob: Shaping

    def seen_costs(self, step: int) -> Floats:
        """[action, state]: all of the stage cost but Eve's part."""
        return self.chain.costs(self.bob.excess(self.bob.horizon - step, step + 1))


class LongBelief(Method):
    """The policy takes the first action of the lowest alpha vector."""

    name = "grid and planes"

    def __init__(self, stages: _Stages, alphas: list[AlphaVectors], bounds: Bounds) -> None:
        super().__init__(stages.space.dynamics, bounds)
        self._stages, self._alphas = stages, alphas

    @cached_property
    def even_lines(self) -> list[EvenLine]:
        """By step."""
        space, horizon = self._stages.space, self._stages.bob.horizon
        grids, ends = [], np.zeros((1, space.size))
        for to_go in range(horizon, 0, -1):
            grids.append(Grid(space, space.line_through(ends), to_go))
            ends = space.all_successors(grids[-1].points[[0, -1]])
        for grid, following in itertools.pairwise(grids):
            grid.next = following
        for grid in counted(grids, horizon, "even grid"):
            grid.connect()
        choices = _from_below(self._stages, grids, "even grid")[1]
        return [
            EvenLine(g.points, choice, self._stages.chain) for g, choice in zip(grids, choices, strict=True)
        ]

    def complete(self, step: int, states: States) -> States:
        return replace(states, eve_moments=recover_moments(self.dynamics, states.belief[:, 0], step))

    def _lowest(self, step: int, states: States) -> tuple[Ints, Floats]:
        if states.bob_age.max() > step:
            raise ValueError(f"bob_age {states.bob_age.max()} cannot occur at step {step}")
        return self._alphas[step].lowest(self._stages.chain.index(states), states.eve_moments)

    def decide(self, step: int, states: States) -> Ints:
        return self._alphas[step].actions[self._lowest(step, states)[0]]

    def values(self, step: int, states: States) -> Floats:
        bob, shaped = self._stages.bob, self._lowest(step, states)[1]
        return shaped + bob.baseline(bob.horizon - step, states.bob_channel, states.bob_age)

    def advantages(self, step: int, states: States) -> Floats:
        dynamics, space, states = self.dynamics, self._stages.space, states.without_belief()
        value = self._lowest(step, states)[1]
        seen, index = self._stages.seen_costs(step), self._stages.chain.index(states)

        def stage(actions: Ints) -> Floats:
            after = dynamics.update_eve(states.eve_moments, actions)
            return seen[actions, index] + space.stage_costs(after.reshape(len(after), space.size))

        return (
            look_ahead(dynamics, states, stage, lambda after: self._lowest(step + 1, after)[1])
            - value[:, None]
        )


def _first_grids(space: BeliefSpace, horizon: int) -> list[Grid]:
    """Each step's grid spans the successors of the one before."""
    grids = [Grid(space, np.zeros((1, space.size)), horizon)]
    for to_go in range(horizon - 1, 0, -1):
        grids[-1].next = Grid(
            space, spread_out(space.all_successors(grids[-1].points), space.axes(to_go)), to_go
        )
        grids.append(grids[-1].next)
    for grid in counted(grids, horizon, "first grid"):
        grid.connect()
    return grids


def _from_below(
    stages: _Stages, grids: list[Grid], status: str
) -> tuple[float, list[SmallInts], list[Floats]]:
    """The lower bound, and each grid's choices and profile."""
    value, choices, profiles = np.zeros((1, len(stages.chain.age))), [], []
    for step in counted(reversed(range(len(grids))), len(grids), f"{status}, lower bound at step"):
        value, choice = grids[step].back_up(stages.chain, stages.seen_costs(step), value)
        choices.append(choice)
        profiles.append(profile_of(value))
    return float(stages.chain.start @ value[0]), choices[::-1], profiles[::-1]


def _follow(
    chain: BobChain, grids: list[Grid], choices: list[SmallInts]
) -> tuple[list[Floats], list[tuple[Ints, Ints]]]:
    """Run the grids' policy forwards. By step: its flow, and sites (states, points) for alpha vectors."""
    mass, flows, sites, generator = chain.start[None].copy(), [], [], np.random.default_rng(0)
    for step, (grid, choice) in enumerate(zip(grids, choices, strict=True)):
        sites.append(sample_sites(mass, _SITES_PER_POINT * len(mass) + _MORE_SITES, generator))
        flow, mass = grid.push(chain, mass, choice, chain.count(step + 2))
        flows.append(flow)
    return flows, sites


def _from_above(
    stages: _Stages, grids: list[Grid], sites: list[tuple[Ints, Ints]], status: str
) -> tuple[float, list[AlphaVectors]]:
    """The upper bound and each step's alpha vectors: those of the best plans at the sites."""
    space, chain = stages.space, stages.chain
    alphas = [AlphaVectors.zeros(space, np.arange(len(chain.age)))]
    for step in counted(reversed(range(len(grids))), len(grids), f"{status}, upper bound at step"):
        (states, points), seen = sites[step], stages.seen_costs(step)
        actions, follow = choose_plans(space, chain, seen, alphas[-1], states, grids[step].points[points])
        # Sites with the same plan have the same alpha vector. Keep one of each, sorted by state.
        plans = np.column_stack([follow, actions, states])
        order = np.lexsort(plans.T)
        distinct = order[np.append(True, np.diff(plans[order], axis=0).any(axis=1))]
        states, actions, follow = states[distinct], actions[distinct], follow[distinct]
        later = np.einsum("se,sed->sd", chain.probabilities[actions, states], alphas[-1].rows[follow])
        alphas.append(AlphaVectors.of(cost_plans(space, seen, states, actions, later), states, actions))
    first = np.arange(len(chain.start))
    return float(chain.start @ alphas[-1].lowest(first, np.zeros((len(first), space.size)))[1]), alphas[::-1]


def _refine_all(grids: list[Grid], flows: list[Floats], profiles: list[Floats], deadline: float) -> bool:
    """Grow every grid after the first. Returns False if time ran out."""
    flow = flows[0]
    for step, grid in enumerate(counted(grids[:-1], len(grids) - 1, "refining grid")):
        if time.monotonic() > deadline:
            return False
        flow = refine(grid, flow, Usage(flows[step + 1], profiles[step + 1]))
    grids[-1].connect()
    return True


def _bytes_used(grids: list[Grid], choices: list[SmallInts]) -> int:
    space, width = grids[0].space, grids[0].width
    per_link = (4 + 8) * width + 3 * 8  # neighbours and weights; cost, roughness and flow
    return sum(
        choice.size + len(choice) * (space.dynamics.effects * per_link + 8 * space.size) for choice in choices
    )


def solve_long(dynamics: ProblemDynamics, tolerance: float | None, deadline: float) -> LongBelief:
    problem, horizon = dynamics.problem, dynamics.horizon
    assert horizon is not None
    per_age = (dynamics.energy.supply + 1) * dynamics.bob.states
    if (longest := int(np.sqrt(2 * MAX_CHAIN_STATES / per_age))) < horizon:
        raise LimitError(
            f"horizon {horizon} has too many states for the belief solver with these options; "
            f"the longest horizon that works is {longest}"
        )
    space, bob = (
        BeliefSpace(dynamics, horizon),
        Shaping(dynamics.bob, problem.beta * problem.errors(horizon), horizon, problem.discount),
    )
    stages, goal = (
        _Stages(space, BobChain.of(dynamics, horizon + 1), bob),
        Goal(tolerance or space.default_tolerance, deadline),
    )
    grids, baseline = _first_grids(space, horizon), bob.baseline_at_start()

    lower, upper, idle, limit = -np.inf, np.inf, 0, None
    while limit is None:
        began, gap_before = time.monotonic(), upper - lower
        status = "first round" if upper == np.inf else f"gap {gap_before:.2g}"
        floor, choices, profiles = _from_below(stages, grids, status)
        flows, sites = _follow(stages.chain, grids, choices)
        ceiling, alphas = _from_above(stages, grids, sites, status)
        # Only Eve's terms are negative, so the terms' magnitudes sum to at most |total| + 2 * Eve's. They
        # are taken under the grids' policy, which makes this an allowance for round-off, not its worst case.
        eve_total = sum(
            d * np.abs(flow * grid.cost).sum()
            for d, flow, grid in zip(bob.discounts, flows, grids, strict=True)
        )
        size = abs(ceiling) + 2 * float(eve_total) + dynamics.unit
        round_off = _ROUNDINGS * EPSILON * (horizon + space.size) * size
        lower = max(lower, floor - round_off)
        if ceiling + round_off < upper:
            upper, best_alphas = ceiling + round_off, alphas
        if upper == np.inf:
            raise LimitError(OVERFLOWS)
        # An error of Bob's that no policy can change must not loosen the goal.
        if upper - lower <= goal.tolerance * min(
            gap_scale(dynamics, baseline + lower, baseline + upper), _MOST_SCALE * size
        ):
            break
        idle = idle + 1 if upper - lower >= gap_before else 0
        next_round = 2 * (time.monotonic() - began)  # it has twice the points, and must end in time
        if upper - lower < 4 * round_off:
            limit = "round-off limit"
        elif idle >= PATIENCE:
            limit = NO_PROGRESS
        elif 2 * _bytes_used(grids, choices) > MAX_GRID_BYTES:
            limit = "size limit"
        elif not _refine_all(grids, flows, profiles, deadline - next_round):
            limit = "time limit"
    # Round-off in the baseline, which is no policy's regret.
    shared = _ROUNDINGS * EPSILON * horizon * baseline
    bounds = goal.bounds(baseline + lower - shared, baseline + upper + shared, limit, gap=upper - lower)
    return LongBelief(stages, best_alphas, bounds)
