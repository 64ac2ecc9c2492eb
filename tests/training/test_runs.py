import numpy as np
import pytest

import encsched_gym as es
from encsched_gym.training.agents import ALGORITHMS
from encsched_gym.training.harness import run_agent

ENV = "EncSched/Paper-Full-v0"


@pytest.mark.parametrize("algo", ALGORITHMS)
def test_a_run_repeats_and_reloads(algo, tmp_path):
    env, limit = ("EncSched/Trio-Full-v0", "capacity") if algo == "shared-ppo" else (ENV, "budget")
    options = {"seed": 3, "steps": 2048, "progress": False, "horizon": 4, limit: 2}
    run, again = es.train(env, algo, out=tmp_path, **options), es.train(env, algo, curve_points=0, **options)
    loaded = es.load_run(tmp_path)
    assert run.result == again.result == loaded.result == es.evaluate(loaded.policy, loaded.problem)
    assert 0 < run.steps <= 2048 and len(run.curve) > 1 and run.curve[-1]["regret"] == run.result.regret
    with pytest.raises(FileExistsError):
        es.train(env, algo, out=tmp_path, **options)


def test_weights_are_never_unpickled(tmp_path):
    es.train(ENV, "q-learning", steps=500, out=tmp_path, progress=False)
    np.savez(tmp_path / "weights.npz", actions=np.array([{}], object))
    with pytest.raises(ValueError, match="never unpickled"):
        es.load_run(tmp_path)


def test_unrelated_weights_are_never_replaced(tmp_path):
    (tmp_path / "weights.npz").write_text("mine")
    with pytest.raises(FileExistsError, match="would be replaced"):
        es.train(ENV, "q-learning", steps=500, out=tmp_path, progress=False)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_folder_that_is_taken_during_training_loses_nothing(tmp_path, monkeypatch):
    def intruded(*arguments):
        (tmp_path / "weights.npz").write_text("mine")
        return run_agent(*arguments)

    monkeypatch.setattr("encsched_gym.training.runs.run_agent", intruded)
    with pytest.raises(FileExistsError, match="saved in"):
        es.train(ENV, "q-learning", steps=500, out=tmp_path, progress=False)
    assert (tmp_path / "weights.npz").read_text() == "mine"
    assert es.load_run(next(tmp_path.glob("run-*"))).config["steps"] == 500


def test_your_own_function_runs_in_this_process(tmp_path):
    seen = []

    def agent(make_env, seed, steps, folder, limit):
        seen.append((seed, steps, folder))
        return lambda obs: int(obs[1] < limit)

    options = {"seed": 3, "steps": 9, "settings": {"limit": 2}, "progress": False}
    run = es.train("EncSched/Paper-Full-v0", agent, out=tmp_path, **options)
    assert seen == [(3, 9, tmp_path)] and run.result.cost == es.evaluate(run.policy, "paper").cost
    assert (loaded := es.load_run(tmp_path)).result.cost == run.result.cost and loaded.policy is None
