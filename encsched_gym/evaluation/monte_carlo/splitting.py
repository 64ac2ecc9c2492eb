"""Estimate a policy's totals by weighted splitting, where its states are too many to enumerate.

On an unstable plant most of an expected error comes from runs of misses that plain sampling never meets.
So each particle carries a weight. At each step it splits into all actions, and into a hit and a miss for each
receiver in view. Then the children are thinned: one that is kept with probability p has its weight divided
by p, which leaves every expectation as it was. The p are high where the weight is, or the weighted error.
Particles live in populations that are thinned separately, and their spread gives the standard errors.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from encsched_gym.arrays import Bools, Floats, Ints
from encsched_gym.dynamics.link import Link, arrive
from encsched_gym.dynamics.miss_runs import worst_miss_rate
from encsched_gym.dynamics.protocol import Dynamics
from encsched_gym.dynamics.single import ProblemDynamics
from encsched_gym.dynamics.states import States
from encsched_gym.errors import LimitError
from encsched_gym.estimation.visits import Visits
from encsched_gym.policies.actor import Actor, Observations, choose
from encsched_gym.progress import counted

MembersInTurn = Callable[[], Iterable[tuple[int, ProblemDynamics]]]
"""Gives each member's number, with the dynamics by which its samples move."""
_ENDLESS_STEPS = 600
_NEGLIGIBLE_WEIGHT = 1e-12
_PARTICLES_PER_POPULATION = 60
_FEWEST_POPULATIONS, _MOST_POPULATIONS = 10, 64
_SHARES = (0.4, 0.3, 0.3)
"""Of a population's places: those given by weight, by Bob's weighted error and by Eve's."""
_NEARLY_CRITICAL = 0.9
_LEAST_WEIGHT = 1e-300
_MAX_ENTRIES, _ENTRIES_PER_SPLIT = 3 * 10**8, 80


def require_at_most(episodes: int, most: int) -> None:
    if episodes > most:
        raise LimitError(f"episodes is {episodes}, but the limit for this estimate is {most}")


def worst_growth(dynamics: ProblemDynamics, link: Link) -> float:
    """The most by which one more miss multiplies what a run of misses adds to the objective."""
    return worst_miss_rate(link) * max(dynamics.plant.growth, 1) * dynamics.discount


def sampled_steps(dynamics: ProblemDynamics) -> int:
    """The horizon, or as many steps of an endless problem as can matter, up to a limit."""
    if dynamics.horizon is not None:
        return dynamics.horizon
    decay = max(
        dynamics.problem.discount, worst_growth(dynamics, dynamics.bob), worst_growth(dynamics, dynamics.eve)
    )
    needed = 8 + math.ceil(math.log(_NEGLIGIBLE_WEIGHT, decay)) if decay < 1 else _ENDLESS_STEPS
    return min(needed, _ENDLESS_STEPS, dynamics.longest_episode - 1)


def require_room_for(episodes: int, dynamics: ProblemDynamics, actor: Actor) -> None:
    """Each particle may split into every action, and into a hit or a miss for each receiver."""
    each = (dynamics.entries_per_copy + 4 * actor.initial.size + _ENTRIES_PER_SPLIT) * dynamics.actions
    require_at_most(episodes, _MAX_ENTRIES // each)


def count_populations(particles: int) -> int:
    return min(
        particles,
        int(np.clip(particles // _PARTICLES_PER_POPULATION, _FEWEST_POPULATIONS, _MOST_POPULATIONS)),
    )


def _systematic(chances: Floats, groups: Ints, generator: np.random.Generator) -> Bools:
    """Keep each row with its chance, spread evenly through each group. The rows are sorted by group."""
    ends = np.cumsum(chances)
    starts = np.append(0.0, ends[:-1])
    offsets = generator.random(groups[-1] + 1)[groups]
    return (np.floor(ends + offsets) > np.floor(starts + offsets)) | (chances >= 1)


def _shares(values: Floats, groups: Ints) -> Floats:
    totals = np.bincount(groups, values)[groups]
    return values / np.where(totals > 0, totals, 1)


def _strata(
    ages: Ints, populations: Ints, places: float, generator: np.random.Generator
) -> tuple[Ints, Ints]:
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
    populations: Ints,
    weights: Floats,
    errors: list[Floats],
    guarded_ages: list[Ints],
    size: float,
    generator: np.random.Generator,
) -> tuple[Ints, Floats]:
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


def _outcome_probabilities(link: Link, is_seen: bool, states_channel: Ints, actions: Ints) -> Floats:
    """[row, missed]. A receiver out of view has one outcome."""
    if not is_seen:
        return np.ones((len(actions), 1))
    by_outcome = np.stack([link.hit.sum(axis=2), link.miss.sum(axis=2)], axis=2)
    return by_outcome[actions, states_channel]


def _events(link: Link, channel: Ints, actions: Ints, missed: Ints, generator: np.random.Generator) -> Ints:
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
) -> Iterator[Visits]:
    """The particles of each step. They move by `dynamics`, and the actor sees them through `shown`'s view."""
    states, memory, count = first, actor.start(len(first)), count_populations(len(first))
    populations = np.arange(len(first)) % count
    weights = _shares(np.ones(len(first)), populations)
    for step in counted(range(steps), steps, "sampled step"):
        probabilities, memory = actor.act(shown.view.observe(states), shown.masks(states), memory)
        parents, asked = np.nonzero(probabilities)
        pairs = states.take(parents)
        actions = dynamics.afford(pairs, asked)
        populations, weights = populations[parents], weights[parents] * probabilities[parents, asked]
        yield Visits(step, pairs, actions, weights, populations, memory=memory[parents])
        if step + 1 == steps:
            return

        bob = _outcome_probabilities(dynamics.bob, dynamics.sees_bob, pairs.bob_channel, actions)
        eve = _outcome_probabilities(dynamics.eve, dynamics.sees_eve, pairs.eve_channel, actions)
        flows = weights[:, None, None] * bob[:, :, None] * eve[:, None, :]
        rows, bob_missed, eve_missed = np.nonzero(flows > _LEAST_WEIGHT)
        errors = [error[rows] for error in dynamics.errors(pairs, actions)]
        sides = [(dynamics.bob, pairs.bob_age, bob_missed), (dynamics.eve, pairs.eve_age, eve_missed)]
        in_view, guarded = dynamics.sees_bob + dynamics.sees_eve, []  # Eve is in view only where Bob is
        for side, (link, age, missed) in enumerate(sides[:in_view]):
            ages = arrive(age[rows], missed)[0]
            errors[side] = dynamics.tables(int(age.max())).by_age[ages]
            if worst_growth(dynamics, link) >= _NEARLY_CRITICAL:
                guarded.append(ages)
        weights = flows[rows, bob_missed, eve_missed]
        kept, chances = _thin(populations[rows], weights, errors, guarded, len(first) / count, generator)

        rows, weights = rows[kept], weights[kept] / chances
        pairs, actions = pairs.take(rows), actions[rows]
        bob_event, eve_event = bob_missed[kept], eve_missed[kept]
        if dynamics.sees_bob:
            bob_event = _events(dynamics.bob, pairs.bob_channel, actions, bob_event, generator)
        if dynamics.sees_eve:
            eve_event = _events(dynamics.eve, pairs.eve_channel, actions, eve_event, generator)
        states = dynamics.advance(pairs, actions, bob_event, eve_event)
        populations, memory = populations[rows], memory[parents[rows]]


def on_member(actor: Actor, dynamics: Dynamics, member: int) -> Actor:
    """The actor as it acts on that member's own observations."""

    def act(observations: Observations, masks: Bools, memory: Floats) -> tuple[Floats, Floats]:
        return actor.act(dynamics.view.shown_for(member, np.asarray(observations)), masks, memory)

    return replace(actor, act=act)


@dataclass(frozen=True, eq=False)
class Splitting:
    """An `Estimator` for one sensor. Each member gets so many `particles`. Populations are its groups."""

    dynamics: Dynamics
    members: MembersInTurn
    actor: Actor
    particles: int
    generator: np.random.Generator
    length: int | None = None
    """In place of `sampled_steps`."""
    starts_spent: bool = False
    """Whether episodes start with no energy left."""

    @property
    def steps(self) -> int:
        return self.length or sampled_steps(self.dynamics.sensors[0])

    @property
    def groups(self) -> int:
        return count_populations(self.particles)

    @property
    def shares(self) -> Floats:
        return self.dynamics.weights

    @property
    def origin(self) -> str:
        """For a note."""
        count, spent = (
            self.particles * len(self.shares),
            " with the budget already spent" if self.starts_spent else "",
        )
        return f"the policy cannot be enumerated, so this is estimated from {count} weighted episodes{spent}"

    def __iter__(self) -> Iterator[Visits]:
        for member, moving in self.members():
            first, actor = (
                moving.draw_starts(self.particles, self.generator),
                on_member(self.actor, self.dynamics, member),
            )
            if self.starts_spent:
                first = replace(first, left=np.zeros_like(first.left))
            for visits in split_episodes(moving, moving, actor, first, self.steps, self.generator):
                yield replace(visits, member=member)
