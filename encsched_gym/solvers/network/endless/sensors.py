"""Each sensor of an endless network as a problem of its own, and whether the whole has a finite optimum.

It has one if each sensor has one with the actions that fit the capacity. Serving those that have waited too
long in the order of their plants' growth then keeps them all bounded; `rescue` has the proof.
"""

from dataclasses import dataclass, replace

import numpy as np

from encsched_gym.arrays import Floats
from encsched_gym.dynamics.network import NetworkDynamics
from encsched_gym.dynamics.single import ProblemDynamics, dynamics_for
from encsched_gym.solvers.capping import Side, lasting_dynamics, sides
from encsched_gym.solvers.finiteness import unbounded
from encsched_gym.solvers.iteration import SPARE_UNITS


@dataclass(frozen=True, eq=False)
class Sensor:
    """An action that never fits the capacity does to `dynamics` what action 0 does."""

    dynamics: ProblemDynamics
    bob: Side
    eve: Side

    def hopeful_costs(self, bob_cap: int, eve_cap: int) -> tuple[Floats, Floats]:
        """[action, channel, age] for each receiver. Their sum is at most the true cost; see `capping`."""
        own = self.dynamics.costs[:, None, None]
        return self.bob.costs(bob_cap, premium=False), own - self.eve.costs(eve_cap, premium=True)

    def offset(self, eve_cap: int) -> float:
        """For `certify`, with the weight that is a unit plus both weighted errors."""
        return SPARE_UNITS * self.dynamics.unit + 2 * self.eve.most(eve_cap)


def _on_its_own(dynamics: NetworkDynamics, index: int) -> ProblemDynamics:
    own, fits = dynamics.sensors[index], dynamics.capacity.fits[index]
    if fits.all():
        return own
    actions = own.problem.actions
    usable = [
        each if fit else replace(actions[0], name=each.name) for each, fit in zip(actions, fits, strict=True)
    ]
    return dynamics_for(own.problem.replace(actions=usable), "full")


def sensors_of(dynamics: NetworkDynamics) -> list[Sensor]:
    """Raises an error that names the sensor, if the network has no finite optimum."""
    alone = [_on_its_own(dynamics, index) for index in range(len(dynamics.sensors))]
    found = [(index, cause) for index, own in enumerate(alone) if (cause := unbounded(own)) is not None]
    if found:
        index, cause = found[0]
        unfit = "" if dynamics.capacity.fits[index].all() else " and the actions that fit the capacity"
        reason = f"{dynamics.label(index)}, even with the channel to itself{unfit}: {cause.reason}"
        if opposite := [other for other, its in found if its.cost == -cause.cost and np.isinf(its.cost)]:
            sign = "plus" if cause.cost < 0 else "minus"
            reason += (
                f". The cost of {dynamics.label(opposite[0])} is {sign} infinity, so the sum has no sign"
            )
        elif len(found) > 1:
            reason += (
                f". {len(found) - 1} more, from {dynamics.label(found[1][0])} on, have no finite optimum"
            )
        raise cause.error(f"{reason}. Use a finite horizon or a smaller discount")
    return [Sensor(own, *sides(own)) for own in map(lasting_dynamics, alone)]
