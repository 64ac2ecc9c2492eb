"""Commands that train agents and report on them."""

import os
import sys
import tomllib
from contextlib import nullcontext, redirect_stdout
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import encsched_gym as es
from encsched_gym.cli import arguments
from encsched_gym.cli.arguments import FILE, FOLDER, emit
from encsched_gym.dynamics.network import CONTROLS
from encsched_gym.envs.suites import SUITES
from encsched_gym.problems.tasks import HEADLINE
from encsched_gym.training.agents import ALGORITHMS, is_users

if TYPE_CHECKING:
    from encsched_gym.reports.summary import Summary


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


def _settings(_: click.Context, __: click.Parameter, pairs: tuple[str, ...]) -> dict[str, object]:
    settings: dict[str, object] = {}
    for key, equals, text in (pair.partition("=") for pair in pairs):
        if not equals:
            raise click.BadParameter(f"write KEY=VALUE, such as learning_rate=0.001; got {key!r}")
        try:
            settings[key.strip()] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            settings[key.strip()] = text
    return settings


@click.command()
@click.argument("env_id")
@click.option(
    "--algo",
    default="ppo",
    help=f"One of {', '.join(ALGORITHMS)}. Or your own module:function, which runs in this process.",
)
@click.option(
    "--setting",
    "settings",
    multiple=True,
    metavar="KEY=VALUE",
    callback=_settings,
    help="A setting of the agent, written as in a study file. Repeat it for more.",
)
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
    if is_users(options["algo"]):
        sys.path.insert(0, os.getcwd())
        click.get_current_context().meta[arguments.OWN_MODULE] = options["algo"].partition(":")[0]
    with redirect_stdout(sys.stderr) if as_json else nullcontext():
        run = es.train(env_id, **options, **changes)
    _show(run, run.result, run.splits, as_json)


@click.command()
@click.argument("folder", type=FOLDER)
@click.option("--stochastic", is_flag=True, help="Score the action probabilities, not the likeliest action.")
@arguments.as_json
def score(folder: Path, stochastic: bool, as_json: bool) -> None:
    """Reload a run and score it again."""
    from encsched_gym.training.runs import load_policy
    from encsched_gym.training.splits import split_settings

    run = load_policy(folder)
    scored = partial(es.evaluate, run.policy, view=run.view, deterministic=not stochastic)
    splits = {name: scored(env) for name, env in split_settings(run.config).items()}
    _show(run, splits[HEADLINE] if splits else scored(run.problem), splits, as_json)


def _print(summary: "Summary", as_json: bool) -> None:
    from encsched_gym.reports.exports import terminal_table

    emit(as_json, summary.to_dict(), terminal_table(summary))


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
    from encsched_gym.reports.summary import Summary
    from encsched_gym.studies.running import run_study

    if workers and scheduler:
        raise click.UsageError("give --workers or --scheduler, not both")
    try:
        run_study(file, out, workers, scheduler, redo_outdated)
    except KeyboardInterrupt:
        click.echo("Interrupted. Finished runs are kept; the same command resumes.", err=True)
        raise SystemExit(130) from None
    _print(summary := Summary.read(out), as_json)
    if failed := sum(row.status != "ok" for row in (*summary.rows, *summary.references)):
        raise click.ClickException(f"{failed} run(s) failed; the same command tries them again")


@click.command()
@click.argument("sources", nargs=-1, type=click.Path(path_type=Path), metavar="[FOLDER_OR_CSV]...")
@click.option("--published", is_flag=True, help="Add our own agents on the same suite.")
@click.option("--suite", type=click.Choice(list(SUITES)), help="Report on this suite's envs alone.")
@click.option(
    "--out", type=FOLDER, help="Where to write.  [default: the folder of a study that is reported alone]"
)
@arguments.as_json
def report(
    sources: tuple[Path, ...], published: bool, suite: str | None, out: Path | None, as_json: bool
) -> None:
    """Compare study folders and CSV files of scores: an HTML page, tables in three forms, and pictures."""
    from encsched_gym.reports.gathering import gather
    from encsched_gym.reports.page import write_report

    if not sources and not published:
        raise click.UsageError("give a study folder, a CSV file of scores, or --published")
    summary = gather(sources, published, suite)
    if out is None and len(sources) == 1 and sources[0].is_dir() and not published and suite is None:
        out = sources[0]
    for path in [] if out is None else write_report(summary, out, sources):
        click.echo(f"Wrote {path}", err=True)
    _print(summary, as_json)
    if out is None:
        click.echo("Add --out FOLDER to write the page, the tables and the pictures.", err=True)


COMMANDS = (train, score, study, report)
