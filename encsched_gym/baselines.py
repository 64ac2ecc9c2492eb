"""Simple policies to compare with. They read raw observations.

Where a problem lists its own actions, "plain" means the one that is best for Bob and "encrypt" the one that
is worst for Eve, in a family on average.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from encsched_gym.arrays import Array, Ints
from encsched_gym.dynamics.family import FamilyDynamics
from encsched_gym.dynamics.family_observations import FamilyView
from encsched_gym.dynamics.network import NetworkDynamics
from encsched_gym.dynamics.protocol import Dynamics, single
from encsched_gym.dynamics.single import ProblemDynamics
from encsched_gym.dynamics.states import States
from encsched_gym.errors import unknown
from encsched_gym.policies.interaction import Policy
from encsched_gym.policies.noise import with_noise
from encsched_gym.policies.wrappers.stack import EnvLike, dynamics_of
from encsched_gym.policy_types import BatchedPolicy, MemoryPolicy
from encsched_gym.problems.fields import fraction, whole
from encsched_gym.solvers import shared_solution
from encsched_gym.solvers.belief.histories import recover_moments
from encsched_gym.solvers.family import rules as learning
from encsched_gym.solvers.family.rules import by_member
from encsched_gym.solvers.family.solving import shared_family
from encsched_gym.solvers.family.statistic import SufficientStatistic
from encsched_gym.solvers.method import Method
from encsched_gym.solvers.network import rules
from encsched_gym.solvers.network.open_loop import turns

__all__ = [
    "always",
    "best_fixed",
    "index",
    "myopic",
    "never",
    "noisy",
    "oldest_first",
    "optimal",
    "periodic",
    "posterior_mean",
    "random",
    "round_robin",
    "thompson",
    "threshold",
]


def _one_sensor(env: EnvLike, view: str | None) -> ProblemDynamics | FamilyDynamics:
    dynamics = dynamics_of(env, view)
    return dynamics if isinstance(dynamics, FamilyDynamics) else single(dynamics)


def _plain_and_encrypt(dynamics: ProblemDynamics | FamilyDynamics) -> tuple[int, int]:
    bob, eve = np.average(
        [(each.bob.factors, each.eve.factors) for each in dynamics.members], 0, dynamics.weights
    )
    return int(bob.argmax()), dynamics.actions - 1 - int(eve[::-1].argmin())


def _constant(answer: int | Array) -> BatchedPolicy:
    return BatchedPolicy(lambda observations: np.repeat([answer], len(observations), axis=0))


def never(env: EnvLike, *, view: str | None = None) -> BatchedPolicy:
    """Always send plain.

    Args:
        env: An env id, an env with its wrappers, or a problem.
        view: The view, if `env` is a problem; "full" by default.

    Returns:
        The policy.

    Raises:
        TypeError: If the env is a network's.
    """
    return _constant(_plain_and_encrypt(_one_sensor(env, view))[0])


def always(env: EnvLike, action: str | None = None, *, view: str | None = None) -> BatchedPolicy:
    """Always encrypt, or always take the action of that name.

    Args:
        env: An env id, an env with its wrappers, or a problem.
        action: An action's name.
        view: The view, if `env` is a problem; "full" by default.

    Returns:
        The policy.

    Raises:
        ValueError: If there is no such action.
        TypeError: If the env is a network's.
    """
    dynamics = _one_sensor(env, view)
    names = dynamics.action_names
    if action is not None and action not in names:
        raise unknown("action", action, names)
    return _constant(_plain_and_encrypt(dynamics)[1] if action is None else names.index(action))


def random(env: EnvLike, *, view: str | None = None) -> BatchedPolicy:
    """Give every action the same probability.

    Args:
        env: An env id, an env with its wrappers, or a problem.
        view: The view, if `env` is a problem; "full" by default.

    Returns:
        The policy.

    Raises:
        ValueError: If the env or the view is unknown.
    """
    dynamics = dynamics_of(env, view)
    return _constant(np.full((*dynamics.action_shape, dynamics.actions), 1 / dynamics.actions))


def periodic(env: EnvLike, period: int = 2, *, view: str | None = None) -> BatchedPolicy | MemoryPolicy:
    """Encrypt at steps 0, period, 2 * period and so on.

    Args:
        env: An env id, an env with its wrappers, or a problem.
        period: In steps.
        view: The view, if `env` is a problem; "full" by default.

    Returns:
        The policy.

    Raises:
        TypeError: If the env is a network's.
    """
    dynamics, period = _one_sensor(env, view), whole("period", period, low=1)
    plain, encrypt = _plain_and_encrypt(dynamics)
    if dynamics.horizon is None:
        return MemoryPolicy(
            lambda _, n: (np.where(n == 0, encrypt, plain), (n + 1) % period), 0, batched=True
        )
    return BatchedPolicy(
        lambda seen: np.where(seen[:, dynamics.view.columns["step"]] % period == 0, encrypt, plain)
    )


def threshold(env: EnvLike, bob_age: int = 2, *, view: str | None = None) -> BatchedPolicy:
    """Encrypt while Bob's age is below `bob_age`.

    Args:
        env: An env id, an env with its wrappers, or a problem.
        bob_age: The least age at which to send plain.
        view: The view, if `env` is a problem; "full" by default.

    Returns:
        The policy.

    Raises:
        ValueError: In the blind view.
        TypeError: If the env is a network's.
    """
    dynamics, bob_age = _one_sensor(env, view), whole("bob_age", bob_age)
    if not dynamics.sees_bob:
        raise ValueError("a threshold on Bob's age needs a view that shows it, and the blind view does not")
    plain, encrypt = _plain_and_encrypt(dynamics)
    return BatchedPolicy(
        lambda seen: np.where(seen[:, dynamics.view.columns["bob_age"]] < bob_age, encrypt, plain)
    )


def _cheapest(dynamics: ProblemDynamics, states: States) -> Ints:
    actions = [np.full(len(states), action) for action in range(dynamics.actions)]
    bob, eve = np.array([dynamics.errors(states, action) for action in actions]).transpose(1, 2, 0)
    costs = dynamics.weighted_sum(bob - bob[:, :1], eve - eve[:, :1], dynamics.costs)
    return np.where(dynamics.masks(states), costs, np.inf).argmin(axis=1)


def myopic(env: EnvLike, *, view: str | None = None) -> BatchedPolicy | MemoryPolicy:
    """Minimise the expected cost of the current step alone.

    Args:
        env: An env id, an env with its wrappers, or a problem.
        view: The view, if `env` is a problem; "full" by default.

    Returns:
        The policy.

    Raises:
        ValueError: If the env or the view is unknown.
    """
    if isinstance(dynamics := dynamics_of(env, view), NetworkDynamics):
        return rules.as_policy(dynamics, rules.myopic(dynamics))
    if not isinstance(dynamics, FamilyDynamics):
        return _myopic(single(dynamics))
    if isinstance(dynamics.view, FamilyView):
        return by_member(dynamics.view, [_myopic(member) for member in dynamics.members])
    return _on_posterior(dynamics, lambda statistic, _: learning.posterior_mean(statistic, steps_ahead=1))


def _myopic(dynamics: ProblemDynamics) -> BatchedPolicy | MemoryPolicy:
    if dynamics.view.name == "full":
        return BatchedPolicy(lambda observations: _cheapest(dynamics, dynamics.view.read(observations)))
    if dynamics.view.name == "belief":
        return BatchedPolicy(lambda observations: _cheapest_by_belief(dynamics, observations))
    return _cheapest_by_memory(dynamics)


def _cheapest_by_belief(dynamics: ProblemDynamics, observations: Array) -> Ints:
    states = dynamics.view.read(observations)
    steps = int(states.step.max()) if dynamics.horizon else dynamics.view.belief_ages - 1
    return _cheapest(
        dynamics, replace(states, eve_moments=recover_moments(dynamics, states.belief[:, 0], steps))
    )


def _cheapest_by_memory(dynamics: ProblemDynamics) -> MemoryPolicy:
    """Its memory is Eve's moments, and then Bob's if he is out of view too."""
    first = dynamics.starts()[0]
    eve_shape, bob_shape, eve_size = (
        first.eve_moments.shape[1:],
        first.bob_moments.shape[1:],
        first.eve_moments[0].size,
    )

    def act(observations: Array, memory: Array) -> tuple[Array, Array]:
        states, copies = dynamics.view.read(observations), len(observations)
        if dynamics.horizon:  # so that it can be called on one episode after another
            memory = memory * (states.step > 0)[:, None]
        eve, bob = (
            memory[:, :eve_size].reshape(copies, *eve_shape),
            memory[:, eve_size:].reshape(copies, *bob_shape),
        )
        states = replace(states, eve_moments=eve, bob_moments=bob)
        actions, no_event = _cheapest(dynamics, states), np.zeros(copies, np.intp)
        after = dynamics.advance(states, actions, no_event, no_event)
        return actions, np.hstack(
            [after.eve_moments.reshape(copies, -1), after.bob_moments.reshape(copies, -1)]
        )

    return MemoryPolicy(act, np.zeros(eve_size + first.bob_moments[0].size), batched=True)


def optimal(env: EnvLike, *, view: str | None = None) -> BatchedPolicy | MemoryPolicy:
    """The policy of `solve` for the env's view. On a large network it is the best that is known.

    Args:
        env: An env id, an env with its wrappers, or a problem.
        view: The view, if `env` is a problem; "full" by default.

    Returns:
        The policy.

    Raises:
        LimitError: If the problem is too large to solve.
        InfiniteCostError: If it has no finite optimum.
    """
    dynamics = dynamics_of(env, view)
    return shared_solution(dynamics.problem, dynamics.view.name).policy


def noisy(
    policy: Policy, env: EnvLike, epsilon: float, *, view: str | None = None
) -> BatchedPolicy | MemoryPolicy:
    """With chance `epsilon` take a uniformly random action, and else the policy's.

    It answers with probabilities. It takes the observations that `policy` takes, so use it with the same env.

    Args:
        policy: Any that `evaluate` takes. A model, or a module's logits, give the likeliest action.
        env: An env id, an env with its wrappers, or a problem.
        epsilon: From 0 to 1. On a network it holds for each sensor apart.
        view: The view, if `env` is a problem; "full" by default.

    Returns:
        The policy.

    Raises:
        PolicyError: If the env's actions are not numbered, as with priorities.
    """
    return with_noise(policy, env, fraction("epsilon", epsilon), view)


def _network(env: EnvLike, view: str | None) -> NetworkDynamics:
    if not isinstance(dynamics := dynamics_of(env, view), NetworkDynamics):
        raise TypeError("this baseline shares a capacity among sensors, so it takes a Network or its env")
    return dynamics


def _given_out(dynamics: NetworkDynamics, action: int | str | None) -> int:
    if action is None:
        return dynamics.actions - 1
    if not isinstance(action, str):
        if whole("action", action) >= dynamics.actions:
            raise ValueError(f"action must be below {dynamics.actions}, got {action}")
        return int(action)
    if action not in dynamics.action_names:
        raise unknown("action", action, dynamics.action_names)
    return dynamics.action_names.index(action)


def best_fixed(env: EnvLike, *, view: str | None = None) -> BatchedPolicy:
    """The best allocation that keeps each sensor to one action.

    Args:
        env: An env id, an env with its wrappers, or a problem.
        view: The view, if `env` is a problem; "full" by default.

    Returns:
        The policy.

    Raises:
        TypeError: If the env is not a network's.
    """
    from encsched_gym.solvers.network.solving import shared_solved

    dynamics = _network(env, view)
    return rules.as_policy(dynamics, rules.fixed(shared_solved(dynamics.problem).allocation))


def round_robin(
    env: EnvLike, action: int | str | None = None, *, view: str | None = None
) -> BatchedPolicy | MemoryPolicy:
    """The sensors take turns at an action, by default their last, as many at a time as fit.

    Args:
        env: An env id, an env with its wrappers, or a problem.
        action: Its name or number.
        view: The view, if `env` is a problem; "full" by default.

    Returns:
        The policy.

    Raises:
        ValueError: If there is no such action.
        TypeError: If the env is not a network's.
    """
    dynamics = _network(env, view)
    if dynamics.horizon is not None:
        return rules.as_policy(dynamics, rules.round_robin(dynamics, _given_out(dynamics, action)))
    schedule = turns(dynamics, _given_out(dynamics, action))
    return MemoryPolicy(lambda _, n: (schedule[n], (n + 1) % len(schedule)), 0, batched=True)


def oldest_first(env: EnvLike, action: int | str | None = None, *, view: str | None = None) -> BatchedPolicy:
    """Give an action, by default the last, to the oldest ages: Bob's where it helps him, and else Eve's.

    Args:
        env: An env id, an env with its wrappers, or a problem.
        action: Its name or number.
        view: The view, if `env` is a problem; "full" by default.

    Returns:
        The policy.

    Raises:
        ValueError: If there is no such action.
        TypeError: If the env is not a network's.
    """
    dynamics = _network(env, view)
    return rules.as_policy(dynamics, rules.oldest_first(dynamics, _given_out(dynamics, action)))


def index(env: EnvLike, *, view: str | None = None) -> BatchedPolicy:
    """Give out the actions that save most under the priced values of the lower bound.

    Args:
        env: An env id, an env with its wrappers, or a problem.
        view: The view, if `env` is a problem; "full" by default.

    Returns:
        The policy.

    Raises:
        TypeError: If the env is not a network's.
    """
    from encsched_gym.solvers.network.solving import index_rule

    dynamics = _network(env, view)
    return rules.as_policy(dynamics, index_rule(dynamics.problem))


def _on_posterior(
    dynamics: Dynamics, rule: Callable[[SufficientStatistic, Sequence[Method]], learning.Rule]
) -> MemoryPolicy:
    if not isinstance(dynamics, FamilyDynamics) or dynamics.problem.shown:
        raise TypeError("this baseline keeps a posterior, so it takes a Family with shown=False, or its env")
    solved = shared_family(dynamics.problem, "full")
    assert solved.bayes is not None
    return learning.as_policy(solved.bayes.statistic, rule(solved.bayes.statistic, solved.members))


def posterior_mean(env: EnvLike, *, view: str | None = None) -> MemoryPolicy:
    """At each step, act as is best if the rates are their posterior mean. It puts no value on information.

    Args:
        env: An env id, an env with its wrappers, or a problem.
        view: The view, if `env` is a problem; "full" by default.

    Returns:
        The policy.

    Raises:
        TypeError: If the env is not that of a family that is not shown.
    """
    return _on_posterior(
        dynamics_of(env, view),
        lambda statistic, _: learning.posterior_mean(statistic, statistic.dynamics.horizon),
    )


def thompson(env: EnvLike, *, view: str | None = None) -> MemoryPolicy:
    """At each step, act as is best for a member drawn from the posterior. It answers with probabilities.

    Args:
        env: An env id, an env with its wrappers, or a problem.
        view: The view, if `env` is a problem; "full" by default.

    Returns:
        The policy.

    Raises:
        TypeError: If the env is not that of a family that is not shown.
    """
    return _on_posterior(dynamics_of(env, view), learning.thompson)
