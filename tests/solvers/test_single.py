import gymnasium as gym
import pytest

import encsched_gym as es


@pytest.mark.parametrize(
    ("view", "horizon", "method"),
    [
        ("full", 30, "backward induction"),
        ("hidden", 6, "enumeration of histories"),
        ("belief", 30, "grid and planes"),
    ],
)
def test_the_method_suits_the_view_and_the_horizon(view, horizon, method):
    assert es.solve(es.task("balanced").replace(horizon=horizon), view).method == method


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
