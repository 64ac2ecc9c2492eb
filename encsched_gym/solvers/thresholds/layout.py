"""How threshold tables are laid out.

With the paper's two actions the convention is:

    encrypt  <=>  bob_age < bob[step, eve_age]  <=>  eve_age >= eve[step, bob_age]

In general the actions are ranked by a receiver's factor, and there is a threshold between each two ranks.
"""

import numpy as np

from encsched_gym.model.arrays import Array
from encsched_gym.model.dynamics import Dynamics

FORMAT_VERSION = 1
UNSOLVED = -1
"""Marks the threshold at an unreachable age that lies past the limits of the solver."""
OPTIONAL_AXES = ("budget_left", "bob_channel", "eve_channel")


def ranking(dynamics: Dynamics, receiver: str) -> Array:
    """The actions from the best for this receiver to the worst."""
    first, second = (dynamics.bob, dynamics.eve) if receiver == "bob" else (dynamics.eve, dynamics.bob)
    return np.lexsort((dynamics.costs, -second.factors, -first.factors))


def table_axes(dynamics: Dynamics, last: str) -> tuple[str, ...]:
    return (*(name for name in ("step", *OPTIONAL_AXES) if name in dynamics.view.columns), last)
