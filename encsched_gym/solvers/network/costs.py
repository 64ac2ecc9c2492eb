"""The sensors' stage costs, less the errors that no policy can change (see `shaping`)."""

from dataclasses import dataclass, replace

import numpy as np

from encsched_gym.arrays import Floats, stacked
from encsched_gym.dynamics.network import NetworkDynamics
from encsched_gym.dynamics.states import States
from encsched_gym.errors import LimitError
from encsched_gym.solvers.exact import Shaped, largest, shape

MAX_CELLS = 1e8
"""Pairs of a sensor's state and an action, over all sensors and steps."""


@dataclass(frozen=True, eq=False)
class SensorCosts:
    """A sensor's shaped cost is bob[step] + eve[step], which are [sensor, action, channel, age]."""

    dynamics: NetworkDynamics
    shaped: list[Shaped]
    bob: list[Floats]
    eve: list[Floats]
    """With the action's own cost."""
    baseline: float
    """What shaping took out of the whole cost."""
    baseline_size: float
    """The sum of the magnitudes of its terms."""

    @property
    def slack(self) -> float:
        """The round-off of a value, as a share of its size."""
        return self.shaped[0].slack

    @property
    def has_eves_ages(self) -> bool:
        """Unless one of them matters, her tables have only the age 0, which stands for all."""
        return bool(self.dynamics.matters[1].any())

    def without_unfit_actions(self) -> "SensorCosts":
        """With an infinite cost for each action that is more than the capacity on its own."""
        bar = np.where(self.dynamics.capacity.fits, 0, np.inf)[:, :, None, None]
        return replace(self, eve=[table + bar for table in self.eve])

    def baselines(self, step: int, states: States) -> Floats:
        """[copy]: what shaping takes out of the cost to go."""
        total, to_go = np.zeros(len(states)), len(self.bob) - step
        for n, sensor in enumerate(self.shaped):
            total += sensor.bob.baseline(to_go, states.bob_channel[:, n], states.bob_age[:, n])
            total -= sensor.eve.baseline(to_go, states.eve_channel[:, n], states.eve_age[:, n])
        return total


def sensor_costs(dynamics: NetworkDynamics) -> SensorCosts:
    horizon, channels = dynamics.longest_episode, int(dynamics.bob.states.max() * dynamics.eve.states.max())
    per_pair_of_ages = len(dynamics.sensors) * dynamics.actions * channels
    has_eves_ages = bool(dynamics.matters[1].any())

    def pairs_of_ages(steps: int) -> float:
        """Without Eve's ages, the tables of `shaping` are the largest."""
        return steps * (steps + 1) * (2 * steps + 1) / 6 if has_eves_ages else min(steps**3 / 3, 2 * steps**2)

    longest = largest(horizon, lambda steps: per_pair_of_ages * pairs_of_ages(steps) <= MAX_CELLS)
    if longest < horizon:
        raise LimitError(
            f"{len(dynamics.sensors)} sensors at horizon {horizon} have more than {MAX_CELLS:g} pairs of a "
            f"state and an action; the longest horizon that works is {longest}"
        )
    shaped, steps = [shape(sensor) for sensor in dynamics.sensors], range(horizon)
    bob = [stacked([each.bob.excess(horizon - k, k + 1) for each in shaped]) for k in steps]
    eve = [stacked([each.eve.excess(horizon - k, k * has_eves_ages + 1) for each in shaped]) for k in steps]
    bob_total = sum(each.bob.baseline_at_start() for each in shaped)
    eve_total = sum(each.eve.baseline_at_start() for each in shaped)
    own = dynamics.costs[:, :, None, None]
    return SensorCosts(
        dynamics, shaped, bob, [own - table for table in eve], bob_total - eve_total, bob_total + eve_total
    )
