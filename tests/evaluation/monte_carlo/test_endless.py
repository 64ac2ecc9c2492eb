import warnings

import gymnasium as gym
import numpy as np
import pytest

import encsched_gym as es
from tests.oracle import OPTIONS, random_problem
from tests.tails import HEAVY, constant

pytestmark = pytest.mark.filterwarnings("error::encsched_gym.AccuracyWarning")


@pytest.mark.parametrize("odds", [[0, 1], [0.02, 0.98]])
def test_an_endless_belief_policy_that_loses_bob(odds):
    result = es.evaluate(constant(odds), HEAVY.replace(horizon=None), view="belief", episodes=100)
    assert result.cost == result.regret == np.inf and "without bound" in result.notes[1]


@pytest.mark.parametrize(
    ("options", "horizon", "cases"),
    [({"max_states": 1, "episodes": 600}, 30, 100), ({"method": "rollouts", "episodes": 400}, 10, 60)],
)
def test_95_percent_intervals_cover_that_often(options, horizon, cases):
    covered = []
    for seed in range(cases):
        rng = np.random.default_rng(seed)
        features = [option for option in OPTIONS if rng.random() < 0.3]
        problem = random_problem(seed, horizon, features, radius=rng.uniform(1.1, 1.4))
        table = rng.dirichlet(np.full(len(problem.actions), 0.3), 3)
        policy = es.BatchedPolicy(lambda seen, table=table: table[seen[:, 1].clip(max=2).astype(int)])
        envs = gym.make_vec("EncSched/Full-v0", 200, problem=problem) if "method" in options else problem
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            exact, estimate = es.evaluate(policy, problem), es.evaluate(policy, envs, seed=seed, **options)
        if not caught:
            covered.append(abs(estimate.cost - exact.cost) <= 1.96 * estimate.stderr)
    # Honest intervals fall below this about once in 200 tries.
    assert len(covered) > 0.8 * cases and np.mean(covered) > 0.95 - 2.8 * np.sqrt(0.05 * 0.95 / len(covered))


@pytest.mark.parametrize("method", ["auto", "rollouts"])
def test_a_clock_in_the_memory_of_an_endless_policy(method):
    clock = es.MemoryPolicy(lambda _, steps: (steps >= 1000, steps + 1), 0, batched=True)
    with pytest.warns(es.AccuracyWarning, match="neither repeats nor fades"):
        es.evaluate(clock, "EncSched/Endless-Full-v0", method=method, episodes=20)


def test_a_memory_that_fades_needs_no_warning():
    mean = es.MemoryPolicy(lambda seen, m: (m < 0.5, 0.9 * m + 0.1 * seen[:, 0]), 0.0, batched=True)
    assert not es.evaluate(mean, "EncSched/Endless-Full-v0", episodes=100).exact
