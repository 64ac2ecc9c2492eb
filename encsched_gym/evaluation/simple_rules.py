"""The best simple rule for an env, by a search that is the same for all. docs/suites.md lists the candidates.

A line is a test `weights @ observation <= offset` that chooses between two actions. Its `x` is Eve's age, or
her expected age in the belief view, or the last action in the hidden view.
"""

import itertools
import math
import warnings
from collections.abc import Iterator

import numpy as np

import encsched_gym.baselines as baselines
from encsched_gym.arrays import Floats
from encsched_gym.dynamics.family_observations import FamilyView
from encsched_gym.dynamics.network import NetworkDynamics
from encsched_gym.dynamics.protocol import Dynamics
from encsched_gym.errors import AccuracyWarning
from encsched_gym.evaluation.evaluate import evaluate
from encsched_gym.policies.interaction import Policy
from encsched_gym.policies.wrappers.stack import EnvLike, dynamics_of
from encsched_gym.policy_types import BatchedPolicy

_SLOPES, _OFFSETS, _LEASTS, _PERIODS = (0.5, 1, 2, 4), (*range(-3, 9), 10, 12), range(1, 5), (2, 3, 4)
_BEST_LINES, _STEPS_AT_AN_END, _LONGEST_WITH_ENDS = 10, (1, 2, 3, 4), 50
_SEED_OF_THE_SEARCH = 1000
"""Not that of a later score, which would else be biased by the draws that chose the rule."""


def _only(name: str, names: tuple[str, ...]) -> Floats:
    """The weights that pick this entry of an observation."""
    return np.array([each == name for each in names], float)


def _x_as_weights(names: tuple[str, ...]) -> tuple[str, Floats]:
    """Its name, and its weight on each entry of the observation."""
    for name in ("eve_age", "last_action"):
        if name in names:
            return name, _only(name, names)
    ages = [int(name.split("_")[1]) if name.startswith("belief_") else 0 for name in names]
    return "expected eve_age", np.array(ages, float)


def _plus(term: str, number: int) -> str:
    return f"{term} {'+' if number > 0 else '-'} {abs(number)}" if number else term


def _line(weights: Floats, offset: int, while_below: int, otherwise: int) -> BatchedPolicy:
    return BatchedPolicy(lambda seen: np.where(seen @ weights <= offset, while_below, otherwise))


def _lines(dynamics: Dynamics) -> Iterator[tuple[str, Policy]]:
    names, actions = tuple(dynamics.view.names), dynamics.action_names
    bob_age, (x_name, x) = _only("bob_age", names), _x_as_weights(names)
    factors = dynamics.sensors[0].bob.factors
    for better, worse in itertools.combinations(np.argsort(-factors, kind="stable").tolist(), 2):
        tests = [(f"bob_age <= {offset}", bob_age, offset) for offset in _OFFSETS if offset >= 0]
        for slope, offset in itertools.product(_SLOPES, _OFFSETS):
            limit = _plus(x_name if slope == 1 else f"{slope:g} * {x_name}", offset)
            tests.append((f"bob_age <= {limit}", bob_age - slope * x, offset))
        tests += [(f"{x_name} >= {least}", -x, -least) for least in _LEASTS]
        if "step" in names:
            step = _only("step", names)
            tests += [(f"{x_name} >= {_plus('step', 1 - n)}", step - x, n - 1) for n in _LEASTS]
        for words, weights, offset in tests:
            yield (
                f"{actions[worse]} if {words}, else {actions[better]}",
                _line(weights, offset, worse, better),
            )


def candidates(env: EnvLike) -> Iterator[tuple[str, Policy]]:
    """Each in words, and as a policy."""
    if isinstance(dynamics := dynamics_of(env, None), NetworkDynamics):
        for name in ("best_fixed", "round_robin", "oldest_first", "myopic"):
            yield name.replace("_", " "), getattr(baselines, name)(env)
        return
    for action in dynamics.action_names:
        yield f"always {action}", baselines.always(env, action)
    encrypt = _name_of(baselines.always(env), env)
    for period in _PERIODS:
        yield f"{encrypt} once in {period} steps", baselines.periodic(env, period)
    if not isinstance(dynamics.view, FamilyView):  # else it serves only the members that it knows
        yield "myopic", baselines.myopic(env)
    if dynamics.sees_bob:
        yield from _lines(dynamics)


def _name_of(constant: BatchedPolicy, env: EnvLike) -> str:
    """Of its action. With more than two, the one that is worst for Eve need not be called "encrypt"."""
    return dynamics_of(env, None).action_names[int(constant.function(np.zeros((1, 1)))[0])]


def _switch(step: int, before: BatchedPolicy, after: BatchedPolicy) -> BatchedPolicy:
    return BatchedPolicy(
        lambda seen: np.where(seen[:, 0] < step, before.function(seen), after.function(seen))
    )


def _with_other_ends(env: EnvLike, words: str, line: Policy) -> Iterator[tuple[str, Policy]]:
    assert isinstance(line, BatchedPolicy)
    if (horizon := dynamics_of(env, None).horizon) is None or horizon > _LONGEST_WITH_ENDS:
        return
    first, last = baselines.always(env), baselines.never(env)
    for steps in _STEPS_AT_AN_END:
        yield f"{_name_of(first, env)} before step {steps}; then {words}", _switch(steps, first, line)
        yield (
            f"{words}; {_name_of(last, env)} from step {horizon - steps}",
            _switch(horizon - steps, line, last),
        )


def _loss(policy: Policy, env: EnvLike) -> float:
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        result = evaluate(policy, env, seed=_SEED_OF_THE_SEARCH)
    figure = result.regret if math.isfinite(result.optimal_cost) else result.cost
    return math.inf if math.isnan(figure) else figure


def best_rule(env: EnvLike) -> tuple[str, Policy]:
    """The candidate that costs least on `env`; of equals, the first."""
    policies = dict(candidates(env))
    losses = {words: _loss(policy, env) for words, policy in policies.items()}
    lines = sorted((words for words in policies if " if " in words), key=losses.__getitem__)
    for line in lines[:_BEST_LINES]:
        for words, policy in _with_other_ends(env, line, policies[line]):
            policies[words], losses[words] = policy, _loss(policy, env)
    best = min(losses, key=losses.__getitem__)
    return best, policies[best]
