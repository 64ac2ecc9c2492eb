import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import encsched_gym as es
from tests.families import ID, SHORT_PROBE, assert_covers, hidden_family, shown_family, wavering
from tests.models import by_hand, trained
from tests.oracle import OPTIONS
from tests.wrappers import Slips, always

pytestmark = pytest.mark.filterwarnings("error::encsched_gym.AccuracyWarning")


@pytest.mark.parametrize(
    ("family", "view"),
    [
        (hidden_family(0, OPTIONS), "Full"),
        (shown_family(0, OPTIONS, 3), "Full"),
        (shown_family(1, OPTIONS), "Belief"),
    ],
)
@pytest.mark.parametrize("make", [gym.make, gym.make_vec, es.SB3VecEnv])
def test_rollouts_in_every_kind_of_env(family, view, make):
    env = make(
        f"EncSched/Family-{view}-v0", *[16] * (make is not gym.make), problem=family, weights=[1, 20, 5]
    )
    assert_covers(
        es.evaluate(wavering(3), env, method="rollouts", episodes=600), es.evaluate(wavering(3), env)
    )


@pytest.mark.parametrize("shown", [True, False])
def test_wrappers(shown):
    env = gym.make(ID, problem=SHORT_PROBE, shown=shown)
    assert_covers(es.evaluate(always, Slips(env, 0.3), episodes=600), es.evaluate(lambda _: [0.3, 0.7], env))
    stacked = es.evaluate(
        lambda frames: int(frames[0, 2] > 0 or frames[1, 3] < 1), gym.wrappers.FrameStackObservation(env, 2)
    )
    by_memory = es.evaluate(es.MemoryPolicy(lambda seen, age: (int(age > 0 or seen[3] < 1), seen[2]), 0), env)
    assert stacked.exact and stacked.cost == pytest.approx(by_memory.cost)


def test_a_wrapper_that_tells_the_member_is_caught():
    class Told(gym.ActionWrapper):
        def action(self, _):
            return int(self.unwrapped._dynamics.problem.eve_factor < 1)

    with pytest.warns(es.AccuracyWarning, match="told the member"):
        assert not es.evaluate(always, Told(gym.make(ID, problem=SHORT_PROBE))).exact


def test_a_normalised_model_on_members_that_it_never_saw(tmp_path):
    train, test = (
        es.Family.sample(es.task("balanced"), 4, seed, A=(-1.1, 1.1), beta=(0.3, 0.6)) for seed in (0, 1)
    )
    model = trained(PPO, envs := VecNormalize(es.SB3VecEnv(ID, 2, problem=train)))
    result = es.evaluate(model, test)
    assert result.exact and result.cost == pytest.approx(by_hand(model, envs.normalize_obs, test))
    assert not np.isclose(result.cost, by_hand(model, env=test))
    model.save(tmp_path / "model.zip")
    with pytest.raises(es.PolicyError, match="VecNormalize"):
        es.evaluate(PPO.load(tmp_path / "model.zip"), test)
    other = es.Family.sample(es.task("balanced"), 4, A=(1, 1.1), eve_rate=(0.3, 0.6))
    for policy in (model, PPO.load(tmp_path / "model.zip")):
        with pytest.raises(es.PolicyError, match="a family that shows"):
            es.evaluate(policy, other)
