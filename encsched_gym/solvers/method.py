"""What every solver of a single problem provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from encsched_gym.arrays import Array, Floats, Ints
from encsched_gym.dynamics.single import ProblemDynamics
from encsched_gym.dynamics.states import States
from encsched_gym.errors import LimitError
from encsched_gym.estimation.visits import Visits
from encsched_gym.solvers.bounds import Bounds

if TYPE_CHECKING:
    from encsched_gym.solvers.thresholds.tables import Thresholds


class Method(ABC):
    """What one solution method, such as backward induction, has found for a single problem.

    Its functions take states that are all at `step`. `SolvedProblem` answers the same from observations.
    """

    name: ClassVar[str]
    enumerated: ClassVar[bool] = False
    """Whether every state was solved, so that `advantages` are those of the true optimum."""

    def __init__(self, dynamics: ProblemDynamics, bounds: Bounds) -> None:
        self.dynamics, self.bounds = dynamics, bounds

    @abstractmethod
    def decide(self, step: int, states: States) -> Ints:
        """[copy]: the best action."""

    @abstractmethod
    def values(self, step: int, states: States) -> Floats:
        """[copy]: V, the cost to go."""

    @abstractmethod
    def advantages(self, step: int, states: States) -> Floats:
        """[copy, action]: Q - V."""

    def regret_terms(self, step: int, states: States) -> Floats:
        """[copy, action]: under any policy, their weighted sum is that policy's cost minus `bounds.cost`."""
        return self.advantages(step, states)

    @property
    def cost(self) -> float:
        return self.bounds.cost

    def regrets(self, visits: Visits) -> Floats:
        """[row]: the term of the action that runs."""
        return self.regret_terms(visits.step, visits.states)[np.arange(len(visits.actions)), visits.actions]

    def complete(self, step: int, states: States) -> States:
        """Add what this method needs to states that were read from observations."""
        return states

    def forget(self) -> None:  # noqa: B027 - most have nothing to forget
        """Free whatever tables can be computed again."""

    def decide_as_tabulated(self, step: int, states: States) -> Ints:
        """`decide`, from the tables behind `thresholds` alone. An older age counts as their oldest."""
        return self.decide(step, states)

    def thresholds(self) -> "Thresholds":
        raise LimitError(
            "threshold tables need every belief enumerated, which this horizon does not allow; "
            "query solution.policy or solution.q_values at the beliefs of interest"
        )


def look_ahead(
    dynamics: ProblemDynamics,
    states: States,
    stage: Callable[[Ints], Floats],
    value: Callable[[States], Floats] | None,
) -> Floats:
    """[copy, action]: the stage cost plus the discounted expected `value` of the next state."""
    result = np.empty((len(states), dynamics.actions))
    for action in range(dynamics.actions):
        actions = dynamics.afford(states, np.full(len(states), action))
        result[:, action] = stage(actions)
        if value is not None:
            source, bob_event, eve_event, probabilities = dynamics.successors(states, actions)
            after = dynamics.advance(states.take(source), actions[source], bob_event, eve_event)
            result[:, action] += dynamics.problem.discount * np.bincount(
                source, probabilities * value(after), len(states)
            )
    return result


def by_step(states: States, question: Callable[[int, States], Array]) -> Array:
    """Ask about the states of each step together, and give the answers in the states' order."""
    if (states.step == states.step[0]).all():
        return question(int(states.step[0]), states)
    groups = [np.flatnonzero(states.step == step) for step in np.unique(states.step)]
    answers = np.concatenate([question(int(states.step[rows[0]]), states.take(rows)) for rows in groups])
    return answers[np.argsort(np.concatenate(groups))]


def one_or_many(question: Callable[[Array], Array], observation: ArrayLike) -> Array:
    """One answer for one observation, or a row of answers for each of many."""
    given = np.asarray(observation)
    return question(given[None])[0] if given.ndim == 1 else question(given)
