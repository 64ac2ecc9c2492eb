import copy
import pickle

import pytest

import encsched_gym as es
from tests.networks import REFERENCE, random_network

ONE = REFERENCE.sensors[0]


def test_it_is_a_value():
    network = random_network(1)
    assert es.Network(**network.to_dict()) == pickle.loads(pickle.dumps(network)) == copy.deepcopy(network)
    assert len({network, network.replace(), network.replace(capacity=7)}) == 2
    assert {sensor.beta for sensor in network.replace(beta=0.25).sensors} == {0.25}
    with pytest.raises(AttributeError):
        network.capacity = 2


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        (ONE.replace(horizon=6), "horizon is 6"),
        (ONE.replace(horizon=None), "horizon is None"),
        (ONE.replace(discount=0.9), "discount"),
        (ONE.replace(budget=2), "budget"),
        (ONE.replace(actions=[es.Action("only", 1, 1)]), "the number of actions"),
        (
            ONE.replace(actions=[es.Action("a", 1, 1, energy=1), es.Action("b", 0, 0)]),
            r"actions\[0\].*energy 0",
        ),
        (ONE.to_dict() | {"bob_rate": 80}, "bob_rate"),
        ({"A": 1}, "the problem is missing C"),
        ("paper", "a sensor must be a Problem"),
    ],
)
def test_a_bad_sensor_is_named_with_its_field(second, cause):
    with pytest.raises((ValueError, TypeError), match=f"sensor 1: {cause}"):
        es.Network([ONE, second], 1)


@pytest.mark.parametrize(
    ("sensors", "capacity", "cause"),
    [
        ([], 1, "at least one"),
        (ONE, 1, "list"),
        ([ONE], -1, "capacity"),
        ([ONE], None, "capacity"),
        ([ONE] * 10**5, 1, "at most 10000"),
    ],
)
def test_bad_networks(sensors, capacity, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        es.Network(sensors, capacity)


def test_forgotten_energies():
    with pytest.warns(UserWarning, match="limits nothing"):
        es.Network([ONE.replace(actions=[es.Action("plain", 1, 1), es.Action("encrypt", 0.5, 0.1)])], 1)
