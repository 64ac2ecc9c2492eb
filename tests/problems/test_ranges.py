import gymnasium as gym
import numpy as np
import pytest
from scipy.stats import kstest

import encsched_gym as es
from tests.families import ID

BALANCED, PAPER = es.task("balanced"), es.task("paper")


def test_parameters_are_uniform_and_independent():
    family = es.Family.sample(BALANCED, 300, seed=0, eve_factor=(0.1, 0.6), bob_rate=(0.5, 0.9))
    rates, factors = np.array([(member.bob_rate, member.eve_factor) for member in family.members]).T
    assert (
        min(kstest(rates, "uniform", (0.5, 0.4)).pvalue, kstest(factors, "uniform", (0.1, 0.5)).pvalue) > 0.01
    )
    assert abs(np.corrcoef(rates, factors)[0, 1]) < 0.2
    assert family.members[7].replace(bob_rate=0.6, eve_factor=0.2) == BALANCED
    assert family == es.Family.sample(BALANCED, 300, bob_rate=[0.5, 0.9], eve_factor=np.array([0.1, 0.6]))


def test_two_samples_have_one_layout():
    envs = [
        gym.make(
            ID,
            problem=es.Family.sample(BALANCED, count, seed, encryption_cost=(5, 11), beta=(b, b), A=(1, a)),
        )
        for count, seed, a, b in ((1, 3, 1.1, 0.4), (9, 1, 1.3, 0.5))
    ]
    assert envs[0].observation_space == envs[1].observation_space
    assert [env.observation_names[3:] for env in envs] == [("A", "beta", "encryption_cost")] * 2


def test_ranges_of_matrices():
    family = es.Family.sample(
        PAPER, 5, Q=(0.5, 2), A=([[1.1, 0.1], [0, 0.9]], [[1.3, 0.1], [0, 0.9]]), C_0_1=(0, 1)
    )
    assert family.parameters == ("A_0_0", "C_0_1", "Q_0_0", "Q_1_1")
    for member in family.members:
        assert np.array_equal(member.Q, member.Q[0, 0] * np.eye(2)) and 0.5 < member.Q[0, 0] < 2
        assert member.A[0, 1] == 0.1 and 1.1 < member.A[0, 0] < 1.3


@pytest.mark.parametrize(
    ("ranges", "message"),
    [
        ({"eve_factr": (0, 1)}, "did you mean 'eve_factor'"),
        ({"eve_factor": 0.3}, "eve_factor must be a pair"),
        ({"eve_factor": (0.6, 0.1)}, r"must be \(low, high\)"),
        ({"eve_factor": (0.1, 1.001)}, "eve_factor must lie between 0 and 1"),
        ({"horizon": (3, 9)}, "horizon cannot vary"),
        ({"A": (1, 1.2)}, "such as A_0_0"),
        ({"R": (-2, -1)}, "member 0: R is not positive"),
        ({"beta": (0.2, 0.4), "shown": False}, "member 1: beta"),
    ],
)
def test_bad_ranges(ranges, message):
    with pytest.raises((TypeError, ValueError), match=message):
        es.Family.sample(PAPER, 3, **ranges)


def test_burstiness_and_budgets():
    family = es.Family.sample(es.task("bursty"), 4, bob_transition_0_1=(0.2, 0.5), budget=(1, 4))
    assert family.parameters == ("bob_transition_0_0", "bob_transition_0_1", "budget")
    assert family.values[:, :2].sum(axis=1) == pytest.approx(1) and np.ptp(family.values, axis=0).all()
    with pytest.raises(ValueError, match="without a range"):
        es.Family.sample(es.task("bursty"), 4, bob_transition_0_1=(0.2, 0.5), bob_transition_0_0=(0.5, 0.8))
    with pytest.raises(ValueError, match="energy_1 cannot be drawn"):
        es.Family.sample(es.task("three-modes"), 4, budget=(1, 4), energy_1=(0.5, 1))
