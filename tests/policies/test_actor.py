import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

import encsched_gym as es
from encsched_gym.policies.actor import Choices, choose, collate, split
from tests.networks import REFERENCE


def test_splitting_undoes_collating():
    observations = [{"a": np.full(2, n), "b": (n, np.zeros(1))} for n in range(3)]
    batch = collate(observations)
    assert batch["a"].shape == (3, 2) and data_equivalence(collate(split(batch)), batch)


def test_actions_are_drawn_as_often_as_asked():
    drawn = choose(np.tile([0.2, 0, 0.8], (50_000, 1)), np.random.default_rng(0))
    assert 1 not in drawn and np.mean(drawn == 2) == pytest.approx(0.8, abs=0.01)


def test_each_sensor_draws_from_its_own_odds():
    drawn = Choices(3, 2).draw(np.tile([0.2, 0, 0.8, 0, 1, 0], (4000, 1)), np.random.default_rng(0))
    assert drawn.mean(axis=0) == pytest.approx([1.6, 1], abs=0.05)


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (1, "each of the 3 sensors"),
        ([0, 2, 0], "sensor 1"),
        ([0.3, 0, 1], 'control="priority"'),
        ([[1, 0], [1, 0], [1, 1]], "sensor 2"),
    ],
)
def test_a_bad_answer_names_the_sensor(answer, cause):
    with pytest.raises(es.PolicyError, match=cause):
        es.evaluate(lambda _: answer, REFERENCE)
