"""The optimum, quickly, for the paper's model where round-off is known in advance to be harmless.

A minimum moves no more than its arguments do, so a value's round-off is at most `slack` times the expected
size of the costs under *some* policy. No policy meets larger shaped costs than the one that is always worst
for each receiver, and those sum to F under the worst action less F under the best. If even that size leaves
the round-off immaterial, then so it is for the cost, and for the regret of any policy: sizes need no table.

The same bound on sizes, taken age by age, shows whether each choice is clear of round-off. If all are, the
policy is the very one that `sweep` would find.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from encsched_gym.arrays import Floats, SmallInts
from encsched_gym.compiling import compiled
from encsched_gym.dynamics.single import ProblemDynamics
from encsched_gym.progress import counted, solving
from encsched_gym.solvers.exact import Shaped
from encsched_gym.solvers.full.sweep import Runs
from encsched_gym.solvers.shaping import Shaping


def is_plain(dynamics: ProblemDynamics) -> bool:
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


class _Actions(NamedTuple):
    """[action]: its cost, each receiver's chance of a miss, and how much of that is beyond the best's."""

    costs: Floats
    bob_miss: Floats
    eve_miss: Floats
    bob_extra: Floats
    eve_extra: Floats


def _separate(
    actions: _Actions, discount: float, bob_losses: Floats, eve_losses: Floats, values: Floats
) -> tuple[Floats, Floats, Floats]:
    """The recursion of `backup` for each action: Q = by_bob[b] + by_eve[e] + both_miss * V(b+1, e+1)."""
    ages = len(bob_losses)
    later = values[-ages - 1 :, -ages - 1 :]
    by_bob, by_eve = np.empty((2, ages)), np.empty((2, ages))
    for a in range(2):
        bob_miss, eve_miss = actions.bob_miss[a], actions.eve_miss[a]
        for age in range(ages):
            only_eve_hit = bob_miss * (1 - eve_miss) * later[age + 1, 0]
            bob_hit = (1 - bob_miss) * ((1 - eve_miss) * later[0, 0] + eve_miss * later[0, age + 1])
            by_bob[a, age] = actions.bob_extra[a] * bob_losses[age] + discount * only_eve_hit
            by_eve[a, age] = actions.costs[a] - actions.eve_extra[a] * eve_losses[age] + discount * bob_hit
    return by_bob, by_eve, discount * actions.bob_miss * actions.eve_miss


def _minimise(by_bob: Floats, by_eve: Floats, both_miss: Floats, values: Floats) -> None:
    """Each V(b, e) takes the place of the V(b + 1, e + 1) that it reads, so they end in the last corner."""
    first_weight, second_weight, first_eve, second_eve = both_miss[0], both_miss[1], by_eve[0], by_eve[1]
    corner = len(values) - len(first_eve)
    for b in range(by_bob.shape[1]):
        first_bob, second_bob, row = by_bob[0, b], by_bob[1, b], values[corner + b, corner:]
        for e in range(len(row)):
            first = first_bob + first_eve[e] + first_weight * row[e]
            second = second_bob + second_eve[e] + second_weight * row[e]
            row[e] = second if second < first else first


def _choose(
    by_bob: Floats, by_eve: Floats, both_miss: Floats, values: Floats, errors: Floats, choice: SmallInts
) -> int:
    """Returns how often action 1 gains no more than round-off, which is errors[0, b] + errors[1, e]."""
    unclear, weight, eve_gains = 0, both_miss[0] - both_miss[1], by_eve[0] - by_eve[1]
    corner = len(values) - len(eve_gains)
    for b in range(by_bob.shape[1]):
        bob_gain, bob_error, row = by_bob[0, b] - by_bob[1, b], errors[0, b], values[corner + b, corner:]
        for e in range(by_eve.shape[1]):
            gain = bob_gain + eve_gains[e] + weight * row[e]
            choice[b, e] = gain > 0
            unclear += (gain > 0) & (gain <= bob_error + errors[1, e])
    return unclear


def _backups(shaped: Shaped, values: Floats) -> Iterator[tuple[Floats, Floats, Floats]]:
    """Back up `values` from the last step to the first. Each step's terms of Q are given before it is."""
    dynamics, bob, eve, horizon = shaped.dynamics, shaped.bob, shaped.eve, shaped.horizon
    probabilities = (dynamics.bob.miss, dynamics.eve.miss, bob.extra_miss, eve.extra_miss)
    actions, discount = (
        _Actions(dynamics.costs, *(table.flatten() for table in probabilities)),
        dynamics.problem.discount,
    )
    separate, minimise = compiled(_separate), compiled(_minimise, fused=True)
    for ages, bob_losses, eve_losses in zip(
        counted(range(horizon, 0, -1), horizon), bob.losses[:, 0], eve.losses[:, 0], strict=True
    ):
        terms = separate(actions, discount, bob_losses[:ages], eve_losses[:ages], values)
        yield terms
        minimise(*terms, values)


def first_value(shaped: Shaped) -> float:
    """The shaped value of the first state."""
    values = np.zeros((shaped.horizon + 1, shaped.horizon + 1))
    for _ in _backups(shaped, values):
        pass
    return float(values[-1, -1])


def _largest_sizes(side: Shaping, own: float, discount: float) -> Iterator[Floats]:
    """From the last step to the first, by age: the shaped costs to go under the receiver's worst action."""
    miss, extra, sizes = side.link.miss.max(), side.extra_miss.max(), np.zeros(side.horizon + 1)
    for losses in side.losses[:, 0]:
        sizes = own + extra * losses[: len(sizes) - 1] + discount * ((1 - miss) * sizes[0] + miss * sizes[1:])
        yield sizes


@solving()
def clear_policy(shaped: Shaped) -> list[Runs] | None:
    """The best actions at each step, or None if round-off might decide one."""
    own, discount = float(np.abs(shaped.dynamics.costs).max()), shaped.dynamics.problem.discount
    sizes = zip(
        _largest_sizes(shaped.bob, own, discount), _largest_sizes(shaped.eve, 0, discount), strict=True
    )
    policy, values = [], np.zeros((shaped.horizon + 1, shaped.horizon + 1))
    for terms, pair in zip(_backups(shaped, values), sizes, strict=True):
        errors = 4 * shaped.slack * np.array(pair)  # that of both actions' values, here and in `sweep`
        choice = np.empty((errors.shape[1],) * 2, np.int8)
        if compiled(_choose)(*terms, values, errors, choice):
            return None
        policy.append(Runs.of(choice[None, None, None]))
    return policy[::-1]
