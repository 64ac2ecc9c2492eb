"""One Bellman backup of the full view. The same code runs as plain Python, or compiled when it pays."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from encsched_gym.model.dynamics import Dynamics
from encsched_gym.model.fields import Array
from encsched_gym.solvers.method import MATERIAL


def _backup(
    value: Array,
    size: Array,
    bob_cost: Array,
    eve_cost: Array,
    action_cost: Array,
    price: Array,
    bob_odds: Array,
    eve_odds: Array,
    discount: float,
    forced: int,
    slack: float,
    material: float,
    choice: Array,
    advantage: Array,
    edges: Array,
) -> int:
    levels, bob_states, eve_states, bob_ages, eve_ages = choice.shape
    actions = len(price)
    edge, edge_size = edges[0], edges[1]
    carried, carried_size = edge[actions, 0, 0], edge_size[actions, 0, 0]
    trial, trial_size = edge[actions + 1, 0, 0], edge_size[actions + 1, 0, 0]
    youngest = bob_ages + eve_ages

    # In place: an entry reads only the row of Bob's next age, row 0 (saved in `edge`) and lower levels.
    for level in range(levels - 1, -1, -1):
        for a in range(actions):
            below = max(level - price[a], 0)
            for i in range(bob_states):
                for j in range(eve_states):
                    out, out_size, cost = edge[a, i, j], edge_size[a, i, j], eve_cost[a, j]
                    for e in range(eve_ages):
                        out[e] = action_cost[a] - cost[e]
                        out_size[e] = abs(action_cost[a]) + cost[e]
                    for u in range(bob_states):
                        for v in range(eve_states):
                            both = discount * bob_odds[a, i, 2 * u] * eve_odds[a, j, 2 * v]
                            bob_only = discount * bob_odds[a, i, 2 * u] * eve_odds[a, j, 2 * v + 1]
                            row, row_size = value[below, u, v, 0], size[below, u, v, 0]
                            for e in range(eve_ages):
                                out[e] += both * row[0] + bob_only * row[e + 1]
                                out_size[e] += both * row_size[0] + bob_only * row_size[e + 1]

        for b in range(bob_ages):
            for i in range(bob_states):
                for j in range(eve_states):
                    best, best_size, chosen = (
                        value[level, i, j, b],
                        size[level, i, j, b],
                        choice[level, i, j, b],
                    )
                    first = True
                    for a in range(actions):
                        if price[a] > level or (b == bob_ages - 1 and forced >= 0 and a != forced):
                            continue
                        below = level - price[a]
                        base, base_size = edge[a, i, j], edge_size[a, i, j]
                        shift = shift_size = bob_cost[a, i, b]
                        weight, row, row_size = 0.0, carried, carried_size
                        for u in range(bob_states):
                            for v in range(eve_states):
                                if u + v:  # fold the previous channel state in; the last is added below
                                    for e in range(eve_ages):
                                        carried[e] = base[e] + weight * row[e]
                                        carried_size[e] = base_size[e] + weight * row_size[e]
                                    base, base_size = carried, carried_size
                                missed = discount * bob_odds[a, i, 2 * u + 1]
                                shift += missed * eve_odds[a, j, 2 * v] * value[below, u, v, b + 1, 0]
                                shift_size += missed * eve_odds[a, j, 2 * v] * size[below, u, v, b + 1, 0]
                                weight = missed * eve_odds[a, j, 2 * v + 1]
                                row, row_size = value[below, u, v, b + 1, 1:], size[below, u, v, b + 1, 1:]
                        # Several short loops, because the compiler vectorises each but not their union.
                        q, q_size = (best, best_size) if first else (trial, trial_size)
                        for e in range(eve_ages):
                            q[e] = shift + base[e] + weight * row[e]
                        for e in range(eve_ages):
                            q_size[e] = shift_size + base_size[e] + weight * row_size[e]
                        if advantage.size:
                            for e in range(eve_ages):
                                advantage[a, level, i, j, b, e] = q[e]
                        if first:
                            first = False
                            for e in range(eve_ages):
                                chosen[e] = a
                            continue
                        wins = close = 0
                        for e in range(eve_ages):
                            gain, error = best[e] - q[e], slack * (q_size[e] + best_size[e])
                            wins += gain > error
                            close += abs(gain) <= error
                        if close and b < youngest:
                            for e in range(min(eve_ages, youngest)):
                                error = slack * (q_size[e] + best_size[e])
                                if abs(best[e] - q[e]) <= error and error > material:
                                    youngest = min(youngest, max(b, e))
                        # The wins are usually the oldest ages of Eve's, which can then be copied whole.
                        start, late_wins = eve_ages - wins, 0
                        tail, tail_size = best[start:], best_size[start:]
                        new, new_size, tail_choice = q[start:], q_size[start:], chosen[start:]
                        for e in range(wins):
                            late_wins += tail[e] - new[e] > slack * (new_size[e] + tail_size[e])
                        if late_wins == wins:
                            for e in range(wins):
                                tail[e] = new[e]
                            for e in range(wins):
                                tail_size[e] = new_size[e]
                            for e in range(wins):
                                tail_choice[e] = a
                            continue
                        for e in range(eve_ages):
                            if best[e] - q[e] > slack * (q_size[e] + best_size[e]):
                                best[e], best_size[e], chosen[e] = q[e], q_size[e], a
    return youngest if youngest < bob_ages + eve_ages else -1


@cache
def _compiled() -> Callable[..., int]:
    from encsched_gym.compiling import compiled

    return compiled(_backup, allocates=False)


class Layer:
    """Values [energy left, Bob's channel, Eve's channel, Bob's age, Eve's age], with the `size` of each.

    A value's size is the sum of the magnitudes of all terms in it, which bounds its round-off.
    """

    def __init__(self, value: Array, size: Array) -> None:
        self.value, self.size = value, size

    @classmethod
    def zeros(cls, dynamics: Dynamics, bob_ages: int, eve_ages: int) -> "Layer":
        shape = (dynamics.energy.supply + 1, dynamics.bob.states, dynamics.eve.states, bob_ages, eve_ages)
        return cls(np.zeros(shape), np.zeros(shape))

    def copy(self, ages: int) -> "Layer":
        return Layer(self.value[..., :ages, :ages].copy(), self.size[..., :ages, :ages].copy())

    def back_up(
        self,
        dynamics: Dynamics,
        bob_cost: Array,
        eve_cost: Array,
        slack: float,
        *,
        compile: bool,
        forced: int = -1,
        advantages: bool = False,
    ) -> tuple[Array, Any, int]:
        """Replace the values by those of one step earlier, at the ages that the costs cover.

        The stage cost is bob_cost - eve_cost + the action's; both are [action, channel, age], >= 0.
        `forced` is the only action allowed at Bob's last age. An action displaces a lower one only if it is
        better by more than `slack` times their sizes.

        Returns the best actions, the advantages if asked for, and the least age (the older of the two) at
        which round-off hid a material difference, or -1.
        """
        choice = np.empty(
            (*self.value.shape[:3], bob_cost.shape[2], eve_cost.shape[2]), _index_type(dynamics)
        )
        q = np.zeros((dynamics.actions, *choice.shape) if advantages else (0,) * 6)
        unclear = (_compiled() if compile else _backup)(
            *(self.value, self.size, bob_cost, eve_cost, dynamics.costs, dynamics.energy.price),
            *(dynamics.bob.odds, dynamics.eve.odds, dynamics.problem.discount, forced),
            *(slack, MATERIAL * dynamics.unit, choice, q),
            np.empty((2, dynamics.actions + 2, *choice.shape[1:3], choice.shape[4])),
        )
        if advantages:
            for action, price in enumerate(dynamics.energy.price):
                q[action, :price] = q[0, :price]
            q -= self.value[..., : choice.shape[3], : choice.shape[4]]
            np.maximum(q, 0, out=q)
        return choice, q, unclear


def _index_type(dynamics: Dynamics) -> type:
    return np.int8 if dynamics.actions <= 127 else np.int32
