"""Bound Bob's runs of misses where several sensors may need rescuing at once.

A sensor needs rescuing if some policy lets its Bob's error grow without bound; see `capping`. Of those that
are at their caps, the one whose plant grows fastest gets its rescue action. So sensor i, once at its cap,
waits only for the sensors j before it in that order.

Cut the next n steps into stretches in which one sensor is served. A stretch ends when some j receives a
packet or reaches its cap. Each of those happens at most 1 + n / cap_j times, so there are at most

    m = 1 + 2 * sum_j (1 + n / cap_j)

stretches before i receives. Let a run of l misses have a chance of at most s * q^l for each of these sensors.
For any r between q and 1, the length L of a stretch then has E r^-L <= s / (r - q) = F, whatever went before.
By Markov's inequality,

    P(i receives nothing in n steps) <= r^n * F^m.

That is a `MissBound`. Its rate tends to r as the caps grow, and q is below i's critical rate, because each j
grows at least as fast and can be kept bounded.
"""

from dataclasses import replace

import numpy as np

from encsched_gym.arrays import Ints
from encsched_gym.dynamics.miss_runs import MissBound, critical_miss_rate
from encsched_gym.solvers.capping import Side

_RATES_TRIED, _LEAST_MARGIN = 50, 1e-3


def rescue_order(bobs: list[Side]) -> list[int]:
    needy = [index for index, side in enumerate(bobs) if side.rescue is not None]
    return sorted(needy, key=lambda index: -bobs[index].dynamics.plant.growth)


def _after_waiting(own: Side, bounds: list[MissBound], caps_before: Ints) -> MissBound | None:
    """`bounds` are its own and those of the sensors before it. None if their caps are too low for any."""
    scale, rate = max(each.scale for each in bounds), max(each.rate for each in bounds)
    critical = critical_miss_rate(own.dynamics.problem)
    r = np.linspace(rate, min(critical, 1), _RATES_TRIED + 2)[1:-1]
    per_stretch = scale / (r - rate)
    rates = r * per_stretch ** (2 * (1 / caps_before).sum())
    scales, margins = per_stretch ** (1 + 2 * len(caps_before)), 1 - rates / critical
    if margins.max() < _LEAST_MARGIN:
        return None
    best = int((margins / scales).argmax())  # a premium is about the scale over the margin
    return MissBound(own.dynamics.problem, float(scales[best]), float(rates[best]))


def when_shared(bobs: list[Side], caps: Ints) -> list[Side] | None:
    """The sides with bounds that hold under this rescue. None if the caps [sensor] are too low for that."""
    order, shared = rescue_order(bobs), list(bobs)
    for place, index in list(enumerate(order))[1:]:
        bounds = [bound for each in order[: place + 1] if (bound := bobs[each].bound) is not None]
        if (waiting := _after_waiting(bobs[index], bounds, caps[order[:place]])) is None:
            return None
        shared[index] = replace(bobs[index], bound=waiting)
    return shared
