"""One policy without memory that has the figures of a mixture of policies.

Let d_i be the occupancy of policy i, and w_i its weight. In state s, follow policy i with a chance that is
proportional to w_i d_i(s). The occupancy of that is the mixture's (Derman and Strauch, "A Note on Memoryless
Rules for Controlling Sequential Control Processes"). It needs an observation that is a state, and for a
long-run mean that the policies share a recurrent state. So the caller checks the figures.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from encsched_gym.arrays import Array, Floats, Ints
from encsched_gym.constraints.pricing import Optimum
from encsched_gym.dynamics.single import ProblemDynamics
from encsched_gym.dynamics.states import States
from encsched_gym.evaluation.exact.forward import MAX_STATES, Enumeration
from encsched_gym.policy_types import BatchedPolicy
from encsched_gym.solvers.belief.histories import recover_history
from encsched_gym.solvers.method import by_step

Key = tuple[int, ...]


class MarkovPolicy(BatchedPolicy):
    """It keeps occupancies only for the states in which the policies disagree, and those are few.

    In a state without occupancy any choice will do. It is then the mean one over Eve's ages, if there is any.
    """

    def __init__(self, dynamics: ProblemDynamics, optima: Sequence[Optimum], weights: Floats) -> None:
        super().__init__(self._act)
        self._dynamics, self._policies = dynamics, [optimum.policy() for optimum in optima]
        self._heaviest = np.eye(len(weights))[weights.argmax()]
        self._caps = [np.iinfo(np.intp).max] * 2
        shares: dict[Key, Floats] = defaultdict(lambda: np.zeros(len(weights)))
        for index, states, occupancy in self._occupancies(optima) if len(optima) > 1 else ():
            observations = dynamics.view.observe(states)
            is_disputed = np.ptp(self._actions(observations), axis=1) > 0
            for key, share in zip(self._keys(observations[is_disputed]), occupancy[is_disputed], strict=True):
                for known in (key, key[:-1]):
                    shares[known][index] += weights[index] * share
        self._shares = {key: each / each.sum() for key, each in shares.items() if each.any()}

    def _occupancies(self, optima: Sequence[Optimum]) -> Iterator[tuple[int, States, Floats]]:
        """Each policy's number, with some of its states and their occupancy."""
        dynamics, actors = self._dynamics, [optimum.actor() for optimum in optima]
        if dynamics.horizon is not None:
            for index, actor in enumerate(actors):
                for visits in Enumeration(dynamics, actor, dynamics.horizon, MAX_STATES):
                    yield index, visits.states, visits.weights
            return
        from encsched_gym.evaluation.exact.stationary import capped_occupancies  # SciPy's solvers load slowly

        self._caps, found = capped_occupancies(dynamics, actors, MAX_STATES)
        for index, (states, occupancy) in enumerate(found):
            yield index, states, occupancy

    def _actions(self, observations: Array) -> Ints:
        """[copy, policy]"""
        return np.column_stack([policy.function(observations) for policy in self._policies])

    def _keys(self, observations: Array) -> list[Key]:
        """A belief is named by its history, which round-off cannot change. Eve's age is last."""
        if not len(observations):
            return []
        dynamics, states = self._dynamics, self._dynamics.view.read(observations)
        history = states.node
        if dynamics.view.belief_ages:
            history = by_step(states, lambda step, own: recover_history(dynamics, own.belief[:, 0], step))
        ages = states.bob_age.clip(max=self._caps[0]), states.eve_age.clip(max=self._caps[1])
        columns = states.step, states.left, states.bob_channel, states.eve_channel, history, *ages
        return list(map(tuple, np.column_stack(columns).tolist()))

    def _act(self, observations: Array) -> Floats:
        observations = np.asarray(observations)
        actions = self._actions(observations)
        certain = np.eye(self._dynamics.actions)
        probabilities, disputed = certain[actions[:, 0]], np.flatnonzero(np.ptp(actions, axis=1))
        for row, key in zip(disputed, self._keys(observations[disputed]), strict=True):
            shares = self._shares.get(key, self._shares.get(key[:-1], self._heaviest))
            probabilities[row] = shares @ certain[actions[row]]
        return probabilities
