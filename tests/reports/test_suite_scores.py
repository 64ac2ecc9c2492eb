import gymnasium as gym
import pytest
from gymnasium.wrappers import TransformObservation

import encsched_gym as es
from encsched_gym.reports.gathering import gather

BALANCED, SCARCE = "EncSched/Balanced-Full-v0", "EncSched/Scarce-Belief-v0"


def rule(limit):
    return es.BatchedPolicy(lambda seen: (seen[:, 1] < limit).astype(int))


def doubled(env):
    return TransformObservation(env, lambda seen: 2 * seen, None)


def test_a_family_is_scored_on_its_test_split_with_or_without_an_env(small_splits):
    env = doubled(gym.make(SCARCE))
    results = es.evaluate_suite("hard", {SCARCE: [rule(3), (rule(6), env)]}).results[SCARCE]
    truth = es.evaluate(rule(3), gym.make(SCARCE, split="test"))
    assert [(each.split, each.exact) for each in results] == [("test", True)] * 2
    assert [each.score for each in results] == pytest.approx([truth.score] * 2)
    assert env.unwrapped.problem == es.task("scarce") and truth.score != es.evaluate(rule(3), SCARCE).score


def test_only_a_whole_suite_is_ranked_and_the_file_gives_the_same_table(tmp_path):
    scores = es.evaluate_suite("core", {BALANCED: [rule(2), rule(3)]}, name="=mine")
    assert "=mine (self-reported, unranked)" in str(scores) and "qr-dqn" in str(scores)
    whole = es.SuiteScores("core", "=mine", dict.fromkeys(es.suite("core"), scores.results[BALANCED]))
    whole.save(tmp_path / "mine.csv")
    summary = gather([tmp_path / "mine.csv"], with_published=True)
    assert "=mine" in [each.agent for each in summary.ranking.standings]
    assert [row.result.score for row in summary.select(["Long-Full"], "=mine")] == [
        es.evaluate(rule(limit), BALANCED).score for limit in (2, 3)
    ]


@pytest.mark.parametrize(
    ("policies", "words"),
    [
        ({SCARCE: rule(1)}, "of the suite hard, not of core"),
        ({BALANCED: "model.zip"}, "Balanced-Full-v0: expected a policy"),
        ({BALANCED: []}, "expected a policy"),
        ({BALANCED: (rule(1), gym.make(BALANCED, horizon=3))}, "another problem"),
        ({BALANCED: (rule(1), gym.make("EncSched/Balanced-Hidden-v0"))}, "the hidden view"),
        ({}, "at least one"),
    ],
)
def test_refusals(policies, words):
    with pytest.raises((TypeError, ValueError), match=words):
        es.evaluate_suite("core", policies)
