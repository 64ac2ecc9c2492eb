"""Reproduce Table I and Figure 2 of Huang, Leong, Quevedo and Shi.

The paper is "Finite Time Encryption Schedule in the Presence of an Eavesdropper with Operation Cost".
"""

from typing import TYPE_CHECKING, Any

import encsched_gym.baselines as baselines
from encsched_gym.dynamics.single import dynamics_for
from encsched_gym.estimation.standard_errors import mean_and_stderr
from encsched_gym.evaluation.evaluate import evaluate
from encsched_gym.problems.tasks import as_problem
from encsched_gym.simulation import simulate
from encsched_gym.solvers import solve
from encsched_gym.tables import figure, text_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_KEYS = ("bob_error", "eve_error", "encryptions", "cost")
_PRINTED = {  # the paper's own figures, from 1000 runs: Bob's error, Eve's error, J
    "never": (baselines.never, "full", (22.2487, 22.2657, -0.0085)),
    "always": (baselines.always, "full", (24.1176, 118.8861, -11.3843)),
    "optimum, Eve known": (baselines.optimal, "full", (23.6582, 114.0609, -18.0513)),
    "optimum, Eve unknown": (baselines.optimal, "belief", (23.8272, 118.2655, -12.3692)),
}


def table_one(runs: int = 1000, seed: int = 0) -> dict[str, dict[str, Any]]:
    """By policy: the exact figures, with a `monte_carlo` of them, its `stderr`, and the `printed` ones."""
    problem, table = as_problem("paper"), {}
    dynamics, errors = dynamics_for(problem, "full"), problem.errors(problem.horizon or 0)
    for name, (make, view, printed) in _PRINTED.items():
        policy = make(problem, view=view)
        exact, run = (
            evaluate(policy, problem, view=view),
            simulate(policy, problem, view=view, episodes=runs, seed=seed),
        )
        # As in the paper, a run adds up the traces of the covariances, not the squared errors themselves.
        bob, eve = errors[run.bob_ages].sum(axis=1), errors[run.eve_ages].sum(axis=1)
        sums = (
            bob,
            eve,
            run.actions.sum(axis=1),
            dynamics.weighted_sum(bob, eve, dynamics.costs[run.actions].sum(axis=1)),
        )
        means, stderrs = zip(*map(mean_and_stderr, sums), strict=True)
        table[name] = {key: getattr(exact, key) for key in _KEYS} | {
            "monte_carlo": dict(zip(_KEYS, means, strict=True)),
            "stderr": dict(zip(_KEYS, stderrs, strict=True)),
            "printed": dict(zip(("bob_error", "eve_error", "cost"), printed, strict=True)),
        }
    return table


def format_table(table: dict[str, dict[str, Any]]) -> str:
    rows = []
    for name, row in table.items():
        rows.append([name, "exact", *(f"{row[key]:.6f}" for key in _KEYS)])
        rows.append(
            ["", "Monte Carlo", *(figure(row["monte_carlo"][key], row["stderr"][key]) for key in _KEYS)]
        )
        rows.append(["", "printed", *(figure(row["printed"].get(key)) for key in _KEYS)])
    return text_table(
        ["policy", "source", "Bob's error", "Eve's error", "encryptions", "J"], rows, left=2
    ) + (
        "\nSolved exactly, the optimum with Eve unknown always encrypts. The paper's row implies about "
        "5.8 encryptions."
    )


def figure_two(size: tuple[float, float] | None = None) -> "Figure":
    """The optimal policy at k = 5 and k = 10 of ten steps, as a Matplotlib figure."""
    from encsched_gym.plots import policy_map
    from encsched_gym.plots.output import PaperFigure

    picture, solution = (
        PaperFigure(figsize=size or (10.4, 4.2), layout="constrained"),
        solve(as_problem("paper", horizon=10)),
    )
    for ax, k in zip(picture.subplots(1, 2), (5, 10), strict=True):
        policy_map(solution, k - 1, ax=ax).set_title(f"Optimal action at k = {k} (step {k - 1})")
    return picture
