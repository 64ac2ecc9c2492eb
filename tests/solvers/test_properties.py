"""What must hold for every problem, tried on seeded random ones."""

import csv
import itertools

import numpy as np
import pytest

import encsched_gym as es
from tests.oracle import OPTIONS, VARIANTS, random_problem

VIEWS = ["full", "belief", "hidden", "blind"]


def exported_policies(solution, folder):
    yield solution.policy
    if solution.view in ("full", "belief") and solution.thresholds.bob is not None:
        yield solution.thresholds.policy
        solution.thresholds.save(folder / "thresholds.json")
        yield es.ThresholdPolicy.load(folder / "thresholds.json")


def assert_exports_cost_what_is_said(problem, view, folder):
    solution = es.solve(problem, view)
    for policy in exported_policies(solution, folder):
        result = es.evaluate(policy, problem, view=view)
        assert result.exact and result.cost == pytest.approx(solution.cost, rel=1e-7, abs=1e-8)
    return solution


def permuted(problem, rng):
    """The same problem with its actions and channel states renumbered. A budget fixes action 0."""
    fixed = int(problem.budget is not None)
    order = [*range(fixed), *fixed + rng.permutation(len(problem.actions) - fixed)]
    changes = {"actions": [problem.actions[a] for a in order]}
    for side in ("bob_rate", "eve_rate"):
        if isinstance(channel := getattr(problem, side), es.MarkovChannel):
            changes[side] = es.MarkovChannel(np.array(channel.transition)[::-1, ::-1], channel.rates[::-1])
    return problem.replace(**changes)


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
@pytest.mark.parametrize("view", ["full", "belief"])
def test_three_modes_in_every_order(order, view, tmp_path):
    task = es.task("three-modes").replace(horizon=6)
    problem = task.replace(actions=[task.actions[a] for a in order])
    solution = assert_exports_cost_what_is_said(problem, view, tmp_path)
    assert solution.thresholds.exists == es.solve(task, view).thresholds.exists
    if view == "belief":
        assert es.evaluate(solution.thresholds.policy, problem, view=view).cost == pytest.approx(7.377290)


@pytest.mark.parametrize("view", VIEWS)
@pytest.mark.parametrize("seed", range(10))
def test_renumbering_changes_no_result(seed, view, tmp_path):
    rng = np.random.default_rng(seed)
    problem = random_problem(seed, 5, ["actions", *(option for option in OPTIONS if rng.random() < 0.5)])
    other = permuted(problem, rng)
    tables = [es.compare({}, each, view=view) for each in (problem, other)]
    for name, figure in itertools.product(tables[0], ("cost", "regret", "bob_error", "eve_error")):
        first, second = (getattr(table[name], figure) for table in tables)
        assert first == pytest.approx(second, abs=1e-9), (name, figure)
    assert_exports_cost_what_is_said(other, view, tmp_path)


@pytest.mark.parametrize("discount", [1, 0.9])
@pytest.mark.parametrize("options", VARIANTS[:5])
def test_endless_exports_and_renumbering(options, discount, tmp_path):
    problem = random_problem(11, None, options, radius=0.85).replace(discount=discount)
    other = permuted(problem, np.random.default_rng(3))
    solution = assert_exports_cost_what_is_said(other, "full", tmp_path)
    assert solution.cost == pytest.approx(es.solve(problem).cost, rel=1e-7)


@pytest.mark.parametrize("view", VIEWS)
@pytest.mark.parametrize("budget", [0, 0.3, 2.5, 3 - 1e-7, 100.3, 2**24 + 1, 1e8, 1e30])
@pytest.mark.parametrize("energy", [1, 0.1, 1e-9])
def test_budgets_of_every_size(budget, energy, view, tmp_path):
    modes = [es.Action("plain", 1, 1), es.Action("encrypt", 0.9, 0.18, 6, energy)]
    solution = assert_exports_cost_what_is_said(
        es.task("paper").replace(budget=budget, actions=modes), view, tmp_path
    )
    if budget > 6 * energy:
        assert solution.cost == pytest.approx(-17.514823 if view == "full" else -12.056159)


def test_an_ample_budget_answers_for_any_amount_left(tmp_path):
    paper = es.task("paper")
    solution = es.solve(paper.replace(budget=100))
    assert solution.value([0, 0, 0, 3.5]) == pytest.approx(es.solve(paper.replace(budget=3)).cost)
    solution.thresholds.save(tmp_path / "t.csv")
    for row in csv.DictReader((tmp_path / "t.csv").read_text().splitlines()):
        if row["threshold_on"] == "bob_age":
            free = es.solve(paper).thresholds.bob[int(row["step"]), int(row["eve_age"])]
            assert int(row["threshold"]) == free
