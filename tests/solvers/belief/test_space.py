import itertools

import numpy as np
import pytest

from encsched_gym.dynamics.single import dynamics_for
from encsched_gym.solvers.belief.space import BeliefSpace
from tests.oracle import random_problem


@pytest.mark.parametrize("options", [(), ("eve_channel",)])
def test_the_penalty_is_the_most_that_any_sequence_makes_of_a_residual(options):
    space = BeliefSpace(dynamics_for(random_problem(4, 9, ("discount", *options)), "belief"), 6)
    residuals, gains = np.random.default_rng(0).normal(size=(20, space.size)), []
    for effects in itertools.product(range(2), repeat=6):
        moved, gain = residuals, 0
        for step, effect in enumerate(effects):
            moved = moved @ space.linear[effect]
            gain += 0.9**step * space.weight * moved @ space.trace
        gains.append(gain)
    excess = space.penalty(residuals, 6) - np.max(gains, axis=0)
    assert excess.min() > -1e-12 and (options or excess.max() < 1e-12)
