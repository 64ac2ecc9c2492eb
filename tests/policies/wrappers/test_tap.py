import gymnasium as gym
import numpy as np
import pytest

import encsched_gym as es
from encsched_gym.dynamics.link import HIT, MISS
from encsched_gym.dynamics.single import dynamics_for
from encsched_gym.policies.wrappers.tap import Paths, RecordingTap
from tests.networks import ID, random_network


def test_the_env_follows_a_proposal_and_the_record_retraces_it():
    dynamics, env = dynamics_for(es.task("bursty"), "full"), gym.make("EncSched/Bursty-Full-v0")
    tap = RecordingTap(dynamics, np.random.default_rng(0))
    tap.proposal = lambda: np.tile([MISS, HIT], (12, 1))
    env.attach_taps([tap], None)
    seen = [env.reset()[0], *(env.step(step % 2)[0] for step in range(11))]
    assert seen[-1][:3].tolist() == [11, 11, 0] and not tap.episodes[0].is_altered
    np.testing.assert_array_equal(
        seen[:-1], [dynamics.view.observe(s)[0] for s, _, _ in Paths(tap.episodes, ()).retrace(dynamics)]
    )


def test_a_network_follows_a_proposal():
    env = gym.make(ID, problem=random_network(2, 4))
    tap = RecordingTap(env.settings.dynamics, np.random.default_rng(0))
    tap.proposal = lambda: np.tile([MISS, HIT], (3, 1))
    env.attach_taps([tap], None)
    env.reset()
    for _ in range(3):
        seen = dict(zip(env.observation_names, env.step([0] * 4)[0], strict=True))
    assert [(seen[f"bob_age_{n}"], seen[f"eve_age_{n}"]) for n in range(4)] == [(3, 0)] * 4


def test_a_wrapper_that_alters_the_state():
    class Refreshes(gym.Wrapper):
        def step(self, action):
            self.unwrapped._states.bob_age[:] = 0
            return super().step(action)

    with pytest.raises(es.PolicyError, match="alters"):
        es.evaluate(lambda _: [0, 0, 0], Refreshes(gym.make(ID)))
