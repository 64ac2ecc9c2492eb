"""What each way of finding a policy's values gives for one problem."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from encsched_gym.arrays import Float32s, Floats
from encsched_gym.dynamics.single import ProblemDynamics
from encsched_gym.dynamics.states import States
from encsched_gym.policies.actor import Actor

_AT_ONCE = 100_000


class Reached(NamedTuple):
    """A row for each of some states that the policy reaches."""

    observations: Float32s
    probabilities: Floats
    occupancy: Floats
    q_values: Floats


class ValueTable(Protocol):
    def look_up(self, states: States) -> tuple[Floats, Floats]:
        """Q and the policy's probabilities [copy, action], for states that were read from observations."""

    def reached(self) -> Iterator[Reached]: ...


def ask(actor: Actor, dynamics: ProblemDynamics, states: States) -> Floats:
    """[copy, action]. Such memory as the actor has only tells whether an episode starts."""
    answers = []
    for first in range(0, len(states), _AT_ONCE):
        part = (
            states
            if len(states) <= _AT_ONCE
            else states.take(np.arange(first, min(first + _AT_ONCE, len(states))))
        )
        memory = actor.start(len(part)) * (part.step == 0)[:, None]
        answers.append(actor.act(dynamics.view.observe(part), dynamics.masks(part), memory)[0])
    return np.concatenate(answers)


def unreachable(what: str) -> ValueError:
    return ValueError(f"no policy can reach {what}, so it has no value")
