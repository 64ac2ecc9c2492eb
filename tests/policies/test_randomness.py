import itertools
import random

import numpy as np
import pytest
import torch

import encsched_gym as es
from encsched_gym.training.harness import seed_global_generators

ENV = "EncSched/Balanced-Full-v0"


def assert_refused(policy, env=ENV):
    with pytest.raises(es.PolicyError, match=r'different answers.*method="rollouts"'):
        es.evaluate(policy, env)


def test_hidden_randomness_or_state():
    rng, counter, last = np.random.default_rng(0), itertools.count(), [0]

    def changed(obs):
        before, last[0] = last[0], obs[2]
        return int(obs[2] > before)

    for policy in (lambda _: int(rng.random() < 0.05), lambda _: next(counter) % 2, changed):
        assert_refused(policy)


@pytest.mark.parametrize("batched", [False, True])
def test_a_coin_kept_in_memory(batched):
    rng = np.random.default_rng(0)

    def act(obs, coin):
        return coin, np.where(obs[..., 0] == 0, rng.integers(2, size=np.shape(coin)), coin)

    assert_refused(es.MemoryPolicy(act, np.array(0), batched=batched))


@pytest.mark.parametrize("steps", [range(25, 40), [39], [17]])
def test_a_coin_at_late_steps(steps):
    rng = np.random.default_rng(0)
    assert_refused(
        lambda obs: int(obs[0] in steps and rng.random() < 0.01), es.task("long").replace(horizon=40)
    )


def test_a_coin_in_one_state_among_thousands():
    rng = random.Random(0)
    assert_refused(
        lambda o: rng.randrange(2) if o.tolist() == [33, 21, 4] else 0, es.task("long").replace(horizon=40)
    )


@pytest.mark.parametrize("seed", range(20))
def test_rare_exploration_in_a_small_problem(seed):
    rng, hashes = np.random.default_rng(seed), itertools.count(seed * 10**6)
    for draw in (rng.random, lambda: random.Random(next(hashes)).random()):  # the second cannot be watched
        assert_refused(lambda _, draw=draw: int(draw() > 0.005), "EncSched/Paper-Blind-v0")


def test_a_batch_whose_rows_affect_each_other():
    assert_refused(es.BatchedPolicy(lambda seen: (seen[:, 2] > seen[:, 2].mean()).astype(int)))


def test_a_coin_that_decides_nothing_is_only_noted():
    rng = np.random.default_rng(0)
    result = es.evaluate(lambda _: int(rng.random() >= 0), "paper")
    assert result.exact and result.cost == pytest.approx(-12.056159) and "draws random" in result.notes[0]
    assert rng.random() == np.random.default_rng(0).random()


def test_a_memory_too_wide_for_float64_is_refused():
    packed = es.MemoryPolicy(lambda _, bits: (bits % 2, 1000 * bits + 1), 0, batched=True)
    with pytest.raises(es.PolicyError, match=r"2\*\*53"):
        es.evaluate(packed, ENV)


@pytest.mark.parametrize("draw", [np.random.random, random.random, lambda: torch.rand(1).item()])
def test_a_policy_meets_only_draws_that_can_really_occur(draw):
    seed_global_generators(0)
    result = es.evaluate(lambda _: int(1e-9 < draw() < 1 - 1e-9), "EncSched/Paper-Blind-v0")
    assert result.cost == pytest.approx(-12.056159) and "none changed its answer" in result.notes[0]
