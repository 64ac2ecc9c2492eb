"""The part of an endless solution that does not depend on the view."""

from abc import abstractmethod
from dataclasses import replace

import numpy as np

from encsched_gym.model.dynamics import States
from encsched_gym.model.fields import Array
from encsched_gym.solvers.method import Method, look_ahead


class Endless(Method):
    """Values are discounted totals, or without a discount relative to the first state."""

    @abstractmethod
    def _relative(self, states: States) -> Array:
        """Values up to a constant."""

    def values(self, step: int, states: States) -> Array:
        first, odds = self.model.starts()
        origin = self.cost if self.model.problem.discount < 1 else 0.0
        return self._relative(states) - odds @ self._relative(first) + origin

    def advantages(self, step: int, states: States) -> Array:
        model, discount = self.model, self.model.problem.discount
        first, odds = model.starts()
        drift = self.cost if discount == 1 else (1 - discount) * (self.cost - odds @ self._relative(first))
        states = replace(states, belief=None)

        def stage(actions: Array) -> Array:
            return model.stage_cost(*model.errors(states, actions), model.costs[actions])

        return (
            look_ahead(model, states, stage, self._relative) - (self._relative(states) + drift)[:, np.newaxis]
        )
