"""Where a policy goes, what it does there, and where its regret arises."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from encsched_gym.arrays import Array, Floats, Ints
from encsched_gym.dynamics.kinds import single
from encsched_gym.dynamics.single import ProblemDynamics
from encsched_gym.evaluation.exact.forward import regrets_of
from encsched_gym.evaluation.monte_carlo.endless import step_weights
from encsched_gym.evaluation.occupancy import Visits, follow, mean_with_stderr
from encsched_gym.policies.inputs import interaction_of
from encsched_gym.policies.interaction import Interaction, Policy
from encsched_gym.policies.wrappers.stack import EnvLike
from encsched_gym.problems.fields import whole
from encsched_gym.solvers import shared_solution
from encsched_gym.solvers.method import Method
from encsched_gym.solvers.solution import method_of
from encsched_gym.standard_errors import mass_of_the_others, stderrs_of

_ENDLESS_STEPS, _ENDLESS_STEPS_ACROSS = 120, 40
_ROUND_OFF = 1e-12
_RARE = 2e-3
"""The oldest ages share a cell if together they have less than this share of the visits and of the regret."""


@dataclass(frozen=True)
class RegretMap:
    """Tables [Bob's age, across], where `across` is Eve's age, or the step if she is unseen.

    Attributes:
        step: The one step that is shown, if Eve's age is across.
        learned, optimal: The likeliest actions among the policy's visits to a cell; -1 if none.
        by_step: [step, 2]: the regret and its standard error, if a map of both ages sums over all steps.
        folded: For each axis, whether its last cell also holds all older ages.
        stderr: Of each cell's regret, if that is sampled.
    """

    actions: list[str]
    step: int | None
    learned: Array
    optimal: Array
    regret: Array
    by_step: Array | None = None
    folded: tuple[bool, bool] = (False, False)
    exact: bool = True
    stderr: Array | None = None


def _steps(dynamics: ProblemDynamics, step: int | None) -> int:
    if step is None:
        endless = _ENDLESS_STEPS if dynamics.sees_eve else _ENDLESS_STEPS_ACROSS
        return dynamics.horizon or min(endless, dynamics.longest_episode)
    if whole("step", step) >= (dynamics.horizon or dynamics.longest_episode):
        raise ValueError(
            f"step must be below the horizon {dynamics.horizon or dynamics.longest_episode}, got {step}"
        )
    return int(step) + 1


def _add_deviations(deviations: Floats, cells: tuple[Ints, Ints], visits: Visits, regrets: Floats) -> None:
    """To [Bob's age, across, group]: how far each group's regret in a cell lies from the mean of all."""
    mass = np.bincount(visits.groups, visits.weights, deviations.shape[2]).astype(float)
    places, place = np.unique(np.ravel_multi_index(cells, deviations.shape[:2]), return_inverse=True)
    sums = np.zeros((len(places), len(mass)))
    np.add.at(sums, (place, visits.groups), visits.weights * regrets)
    means = sums.sum(axis=1, keepdims=True) / mass.sum()
    deviations[np.unravel_index(places, deviations.shape[:2])] += (sums - means * mass) / mass_of_the_others(
        mass
    )


def _sums(method: Method, weights: Floats, all_visits: Iterator[Visits]) -> tuple[Floats, Floats, Floats]:
    """[Bob's age, across, :]: the weight of each action that ran and of each best one, then the regret.

    Each step counts by `weights`. Also that regret's deviations, and [step, 2]: each step's discounted regret
    with its standard error.
    """
    dynamics, steps = method.dynamics, len(weights)
    sums = np.zeros((steps if dynamics.sees_bob else 1, steps, 2 * dynamics.actions + 1))
    by_step, one_hot = np.zeros((steps, 2)), np.eye(dynamics.actions)
    for step, visits in enumerate(all_visits):
        if step == 0:
            deviations = np.zeros((*sums.shape[:2], visits.groups.max() + 1))
        states, regrets = visits.states, regrets_of(method, step, visits.states, visits.actions)
        by_step[step] = mean_with_stderr(visits, dynamics.problem.discount**step * regrets)
        if weights[step]:
            figures = np.column_stack(
                [one_hot[visits.actions], one_hot[method.decide(step, states)], regrets]
            )
            cells = states.bob_age, states.eve_age if dynamics.sees_eve else states.step
            np.add.at(sums, cells, weights[step] / visits.weights.sum() * visits.weights[:, None] * figures)
            if deviations.shape[2] > 1:
                _add_deviations(deviations, cells, visits, weights[step] * regrets)
    return sums, deviations, by_step


def _ages_kept(sums: Floats, axis: int) -> int:
    """Those up to the last that is not rare."""
    visits, regrets = sums[..., :-1].sum(axis=(1 - axis, 2)), np.abs(sums[..., -1]).sum(axis=1 - axis)
    return max(int((np.cumsum(each[::-1]) > _RARE * each.sum()).sum()) for each in (visits, regrets))


def regret_map(policy: Policy, env: EnvLike, step: int | None = None, view: str | None = None) -> RegretMap:
    """Of the whole episode by default. With `step`: of that step in the full view, else of all up to it."""
    with interaction_of(policy, env, view) as interaction:
        return _regret_map(interaction, step)


def _regret_map(interaction: Interaction, step: int | None) -> RegretMap:
    dynamics = single(interaction.dynamics)
    method, steps = method_of(shared_solution(dynamics.problem, dynamics.view.name)), _steps(dynamics, step)
    is_summed = dynamics.sees_eve and step is None
    weights = (
        step_weights(dynamics, steps) if is_summed else np.power(dynamics.problem.discount, range(steps))
    )
    if dynamics.sees_eve and step is not None:
        weights[:-1] = 0
    (sums, deviations, by_step), is_exact = follow(
        interaction, steps, lambda visits: _sums(method, weights, visits)
    )

    whole_map = sums
    for axis in () if step is not None else (0, 1) if is_summed else (0,):
        kept = np.arange(_ages_kept(sums, axis))  # the last of them takes all older ones
        sums, deviations = (np.add.reduceat(each, kept, axis) for each in (sums, deviations))
    rows, columns = sums.shape[:2]
    learned, optimal = (
        np.where(part.any(axis=2), part.argmax(axis=2), -1) for part in np.split(sums[..., :-1], 2, axis=2)
    )
    return RegretMap(
        actions=list(dynamics.action_names),
        step=steps - 1 if dynamics.sees_eve and not is_summed else None,
        learned=learned,
        optimal=optimal,
        regret=sums[..., -1],
        by_step=by_step if is_summed else None,
        folded=(bool(whole_map[rows:].any()), bool(whole_map[:, columns:].any())),
        exact=is_exact,
        stderr=None if is_exact else stderrs_of(deviations) + _ROUND_OFF * np.abs(sums[..., -1]),
    )
