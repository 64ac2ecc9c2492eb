"""How fast long runs of missed packets die out. That decides whether an endless problem is finite."""

from dataclasses import dataclass

import numpy as np

from encsched_gym.arrays import Bools
from encsched_gym.dynamics.energy import Energy
from encsched_gym.dynamics.link import Link
from encsched_gym.problems.plant import spectral_radius
from encsched_gym.problems.problem import Problem, plant_of

_SPARE_RATE = 0.1
"""A bound's rate lies this share of the way from the true one to the critical one, or to 2. Any is valid."""
_LARGEST_USEFUL_SCALE = 1e6
_LOG_OF_LARGEST_FLOAT = 700


def miss_rate(link: Link, action: int) -> float:
    """The rate at which the chance of missing every packet decays, under one action."""
    return spectral_radius(link.miss[action])


def worst_miss_rate(link: Link) -> float:
    """Under the action that is worst for this receiver."""
    return miss_rate(link, int(link.factors.argmin()))


def critical_miss_rate(problem: Problem) -> float:
    """The miss rate from which a receiver's expected error, weighted by the discount, is unbounded."""
    growth = plant_of(problem).growth * problem.discount
    return 1 / growth if growth else np.inf


def runaway_states(problem: Problem, link: Link) -> Bools:
    """[state]: the channel's transient states, if a receiver's error could be unbounded among them.

    A channel starts in its stationary law, so these never occur and must not decide anything.
    """
    transient = link.stationary == 0
    rate = spectral_radius(link.miss[link.factors.argmin()][np.ix_(transient, transient)])
    return transient & (rate >= critical_miss_rate(problem) * (1 - 1e-9))


def lasting(link: Link, energy: Energy) -> tuple[int, int]:
    """Of the actions that can be kept up for ever, the worst and the best for this receiver."""
    free = np.flatnonzero(energy.price == 0)
    return int(free[link.factors[free].argmin()]), int(free[link.factors[free].argmax()])


@dataclass(frozen=True)
class MissBound:
    """The bound P(the next j packets are all missed) <= scale * rate^j, from any state."""

    problem: Problem
    scale: float
    rate: float

    def premium(self, age: int) -> float:
        """A charge per step spent at `age` or older that covers all error in excess of t[age]."""
        return self.scale * plant_of(self.problem).weighted_growth(age, self.problem.discount * self.rate)

    def beyond(self, age: int) -> float:
        """A bound on the error in excess of t[age], as a discount-weighted mean per step."""
        discount = self.problem.discount
        return min(self.scale * (discount * self.rate) ** age, 1.0) * self.premium(age) / discount

    def negligible_age(self, error: float, limit: int) -> int:
        """An age past which the excess error is below `error`, or else `limit`."""
        age = 8
        while age < limit and self.beyond(age) > error:
            age += max(4, age // 8)
        return min(age, limit)


def miss_bound(problem: Problem, link: Link, action: int, energy: Energy | None = None) -> MissBound | None:
    """Bound the runs of misses under actions no worse than `action`, and any that `energy` can buy.

    Returns None where the expected error may be unbounded.
    """
    rate, critical = miss_rate(link, action), critical_miss_rate(problem)
    if rate >= critical * (1 - 1e-9):
        return None
    uses = 0
    if energy is not None and energy.supply and link.factors.min() < link.factors[action]:
        uses = energy.supply // int(energy.price[energy.price > 0].min())
    if link.states == 1 and not uses:
        return MissBound(problem, 1.0, rate)
    # A weight vector v >= 1 with miss @ v <= rate * v turns the matrix powers into a geometric bound.
    rate += _SPARE_RATE * (min(critical, 2.0) - rate)
    weights = np.linalg.solve(np.eye(link.states) - link.miss[action] / rate, np.ones(link.states))
    bought = max(1.0, float((link.miss[link.factors.argmin()] @ weights / weights).max()) / rate)
    log_scale = float(np.log(weights.max()) + uses * np.log(bought))
    if critical > 1 + 1e-9 and (rate >= 1 or log_scale > np.log(_LARGEST_USEFUL_SCALE)):
        return MissBound(problem, 1.0, 1.0)  # the error stays finite even if every packet is missed
    # With a scale that large, a premium already outweighs any chance of the cap that float64 can hold.
    return MissBound(problem, float(np.exp(min(log_scale, _LOG_OF_LARGEST_FLOAT))), rate)


def worst_miss_bound(problem: Problem, link: Link, energy: Energy) -> MissBound | None:
    """The bound that holds under every policy."""
    return miss_bound(problem, link, lasting(link, energy)[0], energy)
