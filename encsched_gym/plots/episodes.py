"""Pictures of simulated episodes."""

import numpy as np
from matplotlib.axes import Axes

from encsched_gym.model.fields import whole
from encsched_gym.plots.style import BOB, EVE, legend, new_axes, shade_actions, whole_ticks
from encsched_gym.simulation import Trajectories


def timeline(trajectories: Trajectories, episode: int = 0, *, ax: Axes | None = None) -> Axes:
    """One episode: actions, packets received, and each receiver's actual and expected squared error."""
    if whole("episode", episode) >= len(trajectories.actions):
        raise ValueError(f"episode must be below {len(trajectories.actions)}, got {episode}")
    ax, problem, actions = new_axes(ax, (8.0, 4.0)), trajectories.problem, trajectories.actions[episode]
    steps, table = np.arange(len(actions)), problem.errors(len(actions))
    shade_actions(ax, actions, [action.name for action in problem.actions])
    for name, shade, shape, ages, errors in (
        ("Bob", BOB, "o", trajectories.bob_ages[episode], trajectories.bob_errors[episode]),
        ("Eve", EVE, "x", trajectories.eve_ages[episode], trajectories.eve_errors[episode]),
    ):
        ax.plot(table[ages], color=shade, label=f"{name}, expected")
        ax.plot((errors**2).sum(axis=1), color=shade, linestyle=":", linewidth=1.1, label=f"{name}, actual")
        ax.plot(steps[ages == 0], table[ages][ages == 0], shape, color=shade, label=f"{name} receives")
    ax.set_yscale("symlog", linthresh=table[0] or 1, linscale=0.4)
    ax.set(
        xlabel="Step", ylabel="Squared estimation error", title="One episode", xlim=(-0.5, len(steps) - 0.5)
    )
    ax.set_ylim(bottom=0)
    whole_ticks(ax.xaxis)
    legend(ax)
    return ax
