"""Where a policy goes and what it does there. A score sums over these visits, and a picture groups them."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from encsched_gym.arrays import Floats, Ints
from encsched_gym.dynamics.states import States


@dataclass(frozen=True, eq=False)
class Visits:
    """Weighted pairs of a state and the action that runs in it, all at one step of one member.

    Attributes:
        weights: Probabilities if they were enumerated. A sample's are only proportional to them, on average.
        groups: Of a sample: groups whose errors are uncorrelated. None if they were enumerated.
        member: Whose dynamics the states follow.
        memory: The policy's, once it has chosen, where the estimator knows it.
        episodes: The episode of each row, where rows are whole episodes of their own.
        controls: [variate, row]: control variates, whose weighted sums have the mean 0.
    """

    step: int
    states: States
    actions: Ints
    weights: Floats
    groups: Ints | None = None
    member: int = 0
    memory: Floats = field(default_factory=lambda: np.empty(0))
    episodes: Ints | None = None
    controls: Floats | None = None

    def sum(self, values: Floats | float, groups: int = 1) -> Floats:
        """[group]: the weighted sum of a value in each row."""
        if self.groups is None:
            return (self.weights * values).sum(keepdims=True)  # a dot product would wake BLAS's threads
        return np.bincount(self.groups, self.weights * values, groups).astype(float, copy=False)

    def counts(self, actions: int, groups: int = 1) -> Floats:
        """[action, group]: the weighted number of times that each action runs, over all sensors."""
        by_sensor = self.actions.reshape(len(self.weights), -1).T
        places = by_sensor if self.groups is None else by_sensor * groups + self.groups
        weights = np.concatenate([self.weights] * len(by_sensor))
        return np.bincount(places.ravel(), weights, actions * groups).reshape(actions, groups).astype(float)


class Estimator(Protocol):
    """A way to find a policy's visits: enumeration, splitting, importance sampling or real rollouts.

    A step of a member may come in several parts.
    """

    @property
    def steps(self) -> int: ...

    @property
    def groups(self) -> int:
        """How many there are; 1 for an enumeration."""

    @property
    def shares(self) -> Floats:
        """[member]: how much its visits count among all."""

    def __iter__(self) -> Iterator[Visits]: ...


class Optimum(Protocol):
    """What regret is measured to: the optimum, or a bound on it."""

    @property
    def cost(self) -> float: ...

    def regrets(self, visits: Visits) -> Floats | None:
        """[row]: under any policy, their discounted sum is that policy's cost minus `cost`.

        None if there are no such terms, and regret can only be a difference of costs.
        """
