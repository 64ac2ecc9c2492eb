"""One step of every sensor's own problem, backwards and forwards. These loops are to be compiled.

Tables are [sensor, Bob's channel, Eve's channel, Bob's age, Eve's age], and probabilities [sensor, action,
channel, event]. `states` [sensor, receiver] counts the channels' states; the rest of a table is padding.
"""

import numpy as np

from encsched_gym.arrays import Floats, Ints, SmallInts


def add_expected(out: Floats, later: Floats, weight: float, bob: Floats, eve: Floats) -> None:
    """Add to out [Bob's age, Eve's age] `later` times each receiver's probabilities [missed]."""
    hit_hit, hit_miss = weight * bob[0] * eve[0], weight * bob[0] * eve[1]
    miss_hit, miss_miss = weight * bob[1] * eve[0], weight * bob[1] * eve[1]
    for b in range(out.shape[0]):
        eve_receives = hit_hit * later[0, 0] + miss_hit * later[b + 1, 0]
        for e in range(out.shape[1]):
            out[b, e] += eve_receives + hit_miss * later[0, e + 1] + miss_miss * later[b + 1, e + 1]


def back_up(
    bob_cost: Floats,
    eve_cost: Floats,
    bob_probabilities: Floats,
    eve_probabilities: Floats,
    states: Ints,
    discount: float,
    later: Floats,
) -> tuple[Floats, Floats, SmallInts]:
    """Q [action, ...], its minimum, and the lowest action that attains it.

    A stage costs bob_cost + eve_cost, which are [sensor, action, channel, age].
    """
    sensors, actions, _, bob_ages = bob_cost.shape
    eve_ages = eve_cost.shape[3]
    q = np.zeros((actions, sensors, later.shape[1], later.shape[2], bob_ages, eve_ages))
    value, choice = np.zeros(q.shape[1:]), np.zeros(q.shape[1:], np.int16)
    for n in range(sensors):
        for i, j, a in np.ndindex(states[n, 0], states[n, 1], actions):
            out, best, chosen = q[a, n, i, j], value[n, i, j], choice[n, i, j]
            for b, e in np.ndindex(bob_ages, eve_ages):
                out[b, e] = bob_cost[n, a, i, b] + eve_cost[n, a, j, e]
            for u, v in np.ndindex(states[n, 0], states[n, 1]):
                bob, eve = (
                    bob_probabilities[n, a, i, 2 * u : 2 * u + 2],
                    eve_probabilities[n, a, j, 2 * v : 2 * v + 2],
                )
                add_expected(out, later[n, u, v], discount, bob, eve)
            for b, e in np.ndindex(bob_ages, eve_ages):
                if a == 0 or out[b, e] < best[b, e]:
                    best[b, e], chosen[b, e] = out[b, e], a
    return q, value, choice


def push(
    mass: Floats, choice: SmallInts, bob_probabilities: Floats, eve_probabilities: Floats, states: Ints
) -> tuple[Floats, Floats]:
    """The probabilities one step later under the chosen actions, and each action's share [sensor, action]."""
    sensors, bob_states, eve_states, bob_ages, eve_ages = mass.shape
    later = np.zeros((sensors, bob_states, eve_states, bob_ages + 1, eve_ages + 1))
    shares = np.zeros(bob_probabilities.shape[:2])
    for n in range(sensors):
        for i, j, u, v in np.ndindex(states[n, 0], states[n, 1], states[n, 0], states[n, 1]):
            after = later[n, u, v]
            for b, e in np.ndindex(bob_ages, eve_ages):
                a, here = choice[n, i, j, b, e], mass[n, i, j, b, e]
                bob_hit, bob_miss = (
                    here * bob_probabilities[n, a, i, 2 * u],
                    here * bob_probabilities[n, a, i, 2 * u + 1],
                )
                eve_hit, eve_miss = eve_probabilities[n, a, j, 2 * v], eve_probabilities[n, a, j, 2 * v + 1]
                after[0, 0] += bob_hit * eve_hit
                after[0, e + 1] += bob_hit * eve_miss
                after[b + 1, 0] += bob_miss * eve_hit
                after[b + 1, e + 1] += bob_miss * eve_miss
                shares[n, a] += (bob_hit + bob_miss) * (eve_hit + eve_miss)
    return later, shares
