import pickle

import gymnasium as gym
import numpy as np
import pytest
import scipy.sparse

import encsched_gym as es

PAPER = es.task("paper")


T = np.array([[1, 2], [0.3, -1]])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"A": 1.2 * np.eye(2), "C": [1, 1]}, "eigenvalue 1.2"),
        ({"A": T @ np.diag([0.5, 1.3]) @ np.linalg.inv(T), "C": np.linalg.inv(T)[0]}, "eigenvalue 1.3"),
        ({"Q": [[1, 2], [2, 1]]}, "Q is not positive"),
        ({"Q": [[1, 0.5], [0, 1]]}, "Q is not symmetric"),
        ({"R": 0}, "R is singular"),
        ({"A": [[1j, 0], [0, 1]]}, "A has complex"),
        ({"A": [[np.nan, 0], [0, 1]]}, "A has an entry"),
        ({"A": "[1 0; 0]"}, "A has rows"),
        ({"A": "__import__('os')"}, "not evaluated"),
        ({"C": [[1], [0]]}, "transpose"),
        ({"bob_rate": 70}, "bob_rate.*0.7"),
        ({"horizon": 2.5}, "horizon"),
        ({"horizon": True}, "horizon"),
        ({"bob_rte": 0.5}, "did you mean 'bob_rate'"),
        ({"eve_rate": {"transition": np.eye(2), "rates": [0, 1]}}, "eve_rate.*stationary"),
        ({"actions": [es.Action("a", 1, 1, energy=1)], "budget": 1}, "energy 0"),
    ],
)
def test_invalid_problems(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        PAPER.replace(**change)


def test_immutable():
    with pytest.raises(AttributeError):
        PAPER.beta = 0.1
    with pytest.raises(ValueError, match="read-only"):
        PAPER.A[0, 0] = 2
    assert pickle.loads(pickle.dumps(PAPER)) == PAPER != PAPER.replace(R=0.7)


def test_infinity_is_no_limit():
    assert PAPER.replace(horizon=np.inf, budget=np.array([[np.inf]])) == PAPER.replace(horizon=None)
    with pytest.raises(ValueError, match="horizon"):
        PAPER.replace(horizon=-np.inf)


@pytest.mark.parametrize(
    "call",
    [
        lambda: PAPER.replace(A=np.eye(501)),
        lambda: PAPER.replace(A=scipy.sparse.eye(10**6)),
        lambda: PAPER.replace(C=np.ones((10**5, 2))),
        lambda: PAPER.replace(A="1 " * 2 * 10**6),
        lambda: PAPER.replace(actions=[es.Action(str(n), 1, 1) for n in range(1001)]),
        lambda: PAPER.replace(A=0.5, C=1, Q=1).errors(10**9),
        lambda: es.MarkovChannel(np.full((1000, 1000), 1e-3), np.ones(1000)),
        lambda: es.evaluate(lambda _: 1, PAPER, max_states=1, episodes=10**9),
        lambda: es.evaluate(lambda _: 1, PAPER, method="rollouts", episodes=10**9),
        lambda: es.evaluate(lambda _: 1, "probe", max_states=1, episodes=10**9),
        lambda: es.evaluate(es.baselines.random("trio"), "trio", max_states=1, episodes=10**9),
        lambda: es.simulate(lambda _: 1, PAPER, episodes=10**9),
        lambda: gym.make_vec("EncSched/Paper-Full-v0", 3 * 10**7),
        lambda: gym.make_vec("EncSched/Varied-Belief-v0", 3 * 10**6),
    ],
)
def test_past_a_limit(call):
    with pytest.raises(es.LimitError):
        call()


def test_with_beta_1_eves_fields_can_be_left_out():
    plant = {"A": 1.2, "C": 1, "Q": 1, "R": 1, "horizon": 6, "bob_rate": 0.8}
    spelt_out = es.Problem(
        **plant, beta=1, eve_rate=0, actions=[es.Action("silent", 0, 0), es.Action("send", 1, 1, energy=1)]
    )
    assert es.Problem(**plant, beta=1) == spelt_out
    assert (
        es.Problem(**plant, beta=1, actions=[es.Action("silent", 0), es.Action("send", 1, energy=1)])
        == spelt_out
    )
    assert es.Problem(**plant, beta=1, bob_factor=0.5, encryption_cost=0).actions[1].name == "encrypt"
    with pytest.raises(TypeError, match="missing eve_rate"):
        es.Problem(**plant, beta=0.9, actions=spelt_out.actions)
    with pytest.raises(ValueError, match="missing eve_factor"):
        es.Problem(**plant, beta=0.9, eve_rate=1, actions=[es.Action("silent", 0)])
