"""The belief view's optimum as a policy for a view that shows no belief."""

from dataclasses import replace

import numpy as np

from encsched_gym.model.arrays import Array, Floats, Ints
from encsched_gym.model.dynamics import Dynamics
from encsched_gym.model.policies import MemoryPolicy
from encsched_gym.solvers.method import Method, by_step


def remembering_policy(method: Method, shown: Dynamics) -> MemoryPolicy:
    """For the hidden or the full view. It rebuilds what it needs of the belief from past actions.

    Its memory is the last action (-1 at first), then what it knew before that action: the history if the
    method is enumerated, or else Eve's moments.
    """
    dynamics, shows_last_action = method.dynamics, "last_action" in shown.view.columns
    blank = np.zeros((1, 1)) if method.enumerated else dynamics.eve_moments.start(1)

    def act(observations: Array, memory: Floats) -> tuple[Ints, Floats]:
        states = shown.view.read(observations)
        has_begun = memory[:, 0] >= 0 if dynamics.horizon is None else states.step > 0
        last = states.last_action if shows_last_action else memory[:, 0].astype(np.intp)
        before = memory[:, 1:].reshape(len(memory), *blank.shape[1:])
        known: Array
        if method.enumerated:
            known = (before[:, 0].astype(np.intp) * dynamics.kinds + dynamics.kind[last]) * has_begun
            states = replace(states, history=known)
        else:
            known = dynamics.update_eve(before, last) * has_begun[:, None, None]
            states = replace(states, eve_moments=known)
        actions = by_step(states, method.decide)
        remembered = np.zeros(len(actions)) if shows_last_action else actions
        return actions, np.column_stack([remembered, known.reshape(len(known), -1)]).astype(float)

    return MemoryPolicy(act, np.append(-1.0, blank), batched=True)
