import gymnasium as gym
import pytest

import encsched_gym as es
from encsched_gym.policies.wrappers.stack import dynamics_of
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


@pytest.mark.parametrize(
    ("env_id", "changes"),
    [
        ("EncSched/Balanced-Full-v0", {}),
        ("EncSched/Erasure-Hidden-v0", {"horizon": 3}),
        ("EncSched/Endless-Full-v0", {"truncate_after": 7}),
        ("EncSched/Trio-Full-v0", {"horizon": 2}),
    ],
)
def test_an_agents_env_id_makes_the_env_that_it_is_scored_on(env_id, changes):
    def agent(make_env, seed, steps):
        for env in (gym.make(make_env.env_id), gym.make_vec(make_env.env_id, 2)):
            assert settings_for_env(env) == settings_for_env(meant())
        assert (make_env.env_id == env_id) == (not changes)
        return es.baselines.random(meant())

    def settings_for_env(env):
        return dynamics_of(env, None).problem, dynamics_of(env, None).view.name

    meant, known = es.EnvFactory(env_id, **changes), set(gym.registry)
    run_agent(agent, make_config(meant, "my:agent", 0, 10, {}), 0)
    for name in set(gym.registry) - known:
        del gym.registry[name]


def test_what_scoring_doubts_is_recorded_and_a_run_over_budget_warns():
    def agent(make_env, seed, steps):
        (env := make_env()).reset()
        env.step(0), env.step(0)
        return lambda _: 0, gym.wrappers.NormalizeObservation(make_env())

    with pytest.warns(es.AccuracyWarning):
        record = run_agent(
            agent, make_config(es.EnvFactory("EncSched/Paper-Full-v0"), "my:agent", 0, 9, {}), 0
        )[2]
    assert "has seen no observation" in record["doubts"][0]
    with pytest.warns(es.AccuracyWarning), pytest.warns(UserWarning, match="over budget: 2 of 1 steps"):
        es.train("EncSched/Paper-Full-v0", agent, steps=1, progress=False)
