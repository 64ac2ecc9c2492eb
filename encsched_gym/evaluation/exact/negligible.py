"""States of the full view that need not be put to the policy, because they cannot change any figure.

From a state, no policy gives a receiver more error to go than the action that is always worst for it. Let B
be the sum of those two errors and of the dearest action's costs. Then the state adds at most its probability
times B to either error and to the cost, and twice that to the regret. States are dropped every few steps, and
only while those products sum to less than the round-off in those steps' least possible errors, t[0] each.
"""

from functools import cached_property

import numpy as np

from encsched_gym.arrays import Bools, Floats
from encsched_gym.dynamics.link import Link
from encsched_gym.dynamics.single import ProblemDynamics
from encsched_gym.dynamics.states import States
from encsched_gym.solvers.bounds import EPSILON

_WORTH_TRYING = 1000
_EVERY, _OCTAVES = 6, 64


def _worst_errors_to_go(dynamics: ProblemDynamics, link: Link) -> list[Floats]:
    """By step: [channel, age up to the step]. It is not discounted, which only makes it larger."""
    errors, worst = dynamics.tables().by_age, link.factors.argmin()
    tables = [np.zeros((link.states, len(errors)))]
    for ages in range(len(errors) - 1, 0, -1):
        after = errors[: ages + 1] + tables[-1]
        tables.append(link.hit[worst] @ after[:, :1] + link.miss[worst] @ after[:, 1:])
    return tables[::-1]


class Negligible:
    def __init__(self, dynamics: ProblemDynamics) -> None:
        self._dynamics = dynamics

    @cached_property
    def _worst(self) -> list[list[Floats]]:
        return [
            _worst_errors_to_go(self._dynamics, link) for link in (self._dynamics.bob, self._dynamics.eve)
        ]

    def those_that_matter(self, step: int, states: States, weights: Floats) -> Bools | None:
        """None if all are to be kept."""
        dynamics = self._dynamics
        if not dynamics.sees_eve or dynamics.horizon is None or len(states) < _WORTH_TRYING or step % _EVERY:
            return None
        bob, eve = (tables[step] for tables in self._worst)
        least_error = dynamics.tables().by_age[0]
        # The least error per step stands in for a count of actions, so that those are exact to round-off too.
        others = (dynamics.horizon - step) * (np.abs(dynamics.costs).max() + least_error)
        most = bob[states.bob_channel, states.bob_age] + eve[states.eve_channel, states.eve_age] + others
        # Sort the products into octaves, and drop the lowest of those for as long as their sum allows.
        products = 2 * weights * most / (_EVERY * EPSILON * least_error)
        octaves = np.frexp(products)[1].clip(-_OCTAVES, 1) + _OCTAVES
        matters = octaves >= np.searchsorted(np.cumsum(np.bincount(octaves, products)), 1.0)
        return None if matters.all() else matters
