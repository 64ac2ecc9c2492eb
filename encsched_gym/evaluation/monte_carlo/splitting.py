"""Estimate a policy's totals by weighted splitting, where its states are too many to enumerate.

On an unstable plant most of an expected error comes from runs of misses that plain sampling never meets.
So each particle carries a weight. At each step it splits into all actions, and into a hit and a miss for each
receiver in view. Then the children are thinned: one that is kept with probability p has its weight divided
by p, which leaves every expectation as it was. The p are high where the weight is, or the weighted error.
Particles live in populations that are thinned separately, and their spread gives the standard errors.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from encsched_gym.arrays import Array
from encsched_gym.dynamics.link import Link, arrive
from encsched_gym.dynamics.single import ProblemDynamics
from encsched_gym.dynamics.states import States
from encsched_gym.evaluation.exact.forward import regrets_of
from encsched_gym.evaluation.exact.old_ages import AGES, CappedAge
from encsched_gym.evaluation.monte_carlo.endless import (
    LONG_MEMORY,
    Sums,
    later_steps_count,
    memory_outlasts,
    require_at_most,
    sampled_steps,
    worst_growth,
)
from encsched_gym.evaluation.tally import Totals
from encsched_gym.policies.actor import Actor, choose
from encsched_gym.progress import counted
from encsched_gym.solvers.method import Method

_PARTICLES_PER_POPULATION = 60
_FEWEST_POPULATIONS, _MOST_POPULATIONS = 10, 64
_SHARES = (0.4, 0.3, 0.3)
"""Of a population's places: those given by weight, by Bob's weighted error and by Eve's."""
_NEARLY_CRITICAL = 0.9
_LEAST_WEIGHT = 1e-300
_MAX_ENTRIES, _ENTRIES_PER_SPLIT = 3 * 10**8, 80


@dataclass(frozen=True)
class Particles:
    """Weighted pairs of a state and the action that runs. A population's weights sum to 1 on average."""

    populations: Array
    weights: Array
    states: States
    actions: Array
    memory: Array
    """The actor's, before it chose."""


def require_room_for(episodes: int, dynamics: ProblemDynamics, actor: Actor) -> None:
    """Each particle may split into every action, and into a hit or a miss for each receiver."""
    each = (dynamics.entries_per_copy + 4 * actor.initial.size + _ENTRIES_PER_SPLIT) * dynamics.actions
    require_at_most(episodes, _MAX_ENTRIES // each)


def count_populations(particles: int) -> int:
    return min(
        particles,
        int(np.clip(particles // _PARTICLES_PER_POPULATION, _FEWEST_POPULATIONS, _MOST_POPULATIONS)),
    )


def _systematic(chances: Array, groups: Array, generator: np.random.Generator) -> Array:
    """Keep each row with its chance, spread evenly through each group. The rows are sorted by group."""
    ends = np.cumsum(chances)
    starts = np.append(0.0, ends[:-1])
    offsets = generator.random(groups[-1] + 1)[groups]
    return (np.floor(ends + offsets) > np.floor(starts + offsets)) | (chances >= 1)


def _shares(values: Array, groups: Array) -> Array:
    totals = np.bincount(groups, values)[groups]
    return values / np.where(totals > 0, totals, 1)


def _strata(
    ages: Array, populations: Array, places: float, generator: np.random.Generator
) -> tuple[Array, Array]:
    """Groups for `_systematic` in which each age gets its `places`, and the rows in their order.

    Populations are much alike. Were one even comb laid over them in turn, it could keep the same rows of
    each, and their spread would hide their common error.
    """
    count = int(populations.max()) + 1
    if places >= count:  # each population has a place of its own
        groups = ages * count + populations
        return groups, np.argsort(groups, kind="stable")
    return ages, np.lexsort((generator.random(len(ages)), ages))


def _thin(
    populations: Array,
    weights: Array,
    errors: list[Array],
    guarded_ages: list[Array],
    size: float,
    generator: np.random.Generator,
) -> tuple[Array, Array]:
    """The rows that are kept, about `size` in each population, and the chance that each had of that.

    Half as many again are spread evenly over the `guarded_ages`, at least one each, so that even the
    oldest are reached.
    """
    parts = (weights, weights * errors[0], weights * errors[1])
    shares = sum(share * _shares(part, populations) for share, part in zip(_SHARES, parts, strict=True))
    # Each claim to a place has its own groups, and an order that puts like rows together to stratify them.
    claims = [(size * shares, populations, np.lexsort((errors[1], errors[0], populations)))]
    for ages in guarded_ages:
        places = max(1.0, size * (populations.max() + 1) / (2 * ages.max() + 2))
        claims.append((places * _shares(weights, ages), *_strata(ages, populations, places, generator)))
    wanted = np.array([claim for claim, _, _ in claims])
    chances, strongest, kept = np.minimum(wanted.max(axis=0), 1), wanted.argmax(axis=0), []
    for index, (_, groups, order) in enumerate(claims):
        if len(rows := order[strongest[order] == index]):
            kept.append(rows[_systematic(chances[rows], groups[rows], generator)])
    rows = np.concatenate(kept)
    return rows, chances[rows]


def _outcome_probabilities(link: Link, is_seen: bool, states_channel: Array, actions: Array) -> Array:
    """[row, missed]. A receiver out of view has one outcome."""
    if not is_seen:
        return np.ones((len(actions), 1))
    by_outcome = np.stack([link.hit.sum(axis=2), link.miss.sum(axis=2)], axis=2)
    return by_outcome[actions, states_channel]


def _events(
    link: Link, channel: Array, actions: Array, missed: Array, generator: np.random.Generator
) -> Array:
    """Draw the channel's next state, given whether the packet was missed."""
    if link.states == 1:
        return missed
    return 2 * choose(np.stack([link.hit, link.miss])[missed, actions, channel], generator) + missed


def split_episodes(
    dynamics: ProblemDynamics,
    shown: ProblemDynamics,
    actor: Actor,
    first: States,
    steps: int,
    generator: np.random.Generator,
) -> Iterator[Particles]:
    """The particles of each step. They move by `dynamics`, and the actor sees them through `shown`'s view."""
    states, memory, count = first, actor.start(len(first)), count_populations(len(first))
    populations = np.arange(len(first)) % count
    weights = _shares(np.ones(len(first)), populations)
    for step in counted(range(steps), steps, "sampled step"):
        before = memory
        probabilities, memory = actor.act(shown.view.observe(states), shown.masks(states), memory)
        parents, asked = np.nonzero(probabilities)
        pairs = states.take(parents)
        actions = dynamics.afford(pairs, asked)
        populations, weights = populations[parents], weights[parents] * probabilities[parents, asked]
        yield Particles(populations, weights, pairs, actions, before[parents])
        if step + 1 == steps:
            return

        bob = _outcome_probabilities(dynamics.bob, dynamics.sees_bob, pairs.bob_channel, actions)
        eve = _outcome_probabilities(dynamics.eve, dynamics.sees_eve, pairs.eve_channel, actions)
        flows = weights[:, None, None] * bob[:, :, None] * eve[:, None, :]
        rows, bob_missed, eve_missed = np.nonzero(flows > _LEAST_WEIGHT)
        errors, guarded = [error[rows] for error in dynamics.errors(pairs, actions)], []
        seen = [(dynamics.bob, pairs.bob_age, bob_missed)] * dynamics.sees_bob
        seen += [(dynamics.eve, pairs.eve_age, eve_missed)] * dynamics.sees_eve
        for side, (link, age, missed) in enumerate(seen):  # Eve is in view only where Bob is
            ages = arrive(age[rows], missed)[0]
            errors[side] = dynamics.tables(int(age.max())).by_age[ages]
            guarded += [ages] * (worst_growth(dynamics, link) >= _NEARLY_CRITICAL)
        weights = flows[rows, bob_missed, eve_missed]
        kept, chances = _thin(populations[rows], weights, errors, guarded, len(first) / count, generator)

        rows, weights = rows[kept], weights[kept] / chances
        pairs, actions, bob, eve = pairs.take(rows), actions[rows], bob_missed[kept], eve_missed[kept]
        if dynamics.sees_bob:
            bob = _events(dynamics.bob, pairs.bob_channel, actions, bob, generator)
        if dynamics.sees_eve:
            eve = _events(dynamics.eve, pairs.eve_channel, actions, eve, generator)
        states = dynamics.advance(pairs, actions, bob, eve)
        populations, memory = populations[rows], memory[parents[rows]]


def sample_episodes(
    dynamics: ProblemDynamics, actor: Actor, method: Method | None, episodes: int, seed: int | None
) -> Totals:
    """`episodes` is the number of particles. Without a `method` there is no regret."""
    require_room_for(episodes, dynamics, actor)
    generator = np.random.default_rng(seed)
    first = dynamics.draw_starts(episodes, generator)
    origin = f"the policy cannot be enumerated, so this is estimated from {episodes} weighted episodes"
    sums = _sums(dynamics, actor, method, first, generator)
    if sums.is_still_spending and dynamics.problem.discount == 1:
        first = replace(first, left=np.zeros(episodes, np.intp))
        sums, origin = (
            _sums(dynamics, actor, method, first, generator),
            f"{origin} with the budget already spent",
        )
    return sums.tally(None if method is None else method.bounds.cost, origin)


def _sums(
    dynamics: ProblemDynamics,
    actor: Actor,
    method: Method | None,
    first: States,
    generator: np.random.Generator,
) -> Sums:
    sums = Sums(dynamics, count_populations(len(first)), sampled_steps(dynamics))
    watches_memory, calls = later_steps_count(dynamics, sums.steps), []
    for step, each in enumerate(split_episodes(dynamics, dynamics, actor, first, sums.steps, generator)):
        regrets = None if method is None else regrets_of(method, step, each.states, each.actions)
        sums.add(step, each.populations, each.weights, each.states, each.actions, regrets)
        if watches_memory and step < sums.steps // 2:
            likeliest = each.states.take(each.weights.argmax(axis=0, keepdims=True))
            calls.append((dynamics.view.observe(likeliest), dynamics.masks(likeliest)))
    if watches_memory and memory_outlasts(actor, calls):
        sums.warnings += (LONG_MEMORY,)
    if dynamics.horizon is None:  # a mistake at ages that these steps do not reach
        ages = (CappedAge(dynamics, actor, age) for age in AGES)
        sums.neglect = [age.neglected_from(each.states, each.memory, sums.steps // 2) for age in ages]
    return sums
