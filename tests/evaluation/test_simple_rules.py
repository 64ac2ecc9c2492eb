import gymnasium as gym
import pytest

import encsched_gym as es
from encsched_gym.evaluation.simple_rules import _with_other_ends, best_rule, candidates


@pytest.mark.parametrize("env_id", ["Balanced-Full", "Balanced-Belief", "Memory-Hidden", "ThreeModes-Full"])
def test_each_line_does_what_its_words_say(env_id):
    env = gym.make(f"EncSched/{env_id}-v0", horizon=6)
    names, actions = env.unwrapped.observation_names, [each.name for each in env.unwrapped.problem.actions]
    seen = [env.reset(seed=0)[0], *(env.step(step % 3 > 0)[0] for step in range(5))]
    lines = [(words, policy) for words, policy in candidates(env) if " if " in words]
    assert len(lines) == 75 * (3 if len(actions) == 3 else 1)
    for words, policy in lines:
        for observation in seen:
            values = dict(zip(names, observation.tolist(), strict=True)) | {
                a: n for n, a in enumerate(actions)
            }
            values["mean"] = sum(age * values.get(f"belief_{age}", 0) for age in range(7))
            code = words.replace(", else", " else").replace("expected eve_age", "mean")
            assert policy(observation) == eval(code, values)


def test_it_is_no_worse_than_a_rule_of_thumb():
    env = gym.make("EncSched/Balanced-Full-v0", horizon=8)
    by_hand = es.evaluate(lambda obs: int(obs[1] <= obs[2]), env).score
    assert by_hand <= es.evaluate(best_rule(env)[1], env).score < 1


def test_it_finds_a_rule_on_two_entries_that_does_what_its_words_say():
    env = gym.make("EncSched/Haystack-Full-v0", horizon=14)
    words, policy = best_rule(env)

    def as_worded(seen):
        values = dict(zip(env.unwrapped.observation_names, seen, strict=True))
        return eval(words.replace(", else", " else"), values | {"plain": 0, "encrypt": 1})

    by_hand = es.evaluate(lambda seen: int(seen[0] < 12 or seen[2] > 1), env).score
    assert " and " in words and es.evaluate(as_worded, env).score == es.evaluate(policy, env).score > by_hand


def test_networks_and_the_blind_view():
    assert best_rule(gym.make("EncSched/Trio-Full-v0", horizon=4))[0] == "myopic"
    assert not any("bob_age" in words for words, _ in candidates("EncSched/Budget-Blind-v0"))


def test_the_ends_of_a_rule_name_the_action_that_they_take():
    env = "EncSched/ThreeModes-Full-v0"
    (words, policy), *_ = _with_other_ends(env, "plain", es.baselines.never(env))
    assert words == "silent before step 1; then plain" and [policy([step, 0, 0]) for step in (0, 1)] == [2, 0]
