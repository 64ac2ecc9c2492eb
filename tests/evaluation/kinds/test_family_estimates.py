import math

import numpy as np

import encsched_gym as es
from tests.families import wavering


def test_few_samples_of_many_members_have_no_bias():
    family = es.Family.sample(es.task("balanced").replace(horizon=4), 24, A=(1, 1.5), beta=(0.3, 0.6))
    exact = es.evaluate(wavering(2), family)
    found = [es.evaluate(wavering(2), family, max_states=0, episodes=240, seed=seed) for seed in range(20)]
    misses = np.array([(each.regret - exact.regret) / each.stderr for each in found])
    assert abs(misses.mean()) < 0.7 and 0.4 < misses.std() < 1.5


def test_a_member_that_no_episode_met():
    result = es.evaluate(lambda seen: [0.5, 0.5], "varied", method="rollouts", episodes=40)
    assert 0 < sum(math.isnan(member.regret) for member in result.members) < 64 and result.stderr > 0
