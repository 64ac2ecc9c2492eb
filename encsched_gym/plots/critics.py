"""A picture of a critic against the truth."""

import numpy as np
from matplotlib.axes import Axes

from encsched_gym.plots.output import record
from encsched_gym.plots.style import colour, new_axes
from encsched_gym.training.critic import CriticError

_MOST_STATES, _SHOWN_SHARE = 5000, 0.999
_LARGEST_AREA, _LEAST_AREA = 220, 1.5


def critic(error: CriticError, *, ax: Axes | None = None) -> Axes:
    """A critic's values against the true ones, with a disc for each state whose area is its occupancy.

    It shows the states that make 99.9% of the visits, and at most 5000. Above the diagonal the critic is too
    hopeful.

    Args:
        error: From `critic_error`.
        ax: The axes to draw on; new ones by default.

    Returns:
        The axes.

    Raises:
        TypeError: If `error` is something else.
    """
    if not isinstance(error, CriticError):
        raise TypeError(f"error must come from es.critic_error, got {error!r}")
    order = np.argsort(-error.occupancy)
    shown = order[
        : min(int(np.searchsorted(error.occupancy[order].cumsum(), _SHOWN_SHARE)) + 1, _MOST_STATES)
    ]
    true_values, estimates, shares = error.true_values[shown], error.estimates[shown], error.occupancy[shown]
    ax = new_axes(ax, (5.2, 4.8))
    areas = np.maximum(_LARGEST_AREA * shares / shares.max(), _LEAST_AREA)
    ax.scatter(true_values, estimates, areas, color=colour(0), alpha=0.5, linewidths=0)
    ax.axline((true_values[0], true_values[0]), slope=1, color="black", linewidth=0.7)
    ax.text(0.03, 0.97, "too hopeful", transform=ax.transAxes, va="top", fontsize="small", color="#555555")
    ax.set(xlabel="True reward to go (minus cost)", ylabel=f"Critic / reward scale {error.reward_scale:.3g}")
    ax.set_title(
        f"Bias {error.bias:+.3g}, RMS error {error.rms:.3g}\nArea: share of the visits", fontsize="medium"
    )
    columns = {"true_reward_to_go": true_values, "critic_in_rewards": estimates, "occupancy": shares}
    record(ax, {**columns, "reward_scale": error.reward_scale})
    return ax
