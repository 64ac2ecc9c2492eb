import itertools

import numpy as np
import pytest

from encsched_gym.dynamics.capacity import Capacity
from encsched_gym.solvers.network.allocation import allocate, best_allocation


def saved(savings, chosen):
    return np.take_along_axis(savings, chosen[None], axis=0)[0].sum(axis=1)


def random_case(seed, sensors, actions, scale=1):
    rng = np.random.default_rng(seed)
    price, savings = rng.integers(4, size=(sensors, actions)), rng.normal(0.5, size=(actions, 30, sensors))
    price[:, 0] = savings[0] = 0
    return savings, Capacity(price * scale, sensors * scale // 2, 1.0)


@pytest.mark.parametrize("seed", range(6))
def test_against_every_allocation(seed):
    savings, capacity = random_case(seed, 5, 2 + seed % 2)
    if seed == 0:
        capacity.price[:, 1] = 1
    every = np.array(list(itertools.product(range(len(savings)), repeat=5)))
    every = every[capacity.prices_of(every).sum(axis=1) <= capacity.supply]
    best = np.max([saved(savings, np.tile(row, (30, 1))) for row in every], axis=0)
    np.testing.assert_allclose(saved(savings, allocate(savings, capacity)), best)


@pytest.mark.parametrize("seed", range(3))
def test_serving_greedily_fits_and_loses_little(seed):
    savings, capacity = random_case(seed, 100, 3, scale=10)
    chosen = allocate(savings, capacity)
    assert (capacity.prices_of(chosen).sum(axis=1) <= capacity.supply).all()
    assert saved(savings, chosen).sum() > 0.97 * saved(savings, best_allocation(savings, capacity)).sum()
