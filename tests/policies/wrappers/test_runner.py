import gymnasium as gym
import pytest

import encsched_gym as es
from tests.wrappers import PAPER, always, subprocesses

pytestmark = pytest.mark.filterwarnings("error::encsched_gym.AccuracyWarning")


class GivesUp(gym.Wrapper):
    def step(self, action):
        observation, reward, terminated, *rest = self.env.step(action)
        return observation, reward, terminated or observation[1] >= 5, *rest


class SameLuck(gym.Wrapper):
    def reset(self, **_):
        return self.env.reset(seed=7)


class Redrawn(gym.Wrapper):
    def reset(self, **options):
        self.env = gym.make(PAPER, eve_rate=0.5)
        return self.env.reset(**options)


@pytest.mark.parametrize(
    "make",
    [
        lambda: gym.make(PAPER, max_episode_steps=3),
        lambda: gym.make(PAPER, truncate_after=3),
        lambda: gym.make_vec(PAPER, 2, max_episode_steps=3),
        lambda: gym.make_vec(PAPER, 2, "async", max_episode_steps=3),
        lambda: es.SB3VecEnv(PAPER, 2, max_episode_steps=5),
        lambda: subprocesses(lambda: gym.make(PAPER, max_episode_steps=3)),
        lambda: subprocesses(lambda: gym.make(PAPER), lambda: gym.make(PAPER, max_episode_steps=3)),
        lambda: subprocesses(lambda: gym.make(PAPER), lambda: gym.make(PAPER, eve_rate=0.5)),
        lambda: GivesUp(gym.make(PAPER, bob_rate=0.99, bob_factor=0.99)),
        lambda: GivesUp(gym.make("EncSched/Endless-Full-v0")),
        lambda: SameLuck(gym.make(PAPER)),
        lambda: Redrawn(gym.make(PAPER)),
    ],
)
def test_an_env_that_changes_the_problem_is_refused(make):
    env = make()
    with pytest.raises(es.PolicyError, match=r"changes the problem|different problems"):
        es.evaluate(always, env)
    env.close()
