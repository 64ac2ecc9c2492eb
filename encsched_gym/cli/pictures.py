"""The `plot` commands."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import click

import encsched_gym as es
from encsched_gym.cli import arguments
from encsched_gym.cli.arguments import FILE, find_policy, find_problem

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_step = click.option("--step", type=click.IntRange(min=0), help="The step to show, counted from 0.")


@click.group()
def plot() -> None:
    """Draw a picture."""


def _picture(draw: Callable[..., "Axes"]) -> click.Command:
    """Make a command of a function that takes a problem and a view, and returns axes."""

    @functools.wraps(draw)
    def command(source: str, view: str | None, changes: dict, out: Path, **options: object) -> None:
        import matplotlib

        matplotlib.use("agg")
        arguments.save_picture(draw(*find_problem(source, view, changes), **options).figure, out)

    target = click.option(
        "--out", type=FILE, default=f"{draw.__name__}.png", help="A .png, .pdf or .svg file."
    )
    return plot.command()(arguments.problem_arguments(target(command)))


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
