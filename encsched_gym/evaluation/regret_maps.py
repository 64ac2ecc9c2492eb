"""Where a policy goes, what it does there, and where its regret arises."""

from dataclasses import dataclass

import numpy as np

from encsched_gym.arrays import Floats, Ints
from encsched_gym.dynamics.protocol import single
from encsched_gym.dynamics.single import ProblemDynamics
from encsched_gym.estimation.standard_errors import Groups, stderrs_of
from encsched_gym.estimation.totals import step_weights
from encsched_gym.estimation.visits import Estimator, Visits
from encsched_gym.evaluation.occupancy import follow, mean_with_stderr
from encsched_gym.policies.inputs import interaction_of
from encsched_gym.policies.interaction import Policy
from encsched_gym.policies.wrappers.stack import EnvLike, dynamics_of
from encsched_gym.problems.fields import whole
from encsched_gym.solvers import shared_solution
from encsched_gym.solvers.method import Method
from encsched_gym.solvers.solution import method_of

_ENDLESS_STEPS, _ENDLESS_STEPS_ACROSS = 120, 40
_ROUND_OFF = 1e-12
_RARE = 2e-3
"""The oldest ages share a cell if together they have less than this share of the visits and of the regret."""


@dataclass(frozen=True)
class RegretMap:
    """Tables [Bob's age, across], where `across` is Eve's age, or the step if she is out of view.

    Attributes:
        step: The one step that is shown, if Eve's age is across.
        learned, optimal: The likeliest actions among the policy's visits to a cell; -1 if none.
        by_step: [step, 2]: the regret and its standard error, if a map of both ages sums over all steps.
        folded: For each axis, whether its last cell also holds all older ages.
        stderr: Of each cell's regret, if that is sampled.
    """

    actions: list[str]
    step: int | None
    learned: Ints
    optimal: Ints
    regret: Floats
    by_step: Floats | None = None
    folded: tuple[bool, bool] = (False, False)
    exact: bool = True
    stderr: Floats | None = None


def _steps(dynamics: ProblemDynamics, step: int | None) -> int:
    if step is None:
        endless = _ENDLESS_STEPS if dynamics.sees_eve else _ENDLESS_STEPS_ACROSS
        return dynamics.horizon or min(endless, dynamics.longest_episode)
    if whole("step", step) >= (dynamics.horizon or dynamics.longest_episode):
        raise ValueError(
            f"step must be below the horizon {dynamics.horizon or dynamics.longest_episode}, got {step}"
        )
    return int(step) + 1


class _Cells:
    """Sums over visits, as tables [Bob's age, across, ...]."""

    def __init__(self, method: Method, steps: int, groups: int) -> None:
        self._method, self._groups, dynamics = method, groups, method.dynamics
        shape = steps if dynamics.sees_bob else 1, steps
        self.learned = np.zeros((*shape, dynamics.actions))
        """The weight of the visits in which each action ran."""
        self.optimal = np.zeros((*shape, dynamics.actions))
        """The weight of those in which it would have been best."""
        self.regret = np.zeros(shape)
        self.deviations = np.zeros((*shape, groups))
        """How far each group's regret lies from the mean of all."""
        self.by_step = np.zeros((steps, 2))
        """Each step's discounted regret, and its standard error."""

    def add(self, visits: Visits, step_weight: float) -> None:
        method, states, regrets = self._method, visits.states, self._method.regrets(visits)
        discounted = method.dynamics.discount**visits.step * regrets
        self.by_step[visits.step] = mean_with_stderr(visits, discounted, self._groups)
        if not step_weight:
            return
        cells = states.bob_age, states.eve_age if method.dynamics.sees_eve else states.step
        weights = step_weight * visits.weights / visits.weights.sum()
        np.add.at(self.learned, (*cells, visits.actions), weights)
        np.add.at(self.optimal, (*cells, method.decide(visits.step, states)), weights)
        np.add.at(self.regret, cells, weights * regrets)
        if visits.groups is not None:  # only the cells that were met, since they are few
            met, column = np.unique(np.ravel_multi_index(cells, self.regret.shape), return_inverse=True)
            sums = np.zeros((self._groups, len(met)))
            np.add.at(sums, (visits.groups, column), step_weight * visits.weights * regrets)
            _, deviations = Groups(visits.sum(1.0, self._groups)[:, None]).ratios(sums)
            self.deviations[np.unravel_index(met, self.regret.shape)] += deviations.T

    def fold(self, axis: int) -> bool:
        """Let the last age that is not rare hold all older ones. Returns whether any of those was visited."""
        visits, regrets = self.learned.sum(axis=(1 - axis, 2)), np.abs(self.regret).sum(axis=1 - axis)
        kept = max(int((np.cumsum(each[::-1]) > _RARE * each.sum()).sum()) for each in (visits, regrets))
        tables = self.learned, self.optimal, self.regret, self.deviations
        self.learned, self.optimal, self.regret, self.deviations = (
            np.add.reduceat(table, np.arange(kept), axis) for table in tables
        )
        return bool(visits[kept:].any())


def _likeliest(by_action: Floats) -> Ints:
    return np.where(by_action.any(axis=2), by_action.argmax(axis=2), -1)


def regret_map(policy: Policy, env: EnvLike, step: int | None = None, view: str | None = None) -> RegretMap:
    """Of the whole episode by default. With `step`: of that step in the full view, else of all up to it."""
    dynamics = single(dynamics_of(env, view))
    method, steps = method_of(shared_solution(dynamics.problem, dynamics.view.name)), _steps(dynamics, step)
    sums_all_steps = dynamics.sees_eve and step is None
    shows_one_step = dynamics.sees_eve and step is not None
    weights = step_weights(dynamics, steps) if sums_all_steps else np.power(dynamics.discount, range(steps))
    if shows_one_step:
        weights[:-1] = 0

    def add_up(estimator: Estimator) -> _Cells:
        cells = _Cells(method, steps, estimator.groups)
        for visits in estimator:
            cells.add(visits, weights[visits.step])
        return cells

    with interaction_of(policy, env, view) as interaction:
        cells, is_exact = follow(interaction, steps, add_up)
    is_bob_folded = step is None and cells.fold(axis=0)
    is_eve_folded = sums_all_steps and cells.fold(axis=1)
    return RegretMap(
        actions=list(dynamics.action_names),
        step=step if shows_one_step else None,
        learned=_likeliest(cells.learned),
        optimal=_likeliest(cells.optimal),
        regret=cells.regret,
        by_step=cells.by_step if sums_all_steps else None,
        folded=(is_bob_folded, is_eve_folded),
        exact=is_exact,
        stderr=None if is_exact else stderrs_of(cells.deviations) + _ROUND_OFF * np.abs(cells.regret),
    )
