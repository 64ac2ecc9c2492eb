"""A picture of an episode of a network."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from encsched_gym.arrays import Ints
from encsched_gym.colours import BOB, EVE, action_colours
from encsched_gym.dynamics.network import NetworkDynamics
from encsched_gym.evaluation.monte_carlo.real_episodes import real_episodes
from encsched_gym.plots.output import record
from encsched_gym.plots.style import legend, literal, new_axes, whole_ticks
from encsched_gym.policies.inputs import interaction_of
from encsched_gym.policies.interaction import Interaction, Policy
from encsched_gym.policies.wrappers.stack import EnvLike
from encsched_gym.problems.fields import whole
from encsched_gym.problems.problem import has_eve

_TINT = "80"  # an alpha, so that the marks stand out
_ENDLESS_STEPS = 40
_MOST_NAMED, _LONGEST_NAME = 60, 24


def _episode(interaction: Interaction, steps: int, seed: int | None) -> tuple[Ints, Ints]:
    """The actions that ran [step, sensor], and the events [step, receiver, sensor]."""
    paths = real_episodes(interaction, interaction.dynamics.horizon or steps, seed).play(1)
    return paths.actions[:steps, 0], paths.events[:steps, :, 0]


def schedule(
    policy: Policy, env: EnvLike, *, seed: int | None = 0, steps: int | None = None, ax: Axes | None = None
) -> Axes:
    """One episode of a network, sensors against time: the action that ran, and who received the packet.

    Args:
        policy: Any policy that `evaluate` takes.
        env: An env id, an env with its wrappers, or a problem.
        seed: Of the episode.
        steps: The most to show; the horizon by default, or 40.
        ax: The axes to draw on; new ones by default.

    Returns:
        The axes.

    Raises:
        TypeError: If the env is not a network's.
    """
    with interaction_of(policy, env) as interaction:
        if not isinstance(dynamics := interaction.dynamics, NetworkDynamics):
            raise TypeError("schedule draws a Network; for a single Problem use timeline")
        steps = (dynamics.horizon or _ENDLESS_STEPS) if steps is None else whole("steps", steps, low=1)
        actions, events = _episode(interaction, steps, seed)
    steps, sensors = actions.shape
    has_eves = np.array(list(map(has_eve, dynamics.problem.sensors)))
    received = {"bob": events[:, 0] % 2 == 0}
    received |= {"eve": (events[:, 1] % 2 == 0) & has_eves} if has_eves.any() else {}
    width, height = np.clip(0.3 * steps, 4, 10), np.clip(0.16 * sensors, 1.6, 9)
    ax = new_axes(ax, (width + 2.2, height + 1))
    shades = [shade + _TINT for shade in action_colours(dynamics.action_names)]
    edges = np.arange(steps + 1) - 0.5, np.arange(sensors + 1) - 0.5
    ax.pcolormesh(
        *edges,
        actions.T,
        cmap=ListedColormap(shades),
        vmin=-0.5,
        vmax=len(shades) - 0.5,
        edgecolors="white",
        linewidth=0.5 * (sensors <= 100),
    )

    size = min(6.0, 72 * height / sensors / 2, 72 * width / steps / 4)
    marks = []
    styles = {"bob": (BOB, "o", -0.2 * has_eves.any()), "eve": (EVE, "x", 0.2)}
    for side, arrivals in received.items():
        (when, who), (shade, shape, shift) = np.nonzero(arrivals), styles[side]
        label = f"{side.title()} receives"
        marks += ax.plot(when + shift, who, shape, color=shade, markersize=size, label=label)
    keys = [
        Patch(facecolor=shade, edgecolor="#BBBBBB", label=literal(name))
        for shade, name in zip(shades, dynamics.action_names, strict=True)
    ]
    ax.set(
        xlabel="Step",
        ylabel="Sensor",
        title="One episode",
        xlim=(-0.5, steps - 0.5),
        ylim=(sensors - 0.5, -0.5),
    )
    whole_ticks(ax.xaxis, ax.yaxis)
    names = [sensor.name or str(index) for index, sensor in enumerate(dynamics.problem.sensors)]
    is_named = any(sensor.name for sensor in dynamics.problem.sensors)
    if is_named:
        shown = range(0, sensors, -(-sensors // _MOST_NAMED))
        ax.set_yticks(shown, [literal(names[index][:_LONGEST_NAME]) for index in shown], fontsize="small")
    legend(ax, handles=[*keys, *marks], markerscale=6 / size)
    step, sensor = np.indices(actions.shape)
    columns: dict[str, ArrayLike] = {"step": step, "sensor": sensor}
    columns |= {"name": np.array(names)[sensor]} if is_named else {}
    columns["action"] = np.array(dynamics.action_names)[actions]
    record(ax, columns | {f"{side}_receives": arrivals for side, arrivals in received.items()})
    return ax
