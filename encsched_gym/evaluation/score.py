"""Turn a policy's totals into a `Result`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from encsched_gym.dynamics.single import ProblemDynamics
from encsched_gym.evaluation.regret import Regret, regret_of, trivial_regret
from encsched_gym.evaluation.result import Result, with_bounds
from encsched_gym.evaluation.tally import Totals
from encsched_gym.solvers.bounds import Bounds
from encsched_gym.solvers.finiteness import unbounded
from encsched_gym.solvers.method import Method

_MATERIAL_ROUND_OFF = 1e-9
"""As a share of the regret, or of a stage cost if that is larger."""
NO_GAIN = 1e-12
"""Of a stage cost: a trivial policy with less regret than this is optimal."""
_SAME_REGRET = 1e-10
"""Two routes to a trivial policy's regret differ in the last digits, and its score must still be 0."""


def score_of(regret: float, trivial: float) -> float:
    return 0.0 if math.isclose(regret, trivial, rel_tol=_SAME_REGRET) else float(1 - regret / trivial)


@dataclass(frozen=True)
class Optimum:
    """What a score is measured against. `unit` is the size of an ordinary stage cost."""

    bounds: Bounds
    trivial: Regret
    is_enumerated: bool
    unit: float

    @classmethod
    def of(cls, method: Method) -> "Optimum":
        return cls(method.bounds, trivial_regret(method), method.enumerated, method.dynamics.unit)

    def why_no_score(self) -> str | None:
        if math.isinf(self.trivial.value):
            return "every trivial policy has infinite cost"
        if self.is_enumerated:
            return (
                "a trivial policy is already optimal" if self.trivial.value <= NO_GAIN * self.unit else None
            )
        is_within_gap = self.trivial.value <= self.bounds.gap + NO_GAIN * self.unit
        return "a trivial policy is optimal to within the gap" if is_within_gap else None


def result_against(method: Method, tally: Totals) -> Result:
    own = _own_figures(method.dynamics, tally)
    if tally.stderr and tally.regret is not None:  # of two estimates, the one from advantages is the closer
        own = replace(own, cost=float(method.bounds.cost + tally.regret))
    return scored(own, regret_of(tally, method), Optimum.of(method))


def scored(own: Result, regret: Regret, optimum: Optimum) -> Result:
    """Complete the result of `own_figures`."""
    bounds, trivial = optimum.bounds, optimum.trivial
    notes, stderrs = [*own.notes, *bounds.notes], dict(own.stderrs)
    is_material = regret.round_off > _MATERIAL_ROUND_OFF * max(regret.value, optimum.unit)
    if gap := bounds.gap + regret.round_off * is_material:
        notes.append(f"the optimum is known to within {gap:.2g}, so regret may be higher by that much")

    score = None
    if (reason := optimum.why_no_score()) is not None:
        notes.append(f"there is no score, because {reason}; compare regrets")
    else:
        score = score_of(regret.value, trivial.value)
        if not own.exact or trivial.stderr:
            from_unit = regret.value * trivial.stderr / trivial.value if math.isfinite(score) else 0.0
            stderrs["score"] = math.hypot(regret.stderr, from_unit) / trivial.value
    if trivial.stderr:
        notes.append(f"the trivial policies' regret is an estimate, with standard error {trivial.stderr:.2g}")

    result = replace(
        own,
        optimal_cost=float(bounds.cost),
        regret=float(regret.value),
        score=score,
        exact=own.exact and not trivial.stderr,
        gap=float(gap),
        trivial_regret=float(trivial.value),
        stderrs=stderrs,
        notes=tuple(notes),
    )
    return with_bounds(result, optimum_below=float(gap), optimum_above=0.0)


def _own_figures(dynamics: ProblemDynamics, tally: Totals) -> Result:
    return own_figures(tally, sum(tally.terms(dynamics)), dynamics.action_names)


def own_figures(tally: Totals, cost: float, action_names: Sequence[str]) -> Result:
    """A result with all that does not depend on the optimum."""
    return Result(
        cost=cost,
        optimal_cost=math.nan,
        regret=math.nan,
        score=None,
        bob_error=float(tally.bob_error),
        eve_error=float(tally.eve_error),
        encryptions=float(tally.counts[1:].sum()),
        exact=not tally.stderr,
        stderr=tally.stderr.get("cost", 0.0),
        gap=0.0,
        trivial_regret=math.nan,
        action_counts=dict(zip(action_names, map(float, tally.counts), strict=True)),
        stderrs={key: value for key, value in tally.stderr.items() if key != "cost"},
        notes=tally.notes,
    )


def result_without_optimum(dynamics: ProblemDynamics, tally: Totals) -> Result:
    own, verdict = _own_figures(dynamics, tally), unbounded(dynamics)
    assert verdict is not None
    notes = [*own.notes, f"there is no score, because for the optimum {verdict.reason}"]
    if math.isnan(own.cost):
        notes.append("the cost is undefined, because both errors are infinite")
    result = replace(own, optimal_cost=verdict.cost, regret=own.cost - verdict.cost, notes=tuple(notes))
    return with_bounds(result, optimum_below=0.0, optimum_above=0.0)
