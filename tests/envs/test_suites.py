import hashlib
import json

import gymnasium as gym
import pytest

import encsched_gym as es


@pytest.mark.parametrize(("name", "digest"), [("core", "9c225008b9cd"), ("hard", "9425c4adf566")])
def test_a_released_suite_never_changes(name, digest):
    es.suite_budgets(name).clear()
    assert hashlib.sha256(json.dumps(es.suite_budgets(name)).encode()).hexdigest()[:12] == digest
    assert es.suite(name) == list(es.suite_budgets(name)) and set(es.suite(name)) <= gym.registry.keys()


@pytest.mark.parametrize("env_id", es.suite("hard"))
def test_the_myopic_policy_does_not_solve_a_hard_env(env_id):
    env = gym.make(env_id, **({"split": "test"} if "Scarce" in env_id else {}))
    assert es.evaluate(es.baselines.myopic(env), env).score_bounds[1] < 0.8


def test_an_unknown_suite():
    with pytest.raises(ValueError, match="did you mean 'core'"):
        es.suite("Cor")
