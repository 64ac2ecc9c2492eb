import gymnasium as gym
import numpy as np
import pytest
import torch

import encsched_gym as es
from encsched_gym.training.harness import make_config, run_agent

BALANCED, VARIED = "EncSched/Balanced-Full-v0", "EncSched/Scarce-Full-v0"


def run(agent, env_id=BALANCED):
    return run_agent(agent, make_config(es.EnvFactory(env_id), "mine:agent", 0, 1000, {}), 4)


def test_an_actor_is_scored_behind_its_normaliser_in_checkpoints_too():
    actor = torch.nn.Linear(3, 2, bias=False).requires_grad_(False)
    actor.weight[:] = torch.tensor([[0, 1, 0], [0, 0, 1]])

    def agent(make_env, seed, steps, checkpoint):
        env = gym.wrappers.NormalizeObservation(make_env())
        env.reset()
        for step in range(11):
            env.step(step % 2)
        checkpoint(actor, env)
        env.reset(), env.step(0)
        return actor, env

    (_, env), result, record = run(agent)

    def by_hand(seen):
        normalised = (seen - env.obs_rms.mean) / np.sqrt(env.obs_rms.var + 1e-8)
        return int(normalised[2] > normalised[1])

    assert result.exact and result.score == pytest.approx(es.evaluate(by_hand, BALANCED).score)
    assert es.evaluate(actor, BALANCED).score not in [point["score"] for point in record["curve"]]
    assert [point["steps"] for point in record["curve"]] == [11, 12]


class Scripted:
    """It runs off its script unless it is reset."""

    def reset(self):
        self.actions = iter([1, 1, 0] * 4)

    def __call__(self, _):
        return next(self.actions)


def test_a_policy_with_state_or_coins_is_rolled_out():
    generator = np.random.default_rng(0)
    for policy, twin in [
        (Scripted(), lambda seen: int(seen[0] % 3 < 2)),
        (lambda _: int(generator.random() < 0.8), lambda _: [0.2, 0.8]),
    ]:
        _, result, _ = run(lambda *_, policy=policy: policy)
        assert "state or coins of its own" in result.notes[0] and not result.exact
        assert abs(result.cost - es.evaluate(twin, BALANCED).cost) < 4 * result.stderr


@pytest.mark.parametrize("make", [lambda each: each.vector(8), lambda each: each.sb3(8)])
def test_a_batch_of_the_train_split_runs_every_split(make, small_splits):
    policy = es.BatchedPolicy(lambda seen: (seen[:, 1] <= seen[:, 2]).astype(int))
    (_, envs), _, record = run(lambda make_env, *_: (policy, make(make_env)), VARIED)
    for split, found in record["splits"].items():
        assert found["cost"] == pytest.approx(es.evaluate(policy, es.task("scarce", split)).cost)
    assert envs.problem == es.task("scarce")


def test_an_agent_that_returns_nothing_is_told_so():
    with pytest.raises(TypeError, match=r"expected a policy or \(policy, env\).*got None"):
        run(lambda *_: None)
