import pytest

import encsched_gym as es

ENV = "EncSched/Balanced-Full-v0"


@pytest.mark.parametrize("env", [ENV, "EncSched/Memory-Hidden-v0", "EncSched/Endless-Full-v0"])
def test_sampling_agrees_and_says_so(env):
    policy = es.baselines.threshold(env)
    exact, sampled = es.evaluate(policy, env), es.evaluate(policy, env, max_states=1)
    assert exact.exact and not sampled.exact and sampled.stderrs["score"] > 0
    assert sampled.regret == pytest.approx(exact.regret, abs=4 * sampled.stderr)
