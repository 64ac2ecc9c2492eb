"""The belief view at long horizons: a grid from below and planes from above, refined until they meet."""

import time
from dataclasses import replace
from functools import cached_property

import numpy as np

from encsched_gym.errors import LimitError
from encsched_gym.model.dynamics import Dynamics, States, or_zero
from encsched_gym.model.fields import Array
from encsched_gym.solvers.belief.bob_chain import BobChain
from encsched_gym.solvers.belief.grid import Grid, spread_out
from encsched_gym.solvers.belief.histories import recover_moments
from encsched_gym.solvers.belief.planes import Planes, choose_plans, cost_plans, sample_sites
from encsched_gym.solvers.belief.space import BeliefSpace
from encsched_gym.solvers.method import EPSILON, Method, gap_scale, look_ahead
from encsched_gym.solvers.shaping import Shaping

MAX_CHAIN_STATES = 5e6
"""Summed over the steps."""
MAX_GRID_BYTES = 1e9


def default_tolerance(space: BeliefSpace) -> float:
    return 1e-6 if space.is_line else 1e-3


class LongBelief(Method):
    name = "grid and planes"

    def __init__(self, dynamics: Dynamics, tolerance: float | None, deadline: float) -> None:
        assert dynamics.horizon is not None
        self.dynamics, self.horizon = dynamics, (horizon := dynamics.horizon)
        problem, per_age = dynamics.problem, (dynamics.energy.supply + 1) * dynamics.bob.states
        if (longest := int(np.sqrt(2 * MAX_CHAIN_STATES / per_age))) < horizon:
            raise LimitError(
                f"horizon {horizon} has too many states for the belief solver with these options; "
                f"the longest horizon that works is {longest}"
            )
        self._space = space = BeliefSpace(dynamics, horizon)
        self._chain = BobChain(dynamics, horizon + 1)
        self._bob = Shaping(dynamics.bob, problem.beta * problem.errors(horizon), horizon, problem.discount)
        tolerance = tolerance or default_tolerance(space)

        self._grids = grids = [Grid(space, np.zeros((1, space.size)), horizon)]
        for to_go in range(horizon - 1, 0, -1):
            after = space.successors(grids[-1].points).reshape(
                len(grids[-1].points) * dynamics.kinds, space.size
            )
            grids[-1].next = Grid(space, spread_out(after, space.axes(to_go)), to_go)
            grids.append(grids[-1].next)
        for grid in grids:
            grid.connect()

        baseline, lower, upper = self._bob.baseline_at_start(), -np.inf, np.inf
        reason, idle = None, 0
        while True:
            began, gap = time.monotonic(), upper - lower
            estimate, choices = self._from_below()
            height, planes = self._from_above(choices)
            # Every term of these sums is either Eve's error or of the other sign.
            size = abs(height) + 2 * self._eve_total() + dynamics.unit
            allowance = 8 * EPSILON * (horizon + space.size) * size
            lower = max(lower, estimate - allowance)
            if height + allowance < upper:
                upper, self._planes = height + allowance, planes
            rounding = 8 * EPSILON * horizon * baseline
            self.lower, self.upper = baseline + lower - rounding, baseline + upper + rounding
            # An error of Bob's that no policy can change must not loosen the goal.
            scale = min(gap_scale(dynamics, self.lower, self.upper), 10 * size)
            if upper - lower <= tolerance * scale:
                break
            idle = idle + 1 if upper - lower >= gap else 0
            per_point = dynamics.kinds * (12 * grids[0].width + 24) + 8 * space.size
            used = sum(choice.size + len(choice) * per_point for choice in choices)
            if upper - lower < 4 * allowance or idle > 5:
                reason = "round-off limit"
            elif 2 * used > MAX_GRID_BYTES:
                reason = "size limit"
            elif not self._refine(deadline - 2 * (time.monotonic() - began)):
                reason = "time limit"
            if reason:
                break
        self.cost, self._gap = self.upper, upper - lower
        self._report_gap(tolerance, reason)
        del self._grids

    @property
    def gap(self) -> float:
        return self._gap

    def _own_costs(self, step: int) -> Array:
        return self._chain.costs(self._bob.excess(self.horizon - step, step + 1))

    def _eve_total(self) -> float:
        """Eve's weighted error under the grid's policy."""
        return float(
            sum(
                w * np.abs(g.flow * g.cost).sum() for w, g in zip(self._bob.weights, self._grids, strict=True)
            )
        )

    def _from_below(self) -> tuple[float, list[Array]]:
        value, choices = np.zeros((1, len(self._chain.age))), []
        for step in reversed(range(self.horizon)):
            value, choice = self._grids[step].back_up(self._chain, self._own_costs(step), value)
            choices.append(choice)
        return float(self._chain.start @ value[0]), choices[::-1]

    def _from_above(self, choices: list[Array]) -> tuple[float, list[Planes]]:
        """Follow the grid's policy forwards, then back up planes at the places that it visits."""
        space, chain, generator = self._space, self._chain, np.random.default_rng(0)
        mass, sites = chain.start[None].copy(), []
        for step, grid in enumerate(self._grids):
            sites.append(sample_sites(mass, 3 * len(mass) + 1000, generator))
            mass = grid.push(chain, mass, choices[step], chain.count(step + 2))
        planes = [Planes.zeros(space, np.arange(len(chain.age)))]
        for step in reversed(range(self.horizon)):
            (states, points), own = sites[step], self._own_costs(step)
            actions, follow = choose_plans(
                space, chain, own, planes[-1], states, self._grids[step].points[points]
            )
            plans = np.column_stack([follow, actions, states])
            order = np.lexsort(plans.T)
            order = order[np.append(True, np.diff(plans[order], axis=0).any(axis=1))]
            states, actions, follow = states[order], actions[order], follow[order]
            later = np.einsum("se,sed->sd", chain.odds[actions, states], planes[-1].rows[follow])
            planes.append(Planes.of(cost_plans(space, own, states, actions, later), states, actions))
        first = np.arange(len(chain.start))
        return float(chain.start @ planes[-1].lowest(first, np.zeros((len(first), space.size)))[1]), planes[
            ::-1
        ]

    def _refine(self, deadline: float) -> bool:
        """Grow every grid. Returns False if time ran out."""
        for grid in self._grids:
            if time.monotonic() > deadline:
                return False
            grid.refine(len(grid.next.points) if grid.next else 0)
        return True

    @cached_property
    def _by_age(self) -> Array:
        return self.dynamics.eve_moments.by_age(self.horizon)

    def complete(self, step: int, states: States) -> States:
        states.eve_moments = recover_moments(self.dynamics, states.belief, self._by_age, step)
        return states

    def _lowest(self, step: int, states: States) -> tuple[Array, Array]:
        if states.bob_age.max() > step:
            raise ValueError(f"bob_age {states.bob_age.max()} cannot occur at step {step}")
        return self._planes[step].lowest(self._chain.index(states), states.eve_moments)

    def decide(self, step: int, states: States) -> Array:
        return self._planes[step].actions[self._lowest(step, states)[0]]

    def values(self, step: int, states: States) -> Array:
        value = self._lowest(step, states)[1]
        return value + self._bob.baseline(self.horizon - step, or_zero(states.bob_channel), states.bob_age)

    def advantages(self, step: int, states: States) -> Array:
        dynamics, states = self.dynamics, replace(states, belief=None)
        value, own, index = self._lowest(step, states)[1], self._own_costs(step), self._chain.index(states)

        def stage(actions: Array) -> Array:
            after = dynamics.update_eve(states.eve_moments, actions)
            return own[actions, index] + self._space.stage_costs(after.reshape(len(after), self._space.size))

        return (
            look_ahead(dynamics, states, stage, lambda after: self._lowest(step + 1, after)[1])
            - value[:, None]
        )
