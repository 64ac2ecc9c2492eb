import pytest

import encsched_gym as es
from encsched_gym.training.harness import make_config, run_agent


def test_a_checkpoint_tells_the_agent_nothing_and_the_final_policy_is_scored():
    def agent(make_env, seed, steps, checkpoint, action):
        assert checkpoint(lambda _: 0) is None
        env = make_env()
        env.reset(), env.step(0)
        return lambda _: action

    config = make_config(es.EnvFactory("EncSched/Paper-Full-v0"), "mine:agent", 0, 10, {"action": 1})
    _, result, record = run_agent(agent, config, 2)
    assert result.cost == pytest.approx(-12.056159) and [point["steps"] for point in record["curve"]] == [
        0,
        1,
    ]
