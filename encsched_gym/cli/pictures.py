"""The `plot` commands."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import click

import encsched_gym as es
from encsched_gym.cli import arguments
from encsched_gym.cli.arguments import FILE, find_policy, find_problem, find_task
from encsched_gym.model.tasks import SPLITS, as_any

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_step = click.option("--step", type=click.IntRange(min=0), help="The step to show, counted from 0.")


@click.group()
def plot() -> None:
    """Draw a picture."""


def _picture_of_source(draw: Callable[..., "Axes"]) -> click.Command:
    """Make a command of a function that takes the problem's arguments, and returns axes."""

    @functools.wraps(draw)
    def command(out: Path, **options: object) -> None:
        import matplotlib

        matplotlib.use("agg")
        arguments.save_picture(draw(**options).figure, out)

    target = click.option(
        "--out", type=FILE, default=f"{draw.__name__}.png", help="A .png, .pdf or .svg file."
    )
    return plot.command()(arguments.problem_arguments(target(command)))


def _picture(draw: Callable[..., "Axes"]) -> click.Command:
    """The same, of a function that takes a problem and a view."""

    @functools.wraps(draw)
    def of_source(source: str, view: str | None, changes: dict, **options: object) -> "Axes":
        return draw(*find_problem(source, view, changes), **options)

    return _picture_of_source(of_source)


def _numbers(_: click.Context, __: click.Parameter, text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        raise click.BadParameter(
            f"write numbers separated by commas, such as 0.1,0.5,0.9; got {text!r}"
        ) from None


@_picture
@_step
def policy(problem: es.Problem, view: str, step: int | None) -> "Axes":
    """The optimal action over both ages, by default half way through."""
    return es.plots.policy_map(es.solve(problem, view), (problem.horizon or 0) // 2 if step is None else step)


@_picture
def thresholds(problem: es.Problem, view: str) -> "Axes":
    """The optimal thresholds over time."""
    return es.plots.thresholds(es.solve(problem, view))


@_picture
@arguments.policy
@_step
def regret(problem: es.Problem, view: str, policy: str, step: int | None) -> "Axes":
    """A policy against the optimum, shaded by where its regret arises."""
    return es.plots.regret_map(find_policy(policy, problem, view), problem, step, view=view)


@_picture
@arguments.policy
@arguments.seed
def timeline(problem: es.Problem | es.Network, view: str, policy: str, seed: int) -> "Axes":
    """One simulated episode. Of a network, its sensors against time."""
    if isinstance(problem, es.Network):
        return es.plots.schedule(find_policy(policy, problem, view), problem, seed=seed)
    return es.plots.timeline(
        es.simulate(find_policy(policy, problem, view), problem, view=view, episodes=1, seed=seed)
    )


@_picture
@click.option(
    "--betas", callback=_numbers, help="Values of beta, separated by commas.  [default: 0.05 to 0.95]"
)
def frontier(problem: es.Problem, view: str, betas: list[float] | None) -> "Axes":
    """Privacy against accuracy over beta, with the baselines."""
    return es.plots.frontier(problem, betas, view=view)


@_picture
@click.option("--parameter", required=True, help="A keyword of the problem, such as eve_rate.")
@click.option("--values", required=True, callback=_numbers, help="Its values, separated by commas.")
def sweep(problem: es.Problem, view: str, parameter: str, values: list[float]) -> "Axes":
    """The optimal cost as one parameter varies."""
    return es.plots.sweep(problem, parameter, values, view=view)


@_picture_of_source
@click.option(
    "--policy", required=True, help="A run folder, or one of never, always, random, periodic, threshold."
)
@click.option("--parameter", required=True, help="One in which the members differ, such as eve_rate.")
@click.option("--also", multiple=True, help="The file of a further family, which was not trained on.")
def generalisation(
    source: str, view: str | None, changes: dict, policy: str, parameter: str, also: tuple[str, ...]
) -> "Axes":
    """Regret against a family's parameter, with the training range marked. A task shows all its splits."""
    source, view = find_task(source, view)
    splits = () if "split" in changes else SPLITS.get(source, ())
    families = {split: as_any(source, split=split, **changes) for split in splits}
    families = families or {Path(source).stem: as_any(source, **changes)}
    families |= {path: as_any(path, **changes) for path in also}
    chosen = find_policy(policy, next(iter(families.values())), view)
    return es.plots.generalisation(chosen, families, parameter, view=view)


@_picture
@arguments.policy
@click.option("--member", type=click.IntRange(min=0), help="The true member.  [default: drawn]")
@arguments.seed
def posterior(problem: es.Family, view: str, policy: str, member: int | None, seed: int) -> "Axes":
    """The posterior and the actions over one episode of a family that is not shown."""
    return es.plots.posterior(find_policy(policy, problem, view), problem, member=member, seed=seed)
