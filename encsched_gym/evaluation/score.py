"""Set a policy's totals against a reference. This is the one place where a `Result` is made."""

import math
from typing import Protocol

from encsched_gym.dynamics.protocol import Dynamics
from encsched_gym.estimation.totals import Regret, Totals
from encsched_gym.estimation.visits import Optimum
from encsched_gym.evaluation.result import MemberResult, Result, with_bounds
from encsched_gym.problems.tasks import HEADLINE, split_of
from encsched_gym.solvers.bounds import Bounds

_MATERIAL_ROUND_OFF = 1e-9
"""As a share of the regret, or of a stage cost if that is larger."""
NO_GAIN = 1e-12
"""Of a stage cost: a trivial policy with less regret than this is optimal."""
_SAME_REGRET = 1e-10
"""Two routes to a trivial policy's regret differ in the last digits, and its score must still be 0."""
ALL_INFINITE = "every trivial policy has infinite cost; compare regrets"
ALREADY_OPTIMAL = "a trivial policy is already optimal; compare regrets"


class Reference(Optimum, Protocol):
    """What a score is measured against: `cost` scores 1, and `trivial_regret` more than that scores 0."""

    @property
    def dynamics(self) -> Dynamics: ...

    @property
    def bounds(self) -> Bounds:
        """Its `gap` is how far the true optimum may lie from `cost`."""

    @property
    def is_lower_bound(self) -> bool:
        """Whether the true optimum lies above `cost`, and not at or below it."""

    @property
    def trivial_regret(self) -> Regret: ...

    def why_no_score(self) -> str | None: ...

    def member_results(self, totals: Totals) -> tuple[MemberResult, ...]: ...


def why_no_scale(trivial: Regret, bounds: Bounds, is_enumerated: bool, unit: float) -> str | None:
    """`why_no_score` for an optimum that is exact or bounded from above."""
    if math.isinf(trivial.value):
        return ALL_INFINITE
    if is_enumerated:
        return ALREADY_OPTIMAL if trivial.value <= NO_GAIN * unit else None
    is_within_gap = trivial.value <= bounds.gap + NO_GAIN * unit
    return "a trivial policy is optimal to within the gap; compare regrets" if is_within_gap else None


def score_of(regret: float, trivial: float) -> float:
    return 0.0 if math.isclose(regret, trivial, rel_tol=_SAME_REGRET) else float(1 - regret / trivial)


def result_of(totals: Totals, reference: Reference) -> Result:
    assert totals.regret is not None
    regret, trivial, dynamics = max(totals.regret.value, 0.0), reference.trivial_regret, reference.dynamics
    notes, stderrs = [*totals.notes, *reference.bounds.notes, *reference.bounds.remarks], dict(totals.stderrs)
    stderr, gap = stderrs.pop("cost", 0.0), float(reference.bounds.gap)

    if totals.regret.round_off > _MATERIAL_ROUND_OFF * max(regret, dynamics.unit):
        gap += totals.regret.round_off
    if reference.is_lower_bound:
        notes.append(f"regret is measured to a lower bound, which lies up to {gap:.3g} below the optimum")
    elif gap:
        notes.append(f"the optimum is known to within {gap:.2g}, so regret may be higher by that much")

    score = None
    if (reason := reference.why_no_score()) is not None:
        notes.append(f"there is no score, because {reason}")
    else:
        score = score_of(regret, trivial.value)
        if totals.stderrs or trivial.stderr:  # the error of a ratio
            from_trivial = regret * trivial.stderr / trivial.value if math.isfinite(score) else 0.0
            stderrs["score"] = math.hypot(stderr, from_trivial) / trivial.value
    if trivial.stderr:
        notes.append(f"the trivial policies' regret is an estimate, with standard error {trivial.stderr:.2g}")
    if math.isnan(totals.cost):
        notes.append("the cost is undefined, because both errors are infinite")
    if (split := split_of(dynamics.problem)) not in (None, HEADLINE):
        notes.append(f"this is the {split} split, but suites and studies score split={HEADLINE!r}")

    result = Result(
        cost=float(totals.cost),
        optimal_cost=float(reference.cost),
        regret=float(regret),
        score=score,
        bob_error=float(totals.bob_error),
        eve_error=float(totals.eve_error),
        encryptions=float(totals.counts[1:].sum()),
        exact=not totals.stderrs and not trivial.stderr,
        stderr=stderr,
        gap=float(gap),
        trivial_regret=float(trivial.value),
        action_counts=dict(zip(dynamics.action_names, totals.counts.tolist(), strict=True)),
        stderrs=stderrs,
        notes=tuple(notes),
        members=reference.member_results(totals),
        split=split,
    )
    below, above = (0.0, result.gap) if reference.is_lower_bound else (result.gap, 0.0)
    return with_bounds(result, optimum_below=below, optimum_above=above)
