"""Check what a network's env is given as an action."""

import numpy as np

from encsched_gym.model.arrays import Array, Ints
from encsched_gym.model.network_dynamics import NetworkDynamics


def requests(dynamics: NetworkDynamics, given: object, shape: tuple[int, ...]) -> Ints:
    """[copy, sensor]: an action for each. Priorities become the actions that they lead to."""
    try:
        values: Array = np.asarray(given)
    except ValueError:  # rows of different lengths
        values = np.empty(0)
    if values.shape != shape or values.dtype.kind not in "biuf":
        raise ValueError(f"the action must be a number per sensor, of shape {shape}; got {given!r}")
    values = values.reshape(-1, shape[-1])
    if dynamics.control == "priority":
        if not (is_wrong := np.isnan(values)).any():
            return dynamics.capacity.serve_by_priority(values.astype(float))
        rule = "a priority must be a number"
    elif values.dtype.kind != "f" and values.min() >= 0 and values.max() < dynamics.actions:
        return np.array(values, np.intp, order="C")
    elif not (is_wrong := ~np.isin(values, range(dynamics.actions))).any():
        return values.astype(np.intp, order="C")
    else:
        rule = f"an action must be a whole number from 0 to {dynamics.actions - 1}"
    copy, sensor = np.argwhere(is_wrong)[0]
    raise ValueError(f"sensor {sensor}: {rule}, got {values[copy, sensor]}")


def actions_that_run(dynamics: NetworkDynamics, given: object) -> Ints:
    """[1, sensor], for a single env."""
    return dynamics.capacity.serve(requests(dynamics, given, (len(dynamics.sensors),)))
