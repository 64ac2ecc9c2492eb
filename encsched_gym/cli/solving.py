"""Commands that need no training."""

from pathlib import Path
from typing import Any

import click

import encsched_gym as es
from encsched_gym.cli import arguments
from encsched_gym.cli.arguments import FILE, emit, find_policy, find_problem
from encsched_gym.problems.kinds import kind_of
from encsched_gym.problems.tasks import as_problem
from encsched_gym.storage import write_arrays
from encsched_gym.tables import figure, printable, text_table

_LONGEST_PRINTED = 16
_LIMITS = ("min_eve_error", "max_bob_error", "max_energy")


def _describe_network(solution: "es.Solution") -> list[str]:
    if solution.exact or solution.prices is None:
        return _describe(solution)
    is_statistical = solution.proven_lower_bound < solution.lower_bound
    return [
        f"Lower bound on any policy's cost: {solution.lower_bound:.10g} ({solution.method})",
        *(
            [f"Lower bound that is proven, without sampling: {solution.proven_lower_bound:.10g}"]
            if is_statistical
            else []
        ),
        f"Cost of the best known policy: {figure(solution.cost, solution.stderr)}",
        f"Best cost that is proven, without sampling: {solution.upper_bound:.10g}",
    ]


def _describe_family(solution: "es.Solution") -> list[str]:
    assert isinstance(solution.problem, es.Family)
    told = f"Optimal cost if told the member: {solution.shown_cost:.10g}"
    return _describe(solution) + ([told] if not solution.problem.shown else [])


def _describe(solution: "es.Solution") -> list[str]:
    lines = [f"Optimal cost, {solution.view} view: {solution.cost:.10g} ({solution.method}"]
    lines[0] += ", exact)" if solution.exact else ")"
    if not solution.exact:
        lines.append(f"The optimum lies between {solution.lower_bound:.12g} and {solution.upper_bound:.12g}.")
    return lines


def _describe_thresholds(found: "es.Thresholds") -> str:
    if not found.exists:
        return f"The optimum is not a threshold policy. Witness: {found.witness}"
    if found.eve_axes != ("step", "bob_age") or found.eve is None or found.problem.bob_factor is None:
        return "The optimum is a threshold policy; --thresholds FILE saves the tables."
    rows = [
        [str(step), *("never" if age == found.ages else str(age) for age in row)]
        for step, row in enumerate(found.eve)
    ]
    table = text_table(["step", *(f"Bob {age}" for age in range(found.ages))], rows, left=0)
    return f"Encrypt when Eve's age is at least:\n{table}"


def _blind_schedule(problem: es.Problem, solution: "es.Solution") -> list[int]:
    from encsched_gym.dynamics.single import dynamics_for
    from encsched_gym.policies.mixture import schedule_of

    assert isinstance(solution.policy, es.BatchedPolicy)
    return schedule_of(dynamics_for(problem, "blind"), solution.policy)


def _design(design: "es.Design", table: Path | None, as_json: bool) -> None:
    data, lines = design.to_dict(), [str(design)]
    for weight, schedule in zip(design.weights, data.get("schedules", ()), strict=False):
        names = " ".join(design.problem.actions[action].name for action in schedule)
        lines.append(f"Schedule with weight {weight:.4g}: {printable(names)}")
    emit(as_json, data, "\n".join(lines))
    if table:
        design.save(table)


@click.command()
@arguments.problem_arguments
@click.option("--min-eve-error", type=float, help="Keep Eve's expected error at or above this.")
@click.option("--max-bob-error", type=float, help="Keep Bob's at or below this.")
@click.option("--max-energy", type=float, help="Keep the expected energy at or below this.")
@click.option("--tolerance", type=float, help="The relative gap at which a bounded solve stops.")
@click.option("--time-limit", type=float, default=60.0, help="Seconds after which a bounded solve stops.")
@click.option(
    "--method",
    type=click.Choice(["auto", "exact", "bounded"]),
    default="auto",
    help="Insist on one kind of solve.",
)
@click.option(
    "--thresholds",
    "table",
    type=FILE,
    help="Save the threshold tables, or under limits their mixture, as .csv or .json.",
)
@click.option("--mdp", type=FILE, help="Save the full view's transitions and costs as .npz.")
@arguments.as_json
def solve(
    source: str,
    view: str | None,
    changes: dict,
    table: Path | None,
    mdp: Path | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Find the optimal policy and its cost, under any limits.

    A limit is on a sum over the episode, or on a mean per step in the long run.
    """
    problem, view = find_problem(source, view, changes)
    if any(options[name] is not None for name in _LIMITS):
        if mdp or options.pop("method") != "auto":
            raise click.UsageError("--mdp and --method do not go with limits")
        return _design(es.solve_constrained(problem, view, **options), table, as_json)
    options = {name: value for name, value in options.items() if name not in _LIMITS}
    if not isinstance(problem, es.Problem):
        if table or mdp:
            raise click.UsageError(
                f"--thresholds and --mdp are for a single problem, and this is a {kind_of(problem)}"
            )
        solution = es.solve(problem, view, **options)
        describe = _describe_network if isinstance(problem, es.Network) else _describe_family
        return emit(as_json, solution.to_dict(), "\n".join(describe(solution)))
    solution = es.solve(problem, view, **options)
    data, lines = solution.to_dict(), _describe(solution)
    if view == "blind":
        data["schedule"] = _blind_schedule(problem, solution)
        lines.append(f"Schedule: {' '.join(problem.actions[action].name for action in data['schedule'])}")
    elif table or (view == "full" and (problem.horizon or 0) <= _LONGEST_PRINTED):
        data["thresholds"] = solution.thresholds.to_dict()
        short = (problem.horizon or 0) <= _LONGEST_PRINTED or not solution.thresholds.exists
        lines += [_describe_thresholds(solution.thresholds)] if short else []
    if table:
        solution.thresholds.save(table)
    if mdp:
        es.to_mdp(problem).save(mdp)
    return emit(as_json, data, "\n".join(lines))


@click.command()
@arguments.problem_arguments
@click.option("--policy", "names", multiple=True, help="Add a run folder or a thresholds file (.json).")
@arguments.as_json
def compare(source: str, view: str | None, changes: dict, names: tuple[str, ...], as_json: bool) -> None:
    """Score the baselines, and any stored policies, against the optimum."""
    problem, view = find_problem(source, view, changes)
    table = es.compare({name: find_policy(name, problem, view) for name in names}, problem, view=view)
    emit(as_json, table.to_dict(), str(table))


@click.command()
@click.option("--figure", "path", type=FILE, default="figure2.png", help="Where to draw Figure 2.")
@click.option("--runs", type=click.IntRange(min=2), default=1000, help="The size of the Monte Carlo.")
@arguments.seed
@arguments.as_json
@arguments.picture_options
def paper(
    path: Path,
    runs: int,
    seed: int,
    as_json: bool,
    csv: Path | None,
    size: tuple[float, float] | None,
    dpi: float,
) -> None:
    """Reproduce the paper's Table I and Figure 2."""
    from encsched_gym.paper import figure_two, format_table, table_one

    table = table_one(runs, seed)
    emit(as_json, table, format_table(table))
    with arguments.drawing(size):
        arguments.save_picture(figure_two(size), path, csv, dpi)


@click.command()
@arguments.problem_arguments
@arguments.policy
@click.option("--episodes", type=click.IntRange(min=2), default=1000, help="How many to run.")
@click.option(
    "--steps", type=click.IntRange(min=1), help="Steps per episode.  [default: the horizon, or 200]"
)
@click.option("--out", type=FILE, help="Save the trajectories as .npz.")
@arguments.seed
@arguments.as_json
def simulate(
    source: str, view: str | None, changes: dict, policy: str, out: Path | None, as_json: bool, **options: Any
) -> None:
    """Run a policy on the real plant, filter and estimators, and set the errors beside the model's."""
    from encsched_gym.estimation.standard_errors import mean_and_stderr

    problem, view = find_problem(source, view, changes)
    chosen = find_policy(policy, problem := as_problem(problem), view)
    run = es.simulate(chosen, problem, view=view, **options)
    if out:
        write_arrays(out, {key: value for key, value in vars(run).items() if key not in ("problem", "notes")})
    found = {key: mean_and_stderr(values) for key, values in run.totals().items()}
    data: dict[str, Any] = {key: mean for key, (mean, _) in found.items()}
    data["stderrs"] = {key: stderr for key, (_, stderr) in found.items()}
    data["notes"] = run.notes
    header, rows = ["", "simulated"], [[key.replace("_", " "), figure(*pair)] for key, pair in found.items()]
    if run.actions.shape[1] == problem.horizon:  # a shorter run has no figure in the model to match
        result = es.evaluate(chosen, problem, view=view)
        data["model"], errors = result.to_dict(), result.stderrs | {"cost": result.stderr}
        header.append("model")
        for row, key in zip(rows, found, strict=True):
            row.append(figure(getattr(result, key), errors.get(key, 0.0)))
    emit(as_json, data, "\n".join([text_table(header, rows), *(f"Note: {note}." for note in run.notes)]))


@click.command()
@arguments.problem_arguments
@arguments.policy
@click.option(
    "--epsilon", type=click.FloatRange(0, 1), default=0.0, help="The chance of a random action instead."
)
@click.option("--episodes", type=click.IntRange(min=1), default=1000, help="How many to play.")
@click.option("--out", type=FILE, help="Save the transitions as .npz.")
@click.option("--minari", metavar="ID", help="Store them as this local Minari dataset.")
@arguments.seed
@arguments.as_json
def collect(
    source: str,
    view: str | None,
    changes: dict,
    policy: str,
    epsilon: float,
    episodes: int,
    out: Path | None,
    minari: str | None,
    seed: int,
    as_json: bool,
) -> None:
    """Play a policy, and save its transitions for offline learning."""
    if out is None and minari is None:
        raise click.UsageError("give --out FILE.npz or --minari ID, or both")
    problem, view = find_problem(source, view, changes)
    chosen = find_policy(policy, problem, view)
    data = es.collect(
        es.baselines.noisy(chosen, problem, epsilon, view=view) if epsilon else chosen,
        problem,
        episodes,
        seed,
        view=view,
    )
    if out is not None:
        data.save(out)
    if minari is not None:
        data.to_minari(minari, algorithm_name=f"{policy}, with epsilon {epsilon:g}")
    mean_return = float(data.rewards.sum()) / episodes
    facts = {"transitions": len(data), "episodes": episodes, "mean_return": mean_return, "notes": data.notes}
    lines = [
        f"{len(data):,} transitions in {episodes:,} episodes, with the mean return {figure(mean_return)}"
    ]
    emit(as_json, facts, "\n".join([*lines, *(f"Note: {note}." for note in data.notes)]))


COMMANDS = (solve, compare, paper, simulate, collect)
