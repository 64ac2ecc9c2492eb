import gymnasium as gym
import numpy as np
import pytest

import encsched_gym as es
from encsched_gym.evaluation.monte_carlo.real_episodes import real_episodes
from encsched_gym.policies.inputs import interaction_of


def test_a_seed_repeats_the_episodes_and_the_policys_coins():
    def actions(seed):
        with interaction_of(lambda _: np.random.randint(2), "balanced") as interaction:  # noqa: NPY002
            return real_episodes(interaction, 12, seed).play(3).actions.tolist()

    assert actions(0) == actions(0) != actions(1)


@pytest.mark.parametrize(("name", "answer"), [("Balanced", 1), ("Probe", 1), ("Trio", [1, 0, 0])])
def test_a_wrapper_that_anneals_during_the_rollouts_is_warned_of(name, answer):
    class Anneals(gym.ActionWrapper):
        chance = 1.0

        def action(self, action):
            self.chance *= 0.9995
            return action * (self.np_random.random() < self.chance)

    with pytest.warns(es.AccuracyWarning, match="actions changed as the rollouts went on"):
        es.evaluate(lambda _: answer, Anneals(gym.make(f"EncSched/{name}-Full-v0")), episodes=200)
