"""The endless belief view: one grid that maps into itself from below, and a controller on it from above.

Bob's age is capped (see `capping`), and both bounds are certified by their Bellman residuals.
"""

import time
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from encsched_gym.arrays import Bools, Floats, Ints, SmallInts
from encsched_gym.dynamics.miss_runs import lasting
from encsched_gym.dynamics.single import ProblemDynamics
from encsched_gym.dynamics.states import States
from encsched_gym.errors import LimitError
from encsched_gym.solvers.belief.alpha_vectors import AlphaVectors, cost_plans
from encsched_gym.solvers.belief.bob_chain import BobChain
from encsched_gym.solvers.belief.grid import EvenLine, Grid, spread_out
from encsched_gym.solvers.belief.histories import recover_moments
from encsched_gym.solvers.belief.refinement import Usage, profile_of, refine
from encsched_gym.solvers.belief.space import BeliefSpace
from encsched_gym.solvers.bounds import NO_PROGRESS, OVERFLOWS, PATIENCE, Goal
from encsched_gym.solvers.capping import Side, lasting_dynamics, sides
from encsched_gym.solvers.endless import WIDENING_TIME_LIMIT, CappedTable, Endless, reach_for
from encsched_gym.solvers.finiteness import require_finite
from encsched_gym.solvers.iteration import SPARE_UNITS, Iterate, allowed_error, certify, iterate, total

MAX_CELLS = 2e7
_FEWEST_POINTS = 100
_MAX_WIDE_STATES = 1000
_LEAST_REACH = 16
_MAX_ITERATIONS = 5000  # per round; stopping here loosens that round's bound, and no more
_CAP_SHARE, _ITERATIONS_SHARE = 1e-3, 1 / 20
"""Of the tolerance: what Bob's cap, and each of the two iterations, may use up."""
_FORGOTTEN = 1e-14
"""Of a stage cost: a belief's effect is followed until it falls below this, and bounded from there on."""
_MOST_SPREADINGS = 200


@dataclass(frozen=True, eq=False)
class _Capped:
    """The problem that is solved, with Bob's age capped."""

    space: BeliefSpace
    bob: Side
    eve: Side
    chain: BobChain
    goal: Goal

    @property
    def cap(self) -> int:
        return self.chain.shape[0] - 1

    def is_done(self, found: Iterate, error: float) -> bool:
        allowed = _ITERATIONS_SHARE * allowed_error(self.space.dynamics, self.goal, found.cost)
        return error < allowed or found.iterations >= _MAX_ITERATIONS or self.goal.is_overdue


def _first_grid(space: BeliefSpace) -> Grid:
    """Point 0 is the first belief, and the rest span those that can follow."""
    points = origin = np.zeros((1, space.size))
    for _ in range(min(space.steps, _MOST_SPREADINGS)):
        points = spread_out(np.vstack([points, space.all_successors(points)]), space.axes(space.steps))
    grid = Grid(space, np.vstack([origin, points]), space.steps)
    grid.next = grid
    grid.connect()
    return grid


def _from_below(problem: _Capped, grid: Grid, values: Floats) -> tuple[float, Floats, SmallInts]:
    """A lower bound per step, with the grid's values and choices [point, state]."""
    dynamics, chain = problem.space.dynamics, problem.chain
    choice: SmallInts = np.empty(0, np.int8)
    seen = chain.costs(problem.bob.costs(problem.cap, premium=False))

    def back_up(later: Floats) -> Floats:
        nonlocal choice
        earlier, choice = grid.back_up(chain, seen, later)
        return earlier

    def at_start(table: Floats) -> float:
        return float(chain.start @ table[0, : len(chain.start)])

    # The mean of this weight is the cost, less the actions' and Eve's parts, plus a unit.
    weight = dynamics.unit + problem.bob.errors(problem.cap, premium=False)[chain.age]
    offset = SPARE_UNITS * dynamics.unit + np.abs(grid.cost).max()
    for found in iterate(back_up, at_start, values, dynamics.problem.discount):
        sizes = 2 * np.abs(found.values) + np.abs(found.residuals) + abs(found.cost)
        error = certify(np.abs(found.residuals), sizes, weight, found.cost, offset)
        if problem.is_done(found, error):
            break
    return found.cost - error, found.values, choice


@dataclass(frozen=True, eq=False)
class _Controller:
    """A policy that acts as the grid does, and moves between the grid's points at random by its weights.

    A *node* is a state of the chain and a point, numbered state * points + point. It never looks at the true
    belief, so the cost from each node is an alpha vector.
    """

    states: Ints
    points: Ints
    actions: Ints
    moves: csr_array
    """[node, next node]"""
    start: Floats


def _controller(problem: _Capped, grid: Grid, choice: SmallInts) -> _Controller:
    chain, count = problem.chain, len(grid.points)
    states, points = np.indices(choice.T.shape).reshape(2, -1)
    actions = choice.T.flatten().astype(np.intp)
    if problem.bob.rescue is not None:
        actions[chain.age[states] == problem.cap] = problem.bob.rescue
    link = points, problem.space.dynamics.effect[actions]
    # [node, Bob's event, neighbour]
    probabilities = chain.probabilities[actions, states][:, :, None] * grid.weights[link][:, None]
    target = chain.target[actions, states][:, :, None] * count + grid.neighbours[link][:, None]
    moves = csr_array(
        (probabilities[probabilities > 0], (np.nonzero(probabilities > 0)[0], target[probabilities > 0])),
        shape=(len(states),) * 2,
    )
    start = np.zeros(len(states))
    start[np.arange(len(chain.start)) * count] = chain.start
    return _Controller(states, points, actions, moves, start)


def _from_above(problem: _Capped, controller: _Controller, rows: Floats) -> tuple[float, AlphaVectors]:
    """An upper bound per step on the controller's cost, with its alpha vectors. `rows` guesses those."""
    space, dynamics, chain = problem.space, problem.space.dynamics, problem.chain
    seen = chain.costs(problem.bob.costs(problem.cap, premium=True))

    def back_up(later: Floats) -> Floats:
        return cost_plans(space, seen, controller.states, controller.actions, controller.moves @ later)

    def at_start(table: Floats) -> float:
        return float(controller.start @ table[:, 0])  # Eve's moments start at 0, which leaves the offset

    weight = dynamics.unit + problem.bob.errors(problem.cap, premium=True)[chain.age[controller.states]]
    most_eve, constant = problem.eve.most(0), np.eye(space.size + 1)[0]
    for found in iterate(back_up, at_start, rows, dynamics.problem.discount, constant):
        # A residual is an alpha vector too. Its slopes act on Eve's moments, whose norm is at most her error.
        slopes = np.linalg.norm(found.residuals[:, 1:], axis=1).max() * most_eve / (space.weight or 1)
        sizes = 2 * np.abs(found.values[:, 0]) + most_eve
        error = slopes + certify(
            found.residuals[:, 0], sizes, weight, found.cost + slopes, SPARE_UNITS * dynamics.unit + most_eve
        )
        if problem.is_done(found, error):
            break
    return found.cost + error, AlphaVectors.of(found.values, controller.states, controller.actions)


def _flow(controller: _Controller, grid: Grid) -> Floats:
    """[point, effect]: roughly where the controller goes, which is all that refinement needs."""
    dynamics = grid.space.dynamics
    rounds, laziness, stay = 80, 0.2, min(dynamics.problem.discount, 0.995)  # restarts make it converge
    mass = controller.start
    for _ in range(rounds):
        moved = stay * (mass @ controller.moves) + (1 - stay) * controller.start
        mass = laziness * mass + (1 - laziness) * moved
    flow = np.zeros(grid.cost.shape)
    np.add.at(flow, (controller.points, dynamics.effect[controller.actions]), mass)
    return flow


@dataclass(frozen=True, eq=False)
class _AlphaTable(CappedTable):
    problem: _Capped
    alphas: AlphaVectors
    margin: int
    """How far Bob's cap must lie beyond his age: as far as that of the solve does beyond 0."""

    def actions(self, states: States) -> Ints:
        return self.alphas.actions[
            self.alphas.lowest(self.problem.chain.index(states), states.eve_moments)[0]
        ]

    def relative_values(self, states: States) -> Floats:
        return self.alphas.lowest(self.problem.chain.index(states), states.eve_moments)[1]

    def covers(self, states: States) -> Bools:
        # The margin is made for a thousandth of the tolerance, so half of it is enough here.
        ages = np.minimum(states.bob_age, self.problem.bob.last_distinct_age)
        return ages <= self.problem.cap - (self.margin + 1) // 2


def _solve_capped(dynamics: ProblemDynamics, problem: _Capped, margin: int) -> _AlphaTable:
    """Refine the grid until the two bounds meet."""
    space, states, goal = problem.space, len(problem.chain.age), problem.goal
    grid = _first_grid(space)
    values = np.zeros((len(grid.points), states))
    rows = np.zeros((values.size, space.size + 1))
    lower, upper, idle, limit = -np.inf, np.inf, 0, None
    while True:
        gap_before, known = upper - lower, len(grid.points)
        floor, values, choice = _from_below(problem, grid, values)
        controller = _controller(problem, grid, choice)
        ceiling, alphas = _from_above(problem, controller, rows)
        lower = max(lower, total(dynamics, floor))
        if total(dynamics, ceiling) < upper:
            upper, best_alphas = total(dynamics, ceiling), alphas
        if upper == np.inf:
            raise LimitError(OVERFLOWS)
        if goal.is_met(dynamics, lower, upper):
            break
        idle = idle + 1 if upper - lower >= gap_before else 0
        next_cells = 2 * values.size * (space.size + grid.width * dynamics.bob.states)
        if goal.is_overdue or next_cells > MAX_CELLS or idle >= PATIENCE:
            limit = "time limit" if goal.is_overdue else NO_PROGRESS if idle >= PATIENCE else "size limit"
            break
        flow = _flow(controller, grid)
        refine(grid, flow, Usage(flow, profile_of(values)))
        # Each new point starts from the values and alpha vectors of the nearest old one.
        places = grid.points @ grid.axes
        nearest = KDTree(places[:known]).query(places)[1].clip(max=known - 1)
        values = values[nearest]
        rows = alphas.rows.reshape(states, known, -1)[:, nearest].reshape(values.size, -1)
    return _AlphaTable(dynamics, goal.bounds(lower, upper, limit), problem, best_alphas, margin)


class EndlessBelief(Endless):
    name = "stationary grid and planes"

    def __init__(self, table: _AlphaTable) -> None:
        super().__init__(table)
        self._own = table

    def even_line(self, ages: int) -> EvenLine:
        """For Bob's ages below `ages`, and beliefs up to where the action that is worst for Eve leads."""
        problem, space = self._own.problem, self._own.problem.space
        hiding = space.dynamics.effect[lasting(space.dynamics.eve, space.dynamics.energy)[0]]
        first = last = np.zeros((1, space.size))
        for _ in range(space.steps):
            last = space.successors(last)[:, hiding]
        grid = Grid(space, space.line_through(np.vstack([first, last])), space.steps)
        grid.next = grid
        grid.connect()
        chain = BobChain.of(space.dynamics, min(self._own.margin + ages, problem.bob.highest_cap) + 1)
        goal = Goal(problem.goal.tolerance, time.monotonic() + WIDENING_TIME_LIMIT)
        values = np.zeros((len(grid.points), len(chain.age)))
        return EvenLine(
            grid.points, _from_below(replace(problem, chain=chain, goal=goal), grid, values)[2], chain
        )

    def complete(self, step: int, states: States) -> States:
        window = self.dynamics.view.belief_ages - 1
        return replace(states, eve_moments=recover_moments(self.dynamics, states.belief[:, 0], window))

    def decide(self, step: int, states: States) -> Ints:
        # A heuristic, outside the bounds: where the table already serves Bob best at an age so old that
        # it hardly occurs, that action is kept for all older ones, which saves solving a wider table.
        own, factors = self._own, self.dynamics.bob.factors
        actions = own.actions(replace(states, bob_age=states.bob_age.clip(max=own.margin // 2)))
        best_affordable = (self.dynamics.masks(states) * factors).max(axis=1)
        if (is_open := ~own.covers(states) & (factors[actions] < best_affordable)).any():
            actions[is_open] = super().decide(step, states.take(is_open))
        return actions

    def _reaches(self, states: States) -> Ints:
        ages = np.minimum(states.bob_age, self._own.problem.bob.last_distinct_age)
        return np.where(self._own.covers(states), 0, reach_for(ages, _LEAST_REACH))[:, None]

    def _widen(self, reach: tuple[int, ...]) -> _AlphaTable:
        problem, margin = self._own.problem, self._own.margin
        cap = min(margin + reach[0], problem.bob.highest_cap, _MAX_WIDE_STATES // problem.chain.count(1))
        if cap <= margin:
            return self._own
        goal = Goal(problem.goal.tolerance, time.monotonic() + WIDENING_TIME_LIMIT)
        wider = replace(problem, chain=BobChain.of(problem.space.dynamics, cap + 1), goal=goal)
        return _solve_capped(self.dynamics, wider, margin)


def solve_endless(dynamics: ProblemDynamics, tolerance: float | None, deadline: float) -> EndlessBelief:
    require_finite(dynamics)
    solved = lasting_dynamics(dynamics)
    bob, eve = sides(solved)
    space = BeliefSpace(solved, eve.cap(_FORGOTTEN * dynamics.unit), eve.bound)
    goal = Goal(tolerance or space.default_tolerance, deadline)
    cap = bob.cap(_CAP_SHARE * goal.tolerance * dynamics.unit)
    if (
        bob.rescue is not None
    ):  # Bob may be left waiting for as long as hiding from Eve pays. Any cap is valid
        cap = min(2 * cap + eve.cap(goal.tolerance * dynamics.unit), bob.highest_cap)
    states = (cap + 1) * (solved.energy.supply + 1) * dynamics.bob.states
    if states > (most := MAX_CELLS / _FEWEST_POINTS):
        raise LimitError(f"Bob's ages and the budget make {states} states; the limit is {most:g}")
    return EndlessBelief(
        _solve_capped(dynamics, _Capped(space, bob, eve, BobChain.of(solved, cap + 1), goal), cap)
    )
