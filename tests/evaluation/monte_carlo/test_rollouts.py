import gymnasium as gym
import numpy as np
import pytest

import encsched_gym as es
from tests.networks import REFERENCE
from tests.oracle import scalar_problem
from tests.wrappers import PAPER, Delayed, Slips, always

pytestmark = pytest.mark.filterwarnings("error::encsched_gym.AccuracyWarning")


@pytest.mark.parametrize("name", ["Memory-Hidden", "Bursty-Belief", "Budget-Blind", "Endless-Full"])
@pytest.mark.parametrize("make", [gym.make, gym.make_vec, es.SB3VecEnv])
def test_rollouts_in_every_view_and_kind_of_env(name, make):
    env = make(f"EncSched/{name}-v0", *[16] * (make is not gym.make))
    policy = es.BatchedPolicy(lambda seen: np.where(seen[:, [1, 1]] < 2, [0.2, 0.8], [0.9, 0.1]))
    exact, rolled = es.evaluate(policy, env), es.evaluate(policy, env, method="rollouts", episodes=96)
    assert exact.exact and not rolled.exact
    for key, stderr in (rolled.stderrs | {"cost": rolled.stderr, "regret": rolled.stderr}).items():
        assert getattr(rolled, key) == pytest.approx(getattr(exact, key), abs=4 * stderr), key


def test_an_endless_policy_that_loses_bob_behind_a_wrapper():
    env = Delayed(
        gym.make("EncSched/Full-v0", problem=scalar_problem(1.3, None, (0.8, 0.9, 0.45, 0.6, 0.1, 0.3)))
    )
    assert es.evaluate(always, env, episodes=40).cost == np.inf


def test_one_envs_autoreset_mode_is_not_anothers():
    same_step = gym.vector.SyncVectorEnv([lambda: gym.make(PAPER)], autoreset_mode="SameStep")
    same_step.envs[0].metadata["autoreset_mode"] = same_step.metadata[
        "autoreset_mode"
    ]  # as Gymnasium 1.2 does
    assert es.evaluate(always, gym.make(PAPER), method="rollouts", episodes=300).cost < 0


def test_a_seed_fixes_the_coins_of_a_wrapper_that_was_never_reset():
    costs = {es.evaluate(always, Slips(gym.make(PAPER), 0.3), episodes=20).cost for _ in range(2)}
    assert len(costs) == 1


@pytest.mark.parametrize(
    "problem",
    [es.task("balanced"), es.Family([es.task("balanced"), es.task("balanced").replace(A=1.1)]), REFERENCE],
)
def test_episodes_without_a_mistake_do_not_show_that_none_is_made(problem):
    """The optimum, but for a slip so rare that this sample meets none."""
    best, actions = es.solve(problem).policy, np.eye(2)
    slipping = es.BatchedPolicy(lambda seen: actions[best.function(seen)] * (1 - 2e-5) + 1e-5)
    exact, rolled = (
        es.evaluate(slipping, problem),
        es.evaluate(slipping, problem, method="rollouts", episodes=100),
    )
    assert rolled.regret < 1e-12 < exact.regret < rolled.regret_bounds[1] < 0.05 * exact.trivial_regret
