"""Solve a network: exactly if it is small or has capacity to spare, else with a bound and a good policy."""

import math
import time
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, reduce
from operator import or_
from typing import NoReturn

import numpy as np

from encsched_gym.arrays import Floats, Ints
from encsched_gym.dynamics.network import NetworkDynamics, network_dynamics
from encsched_gym.errors import LimitError
from encsched_gym.estimation.totals import Regret, Sums
from encsched_gym.policy_types import BatchedPolicy
from encsched_gym.problems.network import Network
from encsched_gym.solvers.bounds import TIME_LIMIT, Bounds, Goal
from encsched_gym.solvers.exact import MATERIAL
from encsched_gym.solvers.method import by_step
from encsched_gym.solvers.network import joint, rules
from encsched_gym.solvers.network.allocation import best_allocation
from encsched_gym.solvers.network.costs import SensorCosts, sensor_costs
from encsched_gym.solvers.network.importance import ForcedRuns, ImportanceSampling, usual_episodes
from encsched_gym.solvers.network.open_loop import constant, uniform
from encsched_gym.solvers.network.prices import best_prices
from encsched_gym.solvers.network.relaxation import LagrangianRelaxation, at_prices

DEFAULT_TOLERANCE = 1e-6
MAX_KNAPSACK = 1e8
"""Sensors times units of capacity."""
_METHODS = ["auto", "exact", "bounded"]
_SURE = 4
"""An estimate is taken to be within this many standard errors of the truth."""


@dataclass(frozen=True, eq=False)
class SolvedNetwork:
    """A `Solved`. `optimum` is only a lower bound unless `is_enumerated`. `rule` is the best policy known."""

    name: str
    optimum: joint.Joint | LagrangianRelaxation
    is_enumerated: bool
    rule: rules.Rule
    allocation: Ints
    """The best fixed one."""
    regret: float = 0.0
    """That of `rule`, like `stderr`."""
    stderr: float = 0.0
    limit_notes: tuple[str, ...] = ()
    sample_notes: tuple[str, ...] = ()
    """Why `stderr` cannot be trusted."""
    shortfall: float = 0.0
    """How much higher better prices might take the bound, if the search for them ended as it should."""

    @property
    def dynamics(self) -> NetworkDynamics:
        return self.optimum.costs.dynamics

    @property
    def details(self) -> dict[str, object]:
        return {
            "prices": tuple(self.optimum.prices.tolist())
            if isinstance(self.optimum, LagrangianRelaxation)
            else None
        }

    def parts(self) -> tuple[()]:
        return ()

    def policy(self) -> BatchedPolicy:
        return rules.as_policy(self.dynamics, self.rule)

    def values(self, observations: Floats) -> Floats:
        return by_step(self.dynamics.view.read(observations), self.optimum.values)

    def advantages(self, observations: Floats) -> NoReturn:
        raise TypeError("a network has too many joint actions to list their values; use value and policy")

    def thresholds(self) -> NoReturn:
        raise TypeError("a network's policy has no threshold tables; use policy")

    @cached_property
    def trivial_regret(self) -> float:
        """The lesser of the best fixed allocation's and that of uniformly random requests. It is exact."""
        trivial = constant(self.allocation, self.dynamics.actions), uniform(self.dynamics.capacity)
        return min(map(self.optimum.regret_of, trivial))

    @property
    def gap(self) -> float:
        """The most by which the optimum lies above the bound."""
        if self.is_enumerated:
            return 0.0
        return min(np.inf if self.sample_notes else self.regret + _SURE * self.stderr, self.trivial_regret)

    @cached_property
    def bounds(self) -> Bounds:
        costs, least = self.optimum.costs, self.optimum.cost
        notes, in_regret = self.limit_notes + self.sample_notes, costs.slack * self.optimum.size
        round_off = in_regret + costs.slack * costs.baseline_size
        if in_regret > MATERIAL * max(self.dynamics.unit, 0 if self.is_enumerated else self.trivial_regret):
            notes += (f"round-off may move a regret by {in_regret:.2g}; a shorter horizon avoids this",)
        elif round_off > MATERIAL * max(abs(least), self.dynamics.unit):
            notes += (
                f"Bob's and Eve's errors nearly cancel, so costs are only known to within {round_off:.3g}",
            )
        elif self.is_enumerated:
            return Bounds(least, least, least, 0.0)
        notes += () if self.is_enumerated else _needless_slack(self.dynamics)
        upper = least + round_off + (0.0 if self.is_enumerated else self.trivial_regret)
        return Bounds(least + self.regret, least - round_off, upper, self.gap, not self.limit_notes, notes)


def _constant_regrets(free: LagrangianRelaxation) -> Floats:
    """[action, sensor]: the regret of always taking it, against the sensor's optimum with free energy."""
    dynamics = free.costs.dynamics
    always = (constant(np.full(len(dynamics.sensors), a), dynamics.actions) for a in range(dynamics.actions))
    return np.array([free.sensor_regrets(requests.probabilities) for requests in always])


def _needless_slack(dynamics: NetworkDynamics) -> tuple[str, ...]:
    """The linear programme takes the capacity as it is stated, and counts on what no allocation can use."""
    capacity, notes = dynamics.capacity, []
    totals = 1  # bit n is set if some allocation uses n units
    for prices in capacity.price.tolist():
        totals = reduce(or_, (totals << price for price in prices if price <= capacity.supply))
        totals &= (2 << capacity.supply) - 1
    if (most := (totals.bit_length() - 1) * capacity.unit) < dynamics.problem.capacity * (1 - 1e-9):
        notes.append(f"no allocation uses more energy than {most:g}, so state capacity={most:g}")
    if capacity.supply and not capacity.fits.all():
        sensor, action = np.argwhere(~capacity.fits)[0]
        notes.append(f"action {action} of sensor {sensor} never fits, so make it a copy of action 0")
    return tuple(f"the lower bound, and so each score, is lower than it need be: {note}" for note in notes)


def _with_best_known(relaxation: LagrangianRelaxation, allocation: Ints) -> SolvedNetwork:
    """Another rule displaces the index only if it is surely better."""
    dynamics, runs = relaxation.costs.dynamics, ForcedRuns.of(relaxation.costs.dynamics)

    def estimate(rule: rules.Rule, episodes: int, seed: int) -> tuple[Regret, tuple[str, ...]]:
        batches = runs.play(rule, episodes, np.random.default_rng(seed))
        totals = Sums(dynamics, ImportanceSampling(runs, batches, episodes), relaxation).add_up()
        assert totals.regret is not None
        return totals.regret, totals.warnings

    episodes, candidates = usual_episodes(dynamics), [rules.index(relaxation), rules.myopic(dynamics)]
    index, myopic = (estimate(rule, episodes // 4, seed=1)[0] for rule in candidates)
    rule = candidates[myopic.value + _SURE * math.hypot(index.stderr, myopic.stderr) < index.value]
    measured, doubts = estimate(rule, episodes, seed=2)  # afresh, so that winning does not flatter it
    regret, stderr = measured.value, measured.stderr

    solved = SolvedNetwork("priced sensors", relaxation, False, rule, allocation)
    if (of_fixed := relaxation.regret_of(constant(allocation, dynamics.actions))) <= regret - _SURE * stderr:
        return replace(solved, rule=rules.fixed(allocation), regret=of_fixed)
    notes = tuple(f"for the best known policy {doubt}" for doubt in doubts)
    return replace(solved, regret=max(regret, 0.0), stderr=stderr, sample_notes=notes)


def _bounded(
    free: LagrangianRelaxation, constant_regrets: Floats, allocation: Ints, goal: Goal
) -> SolvedNetwork:
    fixed_regret = float(constant_regrets[allocation, free.costs.dynamics.each].sum())
    found = best_prices(free, constant_regrets[0], fixed_regret, goal)
    solved = _with_best_known(at_prices(free.costs, found.prices), allocation)
    if found.limit is None:
        return replace(solved, shortfall=found.shortfall)
    note = (
        f"the solver reached its {found.limit} before the tolerance {goal.tolerance:g}: the lower bound "
        f"holds, but may be up to {found.shortfall:.3g} below the best that prices can give"
    )
    return replace(solved, limit_notes=(note,))


def _costs(dynamics: NetworkDynamics) -> SensorCosts:
    capacity = dynamics.capacity
    if not capacity.is_slack and len(dynamics.sensors) * capacity.supply > MAX_KNAPSACK:
        raise LimitError(
            f"the capacity is {capacity.supply} times the energies' common unit of {capacity.unit:g}, and "
            f"with these sensors the limit is {MAX_KNAPSACK / len(dynamics.sensors):.0f}; round the energies"
        )
    return sensor_costs(dynamics)


def solve_network(network: Network, tolerance: float | None, time_limit: float, method: str) -> SolvedNetwork:
    if method not in _METHODS:
        raise ValueError(f"method must be one of {_METHODS} for a network, got {method!r}")
    goal = Goal(tolerance or DEFAULT_TOLERANCE, time.monotonic() + time_limit)
    dynamics = network_dynamics(network)
    longest, capacity = joint.longest_horizon(dynamics), dynamics.capacity
    # "bounded" gives the linear programme, which can use a share of an action that never fits.
    is_separate = capacity.is_slack if method == "bounded" and network.capacity else capacity.is_uncontested
    if method == "exact" and longest < network.horizon and not is_separate:
        shorter = f"the longest horizon that works is {longest}, or " if longest > 0 else ""
        raise LimitError(
            f"{len(network.sensors)} sensors at horizon {network.horizon} have too many joint states for an "
            f'exact solve; {shorter}use method="bounded"'
        )
    free = at_prices(_costs(dynamics), np.zeros(network.horizon))
    regrets = _constant_regrets(free)
    [allocation] = best_allocation((regrets[0] - regrets)[:, None], dynamics.capacity)
    if is_separate:
        free = free if capacity.is_slack else at_prices(free.costs.without_unfit_actions(), free.prices)
        return SolvedNetwork("separate optima", free, True, rules.index(free), allocation)
    if method == "bounded" or longest < network.horizon:
        return _bounded(free, regrets, allocation, goal)
    optimum = joint.solve_joint(free.costs)
    return SolvedNetwork("backward induction over joint states", optimum, True, optimum.decide, allocation)


@lru_cache(maxsize=3)
def shared_solved(network: Network, method: str) -> SolvedNetwork:
    """With the defaults, kept for the next caller."""
    if method == "bounded" and joint.longest_horizon(network_dynamics(network)) < network.horizon:
        return shared_solved(network, "auto")
    return solve_network(network, None, TIME_LIMIT, method)
