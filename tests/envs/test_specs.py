import gymnasium as gym
import minari
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode

import encsched_gym as es

ENV = "EncSched/Full-v0"


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
@pytest.mark.parametrize(
    "given",
    [
        {"problem": es.task("bursty")},
        {"problem": es.task("paper").to_dict() | {"A": np.diag([1.1, 0.5])}},
        {"horizon": np.int64(4), "Q": np.eye(2), "truncate_after": np.int64(3)},
        {"problem": "budget", "budget": None, "actions": es.task("three-modes").actions},
        {"eve_rate": es.task("bursty").eve_rate},
    ],
)
def test_a_spec_is_json_whatever_it_was_given(make, given):
    env = make(ENV, **given)
    assert make(EnvSpec.from_json(env.spec.to_json())).problem == env.problem


def test_a_vector_spec_keeps_its_mode():
    envs = gym.make_vec(ENV, 3, autoreset_mode=AutoresetMode.SAME_STEP)
    again = gym.make_vec(EnvSpec.from_json(envs.spec.to_json()))
    assert (again.num_envs, again.metadata["autoreset_mode"]) == (3, AutoresetMode.SAME_STEP)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("changes", [{}, {"N": 4, "sampling_period": 0.1}])
def test_minari_recovers_the_env_after_its_file_has_changed(changes, tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    es.save_problem(es.task("balanced"), path := tmp_path / "plant.toml")
    env = gym.make(ENV, problem=path, **changes)
    dataset = minari.create_dataset_from_buffers("plant/none-v0", [], env)
    es.save_problem(es.task("paper"), path)
    assert minari.load_dataset(dataset.id).recover_environment().unwrapped.problem == env.problem


def test_torchrl_makes_an_env_by_its_id():
    from torchrl.envs import GymEnv

    assert GymEnv("EncSched/Paper-Full-v0").rollout(50)["next", "terminated"].ravel().tolist()[4:] == [0, 1]


@pytest.mark.parametrize("kind", [TypeError, ValueError])
@pytest.mark.parametrize("make", [gym.make, gym.make_vec, es.SB3VecEnv])
def test_an_unknown_keyword_is_both_kinds_of_error(kind, make):
    with pytest.raises(kind, match=r"unexpected keyword argument 'truncate_afte'.*mean 'truncate_after'"):
        make(ENV, truncate_afte=5)
