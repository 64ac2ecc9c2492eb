import itertools

import numpy as np
import pytest
from quantecon.markov import DiscreteDP, backward_induction

import encsched_gym as es
from encsched_gym.solvers.full import sweep as full
from tests.oracle import OPTIONS, VARIANTS, Oracle, random_problem, rational_regret

REFERENCE = {  # full, belief, trivial
    "paper": (-17.514823, -12.056159, -12.056159),
    "balanced": (-21.888370, -15.901834, -13.090420),
    "memory": (-15.170806, -4.326593, -2.387435),
    "erasure": (-226.273417, -186.364191, 19.716534),
    "needle": (-47333.455954, -47327.609859, -47327.609859),
    "long": (-199.886657, None, -96.826716),
}


@pytest.mark.parametrize("name", REFERENCE)
def test_reference_values(name):
    known, unknown, trivial = REFERENCE[name]
    solution = es.solve(name)
    assert solution.exact and solution.lower_bound == solution.upper_bound == pytest.approx(known, abs=1e-6)
    assert solution.cost + es.evaluate(es.baselines.never(name), name).trivial_regret == pytest.approx(
        trivial, abs=1e-6
    )
    if unknown is not None:
        assert (
            es.solve(name, "belief").cost == es.solve(name, "hidden").cost == pytest.approx(unknown, abs=1e-6)
        )


def test_figure_two():
    found = es.solve(es.task("paper").replace(horizon=10)).thresholds
    assert found.eve[9, :10].tolist() == [4, 4, 4, 4, 4, 4, 5, 5, 6, 7]


@pytest.mark.parametrize("options", VARIANTS)
@pytest.mark.parametrize("view", ["full", "belief", "blind"])
@pytest.mark.parametrize("seed", range(3))
def test_against_brute_force(options, view, seed):
    problem = random_problem(seed, 4, options)
    solution = es.solve(problem, view)
    assert solution.cost == pytest.approx(Oracle(problem).cost(view), rel=1e-9)
    result = es.evaluate(solution.policy, problem, view=view)
    assert result.exact and result.regret == 0 and result.cost == pytest.approx(solution.cost, rel=1e-9)


def test_no_policy_at_all_beats_the_optimum():
    problem = random_problem(5, 2)
    oracle, states = Oracle(problem), [(0, 0, 0), *itertools.product([1], range(2), range(2))]
    tables = [dict(zip(states, actions, strict=True)) for actions in itertools.product(range(2), repeat=5)]
    costs = [oracle.cost(policy=lambda *s, t=table: np.eye(2)[t[s]]) for table in tables]
    assert es.solve(problem).cost == pytest.approx(min(costs))


@pytest.mark.filterwarnings("ignore:infinite horizon")
@pytest.mark.parametrize("options", [(), OPTIONS])
def test_export_solves_to_the_same_values_in_quantecon(options):
    problem = random_problem(1, 30, options)
    mdp, solution = es.to_mdp(problem), es.solve(problem)
    peer = DiscreteDP(-mdp.costs, mdp.transitions, mdp.discount, mdp.state_indices, mdp.action_indices)
    values = -backward_induction(peer, mdp.horizon)[0]
    assert mdp.start @ values[0] == pytest.approx(solution.cost, rel=1e-10)
    young = mdp.states[:, :2].max(axis=1) <= 7
    observations = np.column_stack([np.full(young.sum(), 7), mdp.states[young]])
    np.testing.assert_allclose(solution.value(observations), values[7, young], rtol=1e-9)


def test_q_values_at_unreachable_ages_and_in_the_belief_view():
    problem = random_problem(2, 5)
    oracle, known = Oracle(problem), lambda age: (((age, 0), 1),)
    expected = [oracle.q("full", 1, known(4), known(3), None, a) for a in range(2)]
    np.testing.assert_allclose(es.solve(problem).q_values([1, 4, 3]), expected, rtol=1e-10)
    law = oracle.move("eve", oracle.move("eve", known(0), problem.actions[1]), problem.actions[0])
    observation = np.float32([2, 1, *(dict(law).get((age, 0), 0) for age in range(6))])
    expected = [oracle.q("belief", 2, known(1), law, None, a) for a in range(2)]
    np.testing.assert_allclose(es.solve(problem, "belief").q_values(observation), expected, rtol=1e-10)


@pytest.mark.parametrize("seed", range(15))
def test_the_papers_lemma_and_theorems(seed):
    problem = random_problem(seed, 6)
    known, unknown = es.solve(problem), es.solve(problem, "belief")
    assert (np.diff(problem.errors(12)) >= 0).all()
    assert known.cost <= unknown.cost + 1e-9 <= es.solve(problem, "blind").cost + 2e-9
    grid = np.indices((6, 7, 7)).reshape(3, -1).T
    values, actions = known.value(grid).reshape(6, 7, 7), known.policy.function(grid)
    assert (np.diff(values, axis=1) >= -1e-9).all() and (np.diff(values, axis=2) <= 1e-9).all()
    step, bob, eve = grid.T
    np.testing.assert_array_equal(actions, bob < known.thresholds.bob[step, eve])
    np.testing.assert_array_equal(actions, eve >= known.thresholds.eve[step, bob])
    assert unknown.thresholds.exists
    for limit, belief in zip(unknown.thresholds.bob[3], unknown.thresholds.beliefs(3), strict=True):
        observations = np.array([[3, age, *belief] for age in range(7)])
        assert (np.diff(unknown.value(observations[:4])) >= -1e-9).all()
        np.testing.assert_array_equal(unknown.policy.function(observations), np.arange(7) < limit)


@pytest.mark.parametrize(("name", "view"), [("balanced", "belief"), ("budget", "full"), ("bursty", "full")])
def test_saved_thresholds_are_an_optimal_policy(name, view, tmp_path):
    found = es.solve(es.task(name).replace(horizon=7), view).thresholds
    found.save(tmp_path / "t.json")
    found.save(tmp_path / "t.csv")
    assert es.evaluate(es.ThresholdPolicy.load(tmp_path / "t.json"), found.problem, view=view).regret == 0
    entries = sum(part.size for table in (found.bob, found.eve) if table is not None for part in table)
    assert len((tmp_path / "t.csv").read_text().splitlines()) == entries + 1


def test_a_witness_really_contradicts_thresholds():
    solutions = (es.solve(random_problem(seed, 6, ("actions", "budget"))) for seed in range(60))
    solution = next(s for s in solutions if not s.thresholds.exists)
    witness = solution.thresholds.witness
    older = witness["state"] | {witness["along"]: witness["state"][witness["along"]] + 1}
    names = ("step", "bob_age", "eve_age", "budget_left")
    assert [solution.policy([state[n] for n in names]) for state in (witness["state"], older)] == witness[
        "actions"
    ]
    first, second = (solution.problem.actions[a] for a in witness["actions"])
    assert (
        second.bob_factor < first.bob_factor
        if witness["along"] == "bob_age"
        else second.eve_factor > first.eve_factor
    )


@pytest.mark.parametrize("view", ["full", "belief", "blind"])
def test_reductions_to_the_papers_model(view):
    problem = es.task("memory").replace(horizon=8)
    same = es.MarkovChannel([[0.5, 0.5], [0.5, 0.5]], [0.2, 0.8])
    for change in ({"budget": 8}, {"budget": 1e9}, {"eve_rate": same}, {"actions": problem.actions}):
        assert es.solve(problem.replace(**change), view).cost == pytest.approx(es.solve(problem, view).cost)


@pytest.mark.parametrize(
    ("horizon", "regret"), [(6, 5.458664), (20, 6.001606), (50, 6.529665), (100, 6.586971)]
)
def test_regret_survives_huge_costs(horizon, regret):
    problem = es.task("paper").replace(horizon=horizon)
    assert es.evaluate(es.baselines.always(problem), problem).regret == pytest.approx(regret, abs=1e-6)


@pytest.mark.parametrize(
    "channel",
    [
        {"eve_factor": 1, "eve_rate": 0.125, "bob_rate": 0.9375, "bob_factor": 0.5},
        {"bob_factor": 1, "bob_rate": 0.125, "eve_rate": 1, "eve_factor": 0.9375},
    ],
)
def test_one_receivers_huge_error_does_not_swallow_the_others(channel):
    problem = es.Problem(A=3, C=1, Q=1, R=1, horizon=24, beta=0.5, encryption_cost=0.5, **channel)
    result = es.evaluate(lambda obs: int(obs[0] == 1), problem)
    assert abs(result.cost) > 1e19 and result.regret < 1e3
    assert result.regret == pytest.approx(rational_regret(problem, lambda k, *_: (k != 1, k == 1)), rel=1e-9)


def test_a_choice_hidden_by_round_off_is_reported():
    modes = [es.Action("plain", 1, 1), es.Action("dear", 0.9, 0.18, 6), es.Action("cheap", 0.9, 0.18, 5)]
    with pytest.warns(es.AccuracyWarning, match=r"round-off.*free of this is \d+") as caught:
        assert not es.solve(es.task("paper").replace(actions=modes, horizon=90)).exact
    longest = int(str(caught[0].message).split()[-1])
    assert es.solve(es.task("paper").replace(actions=modes, horizon=longest)).exact


def test_limits_name_the_longest_horizon():
    with pytest.raises(es.LimitError, match=r"overflows float64.*works is 858"):
        es.solve(es.task("paper").replace(horizon=900))
    assert np.isfinite(es.solve(es.task("paper").replace(horizon=858)).cost)
    stable = es.task("long").replace(A=0.9)
    for horizon, view, method in (
        (10**9, "full", "auto"),
        (9000, "full", "auto"),
        (40, "blind", "auto"),
        (30, "belief", "exact"),
    ):
        with pytest.raises(es.LimitError, match=r"longest horizon that works is \d+"):
            es.solve(stable.replace(horizon=horizon), view, method=method)


def test_horizon_twenty_is_enumerated():
    problem = es.task("balanced").replace(horizon=20)
    belief, blind = es.solve(problem, "belief"), es.solve(problem, "blind")
    assert belief.exact and blind.exact and belief.cost < blind.cost


def test_checkpoints_give_the_same_values(monkeypatch):
    problem = es.task("long").replace(horizon=40)
    observations = [[step, step // 2, step // 3] for step in range(40)]
    expected = es.solve(problem).q_values(observations)
    monkeypatch.setattr(full, "_CACHE_BYTES", 5e4)
    solution = es.solve(problem)
    for step in [*range(40), 5, 31, 0]:
        np.testing.assert_array_equal(solution.q_values(observations[step]), expected[step])


@pytest.mark.parametrize("observation", [[6, 0, 0], [0, -1, 0], [0, 0.5, 0], [0, np.nan, 0], [0, 0]])
def test_a_bad_observation_is_refused(observation):
    with pytest.raises(ValueError, match=r"step|bob_age"):
        es.solve("paper").policy(observation)
