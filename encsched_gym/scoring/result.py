"""The outcome of scoring one policy."""

from dataclasses import asdict, dataclass
from typing import Any


@dataclass(frozen=True, kw_only=True)
class Result:
    """Sums are expectations weighted like the objective: discounted, or per step for a long-run mean."""

    cost: float
    optimal_cost: float
    regret: float
    score: float | None
    """1 - regret / trivial_regret, never clipped. None where there is none; `notes` says why."""
    bob_error: float
    eve_error: float
    encryptions: float
    """Steps at which an action other than action 0 ran."""
    exact: bool
    """Whether the policy was enumerated, not sampled, and nothing suggests that it saw the wrong inputs."""
    stderr: float
    """The standard error of `cost` and of `regret`; 0 if exact."""
    gap: float
    """The true regret lies between `regret` and `regret + gap`; 0 where the optimum is exact."""
    trivial_regret: float
    """The regret of the best of the constant policies and the uniformly random one."""
    action_counts: dict[str, float]
    stderrs: dict[str, float]
    """The standard errors of `score`, `bob_error`, `eve_error` and `encryptions`; empty if exact."""
    notes: tuple[str, ...]
    """Why there is no score, and whatever limits the accuracy."""
    wrappers: tuple[str, ...] = ()
    """The class names of the wrappers that the policy acted through, from the env outwards."""

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> "Result":
        """The inverse of `to_dict`, also after a trip through JSON, where infinity is text."""
        fields: dict[str, Any] = {k: float(v) if isinstance(v, str) else v for k, v in values.items()}
        return cls(**fields | {key: tuple(values.get(key, ())) for key in ("notes", "wrappers")})
