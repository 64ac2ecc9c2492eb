import gymnasium as gym
import pytest

import encsched_gym as es


@pytest.mark.parametrize("method", ["exact", "bounded"])
def test_from_memory_it_acts_as_on_the_belief_episode_after_episode(method):
    hidden, belief = (es.solve("memory", view, method=method).policy for view in ("hidden", "belief"))
    envs = [gym.make(f"EncSched/Memory-{view}-v0") for view in ("Hidden", "Belief")]
    for seed in range(20):
        seen = [env.reset(seed=seed)[0] for env in envs]
        for _ in range(12):
            action = hidden(seen[0])
            assert action == belief(seen[1])
            seen = [env.step(action)[0] for env in envs]
