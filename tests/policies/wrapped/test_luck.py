import gymnasium as gym
import numpy as np

import encsched_gym as es
from encsched_gym.model.dynamics import dynamics_for
from encsched_gym.model.orders import HIT, MISS
from encsched_gym.policies.wrapped.luck import Luck, retrace


def test_the_env_follows_orders_and_the_record_retraces_it():
    dynamics, env = dynamics_for(es.task("bursty"), "full"), gym.make("EncSched/Bursty-Full-v0")
    luck = Luck(dynamics, np.random.default_rng(0))
    luck.plan = lambda: np.tile([MISS, HIT], (12, 1))
    env.attach_taps([luck], None)
    seen = [env.reset()[0], *(env.step(step % 2)[0] for step in range(11))]
    assert seen[-1][:3].tolist() == [11, 11, 0] and not luck.episodes[0].is_altered
    np.testing.assert_array_equal(
        seen[:-1], [dynamics.view.observe(s)[0] for s, _, _ in retrace(dynamics, luck.episodes)]
    )
