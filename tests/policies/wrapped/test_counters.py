import gymnasium as gym
import pytest

import encsched_gym as es
from tests.wrappers import ALWAYS, PAPER, NeverTwice, Rescue, always, assert_exact

ENDLESS = "EncSched/Endless-Full-v0"


class Counts(gym.Wrapper):
    """Sends plain whenever `when(episodes, steps of this episode)`."""

    def __init__(self, env, when):
        super().__init__(env)
        self.when, self.counts = when, {"episodes": 0}

    def reset(self, **options):
        self.counts["episodes"] += 1
        self.steps = 0
        return self.env.reset(**options)

    def step(self, action):
        self.steps += 1
        return self.env.step(0 if self.when(self.counts["episodes"], self.steps) else action)


class Fades(gym.ActionWrapper):
    patience = 1.0

    def reset(self, **options):
        self.patience *= 0.9999
        return self.env.reset(**options)

    def action(self, action):
        return action if self.patience > 0.1 else 0


@pytest.mark.parametrize(
    "make",
    [
        lambda: Counts(gym.make(PAPER), lambda episodes, _: episodes % 5000 == 0),
        lambda: Counts(gym.make(PAPER), lambda episodes, _: episodes > 30_000),
        lambda: gym.vector.SyncVectorEnv([lambda: Fades(gym.make(PAPER))] * 2),
        lambda: NeverTwice(Counts(gym.make(PAPER), lambda episodes, _: episodes > 30_000)),
        lambda: Counts(gym.make(ENDLESS), lambda _, steps: steps > 50_000),
        lambda: Rescue(gym.make(ENDLESS), 700),
    ],
)
def test_a_wrapper_that_acts_late_is_warned_of(make):
    with pytest.warns(es.AccuracyWarning, match="after long use"):
        assert not es.evaluate(always, make(), episodes=20).exact


def test_counters_that_decide_nothing_leave_the_score_exact():
    env = Counts(gym.make(PAPER), lambda _, steps: steps > 6)  # past the horizon
    assert_exact(es.evaluate(always, env), ALWAYS)
    assert env.counts == {"episodes": 0}
    result = es.evaluate(always, Counts(gym.make(ENDLESS), lambda *_: False))
    assert result.exact and result.cost == es.evaluate(always, ENDLESS).cost
