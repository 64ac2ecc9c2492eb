from types import SimpleNamespace

import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.policies import ActorCriticPolicy

import encsched_gym as es
from tests.models import ENV, assert_right, by_hand, trained
from tests.wrappers import assert_estimates, cost_of


def test_an_untrained_stochastic_dqn_is_the_random_policy():
    model = DQN("MlpPolicy", ENV, buffer_size=10)
    model.exploration_rate = 1.0
    assert es.evaluate(model, ENV, deterministic=False).cost == pytest.approx(
        es.compare({}, ENV)["random"].cost
    )


def test_a_recurrent_model_is_scored_with_its_state():
    env = "EncSched/Memory-Hidden-v0"
    model = es.train(env, "recurrent-ppo", steps=2000, curve_points=0, progress=False).policy
    with torch.no_grad():  # large weights make the actions depend on the memory
        for weights in model.policy.parameters():
            weights.normal_(0, 1.5)
    by_hand = es.MemoryPolicy(lambda obs, state: model.predict(obs, state, deterministic=True))
    forgetful = es.evaluate(lambda obs: model.predict(obs, deterministic=True)[0], env)
    assert es.evaluate(model, env).cost == pytest.approx(es.evaluate(by_hand, env).cost)
    assert es.evaluate(model, env).cost != pytest.approx(forgetful.cost)


def until_step_4(model):
    return lambda obs: 0 if obs[0] >= 4 else int(model.predict(obs, deterministic=True)[0])


def test_a_callable_that_holds_a_network_is_scored_as_it_answers():
    model = PPO("MlpPolicy", ENV, seed=0)

    class Agent:
        policy = model.policy

        def __call__(self, obs):
            return until_step_4(self.policy)(obs)

    assert abs(assert_right(Agent(), ENV, cost_of(until_step_4(model), ENV)).cost - by_hand(model)) > 0.1
    holder = SimpleNamespace(policy=model.policy, predict=until_step_4(model))
    assert_right(holder, ENV, cost_of(until_step_4(model), ENV))
    with pytest.warns(es.AccuracyWarning, match="cannot be called"):
        assert es.evaluate(SimpleNamespace(policy=model.policy), ENV).cost == pytest.approx(by_hand(model))


def for_batches(actions, obs):
    return np.where(obs[:, 0] >= 4, 0, actions)


def for_one(actions, obs):
    return 0 if obs[0] >= 4 else actions


def for_the_first_row(actions, obs):
    return 0 * actions if obs.ravel()[0] >= 4 else actions


@pytest.mark.parametrize("guard", [for_batches, for_one, for_the_first_row])
def test_a_subclass_that_overrides_predict(guard):
    class Guarded(DQN):
        def predict(self, observation, state=None, episode_start=None, deterministic=False):
            actions, state = super().predict(observation, state, episode_start, deterministic)
            return guard(actions, observation), state

    model = Guarded("MlpPolicy", ENV, seed=0, buffer_size=10)
    cost = cost_of(until_step_4(model.policy), ENV)
    assert abs(cost - by_hand(model.policy)) > 1
    assert_right(model, ENV, cost)


class Masking(ActorCriticPolicy):
    def _predict(self, observation, deterministic=False):
        return super()._predict(observation, deterministic) * (observation[:, 0] < 4)


def test_a_policy_class_that_overrides_the_private_predict():
    model, twin = (PPO(kind, ENV, seed=0) for kind in (Masking, "MlpPolicy"))
    for policy in (model, model.policy):
        assert_right(policy, ENV, cost_of(until_step_4(twin), ENV))

    def drawn(obs):
        return (
            [1, 0]
            if obs[0] >= 4
            else twin.policy.get_distribution(torch.tensor(obs[None])).distribution.probs[0]
        )

    for env in (ENV, make_vec_env(ENV, 2)):
        state = torch.get_rng_state()
        assert_estimates(es.evaluate(model, env, deterministic=False, episodes=100), cost_of(drawn, ENV))
        assert torch.equal(state, torch.get_rng_state())


def test_a_large_problem_asks_an_override_in_checked_batches():
    sizes = []

    class Counts(PPO):
        def predict(self, observation, *arguments, **keywords):
            sizes.append(np.ndim(observation) > 1 and len(observation))
            return super().predict(observation, *arguments, **keywords)

    env = make_vec_env("EncSched/Trio-Full-v0", env_kwargs={"horizon": 4})
    model = Counts("MlpPolicy", env, seed=0)
    assert_right(model, env, es.evaluate(model.policy, env).cost)
    assert max(sizes) > 1024


@pytest.mark.parametrize(("kind", "network"), [(RecurrentPPO, "MlpLstmPolicy"), (MaskablePPO, "MlpPolicy")])
def test_an_override_gets_the_state_the_start_and_the_masks(kind, network):
    class Checks(kind):
        def predict(self, observation, **keywords):
            assert keywords["episode_start"].all() == (observation.ravel()[0] == 0)
            return super().predict(observation, **keywords)

    env = make_vec_env("EncSched/Budget-Hidden-v0", env_kwargs={"horizon": 5})
    model = Checks(network, env, seed=0)
    for weights in model.policy.parameters():
        weights.data.normal_(0, 1.5)
    assert_right(model, env, es.evaluate(model.policy, env).cost)


def test_probabilities_that_are_not_those_of_predict_are_refused():
    model = trained(PPO, make_vec_env(ENV))
    distribution = model.policy.action_dist
    distribution.mode = lambda: distribution.distribution.probs.argmin(dim=1)
    with pytest.raises(es.PolicyError, match="cannot be read"):
        es.evaluate(model, ENV, deterministic=False)
