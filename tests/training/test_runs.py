import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO

import encsched_gym as es
from encsched_gym.training.agents import ALGORITHMS

ENV = "EncSched/Paper-Full-v0"


@pytest.mark.parametrize("algo", ALGORITHMS)
def test_a_run_repeats_and_reloads(algo, tmp_path):
    options = {"seed": 3, "steps": 2048, "progress": False, "horizon": 4, "budget": 2}
    run, again = es.train(ENV, algo, out=tmp_path, **options), es.train(ENV, algo, curve_points=0, **options)
    loaded = es.load_run(tmp_path)
    assert run.result == again.result == loaded.result == es.evaluate(loaded.policy, loaded.problem)
    assert 0 < run.steps <= 2048 and len(run.curve) > 1 and run.curve[-1]["regret"] == run.result.regret
    with pytest.raises(FileExistsError):
        es.train(ENV, algo, out=tmp_path, **options)


@pytest.mark.parametrize("algo", ["ppo", "q-learning", "threshold"])
def test_the_main_job(algo):
    assert es.train(ENV, algo, progress=False).result.score >= 0.98


def test_the_callback_does_not_disturb_the_run():
    callback = es.RegretCallback(every=64, deterministic=False)
    models = [PPO("MlpPolicy", gym.make(ENV), n_steps=64, seed=0).learn(192, c) for c in (None, callback)]
    assert all(map(torch.equal, *(model.policy.parameters() for model in models)))
    assert [point["steps"] for point in callback.curve] == [0, 64, 128, 192]
    assert callback.curve[-1]["regret"] == es.evaluate(models[0], ENV, deterministic=False).regret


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


def test_weights_are_never_unpickled(tmp_path):
    es.train(ENV, "q-learning", steps=500, out=tmp_path, progress=False)
    np.savez(tmp_path / "weights.npz", actions=np.array([{}], object))
    with pytest.raises(ValueError, match="never unpickled"):
        es.load_run(tmp_path)
