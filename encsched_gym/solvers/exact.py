"""What the two exact solvers share: shaped costs, the ages that they cover, and their round-off.

A value is a sum of terms. Its *size* is the sum of their magnitudes, and its round-off is at most `slack`
times that. An action displaces a lower one only if it is better by more than the round-off of both. The
value is then that of the policy found. Each gain that this gives up is either immaterial or reported.
"""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass

from encsched_gym.dynamics.single import ProblemDynamics
from encsched_gym.solvers.bounds import EPSILON, Bounds
from encsched_gym.solvers.shaping import Shaping

MATERIAL = 1e-6
"""Round-off is worth reporting once it reaches this share of an ordinary stage cost."""


@dataclass(frozen=True, eq=False)
class Shaped:
    """A finite problem with shaped costs, at ages up to the step plus `extra`.

    Ages above the step cannot be reached. They are solved only for threshold tables, and when asked about.
    """

    dynamics: ProblemDynamics
    horizon: int
    extra: int
    bob: Shaping
    eve: Shaping

    def ages(self, step: int) -> int:
        return step + self.extra + 1

    @property
    def slack(self) -> float:
        """A few roundings in each step's backup, and a few more in shaping the costs.

        This is an allowance. It is not the worst case for channels with many states, whose sums are longer.
        """
        return 4 * EPSILON * (self.horizon + 4)

    @property
    def material(self) -> float:
        return MATERIAL * self.dynamics.unit

    def bounds(self, value: float, size: float, undecided: str | None) -> Bounds:
        """From the first state's shaped value and its size. `undecided` is a note on choices, if any."""
        return self.bounds_given(
            self.bob.baseline_at_start(), self.eve.baseline_at_start(), value, size, undecided
        )

    def bounds_given(
        self, bob: float, eve: float, value: float, size: float, undecided: str | None
    ) -> Bounds:
        """`bounds`, with these baselines at the start."""
        cost, error = bob - eve + value, self.slack * (bob + eve + size)
        notes: tuple[str, ...] = () if undecided is None else (undecided,)
        if error > max(MATERIAL * abs(cost), self.material):
            cancels = f"Bob's and Eve's errors nearly cancel, so the cost is only known to within {error:.3g}"
            notes = (*notes, cancels)
        if not notes:  # "exact" means to within round-off that is not material
            return Bounds(cost, cost, cost, 0.0)
        return Bounds(cost, cost - error, cost + error, 2 * error, notes=notes)


def shape(dynamics: ProblemDynamics, extra: int = 0) -> Shaped:
    problem, horizon = dynamics.problem, dynamics.horizon
    assert horizon is not None
    errors = problem.errors(horizon + extra)
    bob = Shaping(dynamics.bob, dynamics.bob_weight * errors, horizon, problem.discount)
    eve = Shaping(dynamics.eve, dynamics.eve_weight * errors, horizon, problem.discount)
    return Shaped(dynamics, horizon, extra, bob, eve)


def shape_with_unreachable_ages(reachable: Shaped, fits: Callable[[int], bool]) -> Shaped:
    """Ages up to the horizon at every step, or as far as float64 allows and an `extra` still `fits`."""
    representable = reachable.dynamics.plant.oldest_representable(2 * reachable.horizon) - reachable.horizon
    return shape(reachable.dynamics, largest(representable, fits))


def largest(limit: int, fits: Callable[[int], bool]) -> int:
    """The largest number up to `limit` that fits, given that all smaller ones do."""
    return bisect_left(range(limit + 1), True, key=lambda number: not fits(number)) - 1
