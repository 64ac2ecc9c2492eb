"""The optimum, quickly, for the paper's model where round-off is known in advance to be harmless.

A minimum moves no more than its arguments do, so a value's round-off is at most `slack` times the expected
size of the costs under *some* policy. No policy meets larger shaped costs than the one that is always worst
for each receiver, and those sum to F under the worst action less F under the best. If even that size leaves
the round-off immaterial, then so it is for the cost, and for the regret of any policy: sizes need no table.

The same bound on sizes, taken age by age, shows whether each choice is clear of round-off. If all are, the
policy is the very one that `sweep` would find.

That policy is stored as a threshold on Eve's age for each of Bob's, which is verified and not assumed. Rank
Eve's ages from 1, starting at the end where action 1 is less attractive. If it is the better one at n ages,
the ranks of those where it is clearly better sum to at most that of the n highest. They reach that sum only
if all n choices are clear and have the highest ranks.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from encsched_gym.arrays import Floats, SmallInts
from encsched_gym.compiling import compiled
from encsched_gym.dynamics.single import ProblemDynamics
from encsched_gym.progress import counted, solving
from encsched_gym.solvers.exact import Shaped
from encsched_gym.solvers.full.sweep import Runs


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


def _grow_sizes(
    actions: _Actions, discount: float, bob_losses: Floats, eve_losses: Floats, sizes: Floats
) -> None:
    """One step back for sizes [receiver, age]: the shaped costs to go under each receiver's worst action."""
    own, bob_miss, eve_miss = np.abs(actions.costs).max(), actions.bob_miss.max(), actions.eve_miss.max()
    bob_extra, eve_extra = actions.bob_extra.max(), actions.eve_extra.max()
    bob_after_hit, eve_after_hit = (1 - bob_miss) * sizes[0, 0], (1 - eve_miss) * sizes[1, 0]
    for age in range(len(bob_losses)):
        sizes[0, age] = (
            own + bob_extra * bob_losses[age] + discount * (bob_after_hit + bob_miss * sizes[0, age + 1])
        )
        sizes[1, age] = eve_extra * eve_losses[age] + discount * (
            eve_after_hit + eve_miss * sizes[1, age + 1]
        )


def _minimise(
    by_bob: Floats,
    by_eve: Floats,
    both_miss: Floats,
    values: Floats,
    errors: Floats,
    rises: bool,
    ends: SmallInts,
) -> bool:
    """Each V(b, e) takes the place of the V(b + 1, e + 1) that it reads, so they end in the last corner.

    The ranks rise with Eve's age if `rises`. `ends` gets the last cells of each row's two runs of one action.
    Returns whether each row is verified, where round-off is errors[0, b] + errors[1, e].
    """
    first_weight, second_weight = both_miss[0], both_miss[1]
    first_eve, second_eve, eve_errors = by_eve[0], by_eve[1], errors[1]
    ages, is_verified = len(first_eve), True
    corner = len(values) - ages
    first_rank, direction = (1, 1) if rises else (ages, -1)
    for b in range(ages):
        first_bob, second_bob, bob_error = by_bob[0, b], by_bob[1, b], errors[0, b]
        row, chosen, ranks = values[corner + b, corner:], 0, 0
        for e in range(len(row)):
            first = first_bob + first_eve[e] + first_weight * row[e]
            second = second_bob + second_eve[e] + second_weight * row[e]
            row[e] = second if second < first else first
            chosen += second < first
            ranks += first_rank + direction * e if first - second > bob_error + eve_errors[e] else 0
        is_verified &= 2 * ranks == chosen * (2 * ages - chosen + 1)
        ends[2 * b] = b * ages + (ages - chosen if rises else chosen) - 1
        ends[2 * b + 1] = (b + 1) * ages - 1
    return is_verified


def _back_up(
    actions: _Actions,
    discount: float,
    slack: float,
    bob_losses: Floats,
    eve_losses: Floats,
    values: Floats,
    sizes: Floats,
    rises: bool,
) -> tuple[SmallInts, bool]:
    """One step of `values` and `sizes`, in place. Returns the runs' ends, and whether they are verified."""
    by_bob, by_eve, both_miss = _separate(actions, discount, bob_losses, eve_losses, values)
    _grow_sizes(actions, discount, bob_losses, eve_losses, sizes)
    errors = 4 * slack * sizes  # that of both actions' values, here and in `sweep`
    ends = np.empty(2 * len(bob_losses), np.int32)
    return ends[:-1], _minimise(by_bob, by_eve, both_miss, values, errors, rises, ends)


@solving()
def solve_plain(shaped: Shaped) -> tuple[float, list[Runs] | None]:
    """The shaped value of the first state, and each step's best actions if they are all verified."""
    dynamics, bob, eve, horizon = shaped.dynamics, shaped.bob, shaped.eve, shaped.horizon
    chances = (dynamics.bob.miss, dynamics.eve.miss, bob.extra_miss, eve.extra_miss)
    actions = _Actions(dynamics.costs, *(table.flatten() for table in chances))
    rises = bool(actions.eve_miss[1] >= actions.eve_miss[0])  # hiding from Eve pays more as her age grows
    alternating = np.tile(np.array([0, 1] if rises else [1, 0], np.int8), horizon)
    values, sizes = np.zeros((horizon + 1, horizon + 1)), np.zeros((2, horizon + 1))
    back_up = partial(
        compiled(_back_up, _separate, _grow_sizes, _minimise, fused=True),
        actions,
        dynamics.discount,
        shaped.slack,
    )
    policy, all_verified = [], True
    for ages, bob_losses, eve_losses in zip(
        counted(range(horizon, 0, -1), horizon), bob.losses[:, 0], eve.losses[:, 0], strict=True
    ):
        ends, is_verified = back_up(bob_losses[:ages], eve_losses[:ages], values, sizes, rises)
        policy.append(Runs((1, 1, 1, ages, ages), ends, alternating[: 2 * ages]))
        all_verified &= is_verified
    return float(values[-1, -1]), policy[::-1] if all_verified else None
