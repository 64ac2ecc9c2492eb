import numpy as np
import pytest

import encsched_gym as es
from encsched_gym.evaluation import occupancy
from encsched_gym.evaluation.regret_maps import regret_map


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


@pytest.mark.parametrize("view", ["full", "belief"])
def test_the_errors_of_sampled_cells(view, monkeypatch):
    policy = es.baselines.random("balanced", view=view)
    exact = regret_map(policy, "balanced", view=view)
    monkeypatch.setattr(occupancy, "MAX_STATES", 1)
    sampled = regret_map(policy, "balanced", view=view)
    cells = np.s_[:4, :8]
    is_seen = exact.regret[cells] > 1e-3
    distances = (sampled.regret[cells] - exact.regret[cells])[is_seen] / sampled.stderr[cells][is_seen]
    assert exact.stderr is None and len(distances) > 20 and 0.6 < np.sqrt(np.mean(distances**2)) < 1.5
