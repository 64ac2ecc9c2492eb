"""The public face of a solved problem."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from encsched_gym.model.dynamics import Dynamics, States
from encsched_gym.model.fields import Array
from encsched_gym.model.policies import BatchedPolicy, MemoryPolicy
from encsched_gym.solvers.method import Method
from encsched_gym.solvers.thresholds.tables import Thresholds


class Solution:
    """The optimum of a problem under a view. `solve` makes one.

    Attributes:
        cost: The optimal cost. After a bounded solve it is the upper bound, which `policy` achieves.
        lower_bound, upper_bound: The optimum lies between them. They equal `cost` if `exact`.
        converged: False if a bounded solve stopped before its tolerance.
        notes: Whatever limits the accuracy, in words.
    """

    def __init__(self, dynamics: Dynamics, method: Method) -> None:
        self._dynamics, self._method = dynamics, method
        self.problem, self.view, self.method = dynamics.problem, dynamics.view, method.name
        self.cost, self.lower_bound, self.upper_bound = map(float, (method.cost, method.lower, method.upper))
        self.exact = method.enumerated and not method.notes
        self.converged, self.notes = method.converged, method.notes

    @cached_property
    def policy(self) -> BatchedPolicy | MemoryPolicy:
        """Maps an observation to the best action. Of equally good ones it takes the lowest.

        In the hidden view it has memory, so call it on an episode's observations in order.
        """
        if self.view == "hidden":
            return remembering_policy(self._method, self._dynamics)
        return BatchedPolicy(lambda observations: self._ask(self._method.decide, observations))

    def value(self, observation: Any) -> Any:
        """The optimal cost to go from one observation, or from each row of many."""
        return self._ask(self._method.values, observation)

    def q_values(self, observation: Any) -> Array:
        """The cost to go of taking each action and acting optimally afterwards."""
        return np.asarray(self.value(observation))[..., None] + self.advantages(observation)

    def advantages(self, observation: Any) -> Array:
        """`q_values` minus `value`, which stays accurate where those two are huge."""
        return self._ask(self._method.advantages, observation)

    @cached_property
    def thresholds(self) -> Thresholds:
        """The policy as threshold tables, verified against the dynamic programme."""
        return self._method.thresholds()

    def to_dict(self) -> dict[str, Any]:
        keys = ("view", "method", "cost", "lower_bound", "upper_bound", "exact", "converged", "notes")
        return {key: getattr(self, key) for key in keys}

    def __repr__(self) -> str:
        return f"Solution({', '.join(f'{key}={value!r}' for key, value in self.to_dict().items())})"

    def _ask(self, question: Callable[[int, States], Array], observation: Any) -> Any:
        values = np.asarray(observation)
        if self.view == "hidden" and values.shape[-1:] == (len(self._dynamics.names),) != (
            len(self._method.dynamics.names),
        ):
            raise ValueError("a hidden observation does not determine a value; pass a belief observation")
        states = self._method.dynamics.read(values[None] if values.ndim == 1 else values)
        answers = _by_step(states, lambda step, part: question(step, self._method.complete(step, part)))
        return answers[0] if values.ndim == 1 else answers


def _by_step(states: States, question: Callable[[int, States], Array]) -> Array:
    if (states.step == states.step[0]).all():
        return question(int(states.step[0]), states)
    groups = [np.flatnonzero(states.step == step) for step in np.unique(states.step)]
    answers = np.concatenate([question(int(states.step[rows[0]]), states.take(rows)) for rows in groups])
    return answers[np.argsort(np.concatenate(groups))]


def remembering_policy(method: Method, shown: Dynamics) -> MemoryPolicy:
    """A belief optimum for the hidden or the full view, which rebuilds the belief from past actions.

    Its memory is the last action (-1 at first), then the history if enumerated, or else Eve's moments.
    """
    dynamics = method.dynamics
    blank = np.zeros((1, 1)) if method.enumerated else dynamics.eve_moments.start(1)

    def act(observations: Array, memory: Array) -> tuple[Array, Array]:
        seen = shown.read(observations)
        fresh = memory[:, 0] < 0 if dynamics.horizon is None else seen.step == 0
        last = memory[:, 0].astype(np.intp) if seen.last_action is None else seen.last_action
        states = States(seen.step, seen.bob_age, seen.bob_channel, left=seen.left)
        if method.enumerated:
            known = states.history = (
                memory[:, 1].astype(np.intp) * dynamics.kinds + dynamics.kind[last]
            ) * ~fresh
        else:
            moments = dynamics.update_eve(memory[:, 1:].reshape(len(memory), *blank.shape[1:]), last)
            known = states.eve_moments = moments * ~fresh[:, None, None]
        actions = _by_step(states, method.decide)
        own = actions if seen.last_action is None else np.zeros(len(actions))
        return actions, np.column_stack([own, known.reshape(len(known), -1)]).astype(float)

    return MemoryPolicy(act, np.append(-1.0, blank), batched=True)
