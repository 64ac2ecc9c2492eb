import csv
import re
import warnings
from collections import defaultdict
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from click.testing import CliRunner
from scipy.optimize import linprog

import encsched_gym as es
from encsched_gym.cli import main
from tests.command_line import run
from tests.oracle import OPTIONS, Oracle, random_problem, scalar_problem

PAPER = es.task("paper")
ONLY_BOB = PAPER.replace(beta=1, encryption_cost=0)
CLASSIC = es.Problem(A=1.2, C=1, Q=1, R=1, horizon=None, bob_rate=0.8, beta=1)
pytestmark = pytest.mark.filterwarnings("error::encsched_gym.AccuracyWarning")


def occupancy_programme(problem, view):
    """Each pair of a state and an action has a column: its flows, and its [cost, Bob, -Eve, energy]."""
    oracle, flows, figures = Oracle(problem), [], []
    starts = defaultdict(float)
    for bob, eve, p in oracle.outcomes(view, oracle.first("bob"), oracle.first("eve")):
        starts[0, bob, eve, problem.budget] += p
    waiting, known = list(starts), set(starts)
    for state in waiting:
        step, bob, eve, left = state
        for action in (each for each in problem.actions if left is None or each.energy <= left):
            laws = oracle.move("bob", bob, action), oracle.move("eve", eve, action)
            b, e = (sum(p * oracle.t[age] for (age, _), p in law) for law in laws)
            cost = problem.beta * b - (1 - problem.beta) * e + action.cost
            figures.append(problem.discount**step * np.array([cost, b, -e, action.energy]))
            flows.append(flow := defaultdict(float, {state: 1}))
            for *after, p in oracle.outcomes(view, *laws) if step + 1 < problem.horizon else ():
                flow[child := (step + 1, *after, None if left is None else left - action.energy)] -= p
                waiting += [] if child in known else [child]
                known.add(child)
    rows = {state: row for row, state in enumerate(waiting)}
    matrix = np.zeros((len(rows), len(flows)))
    for column, flow in enumerate(flows):
        matrix[[rows[state] for state in flow], column] = list(flow.values())
    return np.array(figures).T, matrix, [starts.get(state, 0) for state in waiting]


def figures_of(policy, design):
    result = es.evaluate(policy, design.problem, view=design.view)
    energy = sum(result.action_counts[action.name] * action.energy for action in design.problem.actions)
    return [result.cost, result.bob_error, result.eve_error, energy]


def assert_evaluates_to_its_figures(design, *policies, tolerance=1e-11):
    for policy in policies or (design.policy,):
        found = _, bob, eve, energy = figures_of(policy, design)
        assert found == pytest.approx(
            [design.cost, design.bob_error, design.eve_error, design.energy], tolerance
        )
        assert bob <= design.limits.get("max_bob_error", np.inf) * (1 + tolerance)
        assert eve >= design.limits.get("min_eve_error", 0) * (1 - tolerance)
        assert energy <= design.limits.get("max_energy", np.inf) * (1 + tolerance)


@pytest.mark.parametrize(
    ("problem", "limits", "cost", "binding"),
    [
        (PAPER, {"max_energy": 2}, -10.339620, ("max_energy",)),
        (PAPER, {"min_eve_error": 80, "max_energy": 3}, -13.290842, ("max_energy",)),
        (ONLY_BOB, {"min_eve_error": 80}, 22.977760, ("min_eve_error",)),
        (ONLY_BOB, {"min_eve_error": 80, "max_energy": 3}, 23.014814, ("min_eve_error", "max_energy")),
        (PAPER, {"max_bob_error": 30}, -17.514823, ()),
        (PAPER, {"max_energy": 0}, 0, ("max_energy",)),
    ],
)
def test_reference_values_and_prices(problem, limits, cost, binding):
    design = es.solve_constrained(problem, **limits)
    assert design.cost == pytest.approx(cost, abs=6e-7) and design.exact and design.binding == binding
    assert_evaluates_to_its_figures(design, design.policy, design.mixture)
    assert design.solves <= 20 and len(design.weights) <= len(binding) + 1
    for name, limit in limits.items() if cost else ():
        looser = es.solve_constrained(problem, **limits | {name: limit + (-1e-5 if "min" in name else 1e-5)})
        assert (design.cost - looser.cost) / 1e-5 == pytest.approx(design.prices[name], 1e-6, 1e-8)


@pytest.mark.parametrize("view", ["full", "belief", "blind"])
@pytest.mark.parametrize(
    ("seed", "options"), [*enumerate([(), ("actions", "discount"), ("eve_channel",), OPTIONS])]
)
def test_against_a_linear_programme_over_occupancies(view, seed, options):
    problem, rng = random_problem(seed, 3 if options == OPTIONS else 4, options), np.random.default_rng(seed)
    figures, flows, starts = occupancy_programme(problem, view)
    corners = np.array([figures @ linprog(each, A_eq=flows, b_eq=starts).x for each in figures])
    names, outcomes = {1: "max_bob_error", 2: "min_eve_error", 3: "max_energy"}, []
    for limited in ([1], [2], [3], [1, 2], [2, 3], [1, 2, 3]):
        most = (rng.dirichlet(np.ones(4)) @ corners)[limited]
        if limited == [1, 2, 3]:  # each can be met alone
            most = corners.min(axis=0)[limited] + 0.1 * np.ptp(corners, axis=0)[limited]
        peer = linprog(figures[0], figures[limited], most, flows, starts)
        limits = {names[at]: abs(value) for at, value in zip(limited, most, strict=True)}
        outcomes.append(peer.success)
        if not peer.success:
            with pytest.raises(ValueError, match="cannot be met together"):
                es.solve_constrained(problem, view, **limits)
            continue
        design = es.solve_constrained(problem, view, **limits)
        assert design.exact and design.cost == pytest.approx(peer.fun, abs=1e-7)
        assert [design.prices[name] for name in limits] == pytest.approx(-peer.ineqlin.marginals, 1e-4, 1e-6)
        assert_evaluates_to_its_figures(design)
    assert outcomes == [True] * 5 + [False]


def test_limits_that_cannot_be_met_give_the_best_that_can():
    with pytest.raises(
        ValueError, match=r"min_eve_error=800 cannot.*120\.5655; max_bob_error=1 cannot.*22\.25994"
    ):
        es.solve_constrained(PAPER, min_eve_error=800, max_bob_error=1)
    with pytest.raises(
        ValueError, match=r"^min_eve_error=80 and max_energy=1 cannot be met together"
    ) as caught:
        es.solve_constrained(PAPER, min_eve_error=80, max_bob_error=30, max_energy=1)
    eve, energy = map(float, re.findall(r"reached is ([\d.]*\d)", str(caught.value)))
    assert es.solve_constrained(PAPER, min_eve_error=eve, max_energy=1).eve_error == pytest.approx(eve)
    assert es.solve_constrained(PAPER, min_eve_error=80, max_energy=energy).energy == pytest.approx(energy)
    with pytest.raises(ValueError, match="together"):
        es.solve_constrained(PAPER, min_eve_error=eve + 2e-5, max_energy=1)
    always = es.evaluate(lambda _: 1, PAPER)
    assert es.solve_constrained(PAPER, min_eve_error=always.eve_error).cost == pytest.approx(always.cost)


def test_where_eves_error_is_1e17_times_bobs():
    """Against backward induction over both ages, with a price of 1e13 on Bob's error."""
    problem = scalar_problem(1.5, 60, (0.9, 0.7, 0.85, 0.18, 0, 0.5))
    design = es.solve_constrained(problem, max_bob_error=72)
    price, t, value = design.prices["max_bob_error"], problem.errors(60), np.zeros((61, 61))
    for ages in range(60, 0, -1):
        after = value + (0.5 + price) * t[: ages + 1, None] - 0.5 * t[: ages + 1]
        by_action = [
            (mean := bob * after[:1] + (1 - bob) * after[1:])[:, :1] * eve + (1 - eve) * mean[:, 1:]
            for bob, eve in ((0.9, 0.7), (0.9 * 0.85, 0.7 * 0.18))
        ]
        value = np.minimum(*by_action)
    assert design.cost == pytest.approx(value[0, 0] - 72 * price, 1e-7) and design.cost < -7e17
    assert design.bob_error == pytest.approx(72) and design.solves <= 20


def test_a_limit_that_only_rare_events_meet_is_remarked():
    problem = scalar_problem(1.5, 20, (0.9, 0.7, 0.85, 0.18, 0, 1))
    [note] = es.solve_constrained(problem, min_eve_error=200).notes
    never = es.evaluate(lambda _: 0, problem).eve_error
    assert "too rare" in note and float(note.split()[-1]) == pytest.approx(never, rel=0.2)
    assert not es.solve_constrained(ONLY_BOB, min_eve_error=80).notes


def test_a_share_of_a_long_run_against_renewal_theory():
    """Silent until age n and then sending: a cycle has n silent steps and a geometric number of tries."""

    def cycle(n):
        visits = np.append(np.ones(n), 0.2 ** np.arange(150))
        return np.array([visits @ CLASSIC.errors(n + 149), 1 / 0.8]) / visits.sum()

    (error, share), (later_error, later_share) = cycle(2), cycle(3)
    slope = (later_error - error) / (share - later_share)
    design = es.solve_constrained(CLASSIC, max_energy=0.3)
    assert later_share < 0.3 < share and design.prices["max_energy"] == pytest.approx(slope)
    assert design.lower_bound <= error + slope * (share - 0.3) <= design.upper_bound + 1e-9
    assert not design.exact and design.upper_bound - design.lower_bound < 1e-6
    chances = design.policy.function(np.array([[1, 0], [2, 0], [3, 0]]))[:, 1]
    assert chances[0] == 0 < chances[1] < 1 == chances[2]
    assert_evaluates_to_its_figures(design, tolerance=1e-8)


def test_endless_with_a_discount_and_its_file(tmp_path):
    design = es.solve_constrained(es.task("endless").replace(discount=0.5), min_eve_error=3)
    design.save(tmp_path / "design.json")
    assert design.binding and isinstance(design.policy, es.BatchedPolicy)
    assert_evaluates_to_its_figures(
        design, design.policy, es.MixturePolicy.load(tmp_path / "design.json"), tolerance=1e-8
    )


def test_what_an_endless_problem_cannot_give():
    with pytest.raises(ValueError, match="max_energy=0 can be met only at a cost that is infinite"):
        es.solve_constrained(CLASSIC, max_energy=0)
    with pytest.raises(es.InfiniteCostError, match="min_eve_error=80 has no best design"):
        es.solve_constrained(ONLY_BOB.replace(horizon=None), min_eve_error=80)


def test_estimated_figures_carry_errors_and_the_bounds_hold_the_exact_optimum(monkeypatch):
    problem = es.task("memory").replace(horizon=8)
    exact = es.solve_constrained(problem, "belief", min_eve_error=25)
    monkeypatch.setattr("encsched_gym.constraints.pricing.MAX_STATES", 3)
    monkeypatch.setattr("encsched_gym.solvers.belief.tree.MAX_CELLS", 10)
    design = es.solve_constrained(problem, "belief", min_eve_error=25)
    assert exact.binding and not design.exact and "estimates" in design.notes[-1] and "+/-" in str(design)
    assert design.lower_bound <= exact.cost <= design.upper_bound < design.lower_bound + 0.2
    assert design.policy is design.mixture
    assert es.evaluate(design.policy, problem, view="belief").eve_error == pytest.approx(
        25, abs=4 * design.stderrs["eve_error"]
    )
    with pytest.raises(es.LimitError, match="every belief enumerated"):
        design.save("never written.json")


@pytest.mark.parametrize(("view", "energy"), [("full", 2), ("full", 0.01), ("belief", 0.01), ("blind", 2)])
def test_a_saved_design_has_the_same_figures(view, energy, tmp_path):
    design = es.solve_constrained(es.task("balanced").replace(horizon=7, beta=0.3), view, max_energy=energy)
    for ending in ("json", "csv"):
        design.save(tmp_path / f"design.{ending}")
    assert_evaluates_to_its_figures(design, es.MixturePolicy.load(tmp_path / "design.json"))
    rows = list(csv.DictReader((tmp_path / "design.csv").read_text().splitlines()))
    assert tuple({row["policy"]: float(row["weight"]) for row in rows}.values()) == design.weights
    assert ("action" if view == "blind" else "threshold") in rows[0] and len(design.weights) == 2
    with pytest.raises(ValueError, match=r"MixturePolicy\.load"):
        es.ThresholdPolicy.load(tmp_path / "design.json")


def test_a_blind_design_draws_one_schedule_for_each_episode():
    design = es.solve_constrained("balanced", "blind", max_energy=3)
    policy, env, schedules = (
        design.policy,
        gym.make("EncSched/Balanced-Blind-v0"),
        design.to_dict()["schedules"],
    )
    assert policy is design.mixture
    policy.reset(seed=0)
    played = []
    for _ in range(400):
        obs, actions = env.reset()[0], []
        for _ in range(12):
            actions.append(int(policy(obs).argmax()))
            obs = env.step(actions[-1])[0]
        played.append(schedules.index(actions))
    spread = 4 * np.sqrt(np.prod(design.weights) / 400)
    assert np.mean(played) == pytest.approx(design.weights[1], abs=spread)
    with warnings.catch_warnings(action="ignore"):  # about heavy tails
        simulated = es.simulate(policy, env, episodes=400).actions.tolist()
    assert np.mean([schedules.index(each) for each in simulated]) == pytest.approx(
        design.weights[1], abs=spread
    )
    with pytest.raises(es.PolicyError, match="each of its policies"):
        es.policy_values(policy, env)


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"problem": "paper", "view": "hidden"}, ValueError, 'view="belief"'),
        ({"problem": "trio"}, TypeError, "etwork"),
        ({"problem": "paper", "max_energy": -1}, ValueError, "max_energy must be at least 0"),
        ({"problem": "paper", "min_eve_error": "80"}, TypeError, "min_eve_error must be one real number"),
        (
            {"problem": PAPER.replace(actions=[es.Action("a", 1, 1)]), "max_energy": 1},
            ValueError,
            "no action",
        ),
    ],
)
def test_bad_input(arguments, error, words):
    with pytest.raises(error, match=words):
        es.solve_constrained(**arguments)


def test_the_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = run("solve paper --min-eve-error 80 --max-energy 3 --thresholds design.json --json")
    assert found["binding"] == ["max_energy"] and found["cost"] == pytest.approx(-13.290842)
    assert run("compare paper --policy design.json --json")["design.json"]["cost"] == pytest.approx(
        found["cost"]
    )
    text = run("solve balanced --view blind --max-energy 0.3 --max-bob-error 100")
    assert "does not bind" in text and "no share" in text and text.count("Schedule with weight") == 2
    failure = CliRunner().invoke(main, "solve paper --max-bob-error 1")
    assert failure.exit_code == 1 and "max_bob_error=1 cannot be met" in failure.stderr


def test_the_stored_sample_opens():
    policy = es.MixturePolicy.load(Path(__file__).parents[1] / "stored/v1/design.json")
    assert es.evaluate(policy, "paper").cost == pytest.approx(-10.339620)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"budget": 0.3}, "budget=0.3 affords only the free actions"),
        ({"budget": 5, "horizon": None}, "cannot matter to a long-run mean"),
        ({"budget": 5, "actions": [es.Action("a", 1, 1)]}, "no action has an energy"),
    ],
)
def test_a_budget_that_does_nothing_warns_once(changes, words):
    with pytest.warns(UserWarning, match=f"{words}.*solve_constrained") as caught:
        problem = es.task("balanced").replace(**changes)
        es.evaluate(lambda _: 0, problem.replace(beta=0.6))
    assert [each.filename for each in caught] == [__file__]
    with pytest.warns(UserWarning, match=words):
        es.Problem(**problem.to_dict())


def test_a_useful_budget_does_not_warn():
    with warnings.catch_warnings(action="error"):
        PAPER.replace(budget=1).replace(horizon=None, discount=0.3)
        es.Family.sample(PAPER, 8, seed=0, budget=(0, 3))
