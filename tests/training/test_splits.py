import pytest

import encsched_gym as es
from encsched_gym.training.harness import make_config
from tests.families import ID, SHORT_PROBE, shown_family

VARIED = "EncSched/Varied-Full-v0"


def test_it_learns_on_train_and_is_scored_on_all(tmp_path, small_splits):
    run = es.train(VARIED, "ppo", steps=2000, curve_points=0, out=tmp_path, horizon=3, encryption_cost=0.3)
    stored = es.load_run(tmp_path)
    assert stored.splits == run.splits and list(run.splits) == ["train", "test", "shifted"]
    assert run.problem == es.task("varied").replace(horizon=3, encryption_cost=0.3)
    shifted = es.task("varied", "shifted").replace(horizon=3, encryption_cost=0.3)
    assert es.evaluate(stored.policy, shifted) == run.splits["shifted"] != run.splits["test"] == run.result


def test_which_envs_have_splits():
    def has_splits(env_id, **keywords):
        return "splits" in make_config(es.EnvFactory(env_id, **keywords), "ppo", 0, None, {})

    assert has_splits(ID) and has_splits(VARIED, split="train") and has_splits(ID, problem=es.task("varied"))
    assert not has_splits(ID, problem=es.task("varied", "test")) and not has_splits("EncSched/Probe-Full-v0")
    with pytest.raises(ValueError, match="leave out split"):
        has_splits(VARIED, split="test")


@pytest.mark.parametrize("algo", ["recurrent-ppo", "dqn", "q-learning"])
def test_a_family_without_splits(algo, tmp_path):
    run = es.train(ID, algo, steps=1000, curve_points=0, out=tmp_path, problem=SHORT_PROBE)
    assert run.splits == {} and es.evaluate(es.load_run(tmp_path).policy, SHORT_PROBE) == run.result


def test_discounts_that_differ():
    with pytest.warns(UserWarning, match="discounts differ"):
        es.train(ID, "q-learning", steps=500, curve_points=0, problem=shown_family(0, ("discount",)))
