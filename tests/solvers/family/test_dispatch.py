import gymnasium as gym
import numpy as np
import pytest

import encsched_gym as es
from tests.families import shown_family


@pytest.mark.parametrize("view", ["full", "belief", "hidden", "blind"])
def test_a_batch_of_many_members_attains_the_optimum(view):
    family = shown_family(3, ("actions", "budget"))
    solution, envs = (
        es.solve(family, view),
        gym.make_vec(f"EncSched/Family-{view.title()}-v0", 20_000, problem=family),
    )
    seen, costs = envs.reset(seed=0)[0], 0
    memory = np.tile(solution.policy.initial, (20_000, 1)) if view == "hidden" else None
    for _ in range(4):
        actions, memory = (
            solution.policy.function(seen, memory)
            if view == "hidden"
            else (solution.policy.function(seen), None)
        )
        seen, rewards, *_ = envs.step(actions)
        costs = costs - rewards
    assert costs.mean() == pytest.approx(solution.cost, abs=4 * costs.std() / 20_000**0.5)


def test_a_stranger_is_refused():
    with pytest.raises(ValueError, match="no member of this family has A="):
        es.solve("varied").policy(gym.make("EncSched/Varied-Full-v0", split="test").reset(seed=0)[0])
