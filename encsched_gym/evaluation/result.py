"""The outcome of scoring one policy."""

import math
from dataclasses import asdict, dataclass, field, replace
from typing import Any

_STANDARD_ERRORS = 1.96
"""Either side of an estimate, for a 95% interval."""


@dataclass(frozen=True, kw_only=True)
class MemberResult:
    """One member's share of a family's result. The family's figures are the weighted means of these.

    For an estimate that holds only within the standard errors.

    Where the member is not shown, `optimal_cost` is what the Bayes-optimal policy costs on it. A policy that
    bets on this member can cost less, so `regret` can be negative, and there is no `score`.
    """

    weight: float
    cost: float
    optimal_cost: float
    regret: float
    score: float | None
    stderr: float
    """Of `cost` and `regret`. All three are NaN for a member that no sampled episode met."""


def _numbers_from_text(values: dict[str, Any]) -> dict[str, Any]:
    return {key: float(value) if isinstance(value, str) else value for key, value in values.items()}


@dataclass(frozen=True, kw_only=True)
class Result:
    """The outcome of scoring one policy. `evaluate` makes one.

    Sums are expectations weighted like the objective: discounted, or per step for a long-run mean.
    """

    cost: float
    """The objective under the policy."""
    optimal_cost: float
    """The same under the view's optimum. On a network without an exact one, it is the lower bound."""
    regret: float
    """Their difference."""
    score: float | None
    """1 - regret / trivial_regret, never clipped. None where there is none; `notes` says why."""
    bob_error: float
    """The sum of Bob's squared errors."""
    eve_error: float
    """The sum of Eve's."""
    encryptions: float
    """Steps at which an action other than action 0 ran, summed over a network's sensors."""
    exact: bool
    """Whether the policy was enumerated, not sampled, and nothing suggests that a wrapper was missed.

    Real episodes test the wrappers, but prove nothing. The optimum's own error is in `gap`.
    """
    stderr: float
    """The standard error of `cost` and of `regret`; 0 if exact."""
    gap: float
    """How far the optimum may lie below `optimal_cost`; 0 where it is exact.

    On a large network it lies above, by at most the best known policy's sampled regret plus four standard
    errors.
    """
    trivial_regret: float
    """The regret of the best of the constant policies and the uniformly random one."""
    action_counts: dict[str, float]
    """How often each action ran, by its name."""
    stderrs: dict[str, float]
    """The standard errors of `score`, `bob_error`, `eve_error` and `encryptions`; empty if exact."""
    notes: tuple[str, ...]
    """Why there is no score, and whatever limits the accuracy."""
    wrappers: tuple[str, ...] = ()
    """The class names of the wrappers that the policy acted through, from the env outwards."""
    regret_bounds: tuple[float, float] = (math.nan, math.nan)
    """They hold the regret against the true optimum, allowing for `gap` and for 1.96 standard errors."""
    score_bounds: tuple[float, float] | None = None
    """The same for the score. None where there is none."""
    members: tuple[MemberResult, ...] = field(default=(), repr=False)
    """Of a family, in its order."""
    split: str | None = None
    """On `varied` or `scarce`, unchanged: "train", "test" or "shifted". Suites and studies score "test"."""

    def to_dict(self) -> dict[str, Any]:
        """For storing it.

        Returns:
            The attributes, as plain values. `split` is among them only if there is one.
        """
        return {key: value for key, value in asdict(self).items() if key != "split" or value is not None}

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> "Result":
        """The inverse of `to_dict`, also after a trip through JSON, where infinity is text.

        Args:
            values: What `to_dict` gave, in this release or an earlier one.

        Returns:
            The result.

        Raises:
            TypeError: If the keys are not those of a result.
        """
        fields = _numbers_from_text(values | {"split": None}) | {"split": values.get("split")}
        fields["members"] = tuple(
            MemberResult(**_numbers_from_text(each)) for each in values.get("members", ())
        )
        fields |= {key: tuple(values.get(key, ())) for key in ("notes", "wrappers")}
        if "regret_bounds" not in values:  # only single problems were stored without them
            return with_bounds(cls(**fields), optimum_below=fields["gap"], optimum_above=0.0)
        bounds = {
            key: values[key] and tuple(map(float, values[key])) for key in ("regret_bounds", "score_bounds")
        }
        return cls(**fields | bounds)


def with_bounds(result: Result, optimum_below: float, optimum_above: float) -> Result:
    """The result with its bounds, given how far below and above `optimal_cost` the true optimum may lie."""
    least, most = (result.regret + sign * _STANDARD_ERRORS * result.stderr for sign in (-1, 1))
    regrets = (least if math.isnan(least) else max(least - optimum_above, 0.0), most + optimum_below)
    if result.score is None:
        return replace(result, regret_bounds=regrets)
    # The score is what the policy gains over the trivial one, as a share of what the optimum gains.
    spread, trivial = _STANDARD_ERRORS * result.stderrs.get("score", 0.0), result.trivial_regret
    rescalings = (trivial / (trivial + optimum_below), trivial / max(trivial - optimum_above, 1e-300))
    scores = [(result.score + sign * spread) * factor for sign in (-1, 1) for factor in rescalings]
    lowest = -math.inf if optimum_above >= trivial and min(scores) < 0 else min(*scores, result.score)
    return replace(result, regret_bounds=regrets, score_bounds=(lowest, min(max(scores), 1.0)))
