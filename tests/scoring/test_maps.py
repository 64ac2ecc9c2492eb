import pytest

import encsched_gym as es
from encsched_gym.scoring.maps import regret_map


def test_the_maps_add_up_to_the_regret():
    def policy(obs):
        return int(obs[1] < 1)

    problem = es.task("memory").replace(horizon=6, discount=0.9)
    steps = [regret_map(policy, problem, step).regret.sum() for step in range(6)]
    assert sum(steps) == pytest.approx(es.evaluate(policy, problem).regret)
    assert regret_map(policy, problem).by_step[:, 0] == pytest.approx(steps)
    hidden = regret_map(policy, problem, view="hidden")
    assert hidden.regret.sum() == pytest.approx(es.evaluate(policy, problem, view="hidden").regret)
    assert hidden.learned[:3, 1].tolist() == [1, 0, -1]
