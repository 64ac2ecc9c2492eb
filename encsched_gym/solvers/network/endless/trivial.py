"""The exact cost per step of a policy that ignores the state and repeats a cycle of requests.

Under it a receiver's `Moments` x move by an affine map at each step. Append to x a 1 and the sum of the
errors so far, and each step is a matrix, with the discount as a factor on the first two parts. A cycle is
their product. With a discount, the sum over all cycles is a geometric series in it. Without one, the mean is
that of the cycle which starts at its fixed point.
"""

import math
from collections.abc import Sequence
from itertools import groupby

import numpy as np

from encsched_gym.arrays import Floats
from encsched_gym.dynamics.link import Link
from encsched_gym.dynamics.moments import Moments
from encsched_gym.dynamics.single import ProblemDynamics
from encsched_gym.problems.plant import spectral_radius


def _is_bounded(sensor: ProblemDynamics, link: Link, runs: Sequence[tuple[int, int]]) -> bool:
    """Whether missing every packet of a cycle is rarer than the error grows over it."""
    if (growth := sensor.plant.growth * sensor.discount) == 0:
        return True
    missing, log_scale = np.eye(link.states), 0.0
    for action, steps in runs:
        missing = missing @ np.linalg.matrix_power(link.miss[action], steps)
        if (largest := missing.max()) == 0:
            return True
        missing, log_scale = missing / largest, log_scale + math.log(largest) + steps * math.log(growth)
    return (radius := spectral_radius(missing)) == 0 or math.log(radius) + log_scale < -1e-9


def _mean_error(sensor: ProblemDynamics, link: Link, factors: Floats) -> float:
    """`factors` [step] multiply the link's rate in each step of the cycle."""
    distinct, actions = np.unique(factors, return_inverse=True)
    link, discount = link.with_factors(distinct.tolist()), sensor.discount
    runs = [(action, len(list(steps))) for action, steps in groupby(actions.tolist())]
    if not _is_bounded(sensor, link, runs):
        return math.inf
    moments = Moments(sensor.plant, link, None)
    size = moments.shift.shape[1]  # then come the 1 and the sum
    steps = np.tile(np.eye(size + 2), (len(distinct), 1, 1))
    steps[:, :size, :size], steps[:, size, :size] = moments.linear, moments.shift
    steps[:, :-1, -1] = steps[:, :-1, :size] @ moments.flat_trace
    steps[:, size, -1] += moments.floor
    steps[:, :-1, :-1] *= discount
    cycle = np.eye(size + 2)
    for action, count in runs:
        cycle = cycle @ np.linalg.matrix_power(steps[action], count)

    added = cycle[:-1, -1]
    if discount < 1:
        return float((1 - discount) * np.linalg.solve(np.eye(size + 1) - cycle[:-1, :-1], added)[size])
    fixed_point = np.linalg.solve((np.eye(size) - cycle[:size, :size]).T, cycle[size, :size])
    return float(np.append(fixed_point, 1) @ added) / len(factors)


def cycle_cost(sensor: ProblemDynamics, shares: Floats) -> float:
    """`shares` [step, action] are the chances that each action runs. Eve's error must be bounded."""
    weights, beta = sensor.discount ** np.arange(len(shares)), sensor.problem.beta
    bob = _mean_error(sensor, sensor.bob, np.clip(shares @ sensor.bob.factors, 0, 1)) if beta > 0 else 0.0
    eve = _mean_error(sensor, sensor.eve, np.clip(shares @ sensor.eve.factors, 0, 1)) if beta < 1 else 0.0
    return sensor.weighted_sum(bob, eve, float(weights @ shares @ sensor.costs / weights.sum()))
