"""Notice when much of a network's sampled error comes from ages that were hardly met.

Rollouts force the packets, but not a policy's own coin. If that coin can starve an unstable sensor, each
older age is rarer and yet adds as much to the error, and those beyond the sample's oldest are missing from
it.
"""

from collections.abc import Iterator

import numpy as np

from encsched_gym.dynamics.network import NetworkDynamics
from encsched_gym.estimation.totals import RECEIVERS, heavy_tail, step_weights
from encsched_gym.estimation.visits import Estimator, Visits

_FEW_VISITS, _LARGEST_SHARE = 10, 0.08


class RareAges:
    """An `Estimator` that passes on another's visits. Afterwards it can say whom to warn of."""

    def __init__(self, dynamics: NetworkDynamics, inner: Estimator) -> None:
        self._dynamics, self._inner = dynamics, inner
        self.steps, self.groups, self.shares = inner.steps, inner.groups, inner.shares
        self._mass, self._squares, self._errors = np.zeros((3, 2, len(dynamics.sensors), inner.steps))
        """[receiver, sensor, age]: sums of the weights, of their squares, and of the weighted errors."""

    def __iter__(self) -> Iterator[Visits]:
        dynamics, weights = self._dynamics, step_weights(self._dynamics, self.steps)
        for visits in self._inner:
            states, shares = visits.states, weights[visits.step] * visits.weights[:, None]
            errors = dynamics.errors(states, visits.actions)
            for r, ages in enumerate((states.bob_age, states.eve_age)):
                np.add.at(self._mass[r], (dynamics.each, ages), shares)
                np.add.at(self._squares[r], (dynamics.each, ages), shares**2)
                np.add.at(self._errors[r], (dynamics.each, ages), shares * errors[r])
            yield visits

    def warnings(self) -> tuple[str, ...]:
        is_rare = self._mass**2 < _FEW_VISITS * self._squares  # by the effective number of visits
        rare = (self._errors * is_rare).sum(axis=(1, 2))
        is_heavy = rare > _LARGEST_SHARE * self._errors.sum(axis=(1, 2))
        return tuple(
            heavy_tail(receiver) for receiver, heavy in zip(RECEIVERS, is_heavy, strict=True) if heavy
        )
