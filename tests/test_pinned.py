"""Results of every kind of problem and every method, as they were released.

An exact figure may move by round-off, and an estimate within its errors. After correcting a wrong result,
`python -m tests.test_pinned NAME ...` pins those cases anew.
"""

import json
import math
import re
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import encsched_gym as es
from encsched_gym.storage import to_json

FILE = Path(__file__).with_name("pinned.json")
DISCOUNTED = es.task("endless").replace(discount=0.9)
LONG = es.task("long").replace(horizon=30)
TRIO = es.task("trio").replace(horizon=5)
PROBE = es.task("probe").replace(horizon=8)
SHOWN = es.Family(
    [es.task("budget").replace(horizon=7, A=A, discount=discount) for A, discount in ((1.1, 1), (1.3, 0.9))],
    weights=[0.3, 0.7],
)
SPLITTING, ROLLOUTS = {"max_states": 1, "episodes": 600}, {"method": "rollouts", "episodes": 200}


def on_one_sensor(problem, view):
    """Mostly encrypts while Bob's age is below 2, or in the blind view the step."""
    actions = len(getattr(problem, "members", [problem])[0].actions)
    young, old = np.full((2, actions), 0.1 / actions)
    young[-1], old[0] = young[-1] + 0.9, old[0] + 0.9
    column = int(problem.horizon is not None and view != "blind")
    return es.BatchedPolicy(lambda seen: np.where(seen[:, [column]] < 2, young, old))


def on_a_network(seen):
    return np.where(seen[:, 2::2, None] < 2, [0.3, 0.7], [0.9, 0.1])


def scored(problem, view="full", **options):
    def figures():
        known = es.task(problem) if isinstance(problem, str) else problem
        policy = (
            es.BatchedPolicy(on_a_network) if isinstance(known, es.Network) else on_one_sensor(known, view)
        )
        return es.evaluate(policy, known, view=view, **options).to_dict()

    return figures


def solved(problem, view="full", **options):
    def figures():
        solution = es.solve(problem, view, **options)
        found = es.evaluate(solution.policy, problem, view=view, solution=solution)
        return solution.to_dict() | {"of its policy": found.cost if found.exact else None}

    return figures


def values(env_id, **keywords):
    def figures():
        env = gym.make(env_id, **keywords)
        seen = env.reset(seed=0)[0]
        solution = es.solve(env.unwrapped.problem, env.unwrapped.view)
        return {"value": float(solution.value(seen)), "action": np.ravel(solution.policy(seen)).tolist()}

    return figures


def compared(problem, view="full"):
    return lambda: {name: result.cost for name, result in es.compare({}, problem, view=view).items()}


def errors_by_step(problem, view):
    def figures():
        ax = es.plots.errors(on_one_sensor(problem, view), problem, view=view)
        return {"errors": [float(np.sum(line.get_ydata())) for line in ax.lines]}

    return figures


CASES = {
    **{f"solve, {view}": solved("bursty", view) for view in ("full", "belief", "hidden", "blind")},
    "solve, compiled": solved(es.task("long").replace(horizon=60)),
    "solve, budget": solved("budget"),
    "solve, long-run mean": solved("endless"),
    "solve, discounted": solved(DISCOUNTED),
    "solve, joint states": solved(TRIO),
    "solve, shown": solved(SHOWN, "belief"),
    "solve, Bayes": solved(PROBE),
    "values, problem": values("EncSched/Bursty-Belief-v0"),
    "values, network": values("EncSched/Trio-Full-v0", horizon=5),
    "values, family": values("EncSched/Family-Full-v0", problem=SHOWN),
    **{f"enumerated, {view}": scored("bursty", view) for view in ("full", "belief", "hidden", "blind")},
    "enumerated, three actions": scored("three-modes"),
    "enumerated, budget": scored("budget"),
    "enumerated, negligible states": scored(es.task("long").replace(horizon=60)),
    "merged by sight": scored("balanced", "hidden", max_states=200),
    "chain, long-run mean": scored("endless"),
    "chain, discounted": scored(DISCOUNTED),
    "chain, no finite optimum": scored(es.task("endless").replace(eve_factor=0, A=1.5)),
    "splitting, finite": scored(LONG, **SPLITTING),
    "splitting, discounted": scored(DISCOUNTED, **SPLITTING),
    "splitting, long-run mean": scored("endless", max_states=1, episodes=120),
    "rollouts, finite": scored("bursty", "belief", **ROLLOUTS),
    "rollouts, endless": scored(DISCOUNTED, method="rollouts", episodes=60),
    "network, enumerated": scored(TRIO),
    "network, enumerated to a bound": lambda: scored(TRIO, solution=es.solve(TRIO, method="bounded"))(),
    "network, sampled": scored(TRIO, **SPLITTING),
    "network, sampled to a bound": scored(es.task("trio").replace(horizon=16), episodes=600),
    "network, rollouts": scored(TRIO, **ROLLOUTS),
    "family, by member": scored(SHOWN, "belief"),
    "family, merged by sight": scored(SHOWN.replace(horizon=14, budget=None), "hidden", max_states=1000),
    "family, mixture": scored(PROBE),
    "family, not shown, by member": scored(PROBE, max_states=400),
    "family, splitting": scored(SHOWN, **SPLITTING),
    "family, not shown, splitting": scored(PROBE, **SPLITTING),
    "family, rollouts": scored(SHOWN, **ROLLOUTS),
    "family, not shown, rollouts": scored(PROBE, **ROLLOUTS),
    "compare, problem": compared("budget", "belief"),
    "compare, network": compared(TRIO),
    "compare, family": compared(PROBE),
    "errors by step": errors_by_step(es.task("bursty"), "hidden"),
}


def assert_same(found, pinned, path=()):
    if isinstance(pinned, dict | list):
        keys = list(pinned) if isinstance(pinned, dict) else range(len(pinned))
        assert len(found) == len(pinned), path
        for key in keys:
            assert_same(found[key], pinned[key], (*path, key))
    elif isinstance(pinned, str):  # a note may hold a figure that is itself round-off
        assert re.sub(r"\d", "", found) == re.sub(r"\d", "", pinned), path
    else:
        assert found == (
            pytest.approx(pinned, rel=1e-9, abs=1e-9) if isinstance(pinned, float) else pinned
        ), path


def assert_within_errors(found, pinned):
    ours, theirs = (
        each["stderrs"] | {"cost": each["stderr"], "regret": each["stderr"]} for each in (found, pinned)
    )
    for key, stderr in theirs.items():
        assert found[key] == pytest.approx(pinned[key], abs=4 * math.hypot(stderr, ours[key])), key
        assert 0.5 * stderr <= ours[key] <= 2 * stderr, key
    for key in ("exact", "optimal_cost", "trivial_regret"):
        assert_same(found[key], pinned[key], key)
    assert found["notes"][0] == pinned["notes"][0] and len(found["members"]) == len(pinned["members"])


def figures_of(name):
    return json.loads(to_json(CASES[name]()))


@pytest.mark.parametrize("name", CASES)
def test_as_released(name):
    found, pinned = figures_of(name), json.loads(FILE.read_text())[name]
    (assert_within_errors if pinned.get("stderrs") else assert_same)(found, pinned)


if __name__ == "__main__":
    pins = json.loads(FILE.read_text()) | {name: figures_of(name) for name in sys.argv[1:]}
    FILE.write_text(
        "{\n" + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in pins.items()) + "\n}\n"
    )
