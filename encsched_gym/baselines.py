"""Simple policies to compare with. They read raw observations.

Each function takes an env id, an env, or a problem with `view=`. Where a problem lists its own actions,
"plain" means the one that is best for Bob and "encrypt" the one that is worst for Eve.
"""

from typing import Any

import numpy as np

from encsched_gym.errors import unknown
from encsched_gym.model.dynamics import Dynamics, States
from encsched_gym.model.fields import Array, whole
from encsched_gym.model.policies import BatchedPolicy, MemoryPolicy
from encsched_gym.policies.wrapped.stack import dynamics_of
from encsched_gym.solvers import shared_solution
from encsched_gym.solvers.belief.histories import recover_moments

__all__ = ["always", "myopic", "never", "optimal", "periodic", "random", "threshold"]


def _plain_and_encrypt(dynamics: Dynamics) -> tuple[int, int]:
    return int(dynamics.bob.factors.argmax()), dynamics.actions - 1 - int(dynamics.eve.factors[::-1].argmin())


def _constant(answer: Any) -> BatchedPolicy:
    return BatchedPolicy(lambda observations: np.repeat([answer], len(observations), axis=0))


def never(env: Any, *, view: str | None = None) -> BatchedPolicy:
    """Always send plain."""
    return _constant(_plain_and_encrypt(dynamics_of(env, view))[0])


def always(env: Any, action: str | None = None, *, view: str | None = None) -> BatchedPolicy:
    """Always encrypt, or always take the action of that name."""
    dynamics = dynamics_of(env, view)
    names = [mode.name for mode in dynamics.problem.actions]
    if action is not None and action not in names:
        raise unknown("action", action, names)
    return _constant(_plain_and_encrypt(dynamics)[1] if action is None else names.index(action))


def random(env: Any, *, view: str | None = None) -> BatchedPolicy:
    """Give every action the same probability."""
    actions = dynamics_of(env, view).actions
    return _constant(np.full(actions, 1 / actions))


def periodic(env: Any, period: int = 2, *, view: str | None = None) -> BatchedPolicy | MemoryPolicy:
    """Encrypt at steps 0, period, 2 * period and so on."""
    dynamics, period = dynamics_of(env, view), whole("period", period, low=1)
    plain, encrypt = _plain_and_encrypt(dynamics)
    if dynamics.horizon is None:
        return MemoryPolicy(
            lambda _, n: (np.where(n == 0, encrypt, plain), (n + 1) % period), 0, batched=True
        )
    return BatchedPolicy(
        lambda seen: np.where(seen[:, dynamics.columns["step"]] % period == 0, encrypt, plain)
    )


def threshold(env: Any, bob_age: int = 2, *, view: str | None = None) -> BatchedPolicy:
    """Encrypt while Bob's age is below `bob_age`."""
    dynamics, bob_age = dynamics_of(env, view), whole("bob_age", bob_age)
    if not dynamics.sees_bob:
        raise ValueError("a threshold on Bob's age needs a view that shows it, and the blind view does not")
    plain, encrypt = _plain_and_encrypt(dynamics)
    return BatchedPolicy(
        lambda seen: np.where(seen[:, dynamics.columns["bob_age"]] < bob_age, encrypt, plain)
    )


def _cheapest(dynamics: Dynamics, states: States) -> Array:
    actions = [np.full(len(states), action) for action in range(dynamics.actions)]
    bob, eve = np.array([dynamics.errors(states, action) for action in actions]).transpose(1, 2, 0)
    costs = dynamics.stage_cost(bob - bob[:, :1], eve - eve[:, :1], dynamics.costs)
    return np.where(dynamics.masks(states), costs, np.inf).argmin(axis=1)


def myopic(env: Any, *, view: str | None = None) -> BatchedPolicy | MemoryPolicy:
    """Minimise the expected cost of the current step alone."""
    dynamics = dynamics_of(env, view)
    if dynamics.view == "full":
        return BatchedPolicy(lambda observations: _cheapest(dynamics, dynamics.read(observations)))
    if dynamics.view == "belief":
        by_age = dynamics.eve_moments.by_age(dynamics.belief_ages - 1)

        def from_belief(observations: Array) -> Array:
            states = dynamics.read(observations)
            steps = int(states.step.max()) if dynamics.horizon else dynamics.belief_ages - 1
            states.eve_moments = recover_moments(dynamics, states.belief, by_age, steps)
            return _cheapest(dynamics, states)

        return BatchedPolicy(from_belief)

    unseen = {"eve_moments": dynamics.eve_moments} | (
        {} if dynamics.sees_bob else {"bob_moments": dynamics.bob_moments}
    )
    sizes = [moments.start(1).size for moments in unseen.values()]

    def from_memory(observations: Array, memory: Array) -> tuple[Array, Array]:
        states = dynamics.read(observations)
        if dynamics.horizon:
            memory = memory * (states.step > 0)[:, None]
        for (name, moments), part in zip(unseen.items(), np.split(memory, sizes[:1], axis=1), strict=False):
            setattr(states, name, part.reshape(len(part), moments.link.states, moments.size))
        actions = _cheapest(dynamics, states)
        after = [moments.update(getattr(states, name), actions) for name, moments in unseen.items()]
        return actions, np.hstack(
            [part.reshape(len(part), size) for part, size in zip(after, sizes, strict=True)]
        )

    return MemoryPolicy(from_memory, np.zeros(sum(sizes)), batched=True)


def optimal(env: Any, *, view: str | None = None) -> BatchedPolicy | MemoryPolicy:
    """The policy of `solve` for the env's view."""
    dynamics = dynamics_of(env, view)
    return shared_solution(dynamics.problem, dynamics.view).policy
