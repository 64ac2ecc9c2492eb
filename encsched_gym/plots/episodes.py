"""Pictures of the receivers' errors over time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from encsched_gym.arrays import Ints
from encsched_gym.colours import BOB, EVE, action_colours
from encsched_gym.dynamics.protocol import single
from encsched_gym.evaluation.occupancy import PARTICLES, errors_by_step
from encsched_gym.plots.output import record
from encsched_gym.plots.style import (
    is_narrow,
    legend,
    literal,
    log_if_wide,
    new_axes,
    panel_above,
    whole_ticks,
)
from encsched_gym.policies.inputs import interaction_of
from encsched_gym.policies.interaction import Policy
from encsched_gym.policies.wrappers.stack import EnvLike, dynamics_of
from encsched_gym.problems.fields import whole
from encsched_gym.problems.problem import Problem, has_eve
from encsched_gym.simulation import Trajectories

_FEW_STEPS, _ENDLESS_STEPS = 40, 50
_OUTLINE: dict[str, Any] = {"edgecolor": "#AAAAAA", "linewidth": 0.3}
_RECEIVERS = (("Bob", BOB), ("Eve", EVE))


def _receivers(problem: Problem) -> tuple[tuple[str, str], ...]:
    """Each with its colour."""
    return _RECEIVERS if has_eve(problem) else _RECEIVERS[:1]


def _lanes(ax: Axes, actions: Ints, names: list[str], ages: Sequence[Ints]) -> list[Patch]:
    """Above the errors: a lane for the actions and one for each receiver's packets. Returns a key."""
    lanes, steps = panel_above(ax, 0.4, 3.6), np.arange(len(actions))
    lanes.sharex(ax)
    shades = action_colours(names)
    width = 0.85 if len(steps) <= _FEW_STEPS else 0.7
    lanes.bar(steps, 0.7, width, -0.35, color=[shades[action] for action in actions], **_OUTLINE)
    for lane, ((_, shade), own) in enumerate(zip(_RECEIVERS, ages, strict=False), 1):
        lanes.bar(steps[own == 0], 0.7, width, lane - 0.35, color=shade, linewidth=0)
    labels = ["action", "Bob receives", "Eve receives"][: len(ages) + 1]
    lanes.set_yticks(range(len(labels)), labels, fontsize="small")
    lanes.set(ylim=(len(labels) - 0.5, -0.5), title="One episode", frame_on=False)
    lanes.tick_params(bottom=False, left=False, labelbottom=False)
    return [
        Patch(facecolor=shade, label=literal(name), **_OUTLINE)
        for shade, name in zip(shades, names, strict=True)
    ]


def timeline(trajectories: Trajectories, episode: int = 0, *, ax: Axes | None = None) -> Axes:
    """One episode: actions, packets received, and each receiver's actual and expected squared error.

    Args:
        trajectories: From `simulate`.
        episode: Which of them.
        ax: The axes to draw on; new ones by default.

    Returns:
        The axes.

    Raises:
        ValueError: If there is no such episode.
    """
    if whole("episode", episode) >= len(trajectories.actions):
        raise ValueError(f"episode must be below {len(trajectories.actions)}, got {episode}")
    problem, actions = trajectories.problem, trajectories.actions[episode]
    steps, table, is_short = np.arange(len(actions)), problem.errors(len(actions)), len(actions) <= _FEW_STEPS
    ax, names = new_axes(ax, (8.0 if is_short else 11.0, 4.4)), [action.name for action in problem.actions]
    receivers = _receivers(problem)
    ages = [trajectories.bob_ages[episode], trajectories.eve_ages[episode]][: len(receivers)]
    errors = [trajectories.bob_errors[episode], trajectories.eve_errors[episode]][: len(receivers)]
    actual = [(each**2).sum(axis=1) for each in errors]
    columns = {"step": steps, "action": np.array(names)[actions]}
    for (name, shade), own_ages, squares in zip(receivers, ages, actual, strict=True):
        size = (1.5 if is_short else 1.1) * (1.6 if name == "Bob" else 1)  # so that his show beneath hers
        ax.plot(table[own_ages], color=shade, drawstyle="steps-mid", lw=size, label=f"{name}, expected")
        ax.plot(squares, ".", color=shade, markersize=4.5 * size, mew=0, alpha=0.7, label=f"{name}, actual")
        side = name.lower()
        columns |= {f"{side}_age": own_ages, f"{side}_expected": table[own_ages], f"{side}_actual": squares}
    label = "Error" if is_narrow(ax) else "Squared estimation error"
    ax.set(xlabel="Step", ylabel=label, xlim=(-0.5, len(steps) - 0.5))
    if (largest := max(np.max(actual), table[np.max(ages)])) > 30 * table[0] > 0:
        knee = 10 ** np.floor(np.log10(table[0]))
        ax.set_yscale("symlog", linthresh=knee, linscale=0.5)
        ax.yaxis.set_major_formatter("{x:g}")
        ax.set(
            ylabel=f"{label}\n(log {'' if is_narrow(ax) else 'scale '}above {knee:g})",
            ylim=(0, 1.5 * largest),
        )
    ax.set_ylim(bottom=0)
    whole_ticks(ax.xaxis)
    legend(ax, handles=[*_lanes(ax, actions, names, ages), *ax.lines])
    record(ax, columns)
    return ax


def errors(
    policy: Policy, env: EnvLike, *, steps: int | None = None, view: str | None = None, ax: Axes | None = None
) -> Axes:
    """Each receiver's expected error after each step, over the horizon or the first `steps`.

    It is exact where the policy can be enumerated. Otherwise the title says so, and there are 95% bands.

    Args:
        policy: Any policy that `evaluate` takes.
        env: An env id, an env with its wrappers, or a problem.
        steps: How many to show; the horizon by default, or 50.
        view: The view, if `env` is a problem; "full" by default.
        ax: The axes to draw on; new ones by default.

    Returns:
        The axes.

    Raises:
        PolicyError: If the policy answers wrongly, or its env needs rollouts.
        ValueError: If `steps` is more than the problem has.
    """
    dynamics = single(dynamics_of(env, view))
    longest = dynamics.longest_episode
    steps = (
        dynamics.horizon or min(_ENDLESS_STEPS, longest) if steps is None else whole("steps", steps, low=1)
    )
    if steps > longest:
        raise ValueError(f"steps is {steps}, but the most that this problem has is {longest}")
    with interaction_of(policy, env, view) as interaction:
        found, is_exact = errors_by_step(interaction, steps)
    ax, across = new_axes(ax), np.arange(steps)
    columns = {"step": across}
    receivers = _receivers(dynamics.problem)
    found = found[:, : len(receivers)]
    for (name, shade), (means, stderrs) in zip(receivers, found.transpose(1, 2, 0), strict=True):
        ax.plot(
            means, color=shade, marker="os"[name == "Eve"] * (steps <= _FEW_STEPS), markersize=4, label=name
        )
        if not is_exact:
            ax.fill_between(
                across, means - 1.96 * stderrs, means + 1.96 * stderrs, color=shade, alpha=0.25, lw=0
            )
        columns |= {f"{name.lower()}_error": means, f"{name.lower()}_stderr": stderrs}
    how = " (exact)" if is_exact else f"\n(from {PARTICLES} weighted episodes, with 95% bands)"
    label = "Expected error" if is_narrow(ax) else "Expected squared error"
    ax.set(xlabel="Step", ylabel=label, title=f"Errors after each step{how}")
    if not log_if_wide(ax, "y", found[..., 0]):
        ax.set_ylim(bottom=0)
    whole_ticks(ax.xaxis)
    legend(ax)
    record(ax, columns)
    return ax
