import numpy as np
import pytest
from stable_baselines3 import DQN

import encsched_gym as es
from tests.oracle import VARIANTS, Oracle, random_problem

ENV = "EncSched/Balanced-Full-v0"


@pytest.mark.parametrize(
    ("name", "view", "row"),
    [
        ("never", "Full", (22.259932, 22.259932, 0, 0)),
        ("always", "Full", (24.453194, 120.565512, 6, -12.056159)),
        ("optimum", "Full", (23.860038, 113.050413, 4.513394, -17.514823)),
        ("optimum", "Belief", (24.453194, 120.565512, 6, -12.056159)),
    ],
)
def test_table_one(name, view, row):
    found = es.compare({}, f"EncSched/Paper-{view}-v0")[name]
    assert (found.bob_error, found.eve_error, found.encryptions, found.cost) == pytest.approx(row, abs=1e-6)
    assert (
        found.exact and found.stderr == 0 and (found.score is None) == (view == "Belief") == bool(found.notes)
    )


@pytest.mark.parametrize("options", VARIANTS)
@pytest.mark.parametrize("view", ["full", "belief", "hidden"])
def test_a_stochastic_policy_against_brute_force(options, view):
    problem = random_problem(7, 4, options)
    table = np.random.default_rng(0).dirichlet(np.ones(len(problem.actions)), (4, 4))
    result, oracle = es.evaluate(lambda o: table[int(o[0]), int(o[1])], problem, view=view), Oracle(problem)
    cost = oracle.cost(policy=lambda step, bob, _: table[step, bob])
    assert result.cost == pytest.approx(cost)
    assert 0 < result.regret == pytest.approx(cost - oracle.cost(view))
    assert es.compare({}, problem, view=view)["optimum"].regret == 0


@pytest.mark.parametrize("env", [ENV, "EncSched/Memory-Hidden-v0", "EncSched/Endless-Full-v0"])
def test_sampling_agrees_and_says_so(env):
    policy = es.baselines.threshold(env)
    exact, sampled = es.evaluate(policy, env), es.evaluate(policy, env, max_states=1)
    assert exact.exact and not sampled.exact and sampled.stderrs["score"] > 0
    assert sampled.regret == pytest.approx(exact.regret, abs=4 * sampled.stderr)


def test_memory():
    counting = es.MemoryPolicy(lambda _, seen: (len(seen) % 2 == 0, [*seen, 0]), [])
    assert es.evaluate(counting, ENV).cost == pytest.approx(es.evaluate(es.baselines.periodic(ENV), ENV).cost)


def test_long_hidden_has_a_score_and_a_gap():
    result = es.evaluate(lambda _: 1, "EncSched/Long-Hidden-v0")
    assert result.cost == pytest.approx(-96.826716) and result.score == 0 and 0 < result.gap < 2e-4


def test_an_endless_policy_that_loses_bob():
    result = es.evaluate(lambda _: 1, es.task("endless").replace(bob_factor=0))
    assert result.regret == np.inf and "without bound" in result.notes[0]


@pytest.mark.parametrize("answer", [2, -1, 0.5, np.nan, [0.5, 0.6], [1.5, -0.5], [1, 0, 0], None, "1"])
def test_a_bad_answer_shows_the_observation(answer):
    with pytest.raises(es.PolicyError, match=r"\[3.0, 1.0, 2.0\]"):
        es.evaluate(lambda obs: answer if obs.tolist() == [3, 1, 2] else 0, ENV)


def test_an_untrained_stochastic_dqn_is_the_random_policy():
    model = DQN("MlpPolicy", ENV, buffer_size=10)
    model.exploration_rate = 1.0
    assert es.evaluate(model, ENV, deterministic=False).cost == pytest.approx(
        es.compare({}, ENV)["random"].cost
    )


@pytest.mark.parametrize("options", [VARIANTS[0], VARIANTS[-1]])
def test_real_squared_errors_match_the_model(options):
    problem = random_problem(2, 6, options, radius=1.2)
    policy = es.solve(problem, "hidden").policy
    run = es.simulate(policy, problem, view="hidden", episodes=20_000)
    for ages, errors in ((run.bob_ages, run.bob_errors), (run.eve_ages, run.eve_errors)):
        for age in range(3):
            squares = (errors[ages[:, -1] == age, -1] ** 2).sum(axis=1)
            assert squares.mean() == pytest.approx(
                problem.errors(3)[age], abs=4.5 * squares.std() / len(squares) ** 0.5
            )
    costs = run.totals()["cost"]
    assert costs.mean() == pytest.approx(
        es.solve(problem, "belief").cost, abs=4.5 * costs.std() / len(costs) ** 0.5
    )


@pytest.mark.filterwarnings("ignore:Eve's expected error")
def test_an_unstable_state_does_not_drown_the_errors():
    run = es.simulate(lambda _: 0, es.task("paper").replace(horizon=200), episodes=3000)
    assert np.abs(run.states[:, -1]).max() > 1e30
    assert (run.sensor_errors[:, -1] ** 2).sum(axis=1).mean() == pytest.approx(3.056485, rel=0.1)
