import gymnasium as gym
import pytest

import encsched_gym as es
from tests.families import ID

BASE = es.task("budget")


@pytest.mark.parametrize("view", ["Full", "Belief", "Hidden", "Blind"])
def test_parameters_follow_the_members_own_view(view):
    members = [BASE, BASE.replace(A=-1.1, budget=12.5, eve_rate=0.25)]
    env = gym.make(f"EncSched/Family-{view}-v0", problem=es.Family(members, [0, 1]))
    own = gym.make(f"EncSched/{view}-v0", problem=members[1])
    assert env.observation_names == (*own.observation_names, "A", "eve_rate", "budget")
    seen = env.reset(seed=0)[0]
    assert seen in env.observation_space
    assert seen.tolist() == pytest.approx([*own.reset(seed=0)[0], -1.1, 0.25, 12.5])


@pytest.mark.parametrize("noises", [(1e-50, 2e-50), (1, 1e39)])
def test_what_float32_cannot_show_is_refused(noises):
    with pytest.raises(ValueError, match=r"Q .*float32"):
        gym.make(ID, problem=es.Family([BASE.replace(Q=noise) for noise in noises]))
