"""Commands that train agents and report on them."""

from functools import partial
from pathlib import Path
from typing import Any

import click

import encsched_gym as es
from encsched_gym.cli import arguments
from encsched_gym.cli.arguments import FILE, FOLDER, emit
from encsched_gym.dynamics.network import CONTROLS
from encsched_gym.problems.tasks import HEADLINE
from encsched_gym.training.agents import ALGORITHMS


def _show(run: "es.Run", result: "es.Result", splits: "dict[str, es.Result]", as_json: bool) -> None:
    """The result's own keys as JSON, or a table with the baselines and the optimum."""
    from encsched_gym.training.harness import over_budget
    from encsched_gym.training.splits import split_settings

    if as_json:
        about = {key: run.config[key] for key in ("env", "algo", "seed")}
        about |= {"budget": run.config["steps"], "over_budget": run.steps > run.config["steps"]}
        about |= {"splits": es.Comparison(splits).to_dict()} if splits else {}
        return emit(True, result.to_dict() | about | {"steps": run.steps, "seconds": run.seconds}, "")
    name = run.config["algo"] + (" (learned)" if run.config["algo"] == "threshold" else "")
    name += f" ({excess})" if (excess := over_budget(run.steps, run.config["steps"])) else ""
    if splits:
        rows = es.Comparison({f"{name} on {split}": each for split, each in splits.items()})
        click.echo(f"{rows}\n\nOn the {HEADLINE} split:")
    env = split_settings(run.config).get(HEADLINE, run.problem)
    return click.echo(es.Comparison({name: result, **es.compare({}, env, view=run.view)}))


@click.command()
@click.argument("env_id")
@click.option("--algo", default="ppo", help=f"One of {', '.join(ALGORITHMS)}.")
@click.option(
    "--steps", type=click.IntRange(min=1), help="The budget of env steps.  [default: the tuned one]"
)
@click.option("--out", type=FOLDER, help="Save the run in this folder.")
@click.option("--problem", type=FILE, help="A problem file, for ids such as EncSched/Full-v0.")
@click.option(
    "--control", type=click.Choice(CONTROLS), help="What an action is on a network.  [default: actions]"
)
@arguments.changes
@arguments.seed
@arguments.as_json
def train(
    env_id: str, problem: Path | None, control: str | None, changes: dict, as_json: bool, **options: Any
) -> None:
    """Train an agent, and score its final policy."""
    if problem is not None:  # the file may lack fields that --set supplies
        changes = {"problem": es.load_problem(problem, **changes)}
    if control is not None:
        options["control"] = control
    run = es.train(env_id, **options, **changes)
    _show(run, run.result, run.splits, as_json)


@click.command()
@click.argument("folder", type=FOLDER)
@click.option("--stochastic", is_flag=True, help="Score the action probabilities, not the likeliest action.")
@arguments.as_json
def score(folder: Path, stochastic: bool, as_json: bool) -> None:
    """Reload a run and score it again."""
    from encsched_gym.training.splits import split_settings

    run = es.load_run(folder)
    scored = partial(es.evaluate, run.policy, view=run.view, deterministic=not stochastic)
    splits = {name: scored(env) for name, env in split_settings(run.config).items()}
    _show(run, splits[HEADLINE] if splits else scored(run.problem), splits, as_json)


def _summarise(folder: Path, as_json: bool) -> int:
    """Print a study's table. Returns how many of its runs have no result."""
    from encsched_gym.reports.exports import terminal_table
    from encsched_gym.reports.summary import Summary

    summary = Summary.read(folder)
    emit(as_json, summary.to_dict(), terminal_table(summary))
    return sum(row.status != "ok" for row in (*summary.rows, *summary.references))


@click.command()
@click.argument("file", type=FILE)
@click.option("--out", type=FOLDER, required=True, help="The study's folder. Rerun to resume.")
@click.option("--workers", type=click.IntRange(min=1), help="Local processes.  [default: one per core]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler instead.")
@click.option(
    "--redo-outdated", is_flag=True, help="Redo finished runs from another version of this package."
)
@arguments.as_json
def study(
    file: Path, out: Path, workers: int | None, scheduler: str | None, redo_outdated: bool, as_json: bool
) -> None:
    """Run envs x agents x seeds."""
    from encsched_gym.studies.running import run_study

    if workers and scheduler:
        raise click.UsageError("give --workers or --scheduler, not both")
    try:
        run_study(file, out, workers, scheduler, redo_outdated)
    except KeyboardInterrupt:
        click.echo("Interrupted. Finished runs are kept; the same command resumes.", err=True)
        raise SystemExit(130) from None
    if failed := _summarise(out, as_json):
        raise click.ClickException(f"{failed} run(s) failed; the same command tries them again")


@click.command()
@click.argument("folder", type=FOLDER)
@click.option("--out", type=FOLDER, help="Where to write.  [default: the study's folder]")
@arguments.as_json
def report(folder: Path, out: Path | None, as_json: bool) -> None:
    """Write a study's HTML page, its CSV, Markdown and LaTeX tables, and its pictures."""
    from encsched_gym.reports.page import write_report

    for path in write_report(folder, out or folder):
        click.echo(f"Wrote {path}", err=True)
    _summarise(folder, as_json)


COMMANDS = (train, score, study, report)
