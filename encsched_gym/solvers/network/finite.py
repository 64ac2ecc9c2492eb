"""Solve a network with a horizon: exactly if it is small or has capacity to spare, else with bounds."""

from dataclasses import dataclass, replace
from functools import cached_property, reduce
from operator import or_

import numpy as np

from encsched_gym.arrays import Floats, Ints
from encsched_gym.dynamics.network import NetworkDynamics
from encsched_gym.dynamics.states import States
from encsched_gym.errors import LimitError
from encsched_gym.estimation.standard_errors import SURE
from encsched_gym.estimation.visits import Visits
from encsched_gym.solvers.bounds import Bounds, Goal
from encsched_gym.solvers.exact import MATERIAL
from encsched_gym.solvers.network import joint, rules
from encsched_gym.solvers.network.allocation import best_allocation
from encsched_gym.solvers.network.costs import sensor_costs
from encsched_gym.solvers.network.foresight import Foresight, foresight
from encsched_gym.solvers.network.open_loop import constant, trivial_cycles
from encsched_gym.solvers.network.prices import Found, best_prices
from encsched_gym.solvers.network.relaxation import LagrangianRelaxation, at_prices
from encsched_gym.solvers.network.sampling import best_rule
from encsched_gym.solvers.network.solved import SolvedNetwork

DEFAULT_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False, kw_only=True)
class SolvedFinite(SolvedNetwork):
    optimum: joint.Joint | LagrangianRelaxation
    shortfall: float = 0.0
    """How much higher better prices might take the bound, if the search for them ended as it should."""
    second: Foresight = Foresight()  # noqa: RUF009 - it is frozen
    """What the second bound adds to that of `optimum`."""

    @property
    def is_enumerated(self) -> bool:
        return not self.is_lower_bound

    @property
    def cost(self) -> float:
        return self.optimum.cost + self.second.gain

    def regrets(self, visits: Visits) -> Floats:
        return self.optimum.regrets(visits) - self.second.gain * (visits.step == 0)

    def values_of(self, step: int, states: States) -> Floats:
        return self.optimum.values(step, states)

    @cached_property
    def trivial_regrets(self) -> list[float]:
        """To the first bound, in the order of `trivial_cycles`."""
        return list(map(self.optimum.regret_of, trivial_cycles(self.dynamics, self.allocation)))

    @property
    def trivial_regret(self) -> float:
        return min(self.trivial_regrets) - self.second.gain

    @property
    def resolution(self) -> float:
        return max(self.shortfall, self.optimum.costs.slack * self.optimum.size)

    @property
    def details(self) -> dict[str, object]:
        prices = (
            tuple(self.optimum.prices.tolist()) if isinstance(self.optimum, LagrangianRelaxation) else None
        )
        proven = self.bounds.lower - self.second.gain
        return {"prices": prices} | ({"proven_lower_bound": proven} if self.second.gain else {})

    @property
    def _remarks(self) -> tuple[str, ...]:
        statistical = (
            f"the lower bound is statistical: to the proven {self.optimum.cost:.10g} it adds "
            f"{self.second.gain:.4g}, a mean over {self.second.draws} draws less {SURE} standard errors"
        )
        return ((statistical,) if self.second.gain else ()) + self.remarks_on_the_scale

    @cached_property
    def bounds(self) -> Bounds:
        costs, least = self.optimum.costs, self.cost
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
        gap, converged = 0.0 if self.is_enumerated else self.gap_above, not self.limit_notes
        return Bounds(least + self.regret, least - round_off, upper, gap, converged, notes, self._remarks)


def _constant_regrets(free: LagrangianRelaxation) -> Floats:
    """[action, sensor]: the regret of always taking it, against the sensor's optimum with free energy."""
    dynamics = free.costs.dynamics
    always = (constant(np.full(len(dynamics.sensors), a), dynamics.capacity) for a in range(dynamics.actions))
    return np.array([free.sensor_regrets([requests.probabilities]) for requests in always])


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


def _with_best_known(solved: SolvedFinite) -> SolvedFinite:
    """Another rule displaces the index only if it is surely better."""
    dynamics = solved.dynamics
    rule, regret, doubts = best_rule(dynamics, solved, solved.rule, [rules.myopic(dynamics)])
    trivial = rules.fixed(solved.allocation), rules.round_robin(dynamics, dynamics.actions - 1)
    exact, best_trivial = min(zip(solved.trivial_regrets, trivial, strict=False), key=lambda pair: pair[0])
    if exact <= regret.value - SURE * regret.stderr:
        return replace(solved, rule=best_trivial, regret=exact)
    return replace(solved, rule=rule, regret=regret.value, stderr=regret.stderr, sample_notes=doubts)


def _with_second_bound(solved: SolvedFinite, relaxation: LagrangianRelaxation, goal: Goal) -> SolvedFinite:
    second = foresight(relaxation, solved.regret, solved.trivial_regret, goal)
    notes = ("the solver reached its time limit before the second bound was as high as it can be",)
    if second.is_cut_short and not solved.limit_notes:
        solved = replace(solved, limit_notes=notes)
    if not 0 < second.gain < solved.trivial_regret:
        return solved
    name, regret = "priced sensors, and a statistical second bound", max(solved.regret - second.gain, 0.0)
    return replace(solved, name=name, second=second, regret=regret)


def _prices(free: LagrangianRelaxation, allocation: Ints, goal: Goal) -> Found:
    regrets = _constant_regrets(free)
    return best_prices(free, regrets[0], float(regrets[allocation, free.costs.dynamics.each].sum()), goal)


def relaxation_of(solved: SolvedFinite, goal: Goal) -> LagrangianRelaxation:
    """At the best prices, which an exact solve has not sought."""
    if isinstance(solved.optimum, LagrangianRelaxation):
        return solved.optimum
    free = at_prices(solved.optimum.costs, np.zeros(solved.dynamics.longest_episode))
    return at_prices(free.costs, _prices(free, solved.allocation, goal).prices)


def _bounded(free: LagrangianRelaxation, allocation: Ints, goal: Goal) -> SolvedFinite:
    dynamics, found = free.costs.dynamics, _prices(free, allocation, goal)
    relaxation = at_prices(free.costs, found.prices)
    note = (
        f"the solver reached its {found.limit} before the tolerance {goal.tolerance:g}: the lower bound "
        f"holds, but may be up to {found.shortfall:.3g} below the best that prices can give"
    )
    solved = SolvedFinite(
        name="priced sensors",
        dynamics=dynamics,
        rule=rules.index(relaxation, dynamics),
        allocation=allocation,
        is_lower_bound=True,
        limit_notes=() if found.limit is None else (note,),
        optimum=relaxation,
        shortfall=found.shortfall if found.limit is None else 0.0,
    )
    solved = _with_best_known(solved)
    return _with_second_bound(solved, relaxation, goal) if solved.is_loose else solved


def solve(dynamics: NetworkDynamics, goal: Goal, method: str) -> SolvedFinite:
    longest, horizon, capacity = joint.longest_horizon(dynamics), dynamics.longest_episode, dynamics.capacity
    # "bounded" gives the linear programme, which can use a share of an action that never fits.
    is_separate = (
        capacity.is_slack if method == "bounded" and dynamics.problem.capacity else capacity.is_uncontested
    )
    if method == "exact" and longest < horizon and not is_separate:
        shorter = f"the longest horizon that works is {longest}, or " if longest > 0 else ""
        raise LimitError(
            f"{len(dynamics.sensors)} sensors at horizon {horizon} have too many joint states for an "
            f'exact solve; {shorter}use method="bounded"'
        )
    free = at_prices(sensor_costs(dynamics), np.zeros(horizon))
    regrets = _constant_regrets(free)
    [allocation] = best_allocation((regrets[0] - regrets)[:, None], capacity)
    optimum: joint.Joint | LagrangianRelaxation
    if is_separate:
        optimum = free if capacity.is_slack else at_prices(free.costs.without_unfit_actions(), free.prices)
        name, rule = "separate optima", rules.index(optimum, dynamics)
    elif method == "bounded" or longest < horizon:
        return _bounded(free, allocation, goal)
    else:
        optimum = joint.solve_joint(free.costs)
        name, rule = "backward induction over joint states", optimum.decide
    return SolvedFinite(
        name=name, dynamics=dynamics, rule=rule, allocation=allocation, is_lower_bound=False, optimum=optimum
    )
