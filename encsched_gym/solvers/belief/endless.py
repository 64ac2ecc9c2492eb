"""The endless belief view: one grid that maps into itself from below, and a controller on it from above.

Bob's age is capped, and both bounds are certified by their Bellman residuals (see `capping`).
"""

import time
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from encsched_gym.errors import LimitError
from encsched_gym.model.dynamics import Dynamics, States
from encsched_gym.model.fields import Array
from encsched_gym.solvers.belief.bob_chain import BobChain
from encsched_gym.solvers.belief.grid import Grid, spread_out
from encsched_gym.solvers.belief.histories import recover_moments
from encsched_gym.solvers.belief.long import default_tolerance
from encsched_gym.solvers.belief.planes import Planes, cost_plans
from encsched_gym.solvers.belief.space import BeliefSpace
from encsched_gym.solvers.capping import DAMPING, certify, lasting_dynamics, require_finite, sides, total
from encsched_gym.solvers.endless import WIDENING_TIME_LIMIT, Endless, reach_for
from encsched_gym.solvers.method import gap_scale

MAX_CELLS = 2e7
_MAX_WIDE_STATES = 1000
_LEAST_REACH = 16
_MAX_ITERATIONS = 5000  # per round; stopping here loosens that round's bound, and no more


class EndlessBelief(Endless):
    name = "stationary grid and planes"

    def __init__(self, dynamics: Dynamics, tolerance: float | None, deadline: float, reach: int = 0) -> None:
        """Bob's cap lies `reach` ages further out than the cost from the first state needs."""
        require_finite(dynamics)
        self.dynamics, self._deadline = dynamics, deadline
        solved = lasting_dynamics(dynamics)
        self._bob, self._eve = sides(solved)
        steps = self._eve.cap(1e-14 * dynamics.unit)
        self._space = space = BeliefSpace(solved, steps, self._eve.tail)
        self._tolerance = tolerance = tolerance or default_tolerance(space)
        self._cap = self._bob.cap(1e-3 * tolerance * dynamics.unit)
        if self._bob.forced >= 0:  # Bob may be left waiting for as long as hiding from Eve pays
            self._cap = min(2 * self._cap + self._eve.cap(tolerance * dynamics.unit), self._bob.cap(0))
        per_age, self._margin = (solved.energy.supply + 1) * dynamics.bob.states, self._cap
        oldest = min(self._bob.cap(0), int(_MAX_WIDE_STATES / per_age))
        self._cap = max(self._cap, min(self._cap + reach, oldest))
        states = (self._cap + 1) * per_age
        if 100 * states > MAX_CELLS:
            raise LimitError(
                f"Bob's ages and the budget make {states} states; the limit is {MAX_CELLS / 100:g}"
            )
        self._chain = chain = BobChain(solved, self._cap + 1)

        points = origin = np.zeros((1, space.size))
        for _ in range(min(steps, 200)):
            after = space.successors(points).reshape(len(points) * dynamics.kinds, space.size)
            points = spread_out(np.vstack([points, after]), space.axes(steps))
        self._grid = grid = Grid(space, np.vstack([origin, points]), steps)
        grid.next = grid
        grid.connect()

        self.lower, self.upper, reason, idle = -np.inf, np.inf, None, 0
        value = np.zeros((len(grid.points), len(chain.age)))
        rows = np.zeros((value.size, space.size + 1))
        while reason is None:
            gap, known = self.gap, len(grid.points)
            lower, value, choice = self._from_below(value)
            upper, planes = self._from_above(choice, rows)
            self.lower = max(self.lower, total(dynamics, lower))
            if total(dynamics, upper) < self.upper:
                self.upper, self._planes = total(dynamics, upper), planes
            if self.gap <= tolerance * gap_scale(dynamics, self.lower, self.upper):
                break
            idle = idle + 1 if self.gap >= gap else 0
            if time.monotonic() > deadline:
                reason = "time limit"
            elif 2 * value.size * (space.size + grid.width * dynamics.bob.states) > MAX_CELLS or idle > 5:
                reason = "size limit"
            else:
                grid.refine(known)
                places = grid.points @ grid.axes
                nearest = KDTree(places[:known]).query(places)[1].clip(max=known - 1)
                value = value[nearest]
                rows = planes.rows.reshape(len(chain.age), known, -1)[:, nearest].reshape(value.size, -1)
        self.cost = self.upper
        self._report_gap(tolerance, reason)

    def _done(self, iteration: int, error: float, estimate: float) -> bool:
        goal = self._tolerance * max(abs(estimate), 1e-3 * self.dynamics.unit / total(self.dynamics, 1)) / 20
        return error < goal or iteration >= _MAX_ITERATIONS or time.monotonic() > self._deadline

    def _from_below(self, value: Array) -> tuple[float, Array, Array]:
        dynamics, chain, grid = self.dynamics, self._chain, self._grid
        own = chain.costs(self._bob.costs(self._cap, premium=False))
        weight = dynamics.unit + self._bob.errors(self._cap, premium=False)[chain.age]
        others = 3 * dynamics.unit + np.abs(grid.cost).max()
        first, iteration = len(chain.start), 0
        while True:
            new, choice = grid.back_up(chain, own, value)
            change = new - value
            drift = float(chain.start @ change[0, :first])
            change -= drift
            iteration += 1
            if iteration % 10 == 0:
                estimate = drift + (1 - dynamics.problem.discount) * float(chain.start @ value[0, :first])
                sizes = np.abs(new) + np.abs(value)
                error = certify(np.abs(change), sizes, weight, estimate, others)
                if self._done(iteration, error, estimate):
                    return estimate - error, value, choice
            value = value + (1 - DAMPING) * change

    def _from_above(self, choice: Array, rows: Array) -> tuple[float, Planes]:
        """Cost the controller that acts as the grid does and moves between its points at random."""
        dynamics, space, chain, grid = self.dynamics, self._space, self._chain, self._grid
        states, points = np.indices(choice.T.shape).reshape(2, -1)
        actions = choice.T.flatten().astype(np.intp)
        if self._bob.forced >= 0:
            actions[chain.age[states] == self._cap] = self._bob.forced
        link = points, dynamics.kind[actions]
        odds = chain.odds[actions, states][:, :, None] * grid.weights[link][:, None]
        target = chain.target[actions, states][:, :, None] * len(choice) + grid.neighbours[link][:, None]
        moves = csr_array(
            (odds[odds > 0], (np.nonzero(odds > 0)[0], target[odds > 0])), shape=(len(states),) * 2
        )

        own = chain.costs(self._bob.costs(self._cap, premium=True))
        weight = dynamics.unit + self._bob.errors(self._cap, premium=True)[chain.age[states]]
        most_eve, origin = self._eve.most(0), np.arange(len(chain.start)) * len(choice)
        iteration = 0
        while True:
            change = cost_plans(space, own, states, actions, moves @ rows) - rows
            drift = float(chain.start @ change[origin, 0])
            change[:, 0] -= drift
            iteration += 1
            if iteration % 10 == 0:
                estimate = drift + (1 - dynamics.problem.discount) * float(chain.start @ rows[origin, 0])
                # The norm of Eve's moments is at most her error.
                slopes = np.linalg.norm(change[:, 1:], axis=1).max() * most_eve / (space.weight or 1)
                sizes = 2 * np.abs(rows[:, 0]) + most_eve
                error = slopes + certify(
                    change[:, 0], sizes, weight, estimate + slopes, 3 * dynamics.unit + most_eve
                )
                if self._done(iteration, error, estimate):
                    break
            rows = rows + (1 - DAMPING) * change

        # Where the controller goes only guides the refinement, so a rough occupancy will do.
        start = np.zeros(len(states))
        start[origin] = chain.start
        mass, stay = start, min(dynamics.problem.discount, 0.995)
        for _ in range(80):
            mass = 0.2 * mass + 0.8 * (stay * (mass @ moves) + (1 - stay) * start)
        grid.flow[:] = 0
        np.add.at(grid.flow, link, mass)
        return estimate + error, Planes.of(rows, states, actions)

    @cached_property
    def _by_age(self) -> Array:
        return self.dynamics.eve_moments.by_age(self.dynamics.belief_ages - 1)

    def complete(self, step: int, states: States) -> States:
        states.eve_moments = recover_moments(
            self.dynamics, states.belief, self._by_age, self.dynamics.belief_ages - 1
        )
        return states

    def decide(self, step: int, states: States) -> Array:
        # An older estimate only adds to Bob's claim, so once he is served best no wider table is needed.
        factors = self.dynamics.bob.factors
        actions = self._actions_in_table(replace(states, bob_age=states.bob_age.clip(max=self._margin // 2)))
        undecided = ~self._covers(states) & (factors[actions] < self._best_affordable_factor(states))
        if undecided.any():
            actions[undecided] = super().decide(step, states.take(undecided))
        return actions

    def _best_affordable_factor(self, states: States) -> Array:
        return (self.dynamics.masks(states) * self.dynamics.bob.factors).max(axis=1)

    def _reaches(self, states: States) -> Array:
        ages = np.minimum(states.bob_age, self._bob.last_distinct_age)
        return np.where(self._covers(states), 0, reach_for(ages, _LEAST_REACH))[:, None]

    def _widen(self, reach: tuple[int, ...]) -> "EndlessBelief":
        if reach == (0,):
            return self
        return EndlessBelief(self.dynamics, self._tolerance, time.monotonic() + WIDENING_TIME_LIMIT, *reach)

    def _covers(self, states: States) -> Array:
        # The margin is made for a thousandth of the tolerance, so half of it is enough here.
        return np.minimum(states.bob_age, self._bob.last_distinct_age) <= self._cap - (self._margin + 1) // 2

    def _actions_in_table(self, states: States) -> Array:
        return self._planes.actions[self._planes.lowest(self._chain.index(states), states.eve_moments)[0]]

    def _relative(self, states: States) -> Array:
        return self._planes.lowest(self._chain.index(states), states.eve_moments)[1]
