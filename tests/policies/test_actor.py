import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from encsched_gym.policies.actor import choose, collate, split


def test_splitting_undoes_collating():
    observations = [{"a": np.full(2, n), "b": (n, np.zeros(1))} for n in range(3)]
    batch = collate(observations)
    assert batch["a"].shape == (3, 2) and data_equivalence(collate(split(batch)), batch)


def test_actions_are_drawn_as_often_as_asked():
    drawn = choose(np.tile([0.2, 0, 0.8], (50_000, 1)), np.random.default_rng(0))
    assert 1 not in drawn and np.mean(drawn == 2) == pytest.approx(0.8, abs=0.01)
