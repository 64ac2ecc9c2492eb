"""The `show` command: a problem as it was read, and what follows from its plant."""

from typing import Any

import click
import numpy as np

import encsched_gym as es
from encsched_gym.arrays import Floats
from encsched_gym.cli import arguments
from encsched_gym.cli.arguments import emit, find_problem
from encsched_gym.dynamics.miss_runs import critical_miss_rate
from encsched_gym.problems.plant import spectral_radius
from encsched_gym.problems.problem import plant_of, time_base_of
from encsched_gym.tables import printable, text_table


def _facts(problem: es.Problem) -> dict[str, Any]:
    base = time_base_of(problem)
    return {
        "problem": problem.to_dict(),
        "spectral_radius": spectral_radius(problem.A),
        "steady_state_covariance": problem.steady_state_covariance,
        "kalman_gain": plant_of(problem).gain,
        "critical_rate": max(1 - critical_miss_rate(problem), 0.0),
        "time_base": "continuous" if base.is_continuous else "discrete",
        "sampling_period": base.period,
    }


def _time_base(problem: es.Problem) -> str:
    if (base := time_base_of(problem)).is_continuous:
        return f"continuous time, sampled every {base.period:g}; A and Q below are those of the sampled plant"
    return "discrete time" + ("" if base.period is None else f", with the period {base.period:g}")


def _matrix(title: str, matrix: Floats) -> str:
    cells = [[f"{value + 0.0:.6g}" for value in row] for row in matrix]
    width = max(len(cell) for row in cells for cell in row)
    rows = ["  " + "  ".join(cell.rjust(width) for cell in row) for row in cells]
    return "\n".join([f"{title} ({len(matrix)}x{matrix.shape[1]})", *rows])


def _channel(name: str, rate: float | es.MarkovChannel) -> list[str]:
    if not isinstance(rate, es.MarkovChannel):
        return [f"{name}: {rate:g}"]
    rates = " ".join(f"{each:g}" for each in rate.rates)
    summary = f"{name}: {rates} by state, {rate.stationary @ rate.rates:.6g} on average"
    return [summary, _matrix("Its transition", np.array(rate.transition))]


def describe(problem: es.Problem) -> str:
    facts = _facts(problem)
    matrices = [_matrix(key, matrix) for key in "ACGQR" if (matrix := getattr(problem, key)) is not None]
    columns = ("bob_factor", "eve_factor", "cost", "energy")
    actions = [[action.name, *(f"{getattr(action, key):g}" for key in columns)] for action in problem.actions]
    settings = [f"horizon: {problem.horizon or 'endless'}", f"beta: {problem.beta:g}"]
    settings += [
        f"discount: {problem.discount:g}",
        f"budget: {'none' if problem.budget is None else problem.budget}",
    ]
    settings += [*_channel("bob_rate", problem.bob_rate), *_channel("eve_rate", problem.eve_rate)]
    derived = [
        f"Spectral radius of A: {facts['spectral_radius']:.6g}",
        f"Critical arrival rate: {facts['critical_rate']:.6g}"
        + (" (errors are unbounded up to it)" if facts["critical_rate"] else ""),
        _matrix("P*, the posterior covariance of the sensor's filter", problem.steady_state_covariance),
        _matrix("Kalman gain K, in: estimate = prediction + K (y - C prediction)", facts["kalman_gain"]),
    ]
    parts = [f"Time base: {_time_base(problem)}", *map("\n".join, (matrices, settings))]
    return "\n\n".join([*parts, text_table(["action", *columns], actions), "\n".join(derived)])


@click.command()
@arguments.problem_arguments
@click.option("--part", type=click.IntRange(min=0), help="Show this sensor or member in full.")
@arguments.as_json
def show(source: str, view: str | None, changes: dict, part: int | None, as_json: bool) -> None:
    """Print a problem as it was read, with its spectral radius, P*, Kalman gain and critical rate."""
    problem, _ = find_problem(source, view, changes)
    if isinstance(problem, es.Problem):
        if part is not None:
            raise click.UsageError("--part is for a network or a family, and this is a single problem")
        return emit(as_json, _facts(problem), describe(problem))
    noun, parts = (
        ("sensor", problem.sensors) if isinstance(problem, es.Network) else ("member", problem.members)
    )
    if part is not None:
        if part >= len(parts):
            raise click.UsageError(f"--part must be below {len(parts)}")
        return emit(as_json, _facts(parts[part]), describe(parts[part]))
    facts = list(map(_facts, parts))
    rows = [
        [
            f"{index} {each.name or ''}".strip(),
            str(len(each.A)),
            *(f"{value:.6g}" for value in (own["spectral_radius"], each.errors(0)[0], own["critical_rate"])),
            _time_base(each).partition(";")[0],
        ]
        for index, (each, own) in enumerate(zip(parts, facts, strict=True))
    ]
    table = text_table(
        [noun, "states", "spectral radius", "trace of P*", "critical rate", "time base"], rows, left=0
    )
    text = f"{printable(repr(problem))}\n\n{table}\n\n--part N shows one {noun} in full."
    return emit(as_json, problem.to_dict() | {f"{noun}s": facts}, text)
