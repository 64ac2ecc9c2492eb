import gymnasium as gym
import numpy as np
import pytest

import encsched_gym as es
from tests.oracle import scalar_problem

pytestmark = pytest.mark.filterwarnings("error::encsched_gym.AccuracyWarning")
ENDLESS = "EncSched/Endless-Full-v0"


class Outage(gym.ActionWrapper):
    def reset(self, **options):
        self.is_out = self.np_random.random() < 1e-5
        return self.env.reset(**options)

    def action(self, action):
        return 1 if self.is_out else action


def test_a_rare_and_costly_event():
    env = gym.make("EncSched/Full-v0", problem=scalar_problem(1.5, 20, (0.8, 0.8, 0, 0.6, 0.1, 0.5)))
    with pytest.warns(es.AccuracyWarning, match="did not meet"):
        es.evaluate(lambda _: 0, Outage(env), episodes=200)


@pytest.mark.parametrize("method", ["auto", "rollouts"])
def test_a_clock_in_the_memory_of_an_endless_policy(method):
    clock = es.MemoryPolicy(lambda _, steps: (steps >= 1000, steps + 1), 0, batched=True)
    with pytest.warns(es.AccuracyWarning, match="neither repeats nor fades"):
        es.evaluate(clock, ENDLESS, method=method, episodes=20)


def test_a_memory_that_fades_needs_no_warning():
    mean = es.MemoryPolicy(lambda seen, m: (m < 0.5, 0.9 * m + 0.1 * seen[:, 0]), 0.0, batched=True)
    assert not es.evaluate(mean, ENDLESS, episodes=100).exact


def test_a_policy_whose_own_state_changes_late():
    calls = [0]

    def tires(_):
        calls[0] += 1
        return np.int64(calls[0] < 10**6)

    with pytest.warns(es.AccuracyWarning, match="after long use"):
        es.evaluate(tires, "paper", method="rollouts", episodes=20)
    assert calls[0] < 10**4
