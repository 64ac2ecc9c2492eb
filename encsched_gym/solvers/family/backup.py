"""One Bellman backup over tables [node, energy left, Bob's channel, Eve's channel, Bob's age, Eve's age]."""

from collections.abc import Callable, Iterable

import numpy as np

from encsched_gym.arrays import Floats, Ints
from encsched_gym.dynamics.single import ProblemDynamics
from encsched_gym.dynamics.states import States

Move = tuple[int, int]
"""One receiver's last channel state, and its event."""
Transition = Callable[[int, Move, Move], tuple[Floats, Ints | slice]]
"""From an action, Bob's move and Eve's: the chance of both at each node, and the next nodes."""


def table_shape(dynamics: ProblemDynamics, nodes: int, step: int) -> tuple[int, ...]:
    return nodes, dynamics.energy.supply + 1, dynamics.bob.states, dynamics.eve.states, step + 1, step + 1


def cells_of(states: States) -> tuple[Ints, ...]:
    """The index of states whose `node` is their node."""
    return states.node, states.left, states.bob_channel, states.eve_channel, states.bob_age, states.eve_age


def stage_table(bob: Floats, eve: Floats, own: Floats) -> Floats:
    """[action, ...]: the sum of Bob's and Eve's terms [node, action, channel, age] and the action's own."""
    bob, eve = bob.swapaxes(0, 1), eve.swapaxes(0, 1) + own[:, None, None, None]
    return bob[:, :, None, :, None, :, None] + eve[:, :, None, None, :, None, :]


def _next_ages(event: int) -> slice:
    """After a miss each age is one more, and after a hit all are 0."""
    return slice(1, None) if event % 2 else slice(0, 1)


def action_value(
    dynamics: ProblemDynamics, action: int, stage: Floats, later: Floats | None, transition: Transition
) -> Floats:
    """stage[action] + discount * E later. Where the action cannot be afforded, it is that of action 0.

    `dynamics` is any member's, and `later` is None at the last step.
    """
    price, (_, nodes, *_, ages) = dynamics.energy.price[action], stage.shape
    result = np.broadcast_to(stage[action], table_shape(dynamics, nodes, ages - 1)).copy()
    levels = result.shape[1]
    if later is not None and price < levels:
        for bob in np.ndindex(dynamics.bob.probabilities.shape[1:]):
            for eve in np.ndindex(dynamics.eve.probabilities.shape[1:]):
                probabilities, children = transition(action, (bob[0], bob[1]), (eve[0], eve[1]))
                after = later[
                    :, : levels - price, bob[1] // 2, eve[1] // 2, _next_ages(bob[1]), _next_ages(eve[1])
                ]
                weight = dynamics.problem.discount * probabilities[:, None, None, None]
                result[:, price:, bob[0], eve[0]] += weight * after[children]
    if price:
        result[:, :price] = action_value(dynamics, 0, stage, later, transition)[:, :price]
    return result


def action_values(
    dynamics: ProblemDynamics, stage: Floats, later: Floats | None, transition: Transition
) -> Iterable[Floats]:
    return (action_value(dynamics, action, stage, later, transition) for action in range(dynamics.actions))
