"""Exact evaluation at a finite horizon: carry the whole distribution over states and memories forwards.

`Enumeration` does the carrying. What differs is when two episodes count as the same, which a `Merge` decides:

- `by_history` keeps apart all that the optimum tells apart, so that regret is a sum of its advantages.
- `by_sight` merges all that the policy cannot tell apart, and averages the moments of those out of view.
  Errors are linear in the moments and advantages are not, so this gives the cost but no regret.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from encsched_gym.arrays import Floats, Ints, group_rows, number_rows
from encsched_gym.dynamics.link import arrive
from encsched_gym.dynamics.single import Outcomes, ProblemDynamics
from encsched_gym.dynamics.states import States
from encsched_gym.estimation.visits import Visits
from encsched_gym.evaluation.exact.negligible import Negligible
from encsched_gym.policies.actor import Actor
from encsched_gym.progress import counted

MAX_STATES = 600_000
_MAX_ENTRIES = 4e7
_CELLS_PER_VISIT = 8
"""Up to this many, a table is faster than grouping the outcomes."""
_LONGEST_HISTORY = 2**40
MAX_TOTAL = 80
"""Summed over the steps, this many times the most states per step."""


class TooManyStatesError(Exception):
    """The policy cannot be enumerated within the limit."""


@dataclass(frozen=True, eq=False)
class StateDistribution:
    """The distribution before a step: distinct pairs of a state and a memory, with their probabilities."""

    states: States
    memory: Floats
    weights: Floats

    def take(self, rows: Ints) -> "StateDistribution":
        return StateDistribution(self.states.take(rows), self.memory[rows], self.weights[rows])


Merge = Callable[[ProblemDynamics, Visits], StateDistribution]


def _successors(
    dynamics: ProblemDynamics, visits: Visits, also: list[Ints]
) -> tuple[StateDistribution, Outcomes, Ints]:
    """Group all outcomes by what is in view, by the memory, and by the columns `also` [row].

    Returns the groups, each with the state of one example; the outcomes; and each outcome's group.
    """
    states, actions, outcomes = (
        visits.states,
        visits.actions,
        dynamics.successors(visits.states, visits.actions),
    )
    source, bob_event, eve_event, probabilities = outcomes
    per_visit = [*also]
    if "last_action" in dynamics.view.columns:
        per_visit.append(actions)
    if "budget_left" in dynamics.view.columns:
        per_visit.append(states.left - dynamics.energy.price[actions])
    if visits.memory.size:
        per_visit.append(number_rows(visits.memory))
    keys = [*arrive(states.bob_age[source], bob_event), *arrive(states.eve_age[source], eve_event)]
    groups, examples = group_rows([*keys, *(column[source] for column in per_visit)])

    kept = source[examples]
    after = dynamics.advance(states.take(kept), actions[kept], bob_event[examples], eve_event[examples])
    weights = np.bincount(groups, visits.weights[source] * probabilities).astype(float, copy=False)
    return StateDistribution(after, visits.memory[kept], weights), outcomes, groups


def _table_shape(dynamics: ProblemDynamics, step: int) -> tuple[int, ...]:
    """That of `States.cells`, with room for every state after this step."""
    return dynamics.energy.supply + 1, dynamics.bob.states, dynamics.eve.states, step + 2, step + 2


def _in_a_table(dynamics: ProblemDynamics, visits: Visits) -> StateDistribution:
    """Where the counters of the full view are all that tells episodes apart, they index a table."""
    states, actions, shape = visits.states, visits.actions, _table_shape(dynamics, visits.step)
    left_stride, bob_stride, eve_stride = (math.prod(shape[axis:]) for axis in (1, 2, 3))
    first_cells = (states.left - dynamics.energy.price[actions]) * left_stride
    eve_chances, eve_cells = dynamics.eve.probabilities_of(actions, states.eve_channel), []
    for event in np.arange(2 * dynamics.eve.states)[:, None]:
        age, channel = arrive(states.eve_age, event)
        eve_cells.append(first_cells + channel * eve_stride + age)

    table = np.zeros(math.prod(shape))
    bob_chances = dynamics.bob.probabilities_of(actions, states.bob_channel)
    for event, bob_chance in zip(np.arange(2 * dynamics.bob.states)[:, None], bob_chances.T, strict=True):
        age, channel = arrive(states.bob_age, event)
        bob_cells, weights = channel * bob_stride + age * shape[-1], visits.weights * bob_chance
        for cells, eve_chance in zip(eve_cells, eve_chances.T, strict=True):
            table += np.bincount(bob_cells + cells, weights * eve_chance, len(table))
    reached = np.flatnonzero(table > 0)
    after = States.in_cells(reached, shape, visits.step + 1)
    return StateDistribution(after, np.empty((len(reached), 0)), table[reached])


def by_history(dynamics: ProblemDynamics, visits: Visits) -> StateDistribution:
    if dynamics.sees_eve:
        is_dense = math.prod(_table_shape(dynamics, visits.step)) <= _CELLS_PER_VISIT * len(visits.weights)
        if is_dense and not visits.memory.size and "last_action" not in dynamics.view.columns:
            return _in_a_table(dynamics, visits)
        return _successors(dynamics, visits, [])[0]
    history = visits.states.node
    if history.max() >= _LONGEST_HISTORY:  # beyond any tree of beliefs, so it need only stay distinct
        history = np.unique(history, return_inverse=True)[1]
        visits = replace(visits, states=replace(visits.states, node=history))
    return _successors(dynamics, visits, [history * dynamics.effects + dynamics.effect[visits.actions]])[0]


def by_sight(dynamics: ProblemDynamics, visits: Visits) -> StateDistribution:
    distribution, outcomes, groups = _successors(dynamics, visits, [])
    shares = (
        visits.weights[outcomes.source]
        * outcomes.probabilities
        / distribution.weights[groups].clip(np.finfo(float).tiny)
    )
    nothing = np.zeros_like(visits.actions)
    each = dynamics.advance(visits.states, visits.actions, nothing, nothing)

    def averaged(moments: Floats) -> Floats:
        mean = np.zeros((len(distribution.weights), *moments.shape[1:]))
        np.add.at(mean, groups, shares[:, None, None] * moments[outcomes.source])
        return mean

    states = replace(
        distribution.states, bob_moments=averaged(each.bob_moments), eve_moments=averaged(each.eve_moments)
    )
    return replace(distribution, states=states)


def is_doomed(before: int, after: int, steps_left: int, limit: float) -> bool:
    """Whether the states are many, grow fast, and would pass the limit by far at that rate."""
    growth = after / before
    return before > 2000 and growth > 1.25 and growth ** min(steps_left, 99) * before > 50 * limit


def most_states(distribution: StateDistribution, max_states: float) -> float:
    """`max_states`, or as many as there is room for with memories and tables of this width."""
    width = distribution.memory.shape[1] + sum(
        values[0].size for values in vars(distribution.states).values()
    )
    return min(max_states, _MAX_ENTRIES / width)


def visits_of(dynamics: ProblemDynamics, actor: Actor, step: int, distribution: StateDistribution) -> Visits:
    """A row for each state and action of positive probability."""
    states = distribution.states
    probabilities, memory = actor.act(
        dynamics.view.observe(states), dynamics.masks(states), distribution.memory
    )
    flows = (distribution.weights[:, None] * probabilities).ravel()
    possible = np.flatnonzero(flows > 0)
    rows = possible // dynamics.actions
    asked = possible - rows * dynamics.actions
    is_one_each = len(rows) == len(states) and (rows[1:] > rows[:-1]).all()
    pairs = states if is_one_each else states.take(rows)
    return Visits(step, pairs, dynamics.afford(pairs, asked), flows[possible], memory=memory[rows])


@dataclass(frozen=True, eq=False)
class Enumeration:
    """An `Estimator`. Going through it raises TooManyStatesError as soon as that is in sight."""

    dynamics: ProblemDynamics
    actor: Actor
    steps: int
    max_states: int
    merge: Merge = by_history
    groups = 1
    shares = np.ones(1)

    def __iter__(self) -> Iterator[Visits]:
        dynamics, steps = self.dynamics, self.steps
        first, weights = dynamics.starts()
        distribution = StateDistribution(first, self.actor.start(len(first)), weights)
        limit, total, negligible = most_states(distribution, self.max_states), 0, Negligible(dynamics)
        for step in counted(range(steps), steps):
            before = len(distribution.weights)
            yield (visits := visits_of(dynamics, self.actor, step, distribution))
            if step + 1 == steps:
                return

            distribution = self.merge(dynamics, visits)
            matters = negligible.those_that_matter(step + 1, distribution.states, distribution.weights)
            if matters is not None:
                distribution = distribution.take(np.flatnonzero(matters))
            count = len(distribution.weights)
            total += count
            if (
                count > limit
                or total > MAX_TOTAL * limit
                or is_doomed(before, count, steps - step - 2, limit)
            ):
                raise TooManyStatesError
