"""The best simple rule for an env, by one search for all. docs/reference/suites.md lists the candidates.

A line is a test `weights @ observation <= offset` that chooses between two actions. Its `x` is Eve's age, or
her expected age in the belief view, or the last action in the hidden view. A box takes one action where one
or two entries of the observation lie beyond a limit, and another action elsewhere.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

import encsched_gym.baselines as baselines
from encsched_gym.arrays import Floats, Ints
from encsched_gym.dynamics.family_observations import FamilyView
from encsched_gym.dynamics.network import NetworkDynamics
from encsched_gym.dynamics.protocol import Dynamics
from encsched_gym.envs.settings import action_space
from encsched_gym.envs.single import VARIABLES
from encsched_gym.evaluation.exact.forward import MAX_STATES
from encsched_gym.evaluation.kinds import scorer_for
from encsched_gym.policies.actor import choices_of
from encsched_gym.policies.adapters.callables import from_callable
from encsched_gym.policies.interaction import Policy
from encsched_gym.policies.wrappers.stack import EnvLike, dynamics_of
from encsched_gym.policy_types import BatchedPolicy

_SLOPES, _OFFSETS, _LEASTS, _PERIODS = (0.5, 1, 2, 4), (*range(-3, 9), 10, 12), range(1, 5), (2, 3, 4)
_BEST_LINES, _STEPS_AT_AN_END, _LONGEST_WITH_ENDS = 10, (1, 2, 3, 4), 50
_LADDER = (0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128)
"""A box's limits are tried at these distances from either end of an entry's range."""
_OLDEST_IF_ENDLESS = 32
_BEST_BOXES = 4
_EQUAL = 1e-9
"""Losses this close, in proportion, differ by round-off."""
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


@dataclass(frozen=True)
class _Test:
    """Whether an entry of the observation, which runs from 0 to `top`, is above `limit`, or is not."""

    entry: str
    top: int
    is_above: bool
    limit: int = 0

    def __str__(self) -> str:
        return f"{self.entry} >= {self.limit + 1}" if self.is_above else f"{self.entry} <= {self.limit}"

    def at(self, limits: list[int]) -> list["_Test"]:
        """With each of these limits that divides the range."""
        return [replace(self, limit=limit) for limit in sorted(set(limits)) if 0 <= limit < self.top]

    def coarse(self) -> list["_Test"]:
        """Near either end of the range, and in between."""
        return self.at([min(1, self.top - 1), math.isqrt(self.top), self.top - 2])

    def fine(self) -> list["_Test"]:
        """On the ladder, and next to its own limit."""
        from_the_top = [self.top - 1 - rung for rung in _LADDER if rung < self.top / 2]
        from_zero = [rung for rung in _LADDER if rung <= self.top / 2]
        return self.at([*from_zero, *from_the_top, self.limit - 1, self.limit + 1])


@dataclass(frozen=True)
class _Box:
    tests: tuple[_Test, ...]
    inside: int
    outside: int

    def words(self, dynamics: Dynamics) -> str:
        inside, outside = dynamics.action_names[self.inside], dynamics.action_names[self.outside]
        return f"{inside} if {' and '.join(map(str, self.tests))}, else {outside}"

    def policy(self, dynamics: Dynamics) -> BatchedPolicy:
        weights = _entries(dynamics)

        def act(seen: Floats) -> Ints:
            hold = [(seen @ weights[test.entry] > test.limit) == test.is_above for test in self.tests]
            return np.where(np.all(hold, axis=0), self.inside, self.outside)

        return BatchedPolicy(act)

    def neighbours(self) -> Iterator["_Box"]:
        """With one limit moved."""
        for index, test in enumerate(self.tests):
            for moved in test.fine():
                yield replace(self, tests=(*self.tests[:index], moved, *self.tests[index + 1 :]))


def _entries(dynamics: Dynamics) -> dict[str, Floats]:
    """The weights that pick each counter of an observation, and `x`."""
    names = tuple(dynamics.view.names)
    counters = {name: _only(name, names) for name in names if name in VARIABLES}
    x_name, x = _x_as_weights(names)
    return counters | ({x_name: x} if x.any() else {})


def _first_boxes(dynamics: Dynamics) -> Iterator[list[_Box]]:
    """For each choice of entries, directions and actions: the boxes on a coarse grid of limits."""
    oldest = _OLDEST_IF_ENDLESS if dynamics.horizon is None else dynamics.horizon - 1
    tops = {
        entry: int(min((weights * dynamics.view.upper_bounds).max(), oldest))
        for entry, weights in _entries(dynamics).items()
    }
    by_entry = [[_Test(entry, top, is_above) for is_above in (False, True)] for entry, top in tops.items()]
    singles = [(at_most,) for at_most, _ in by_entry]  # the other direction only swaps the actions
    pairs = [both for two in itertools.combinations(by_entry, 2) for both in itertools.product(*two)]
    for tests in (*singles, *pairs):
        grid = list(itertools.product(*(test.fine() if len(tests) == 1 else test.coarse() for test in tests)))
        for inside, outside in itertools.permutations(range(dynamics.actions), 2) if grid else ():
            yield [_Box(placed, inside, outside) for placed in grid]


def _best_boxes(dynamics: Dynamics, loss: Callable[[_Box], float]) -> Iterator[_Box]:
    """The best few of the coarse grids, each after its limits have moved for as long as that gains."""
    starts = sorted((min(grid, key=loss) for grid in _first_boxes(dynamics)), key=loss)
    for size in (1, 2):
        for box in [box for box in starts if len(box.tests) == size][:_BEST_BOXES]:
            while loss(neighbour := min(box.neighbours(), key=loss)) < loss(box):
                box = neighbour
            yield box


def _loss(policy: Policy, dynamics: Dynamics) -> float:
    """As `evaluate` finds it, but without the checks that a user's policy needs, which would take longer."""
    choices, scorer = choices_of(action_space(dynamics), dynamics), scorer_for(dynamics, None)
    assert choices is not None and callable(policy)
    actor = from_callable(policy, choices)
    totals = scorer.exact(actor, MAX_STATES) or scorer.sampled(actor, None, _SEED_OF_THE_SEARCH)
    figure = totals.regret.value if totals.regret and math.isfinite(scorer.cost) else totals.cost
    return math.inf if math.isnan(figure) else figure


def best_rule(env: EnvLike) -> tuple[str, Policy]:
    """The candidate that costs least on `env`; of equals, the first."""
    policies, dynamics = dict(candidates(env)), dynamics_of(env)
    losses = {words: _loss(policy, dynamics) for words, policy in policies.items()}
    lines = sorted((words for words in policies if " if " in words), key=losses.__getitem__)
    for line in lines[:_BEST_LINES]:
        for words, policy in _with_other_ends(env, line, policies[line]):
            policies[words], losses[words] = policy, _loss(policy, dynamics)
    if not isinstance(dynamics, NetworkDynamics):
        loss = cache(lambda box: _loss(box.policy(dynamics), dynamics))
        for box in _best_boxes(dynamics, loss):
            words = box.words(dynamics)
            policies[words], losses[words] = box.policy(dynamics), loss(box)
    least = min(losses.values())
    best = next(words for words, loss in losses.items() if math.isclose(loss, least, rel_tol=_EQUAL))
    return best, policies[best]
