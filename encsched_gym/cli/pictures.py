"""The `plot` commands."""

import functools
import itertools
import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import encsched_gym as es
from encsched_gym.cli import arguments
from encsched_gym.cli.arguments import FILE, find_policy, find_problem, find_task
from encsched_gym.dynamics.single import dynamics_for
from encsched_gym.problems.tasks import SPLITS, as_any

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_step = click.option("--step", type=click.IntRange(min=0), help="The step to show, counted from 0.")
_steps = click.option(
    "--steps", type=click.IntRange(min=1), help="How many steps to show.  [default: the horizon]"
)
_at = click.option(
    "--at",
    multiple=True,
    metavar="NAME=VALUE",
    help="Hold bob_channel, eve_channel or budget_left at this value.",
)


@click.group()
def plot() -> None:
    """Draw a picture."""


def _picture_of_source(draw: Callable[..., "Axes"]) -> click.Command:
    """Make a command of a function that takes the problem's arguments and `ax`, and returns axes."""

    @functools.wraps(draw)
    def command(
        out: Path, csv: Path | None, size: tuple[float, float] | None, dpi: float, **options: object
    ) -> None:
        with arguments.drawing(size):
            from encsched_gym.plots.style import new_axes

            arguments.save_picture(draw(ax=size and new_axes(None, size), **options), out, csv, dpi)

    target = click.option(
        "--out", type=FILE, default=f"{draw.__name__}.png", help="A .png, .pdf, .svg or .eps file."
    )
    return plot.command()(arguments.problem_arguments(target(arguments.picture_options(command))))


def _picture(draw: Callable[..., "Axes"]) -> click.Command:
    """The same, of a function that takes a problem and a view."""

    @functools.wraps(draw)
    def of_source(source: str, view: str | None, changes: dict, **options: object) -> "Axes":
        return draw(*find_problem(source, view, changes), **options)

    return _picture_of_source(of_source)


def _split(text: str) -> list[str]:
    """At the commas that are outside all brackets."""
    depths = itertools.accumulate((char in "([{") - (char in ")]}") for char in text)
    cuts = [n for n, depth in enumerate(depths) if text[n] == "," and not depth]
    are_tight = {bool(re.fullmatch(r"\d,\d", text[n - 1 : n + 2])) for n in cuts}
    if are_tight == {True, False} and re.fullmatch(r"[-+\d,\s]+", text):
        raise click.BadParameter(f"{text!r} seems to have decimal commas; write points, as in 0.5,1.5")
    return [text[start + 1 : end].strip() for start, end in itertools.pairwise([-1, *cuts, len(text)])]


def _numbers(_: click.Context, __: click.Parameter, text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(part) for part in _split(text)]
    except ValueError:
        raise click.BadParameter(
            f"write numbers separated by commas, such as 0.1,0.5,0.9; got {text!r}"
        ) from None


def _values(_: click.Context, __: click.Parameter, text: str) -> list[object]:
    return [arguments.value_of(part) for part in _split(text)]


def _solved_for_a_map(problem: es.Problem, view: str) -> "es.Solution":
    """What cannot be drawn is refused before it is solved."""
    from encsched_gym.solvers.thresholds.beliefs import require_a_table

    if isinstance(problem, es.Problem) and view in ("belief", "hidden"):
        require_a_table(dynamics_for(problem, "belief"))
    return es.solve(problem, view)


def _held(pairs: tuple[str, ...]) -> dict[str, Any]:
    try:
        return {name.strip(): float(value) for name, _, value in (pair.partition("=") for pair in pairs)}
    except ValueError:
        raise click.BadParameter("write NAME=VALUE, such as budget_left=2", param_hint="--at") from None


@_picture
@_step
@_at
def policy(
    problem: es.Problem, view: str, step: int | None, at: tuple[str, ...], ax: "Axes | None"
) -> "Axes":
    """The optimal action over Bob's age and Eve's age or expected error, by default half way through."""
    step = (problem.horizon or 0) // 2 if step is None else step
    return es.plots.policy_map(_solved_for_a_map(problem, view), step, ax=ax, **_held(at))


@_picture
@click.option(
    "--step", "steps", multiple=True, type=click.IntRange(min=0), help="A step to show, in the belief view."
)
@_at
def thresholds(
    problem: es.Problem, view: str, steps: tuple[int, ...], at: tuple[str, ...], ax: "Axes | None"
) -> "Axes":
    """Eve's threshold over time, or in the belief view Bob's against her expected error."""
    return es.plots.thresholds(_solved_for_a_map(problem, view), steps=steps or None, ax=ax, **_held(at))


@_picture
@arguments.policy
@_step
def regret(problem: es.Problem, view: str, policy: str, step: int | None, ax: "Axes | None") -> "Axes":
    """A policy against the optimum, shaded by where its regret arises over the episode."""
    return es.plots.regret_map(find_policy(policy, problem, view), problem, step, view=view, ax=ax)


@_picture
@arguments.policy
@_steps
def errors(problem: es.Problem, view: str, policy: str, steps: int | None, ax: "Axes | None") -> "Axes":
    """Each receiver's expected error against time."""
    return es.plots.errors(find_policy(policy, problem, view), problem, steps=steps, view=view, ax=ax)


@_picture
@arguments.policy
@arguments.seed
@_steps
def timeline(
    problem: es.Problem | es.Network, view: str, policy: str, seed: int, steps: int | None, ax: "Axes | None"
) -> "Axes":
    """One simulated episode. Of a network, its sensors against time."""
    chosen = find_policy(policy, problem, view)
    if isinstance(problem, es.Network):
        return es.plots.schedule(chosen, problem, seed=seed, steps=steps, ax=ax)
    steps = steps or problem.horizon or 100
    return es.plots.timeline(
        es.simulate(chosen, problem, view=view, episodes=1, steps=steps, seed=seed), ax=ax
    )


@_picture
@click.option(
    "--betas", callback=_numbers, help="Values of beta, separated by commas.  [default: one for each corner]"
)
def frontier(problem: es.Problem, view: str, betas: list[float] | None, ax: "Axes | None") -> "Axes":
    """Privacy against accuracy over beta, with the baselines."""
    return es.plots.frontier(problem, betas, view=view, ax=ax)


@_picture_of_source
@click.option("--parameter", required=True, help="Any key that --set takes, such as eve_rate.")
@click.option(
    "--values", required=True, callback=_values, help="Its values as for --set, separated by commas."
)
def sweep(
    source: str, view: str | None, changes: dict, parameter: str, values: list[object], ax: "Axes | None"
) -> "Axes":
    """The optimal cost as one parameter varies."""
    source, view = find_task(source, view)
    return es.plots.sweep(source, parameter, values, view=view, ax=ax, **changes)


@_picture_of_source
@click.option(
    "--policy", required=True, help="A run folder, or one of never, always, random, periodic, threshold."
)
@click.option("--parameter", required=True, help="One in which the members differ, such as eve_rate.")
@click.option("--also", multiple=True, help="The file of a further family, which was not trained on.")
def generalisation(
    source: str,
    view: str | None,
    changes: dict,
    policy: str,
    parameter: str,
    also: tuple[str, ...],
    ax: "Axes | None",
) -> "Axes":
    """Regret against a family's parameter, with the training range marked. A task shows all its splits."""
    source, view = find_task(source, view)
    splits = () if "split" in changes else SPLITS.get(source, ())
    families = {split: as_any(source, split=split, **changes) for split in splits}
    families = families or {Path(source).stem: as_any(source, **changes)}
    families |= {path: as_any(path, **changes) for path in also}
    chosen = find_policy(policy, next(iter(families.values())), view)
    return es.plots.generalisation(chosen, families, parameter, view=view, ax=ax)


@_picture
@arguments.policy
@click.option("--member", type=click.IntRange(min=0), help="The true member.  [default: drawn]")
@arguments.seed
def posterior(
    problem: es.Family, view: str, policy: str, member: int | None, seed: int, ax: "Axes | None"
) -> "Axes":
    """The posterior and the actions over one episode of a family that is not shown."""
    return es.plots.posterior(find_policy(policy, problem, view), problem, member=member, seed=seed, ax=ax)
