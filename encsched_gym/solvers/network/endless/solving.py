"""Solve an endless network: to close bounds if it is small, else with a lower bound and a good policy.

Regret is summed as on one sensor. For any bounded values h, the terms

    stage cost + discount * E h(next state) - h(state)

telescope under any policy, to its cost less h at the start. Near-optimal values make them vary little.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from encsched_gym.arrays import Floats, Ints
from encsched_gym.dynamics.network import NetworkDynamics
from encsched_gym.dynamics.states import States
from encsched_gym.errors import LimitError
from encsched_gym.estimation.standard_errors import SURE
from encsched_gym.estimation.visits import Visits
from encsched_gym.solvers.bounds import Bounds, Goal
from encsched_gym.solvers.iteration import total
from encsched_gym.solvers.network import open_loop, rules
from encsched_gym.solvers.network.allocation import best_allocation
from encsched_gym.solvers.network.endless.joint import EndlessJoint, allowed_gap, solve_joint
from encsched_gym.solvers.network.endless.relaxation import EndlessRelaxation, best_price
from encsched_gym.solvers.network.endless.sensors import Sensor, sensors_of
from encsched_gym.solvers.network.endless.trivial import cycle_cost
from encsched_gym.solvers.network.sampling import best_rule
from encsched_gym.solvers.network.solved import SolvedNetwork

DEFAULT_TOLERANCE = 1e-6
_FOR_THE_PRICE = 10
"""Times the tolerance. The lower bound lies far more than that below the optimum in any case."""
_FOR_JOINT_STATES = 0.02
"""Times the tolerance. Where the tables fit, the further digits cost little."""
_WIDEST_JOINT_GAP = 1e-3
"""Relative. Joint bounds that are further apart give way to the lower bound by the price."""
_UNBOUNDED = 1e6
"""In the choice of a fixed allocation, an infinite cost counts as this many times all finite ones."""


@dataclass(frozen=True, eq=False, kw_only=True)
class SolvedEndless(SolvedNetwork):
    sensors: list[Sensor]
    relaxation: EndlessRelaxation
    joint: EndlessJoint | None = None
    tolerance: float
    is_enumerated = False

    @property
    def _tables(self) -> EndlessJoint | EndlessRelaxation:
        return self.joint or self.relaxation

    @property
    def _per_step(self) -> float:
        return self.relaxation.bound if self.joint is None else self.joint.most

    @property
    def cost(self) -> float:
        return total(self.dynamics, self._per_step)

    @cached_property
    def _at_start(self) -> float:
        return self._tables.at_start

    def regrets(self, visits: Visits) -> Floats:
        dynamics, states, actions = self.dynamics, visits.states, visits.actions
        drift = self._per_step - (1 - dynamics.discount) * self._at_start
        stage = dynamics.stage_cost(states, actions, dynamics.errors(states, actions))
        return stage + self._tables.changes(states, actions) - drift

    def values_of(self, step: int, states: States) -> Floats:
        """Discounted totals, or without a discount relative to the first state."""
        for r, ages in enumerate((states.bob_age, states.eve_age)):
            for n in np.flatnonzero(2 * ages.max(axis=0) > self._tables.caps[r]).tolist():
                if (self.sensors[n].bob, self.sensors[n].eve)[r].last_distinct_age > self._tables.caps[r, n]:
                    raise LimitError(
                        f"{self.dynamics.label(n)}: age {ages[:, n].max()} is past the ages that the endless "
                        f"solver resolves, which end at {self._tables.caps[r, n] // 2}"
                    )
        origin = self.cost if self.dynamics.discount < 1 else 0.0
        return self._tables.values(states) - self._at_start + origin

    def regret_of(self, cycle: Sequence[open_loop.Requests]) -> float:
        shares = np.stack([requests.served_shares for requests in cycle], axis=1)
        costs = (cycle_cost(sensor.dynamics, own) for sensor, own in zip(self.sensors, shares, strict=True))
        return total(self.dynamics, sum(costs) - self._per_step)

    @cached_property
    def trivial_regret(self) -> float:
        return min(map(self.regret_of, open_loop.trivial_cycles(self.dynamics, self.allocation)))

    @property
    def resolution(self) -> float:
        size = self.dynamics.unit * len(self.sensors)
        gap = 10 * self.tolerance * size if self.joint is None else self.joint.most - self.joint.least
        return total(self.dynamics, gap)

    @cached_property
    def bounds(self) -> Bounds:
        notes, converged = self.limit_notes + self.sample_notes, not self.limit_notes
        if self.joint is not None:
            lower = total(self.dynamics, self.joint.least)
            return Bounds(self.cost, lower, self.cost, self.cost - lower, converged, notes)
        upper, remarks = self.cost + self.trivial_regret, self.remarks_on_the_scale
        return Bounds(self.cost + self.regret, self.cost, upper, self.gap_above, converged, notes, remarks)

    @property
    def details(self) -> dict[str, object]:
        return {"prices": (self.relaxation.price,) if self.joint is None else None}


def _best_fixed(dynamics: NetworkDynamics, sensors: list[Sensor]) -> Ints:
    always = np.eye(dynamics.actions)[:, None]
    costs = np.array([[cycle_cost(sensor.dynamics, shares) for sensor in sensors] for shares in always])
    costs = np.minimum(costs, _UNBOUNDED * (np.abs(costs[np.isfinite(costs)]).sum() + 1))
    return best_allocation((costs[0] - costs)[:, None], dynamics.capacity)[0]


def _jointly(bounded: SolvedEndless, goal: Goal) -> SolvedEndless | None:
    dynamics = bounded.dynamics
    joint = solve_joint(
        dynamics,
        bounded.sensors,
        bounded.relaxation.caps,
        replace(goal, tolerance=_FOR_JOINT_STATES * goal.tolerance),
    )
    if joint is None or joint.most - joint.least > allowed_gap(
        dynamics, replace(goal, tolerance=_WIDEST_JOINT_GAP), joint.most
    ):
        return None
    is_met = joint.most - joint.least <= allowed_gap(dynamics, goal, joint.most)
    limit = None if is_met else "time limit" if goal.is_overdue else "size limit"
    notes = goal.bounds(total(dynamics, joint.least), total(dynamics, joint.most), limit).notes
    name = "relative value iteration over joint states"
    return replace(
        bounded, name=name, joint=joint, rule=joint.decide, is_lower_bound=False, limit_notes=notes
    )


def solve(dynamics: NetworkDynamics, goal: Goal, method: str) -> SolvedEndless:
    sensors, for_price = sensors_of(dynamics), replace(goal, tolerance=_FOR_THE_PRICE * goal.tolerance)
    relaxation, limit = best_price(dynamics, sensors, for_price)
    note = (
        f"the solver reached its {limit}: the lower bound holds, but may be below the best that a price gives"
    )
    solved = SolvedEndless(
        name="priced sensors",
        dynamics=dynamics,
        rule=rules.index(relaxation, dynamics),
        allocation=_best_fixed(dynamics, sensors),
        is_lower_bound=True,
        limit_notes=() if limit is None else (note,),
        sensors=sensors,
        relaxation=relaxation,
        tolerance=for_price.tolerance,
    )
    if method != "bounded" and (jointly := _jointly(solved, goal)) is not None:
        return jointly
    if method == "exact":
        raise LimitError(
            f"{len(sensors)} endless sensors with ages up to {relaxation.caps.max()} have too many joint "
            'states for an exact solve; use method="bounded"'
        )
    rule, regret, doubts = best_rule(dynamics, solved, solved.rule, [rules.myopic(dynamics)])
    of_fixed = solved.regret_of([open_loop.constant(solved.allocation, dynamics.capacity)])
    if of_fixed <= regret.value - SURE * regret.stderr:
        return replace(solved, rule=rules.fixed(solved.allocation), regret=max(of_fixed, 0.0))
    return replace(solved, rule=rule, regret=regret.value, stderr=regret.stderr, sample_notes=doubts)
