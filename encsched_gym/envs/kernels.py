"""The loops of a vector env's step, to be compiled. They apply the tables of `Link` and `Moments`."""

import numpy as np

from encsched_gym.arrays import Floats, Ints
from encsched_gym.dynamics.link import arrive


def are_actions(values: Ints, count: int) -> bool:
    wrong = 0
    for copy in range(len(values)):
        wrong += int(np.uintp(values[copy]) >= np.uintp(count))  # a negative one reads as huge
    return wrong == 0


def begin(costs: Floats, actions: Ints, steps: Ints) -> Floats:
    """Count the step, and give the rewards so far: minus the actions' own costs."""
    rewards = np.empty(len(actions))
    for copy in range(len(actions)):
        rewards[copy] = -costs[np.uintp(actions[copy])]
        steps[copy] += 1
    return rewards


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
    # Unsigned indices spare the compiler a test for negative ones.
    if edges.shape[1] == 1 and not len(actual):  # the usual case, in half the time
        for copy in range(len(actions)):
            action, age = np.uintp(actions[copy]), ages[copy]
            ages[copy] = arrive(age, int(uniforms[copy] >= edges[action, 0, 0]))[0]
            rewards[copy] += weight * expected[action, 0, np.uintp(age)]
        return
    for copy in range(len(actions)):
        action, channel, age, event = np.uintp(actions[copy]), np.uintp(channels[copy]), ages[copy], 0
        for edge in range(edges.shape[2]):
            event += uniforms[copy] >= edges[action, channel, edge]
        ages[copy], channels[copy] = arrive(age, event)
        rewards[copy] += weight * (actual[ages[copy]] if len(actual) else expected[action, channel, age])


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
            probabilities = miss[action, 0, new]
            for age in range(last):
                after[copy, new, age + 1] = probabilities * before[copy, 0, age]
            for old in range(1, channels):
                for age in range(last):
                    after[copy, new, age + 1] += miss[action, old, new] * before[copy, old, age]
            for old in range(channels):
                after[copy, new, last] += miss[action, old, new] * before[copy, old, last]


def serve(price: Ints, supply: int, costs: Floats, actions: Ints) -> Floats:
    """`Capacity.serve`, in place. Returns the rewards so far: minus the actions' own costs."""
    rewards = np.zeros(len(actions))
    for copy in range(len(actions)):
        left, total = supply, 0.0
        for sensor in range(actions.shape[1]):
            asked = actions[copy, sensor]
            action = asked * (price[sensor, np.uintp(asked)] <= left)
            actions[copy, sensor] = action
            left -= price[sensor, np.uintp(action)]
            total += costs[sensor, np.uintp(action)]
        rewards[copy] = -total
    return rewards


def receive_all(
    edges: Floats,
    expected: Floats,
    actual: Floats,
    weights: Floats,
    actions: Ints,
    uniforms: Floats,
    ages: Ints,
    channels: Ints,
    rewards: Floats,
) -> None:
    """`receive` for a network, where the tables and weights are by sensor and the rest [copy, sensor]."""
    for copy in range(len(actions)):
        total = 0.0
        for n in range(actions.shape[1]):
            action, channel, age, event = (
                np.uintp(actions[copy, n]),
                np.uintp(channels[copy, n]),
                ages[copy, n],
                0,
            )
            for edge in range(edges.shape[3]):
                event += uniforms[copy, n] >= edges[n, action, channel, edge]
            ages[copy, n], channels[copy, n] = arrive(age, event)
            error = actual[n, ages[copy, n]] if len(actual) else expected[n, action, channel, np.uintp(age)]
            total += weights[n] * error
        rewards[copy] += total
