import numpy as np
import pytest

import encsched_gym as es
from encsched_gym.policies.choices import Choices
from tests.networks import REFERENCE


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
