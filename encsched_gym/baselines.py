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
from encsched_gym.solvers.histories import recover_moments

__all__ = ["always", "myopic", "never", "optimal", "periodic", "random", "threshold"]


def _plain_and_encrypt(model: Dynamics) -> tuple[int, int]:
    return int(model.bob.factors.argmax()), model.actions - 1 - int(model.eve.factors[::-1].argmin())


def _constant(answer: Any) -> BatchedPolicy:
    return BatchedPolicy(lambda observations: np.repeat([answer], len(observations), axis=0))


def never(env: Any, *, view: str | None = None) -> BatchedPolicy:
    """Always send plain."""
    return _constant(_plain_and_encrypt(dynamics_of(env, view))[0])


def always(env: Any, action: str | None = None, *, view: str | None = None) -> BatchedPolicy:
    """Always encrypt, or always take the action of that name."""
    model = dynamics_of(env, view)
    names = [mode.name for mode in model.problem.actions]
    if action is not None and action not in names:
        raise unknown("action", action, names)
    return _constant(_plain_and_encrypt(model)[1] if action is None else names.index(action))


def random(env: Any, *, view: str | None = None) -> BatchedPolicy:
    """Give every action the same probability."""
    actions = dynamics_of(env, view).actions
    return _constant(np.full(actions, 1 / actions))


def periodic(env: Any, period: int = 2, *, view: str | None = None) -> BatchedPolicy | MemoryPolicy:
    """Encrypt at steps 0, period, 2 * period and so on."""
    model, period = dynamics_of(env, view), whole("period", period, low=1)
    plain, encrypt = _plain_and_encrypt(model)
    if model.horizon is None:
        return MemoryPolicy(
            lambda _, n: (np.where(n == 0, encrypt, plain), (n + 1) % period), 0, batched=True
        )
    return BatchedPolicy(lambda seen: np.where(seen[:, model.columns["step"]] % period == 0, encrypt, plain))


def threshold(env: Any, bob_age: int = 2, *, view: str | None = None) -> BatchedPolicy:
    """Encrypt while Bob's age is below `bob_age`."""
    model, bob_age = dynamics_of(env, view), whole("bob_age", bob_age)
    if not model.sees_bob:
        raise ValueError("a threshold on Bob's age needs a view that shows it, and the blind view does not")
    plain, encrypt = _plain_and_encrypt(model)
    return BatchedPolicy(lambda seen: np.where(seen[:, model.columns["bob_age"]] < bob_age, encrypt, plain))


def _cheapest(model: Dynamics, states: States) -> Array:
    actions = [np.full(len(states), action) for action in range(model.actions)]
    bob, eve = np.array([model.errors(states, action) for action in actions]).transpose(1, 2, 0)
    costs = model.stage_cost(bob - bob[:, :1], eve - eve[:, :1], model.costs)
    return np.where(model.masks(states), costs, np.inf).argmin(axis=1)


def myopic(env: Any, *, view: str | None = None) -> BatchedPolicy | MemoryPolicy:
    """Minimise the expected cost of the current step alone."""
    model = dynamics_of(env, view)
    if model.view == "full":
        return BatchedPolicy(lambda observations: _cheapest(model, model.read(observations)))
    if model.view == "belief":
        by_age = model.eve_moments.by_age(model.belief_ages - 1)

        def from_belief(observations: Array) -> Array:
            states = model.read(observations)
            steps = int(states.step.max()) if model.horizon else model.belief_ages - 1
            states.eve_moments = recover_moments(model, states.belief, by_age, steps)
            return _cheapest(model, states)

        return BatchedPolicy(from_belief)

    unseen = {"eve_moments": model.eve_moments} | (
        {} if model.sees_bob else {"bob_moments": model.bob_moments}
    )
    sizes = [moments.start(1).size for moments in unseen.values()]

    def from_memory(observations: Array, memory: Array) -> tuple[Array, Array]:
        states = model.read(observations)
        if model.horizon:
            memory = memory * (states.step > 0)[:, None]
        for (name, moments), part in zip(unseen.items(), np.split(memory, sizes[:1], axis=1), strict=False):
            setattr(states, name, part.reshape(len(part), moments.link.states, moments.size))
        actions = _cheapest(model, states)
        after = [moments.update(getattr(states, name), actions) for name, moments in unseen.items()]
        return actions, np.hstack(
            [part.reshape(len(part), size) for part, size in zip(after, sizes, strict=True)]
        )

    return MemoryPolicy(from_memory, np.zeros(sum(sizes)), batched=True)


def optimal(env: Any, *, view: str | None = None) -> BatchedPolicy | MemoryPolicy:
    """The policy of `solve` for the env's view."""
    model = dynamics_of(env, view)
    return shared_solution(model.problem, model.view).policy
