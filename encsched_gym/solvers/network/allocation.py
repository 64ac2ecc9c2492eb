"""Choose an action for each sensor, so as to save the most within the capacity: a knapsack problem.

Savings are [action, copy, sensor], against action 0. The answers are [copy, sensor].
"""

import numpy as np

from encsched_gym.arrays import Floats, Ints
from encsched_gym.compiling import compiled
from encsched_gym.dynamics.capacity import Capacity

_WORTH_SOLVING = 10_000
"""Sensors times actions times units of capacity. Beyond it, sensors are served greedily."""


def _knapsack(savings: Floats, price: Ints, supply: int) -> Ints:
    actions, copies, sensors = savings.shape
    chosen, taken = np.zeros((copies, sensors), np.intp), np.zeros((sensors, supply + 1), np.int16)
    for copy in range(copies):
        best = np.zeros(supply + 1)  # by units: the most that the sensors so far can save with them
        for n in range(sensors):
            before = best.copy()
            taken[n, :] = 0
            for a in range(1, actions):
                for units in range(price[n, a], supply + 1):
                    saved = before[units - price[n, a]] + savings[a, copy, n]
                    if saved > best[units]:
                        best[units], taken[n, units] = saved, a
        units = supply
        for n in range(sensors - 1, -1, -1):
            chosen[copy, n] = taken[n, units]
            units -= price[n, chosen[copy, n]]
    return chosen


def best_allocation(savings: Floats, capacity: Capacity) -> Ints:
    """Exact."""
    if capacity.is_uncontested:
        return np.where(capacity.fits.T[:, None], savings, -np.inf).argmax(axis=0)
    return compiled(_knapsack)(np.ascontiguousarray(savings), capacity.price, capacity.supply)


def _greedily(savings: Floats, capacity: Capacity) -> Ints:
    """Take the upgrades that save most per unit, then again with those that still fit, until none is left."""
    _, copies, sensors = savings.shape
    price, chosen = capacity.price.T[:, None], np.zeros((copies, sensors), np.intp)
    rows, columns = np.indices(chosen.shape, sparse=True)
    for _ in range(len(savings)):
        paid = capacity.prices_of(chosen)
        extra, gain = price - paid, savings - savings[chosen, rows, columns]
        fits = extra <= capacity.supply - paid.sum(axis=1, keepdims=True)
        rates = np.where(fits & (gain > 0), gain / np.maximum(extra, 1e-9), 0)
        upgrade = rates.argmax(axis=0)
        is_served = capacity.queue(
            rates[upgrade, rows, columns], extra[upgrade, rows, columns], paid.sum(axis=1)
        )
        chosen = np.where(is_served, upgrade, chosen)
    return chosen


def allocate(savings: Floats, capacity: Capacity) -> Ints:
    """Exact for a small network, and for one paid action of the same energy everywhere. Else greedy."""
    if len(savings) == 2 and np.ptp(capacity.price[:, 1]) == 0:
        return capacity.serve_by_priority(savings[1])
    is_small = capacity.is_uncontested or capacity.price.size * capacity.supply <= _WORTH_SOLVING
    return (best_allocation if is_small else _greedily)(savings, capacity)
