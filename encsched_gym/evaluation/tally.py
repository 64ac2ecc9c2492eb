"""What an evaluation adds up."""

from dataclasses import dataclass, field

from encsched_gym.arrays import Array
from encsched_gym.dynamics.single import ProblemDynamics


@dataclass
class Totals:
    """Expected sums, weighted like the objective. `regret` is None if it was not summed from advantages."""

    bob_error: float
    eve_error: float
    counts: Array
    regret: float | None = None
    stderr: dict[str, float] = field(default_factory=dict)
    """Empty unless sampled. That of `cost` is also the regret's."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    """Why the figures, or their standard errors, cannot be trusted."""
    cost: float | None = None
    """For a network where it was summed exactly, and for a family. Each part has its own `beta`."""

    def terms(self, dynamics: ProblemDynamics) -> tuple[float, float, float]:
        """The three parts of the cost. A receiver with weight 0 does not count, even with infinite error."""
        beta = dynamics.problem.beta
        bob, eve = beta and beta * self.bob_error, (1 - beta) and (1 - beta) * self.eve_error
        return float(bob), -float(eve), float(self.counts @ dynamics.costs)
