import json

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers as w
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.vec_env import VecNormalize

import encsched_gym as es
from encsched_gym.storage import to_json
from tests.networks import ID, REFERENCE, JointOracle, random_network, random_policy, raw_cost

pytestmark = pytest.mark.filterwarnings("error::encsched_gym.AccuracyWarning")
SMALL = REFERENCE.replace(horizon=3)
RULE = es.BatchedPolicy(lambda seen: (seen[:, 1:7:2] <= seen[:, 2:7:2]).astype(int))
PRIORITIES = es.BatchedPolicy(lambda seen: 2 * (seen[:, 2:7:2] - seen[:, 1:7:2]) + [0.1, 0.2, 0.3])


def assert_agrees(result, cost, stderr=0):
    assert result.cost == pytest.approx(cost, abs=4 * np.hypot(stderr, result.stderr) + 1e-9)


@pytest.mark.parametrize("make", [gym.make, gym.make_vec, es.SB3VecEnv])
def test_rollouts_in_every_kind_of_env(make):
    network = random_network(3, radius=1.1)
    env, policy = make(ID, *[7] * (make is not gym.make), problem=network), random_policy(network, 0)
    exact, rolled = es.evaluate(policy, env), es.evaluate(policy, env, method="rollouts", episodes=500)
    assert exact.exact and not rolled.exact
    assert_agrees(rolled, exact.cost)


@pytest.mark.parametrize(
    ("control", "wrap", "exact"),
    [
        ("actions", lambda env: w.TransformObservation(env, lambda o: o[::-1], None), True),
        ("actions", lambda env: w.FlattenObservation(w.FrameStackObservation(env, 2)), True),
        ("actions", w.NormalizeReward, True),
        ("actions", lambda env: w.TransformAction(env, lambda a: a[::-1], None), False),
        ("actions", lambda env: w.StickyAction(env, 0.5), False),
        ("actions", lambda env: w.DelayObservation(env, 1), False),
        ("priority", lambda env: w.TransformObservation(env, lambda o: o // 2, None), True),
        ("priority", w.ClipAction, False),
    ],
)
def test_wrappers_against_raw_returns(control, wrap, exact):
    def make():
        return wrap(gym.make(ID, problem=REFERENCE, control=control))

    policy, envs = RULE if control == "actions" else PRIORITIES, gym.vector.SyncVectorEnv([make] * 800)
    result, envs.problem = es.evaluate(policy, make(), episodes=400), REFERENCE
    assert result.exact == exact and result.wrappers
    assert_agrees(
        result,
        *((es.evaluate(RULE, REFERENCE).cost,) if wrap is w.NormalizeReward else raw_cost(policy, envs)),
    )


def test_one_discrete_action_for_the_whole_network():
    env = w.TransformAction(
        gym.make(ID, problem=SMALL), lambda a: np.eye(3, dtype=int)[a], gym.spaces.Discrete(3)
    )
    result = es.evaluate(lambda seen: int(seen[0]), env, episodes=300)
    assert_agrees(result, es.evaluate(es.baselines.round_robin(SMALL), SMALL).cost)


def test_envs_in_other_processes_and_envs_cut_short():
    envs = gym.make_vec(ID, 2, problem=SMALL, vectorization_mode="async", vector_kwargs={"context": "fork"})
    assert es.evaluate(RULE, envs).cost == es.evaluate(RULE, SMALL).cost
    envs.close()
    with pytest.raises(es.PolicyError, match="before the horizon"):
        es.evaluate(RULE, gym.make(ID, max_episode_steps=3))


@pytest.mark.parametrize(
    ("kind", "control"), [(PPO, "actions"), (MaskablePPO, "actions"), (PPO, "priority"), (SAC, "priority")]
)
def test_models_against_brute_force(kind, control):
    env = gym.make(ID, problem=SMALL, control=control)
    model = kind("MlpPolicy", env, seed=0)
    for weights in model.policy.parameters():
        torch.nn.init.normal_(weights, std=0.4)

    def requests(seen):
        answer = model.predict(seen, deterministic=True)[0]
        return answer if control == "actions" else np.eye(3, dtype=int)[answer.argmax()] * (answer.max() > 0)

    for scored_on in (env, SMALL):
        result = es.evaluate(model, scored_on)
        assert result.exact and result.cost == pytest.approx(JointOracle(SMALL).cost(requests))
    sampling = es.BatchedPolicy(lambda seen: model.predict(seen)[0])
    wanted = raw_cost(sampling, gym.make_vec(ID, 20_000, problem=SMALL, control=control))
    assert_agrees(es.evaluate(model, SMALL, deterministic=False, episodes=200), *wanted)


def test_a_recurrent_model_behind_vecnormalize():
    envs = VecNormalize(es.SB3VecEnv(ID, 8, problem=SMALL))
    model = RecurrentPPO(
        "MlpLstmPolicy", envs, n_steps=8, batch_size=64, policy_kwargs={"lstm_hidden_size": 4}, seed=0
    )
    exact = es.evaluate(model.learn(64), SMALL, deterministic=False)
    assert exact.exact and exact.wrappers == ("VecNormalize",)
    assert_agrees(es.evaluate(model, envs, deterministic=False, method="rollouts", episodes=400), exact.cost)


def test_a_module_gives_logits_by_sensor():
    torch.manual_seed(0)
    module = torch.nn.Linear(7, 6)
    wanted = JointOracle(SMALL).cost(
        lambda seen: module(torch.as_tensor(seen)).reshape(3, 2).argmax(1).numpy()
    )
    assert es.evaluate(module, SMALL).cost == pytest.approx(wanted)


def test_a_policy_with_a_coin_is_refused_or_rolled_out():
    rng = np.random.default_rng(0)
    with pytest.raises(es.PolicyError, match="rollouts"):
        es.evaluate(lambda _: rng.integers(2, size=3), SMALL)
    rolled = es.evaluate(lambda _: rng.integers(2, size=3), SMALL, method="rollouts", episodes=400)
    assert_agrees(rolled, es.evaluate(es.baselines.random(SMALL), SMALL).cost)


def test_copies_with_unlike_wrappers_count_alike():
    def jammed():
        return w.TransformAction(gym.make(ID, problem=SMALL), np.zeros_like, None)

    envs = gym.vector.SyncVectorEnv([lambda: gym.make(ID, problem=SMALL)] * 200 + [jammed] * 100)
    free, idle = (es.evaluate(policy, SMALL).cost for policy in (RULE, lambda _: [0, 0, 0]))
    result = es.evaluate(RULE, envs, episodes=500)
    assert result.encryptions == pytest.approx(2 / 3 * es.evaluate(RULE, SMALL).encryptions, rel=0.03)
    assert_agrees(result, (2 * free + idle) / 3)


@pytest.fixture(scope="module")
def bounded():
    return es.solve(REFERENCE, method="bounded")


@pytest.mark.parametrize("rule", ["index", "myopic", "round_robin", "best_fixed"])
def test_a_score_to_the_bound_brackets_the_true_one(rule, bounded):
    policy = getattr(es.baselines, rule)(REFERENCE)
    true, found = es.evaluate(policy, REFERENCE), es.evaluate(policy, REFERENCE, solution=bounded)
    assert true.regret_bounds == (true.regret,) * 2 and true.score_bounds == pytest.approx((true.score,) * 2)
    assert found.regret == pytest.approx(found.cost - bounded.lower_bound) and "lower bound" in found.notes[0]
    assert found.regret_bounds[0] <= true.regret < found.regret_bounds[1] == found.regret
    assert found.score_bounds[0] <= true.score <= found.score_bounds[1] and (
        abs(found.score) < abs(true.score) or found.score == true.score == 0
    )
    assert es.Result.from_dict(json.loads(to_json(found.to_dict()))) == found
