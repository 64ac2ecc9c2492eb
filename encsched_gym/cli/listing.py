"""The `tasks` command: the built-in env ids, and which of them have a score."""

import click

import encsched_gym as es
from encsched_gym.cli import arguments
from encsched_gym.envs.ids import env_id, task_views, why_no_score
from encsched_gym.envs.suites import suites_with
from encsched_gym.problems.tasks import KINDS, PROBES
from encsched_gym.tables import text_table


def _facts(name: str) -> dict[str, object]:
    reasons = {env_id(name, view): why_no_score(name, view) for view in task_views(name)}
    return {
        "name": name,
        "probes": PROBES[name],
        "env_ids": list(reasons),
        "scored": [each for each, reason in reasons.items() if reason is None],
        "no_score": {each: reason for each, reason in reasons.items() if reason is not None},
        "suites": {each: suites_with(each) for each in reasons},
        "horizon": es.task(name).horizon,
    } | es.task(name).to_dict()


def _table(names: list[str]) -> str:
    rows, reasons = [], dict[str, list[str]]()
    for name in names:
        scored = []
        for view in task_views(name):
            if (reason := why_no_score(name, view)) is None:
                scored.append(
                    view.title() + "".join(f" ({each})" for each in suites_with(env_id(name, view)))
                )
            else:
                reasons.setdefault(reason, []).append(env_id(name, view))
        horizon = str(es.task(name).horizon or "endless")
        rows.append([name, env_id(name, "full"), PROBES[name], horizon, ", ".join(scored)])
    lines = [
        text_table(
            ["task", "env id", "what it probes", "horizon", "views with a score (suite)"], rows, left=5
        ),
        "For another view, put its name in the id in place of Full.",
    ]
    for reason, ids in reasons.items():
        lines += ["", f"No score, because {reason}:", *(f"  {each}" for each in ids)]
    return "\n".join(lines)


@click.command()
@click.option(
    "--kind", type=click.Choice(list(KINDS)), help="List only these.  [default: all; with --json, problem]"
)
@arguments.as_json
def tasks(kind: str | None, as_json: bool) -> None:
    """List the built-in tasks, their env ids, and which of those have a score."""
    names = es.tasks(kind or "problem") if kind or as_json else list(PROBES)
    arguments.emit(as_json, list(map(_facts, names)), _table(names))
