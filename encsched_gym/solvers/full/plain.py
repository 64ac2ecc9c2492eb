"""The optimal cost alone, quickly, for the paper's model where round-off is known in advance to be harmless.

A minimum moves no more than its arguments do, so a value's round-off is at most `slack` times the expected
size of the costs under *some* policy. No policy meets larger shaped costs than the one that is always worst
for each receiver, and those sum to F under the worst action less F under the best. If even that size leaves
the round-off immaterial, then so it is for the cost, and for the regret of any policy: sizes need no table.
"""

import numpy as np

from encsched_gym.compiling import compiled
from encsched_gym.model.arrays import Floats
from encsched_gym.model.dynamics import Dynamics
from encsched_gym.solvers.exact import Shaped


def is_plain(dynamics: Dynamics) -> bool:
    """Two actions, no budget, and channels without memory."""
    return (
        dynamics.actions == 2
        and not dynamics.energy.price.any()
        and dynamics.bob.states == dynamics.eve.states == 1
    )


def largest_size(shaped: Shaped) -> float:
    """A bound on the size of the first state's value, under any policy."""
    own = float(np.abs(shaped.dynamics.costs).max() * shaped.bob.discounts.sum())
    return own + shaped.bob.worst_excess() + shaped.eve.worst_excess()


def _sweep(
    bob_losses: Floats,
    eve_losses: Floats,
    bob_extra: Floats,
    eve_extra: Floats,
    costs: Floats,
    bob_miss: Floats,
    eve_miss: Floats,
    discount: float,
) -> float:
    """The recursion of `backup`, with the losses [steps to go - 1, age] of `Shaping`, and odds [action]."""
    horizon = len(bob_losses)
    later, now = np.zeros((horizon + 1, horizon + 1)), np.zeros((horizon + 1, horizon + 1))
    by_bob, by_eve = np.empty((2, horizon)), np.empty((2, horizon))
    both_miss = discount * bob_miss * eve_miss
    for to_go in range(1, horizon + 1):
        ages = horizon + 1 - to_go
        # Q(b, e) = by_bob[b] + by_eve[e] + both_miss * V(b + 1, e + 1)
        for a in range(2):
            bob_hit, eve_hit = 1 - bob_miss[a], 1 - eve_miss[a]
            for age in range(ages):
                only_eve_hit = bob_miss[a] * eve_hit * later[age + 1, 0]
                bob_was_hit = bob_hit * (eve_hit * later[0, 0] + eve_miss[a] * later[0, age + 1])
                by_bob[a, age] = bob_extra[a] * bob_losses[to_go - 1, age] + discount * only_eve_hit
                by_eve[a, age] = costs[a] - eve_extra[a] * eve_losses[to_go - 1, age] + discount * bob_was_hit
        first_weight, second_weight = both_miss[0], both_miss[1]
        for b in range(ages):
            first_shift, second_shift = by_bob[0, b], by_bob[1, b]
            for e in range(ages):
                first = first_shift + by_eve[0, e] + first_weight * later[b + 1, e + 1]
                second = second_shift + by_eve[1, e] + second_weight * later[b + 1, e + 1]
                now[b, e] = second if second < first else first
        later, now = now, later
    return float(later[0, 0])


def first_value(shaped: Shaped) -> float:
    """The shaped value of the first state."""
    dynamics, bob, eve = shaped.dynamics, shaped.bob, shaped.eve
    return compiled(_sweep)(
        bob.losses[:, 0],
        eve.losses[:, 0],
        bob.extra_miss.ravel(),
        eve.extra_miss.ravel(),
        dynamics.costs,
        dynamics.bob.miss.ravel(),
        dynamics.eve.miss.ravel(),
        dynamics.problem.discount,
    )
