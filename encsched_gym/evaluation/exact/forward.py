"""Exact evaluation at a finite horizon: carry the whole distribution over states and memories forwards.

`walk` does the carrying. What differs is when two episodes count as the same, which a `Merge` decides:

- `by_history` keeps apart all that the optimum tells apart, so that regret is a sum of its advantages.
- `by_sight` merges all that the policy cannot tell apart, and averages the moments of those out of view.
  Errors are linear in the moments and advantages are not, so this gives the cost but no regret.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from encsched_gym.arrays import Floats, Ints, group_rows, number_rows
from encsched_gym.dynamics.link import arrive
from encsched_gym.dynamics.single import Outcomes, ProblemDynamics
from encsched_gym.dynamics.states import States
from encsched_gym.evaluation.exact.negligible import Negligible
from encsched_gym.evaluation.tally import Totals
from encsched_gym.policies.actor import Actor
from encsched_gym.progress import counted
from encsched_gym.solvers.method import Method

_MAX_ENTRIES = 4e7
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


@dataclass(frozen=True, eq=False)
class Moves:
    """The actions that run at a step: a row for each state and action of positive probability."""

    states: States
    actions: Ints
    weights: Floats
    memory: Floats
    """After the action."""

    def mean(self, values: Floats) -> float:
        return float((self.weights * values).sum())  # a dot product would wake BLAS's threads, for a loss


Merge = Callable[[ProblemDynamics, Moves], StateDistribution]


def _successors(
    dynamics: ProblemDynamics, moves: Moves, also: list[Ints]
) -> tuple[StateDistribution, Outcomes, Ints]:
    """Group all outcomes by what is in view, by the memory, and by the columns `also` [move].

    Returns the groups, each with the state of one member; the outcomes; and each outcome's group.
    """
    states, actions, outcomes = moves.states, moves.actions, dynamics.branch(moves.states, moves.actions)
    source, bob_event, eve_event, probabilities = outcomes
    per_move = [*also]
    if "last_action" in dynamics.view.columns:
        per_move.append(actions)
    if "budget_left" in dynamics.view.columns:
        per_move.append(states.left - dynamics.energy.price[actions])
    if moves.memory.size:
        per_move.append(number_rows(moves.memory))
    keys = [*arrive(states.bob_age[source], bob_event), *arrive(states.eve_age[source], eve_event)]
    groups, members = group_rows([*keys, *(column[source] for column in per_move)])

    kept = source[members]
    after = dynamics.advance(states.take(kept), actions[kept], bob_event[members], eve_event[members])
    weights = np.bincount(groups, moves.weights[source] * probabilities).astype(float, copy=False)
    return StateDistribution(after, moves.memory[kept], weights), outcomes, groups


def by_history(dynamics: ProblemDynamics, moves: Moves) -> StateDistribution:
    if dynamics.sees_eve:
        return _successors(dynamics, moves, [])[0]
    history = moves.states.node
    if history.max() >= _LONGEST_HISTORY:  # beyond any tree of beliefs, so it need only stay distinct
        history = np.unique(history, return_inverse=True)[1]
        moves = replace(moves, states=replace(moves.states, node=history))
    return _successors(dynamics, moves, [history * dynamics.effects + dynamics.effect[moves.actions]])[0]


def by_sight(dynamics: ProblemDynamics, moves: Moves) -> StateDistribution:
    spread, outcomes, groups = _successors(dynamics, moves, [])
    shares = (
        moves.weights[outcomes.source]
        * outcomes.probabilities
        / spread.weights[groups].clip(np.finfo(float).tiny)
    )
    nothing = np.zeros_like(moves.actions)
    each = dynamics.advance(moves.states, moves.actions, nothing, nothing)

    def averaged(moments: Floats) -> Floats:
        mean = np.zeros((len(spread.weights), *moments.shape[1:]))
        np.add.at(mean, groups, shares[:, None, None] * moments[outcomes.source])
        return mean

    states = replace(
        spread.states, bob_moments=averaged(each.bob_moments), eve_moments=averaged(each.eve_moments)
    )
    return replace(spread, states=states)


def is_doomed(before: int, after: int, steps_left: int, limit: float) -> bool:
    """Whether the states are many, grow fast, and would pass the limit by far at that rate."""
    growth = after / before
    return before > 2000 and growth > 1.25 and growth ** min(steps_left, 99) * before > 50 * limit


def most_states(spread: StateDistribution, max_states: float) -> float:
    """`max_states`, or as many as there is room for with memories and tables of this width."""
    width = spread.memory.shape[1] + sum(values[0].size for values in vars(spread.states).values())
    return min(max_states, _MAX_ENTRIES / width)


def moves_of(dynamics: ProblemDynamics, actor: Actor, spread: StateDistribution) -> Moves:
    states = spread.states
    probabilities, memory = actor.act(dynamics.view.observe(states), dynamics.masks(states), spread.memory)
    flows = spread.weights[:, None] * probabilities
    rows, asked = np.nonzero(flows)
    pairs = states if len(rows) == len(states) and flows.any(axis=1).all() else states.take(rows)
    return Moves(pairs, dynamics.afford(pairs, asked), flows[rows, asked], memory[rows])


def walk(
    dynamics: ProblemDynamics, actor: Actor, merge: Merge, max_states: int, steps: int
) -> Iterator[Moves]:
    """The moves of each step. Raises TooManyStatesError."""
    first, weights = dynamics.starts()
    spread = StateDistribution(first, actor.start(len(first)), weights)
    limit, total, negligible = most_states(spread, max_states), 0, Negligible(dynamics)
    for step in counted(range(steps), steps):
        before = len(spread.weights)
        yield (moves := moves_of(dynamics, actor, spread))
        if step + 1 == steps:
            return

        spread = merge(dynamics, moves)
        if (matters := negligible.those_that_matter(step + 1, spread.states, spread.weights)) is not None:
            spread = StateDistribution(
                spread.states.take(matters), spread.memory[matters], spread.weights[matters]
            )
        count, total = len(spread.weights), total + len(spread.weights)
        if count > limit or total > MAX_TOTAL * limit or is_doomed(before, count, steps - step - 2, limit):
            raise TooManyStatesError


def add_moves(tally: Totals, dynamics: ProblemDynamics, discount: float, moves: Moves) -> None:
    bob, eve = dynamics.errors(moves.states, moves.actions)
    tally.bob_error += discount * moves.mean(bob)
    tally.eve_error += discount * moves.mean(eve)
    tally.counts += discount * np.bincount(moves.actions, moves.weights, dynamics.actions)


def regrets_of(method: Method, step: int, states: States, actions: Ints) -> Floats:
    """[copy]: the advantage of the action that runs."""
    return method.regret_terms(step, states)[np.arange(len(actions)), actions]


def enumerate_regret(dynamics: ProblemDynamics, actor: Actor, method: Method, max_states: int) -> Totals:
    tally, regret = Totals(0.0, 0.0, np.zeros(dynamics.actions)), 0.0
    for step, moves in enumerate(walk(dynamics, actor, by_history, max_states, dynamics.longest_episode)):
        discount = dynamics.problem.discount**step
        add_moves(tally, dynamics, discount, moves)
        regret += discount * moves.mean(regrets_of(method, step, moves.states, moves.actions))
    return replace(tally, regret=regret)


def enumerate_cost(dynamics: ProblemDynamics, actor: Actor, max_states: int) -> Totals:
    """For the hidden and the blind view."""
    tally = Totals(0.0, 0.0, np.zeros(dynamics.actions))
    for step, moves in enumerate(walk(dynamics, actor, by_sight, max_states, dynamics.longest_episode)):
        add_moves(tally, dynamics, dynamics.problem.discount**step, moves)
    return tally
