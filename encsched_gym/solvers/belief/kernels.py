"""The inner loops of the bounded belief solvers, to be compiled."""

import numpy as np

from encsched_gym.arrays import Floats, Ints, SmallInts

_NO_MASS = 1e-30
"""Less than this is not followed. Mass only guides refinement."""


def grid_backup(
    later: Floats,
    seen_cost: Floats,
    grid_cost: Floats,
    effect: Ints,
    target: Ints,
    probabilities: Floats,
    neighbours: Ints,
    weights: Floats,
    discount: float,
    value: Floats,
    choice: SmallInts,
) -> None:
    """Fill value and choice [point, state] from the values `later`, interpolated."""
    mixed = np.empty(later.shape[1])
    for point in range(value.shape[0]):
        for a in range(len(effect)):
            for s in range(len(mixed)):
                mixed[s] = 0.0
            for n in range(weights.shape[2]):
                weight = discount * weights[point, effect[a], n]
                if weight > 0:
                    row = later[neighbours[point, effect[a], n]]
                    for s in range(len(mixed)):
                        mixed[s] += weight * row[s]
            for s in range(value.shape[1]):
                q = seen_cost[a, s] + grid_cost[point, effect[a]]
                for event in range(target.shape[2]):
                    q += probabilities[a, s, event] * mixed[target[a, s, event]]
                if a == 0 or q < value[point, s]:
                    value[point, s] = q
                    choice[point, s] = a


def push_mass(
    mass: Floats,
    choice: SmallInts,
    effect: Ints,
    target: Ints,
    probabilities: Floats,
    neighbours: Ints,
    weights: Floats,
    flow: Floats,
    later: Floats,
) -> None:
    """Add to flow [point, effect] and to the mass one step `later`, under the choices."""
    for point in range(mass.shape[0]):
        for s in range(mass.shape[1]):
            if mass[point, s] > _NO_MASS:
                a = choice[point, s]
                flow[point, effect[a]] += mass[point, s]
                for n in range(weights.shape[2]):
                    share = mass[point, s] * weights[point, effect[a], n]
                    if share > 0:
                        for event in range(target.shape[2]):
                            later[neighbours[point, effect[a], n], target[a, s, event]] += (
                                share * probabilities[a, s, event]
                            )


def lowest_alpha(
    alphas: Floats, first: Ints, states: Ints, points: Floats, found: Ints, least: Floats
) -> None:
    """For each state and point, that state's lowest alpha vector [offset, slopes...] and its height."""
    for query in range(len(states)):
        best, where = np.inf, first[states[query]]
        for alpha in range(first[states[query]], first[states[query] + 1]):
            height = alphas[alpha, 0]
            for d in range(points.shape[1]):
                height += alphas[alpha, d + 1] * points[query, d]
            if height < best:
                best, where = height, alpha
        found[query], least[query] = where, best
