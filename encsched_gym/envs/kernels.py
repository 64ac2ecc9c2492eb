"""The loops of a vector env's step, to be compiled. They apply the tables of `Link` and `Moments`."""

import numpy as np

from encsched_gym.model.arrays import Floats, Ints
from encsched_gym.model.link import arrive


def receive(
    edges: Floats,
    expected: Floats,
    actual: Floats,
    weight: float,
    actions: Ints,
    uniforms: Floats,
    ages: Ints,
    channels: Ints,
    rewards: Floats,
) -> None:
    """Move a receiver in view, and add its weighted error to the rewards.

    That is the `expected` error [action, channel, age], unless the `actual` ones by age are given.
    """
    for copy in range(len(actions)):
        # Unsigned indices spare the compiler a test for negative ones.
        action, channel, age = np.uintp(actions[copy]), np.uintp(channels[copy]), ages[copy]
        event = int(uniforms[copy] >= edges[action, channel, 0])
        for edge in range(1, edges.shape[2]):
            event += uniforms[copy] >= edges[action, channel, edge]
        ages[copy], channels[copy] = arrive(age, event)
        error = actual[ages[copy]] if len(actual) else expected[action, channel, np.uintp(age)]
        rewards[copy] += weight * error


def move_moments(
    linear: Floats,
    shift: Floats,
    trace: Floats,
    floor: float,
    weight: float,
    actions: Ints,
    moments: Floats,
    rewards: Floats,
) -> None:
    """Move a receiver out of view, given its flattened moments, and add its weighted error to the rewards."""
    after = np.empty(len(trace))
    for copy in range(len(actions)):
        action, error = np.uintp(actions[copy]), floor
        for new in range(len(trace)):
            total = shift[action, new]
            for old in range(len(trace)):
                total += moments[copy, old] * linear[action, old, new]
            after[new] = total
        for new in range(len(trace)):
            moments[copy, new] = after[new]
            error += after[new] * trace[new]
        rewards[copy] += weight * error


def move_beliefs(miss: Floats, fresh: Floats, actions: Ints, before: Floats, after: Floats) -> None:
    """`Link.update_belief`, from one array [copy, channel, age] into another."""
    channels, last = before.shape[1], before.shape[2] - 1
    for copy in range(len(actions)):
        action = np.uintp(actions[copy])
        for new in range(channels):
            after[copy, new, 0] = fresh[action, new]
            odds = miss[action, 0, new]
            for age in range(last):
                after[copy, new, age + 1] = odds * before[copy, 0, age]
            for old in range(1, channels):
                for age in range(last):
                    after[copy, new, age + 1] += miss[action, old, new] * before[copy, old, age]
            for old in range(channels):
                after[copy, new, last] += miss[action, old, new] * before[copy, old, last]
