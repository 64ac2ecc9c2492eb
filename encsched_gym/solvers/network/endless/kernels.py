"""One sensor's capped problem, iterated backwards and forwards. These loops are to be compiled.

Tables are [Bob's channel, Eve's channel, Bob's age, Eve's age], and probabilities [action, channel, event]. A
miss at the last age stays there. Each loop stops once its change, measured by `weight` [Bob's age, Eve's
age], is below `tolerance`. It keeps the share `damping` of the old table, so that periodic policies converge
too.
"""

import numpy as np

from encsched_gym.arrays import Floats, Ints
from encsched_gym.solvers.network.kernels import add_expected

_CHECK_EVERY, _MOST_SWEEPS = 8, 40_000


def relative_values(
    costs: Floats,
    bob: Floats,
    eve: Floats,
    discount: float,
    values: Floats,
    weight: Floats,
    damping: float,
    tolerance: float,
) -> Floats:
    """Relative value iteration, in place. `costs` and the result, the last Q, are [action, ...]."""
    actions, bob_states, eve_states, bob_ages, eve_ages = costs.shape
    later, q = np.zeros((bob_states, eve_states, bob_ages + 1, eve_ages + 1)), np.empty_like(costs)
    flat_values, flat_q, flat_costs = values.reshape(-1), q.reshape(actions, -1), costs.reshape(actions, -1)
    best, weights = np.empty(len(flat_values)), weight.reshape(-1)
    for sweep in range(_MOST_SWEEPS + 1):
        for i, j, b in np.ndindex(bob_states, eve_states, bob_ages + 1):
            row, padded = values[i, j, min(b, bob_ages - 1)], later[i, j, b]
            for e in range(eve_ages):
                padded[e] = row[e]
            padded[eve_ages] = row[eve_ages - 1]
        for a in range(actions):
            for cell in range(len(best)):
                flat_q[a, cell] = flat_costs[a, cell]
            for i, j, u, v in np.ndindex(bob_states, eve_states, bob_states, eve_states):
                to_bob, to_eve = bob[a, i, 2 * u : 2 * u + 2], eve[a, j, 2 * v : 2 * v + 2]
                add_expected(q[a, i, j], later[u, v], discount, to_bob, to_eve)
            for cell in range(len(best)):
                best[cell] = flat_q[a, cell] if a == 0 else min(best[cell], flat_q[a, cell])

        drift, is_settled = best[0] - flat_values[0], sweep % _CHECK_EVERY == 0
        for cell in range(len(best) if is_settled else 0):
            if abs(best[cell] - flat_values[cell] - drift) > tolerance * weights[cell % len(weights)]:
                is_settled = False
                break
        if is_settled or sweep == _MOST_SWEEPS:
            break
        for cell in range(len(best)):
            flat_values[cell] += (1 - damping) * (best[cell] - flat_values[cell] - drift)
    return q


def occupancy(
    choice: Ints,
    bob: Floats,
    eve: Floats,
    discount: float,
    first: Floats,
    mass: Floats,
    weight: Floats,
    damping: float,
    tolerance: float,
) -> None:
    """In place: the share of time in each state under `choice`, weighted like the objective."""
    bob_states, eve_states, bob_ages, eve_ages = mass.shape
    later = np.empty_like(mass)
    for _ in range(_MOST_SWEEPS):
        later[:] = 0.0
        for i, j, u, v in np.ndindex(bob_states, eve_states, bob_states, eve_states):
            after = later[u, v]
            for b in range(bob_ages):
                older, both_receive, eve_receives = min(b + 1, bob_ages - 1), 0.0, 0.0
                for e in range(eve_ages):
                    a, here, eve_older = (
                        choice[i, j, b, e],
                        discount * mass[i, j, b, e],
                        min(e + 1, eve_ages - 1),
                    )
                    hit, miss = here * bob[a, i, 2 * u], here * bob[a, i, 2 * u + 1]
                    both_receive += hit * eve[a, j, 2 * v]
                    eve_receives += miss * eve[a, j, 2 * v]
                    after[0, eve_older] += hit * eve[a, j, 2 * v + 1]
                    after[older, eve_older] += miss * eve[a, j, 2 * v + 1]
                after[0, 0] += both_receive
                after[older, 0] += eve_receives
        change = 0.0
        for i, j in np.ndindex(bob_states, eve_states):
            later[i, j, 0, 0] += (1 - discount) * first[i, j]
            for b in range(bob_ages):
                for e in range(eve_ages):
                    difference = later[i, j, b, e] - mass[i, j, b, e]
                    change += abs(difference) * weight[b, e]
                    mass[i, j, b, e] += (1 - damping) * difference
        if change <= tolerance:
            break
