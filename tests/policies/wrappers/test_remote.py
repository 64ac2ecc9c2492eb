import gymnasium as gym
import pytest
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import (
    SubprocVecEnv,
    VecMonitor,
)

import encsched_gym as es
from tests.wrappers import ALWAYS, FEW, PAPER, NeverTwice, always, assert_estimates, assert_exact, cost_of

pytestmark = pytest.mark.filterwarnings("error::encsched_gym.AccuracyWarning")


@pytest.mark.filterwarnings("ignore:The environment is already wrapped")
def test_envs_in_other_processes(tmp_path):
    class Flipped(gym.ActionWrapper):
        def action(self, action):
            return 1 - action

    method = Flipped.action
    envs = make_vec_env(
        f"encsched_gym:{PAPER}", 2, monitor_dir=tmp_path, wrapper_class=Flipped, vec_env_cls=SubprocVecEnv
    )
    assert_exact(result := es.evaluate(lambda _: 0, VecMonitor(envs)), ALWAYS)
    assert result.wrappers == ("Monitor", "Flipped", "VecMonitor") and Flipped.action is method
    envs.set_attr("problem", es.task("balanced"))
    with pytest.warns(es.AccuracyWarning, match="problem was set"):
        assert es.evaluate(lambda _: 0, envs).cost == pytest.approx(ALWAYS)
    assert envs.reset().shape == (2, 3) and envs.env_method("get_total_steps") == [0, 0]
    envs.close()
    with pytest.raises(es.PolicyError, match=r"cannot be reached.*closed"):
        es.evaluate(always, envs)

    envs = gym.make_vec(PAPER, 2, "async", wrappers=[NeverTwice])
    assert_estimates(es.evaluate(always, envs, **FEW), cost_of(lambda obs: obs[0] % 2 == 0))
    envs.close()
