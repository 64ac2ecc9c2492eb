import numpy as np
import pytest

import encsched_gym as es
from encsched_gym.dynamics.capacity import count_capacity
from tests.networks import REFERENCE, random_network, served


def with_energies(energies, capacity):
    actions = [[es.Action("plain", 1, 1), es.Action("encrypt", 0.2, 0.2, energy=each)] for each in energies]
    return es.Network([REFERENCE.sensors[0].replace(actions=own) for own in actions], capacity)


@pytest.mark.parametrize("seed", range(6))
def test_serving_against_one_request_at_a_time(seed):
    network, rng = random_network(seed, 9), np.random.default_rng(seed)
    capacity, requests = count_capacity(network), rng.integers(2 + seed % 2, size=(200, 9))
    assert capacity.serve(requests).tolist() == [list(served(network, row)) for row in requests]
    priorities = rng.integers(-2, 4, (200, 9)).astype(float)
    wanted = [
        list(served(network, 1 * (row > 0), sorted(range(9), key=lambda n: -row[n]))) for row in priorities
    ]
    assert capacity.serve_by_priority(priorities).tolist() == wanted


def test_round_off_refuses_nothing():
    assert count_capacity(with_energies([0.1] * 4, 0.3)).serve(np.ones((1, 4), int)).tolist() == [
        [1, 1, 1, 0]
    ]


def test_energies_without_a_common_unit():
    with pytest.raises(ValueError, match=r"sensor 2: .*four digits"):
        count_capacity(with_energies([1, 2, np.pi], 3))
