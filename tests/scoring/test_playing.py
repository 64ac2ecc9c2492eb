import numpy as np

from encsched_gym.policies.intake import subject_of
from encsched_gym.scoring.playing import real_episodes


def test_a_seed_repeats_the_episodes_and_the_policys_coins():
    def actions(seed):
        with subject_of(lambda _: np.random.randint(2), "balanced") as subject:  # noqa: NPY002
            return [episode.actions for episode in real_episodes(subject, 12, seed).play(3)]

    assert actions(0) == actions(0) != actions(1)
