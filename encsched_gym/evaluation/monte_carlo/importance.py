"""Reach old ages in a real env, which cannot be split, by importance sampling.

Ordinary episodes come first, and count where both ages are common. In further episodes a receiver misses
every packet from a random step on; they count where an age is rare, weighted by how much likelier they were
made. `members` are those of a family, or else the one problem.
"""

from collections.abc import Sequence

import numpy as np

from encsched_gym.arrays import Array
from encsched_gym.dynamics.link import CHANCE, MISS, Link, proposal_probabilities
from encsched_gym.dynamics.miss_runs import miss_rate
from encsched_gym.dynamics.single import ProblemDynamics
from encsched_gym.evaluation.monte_carlo.endless import require_at_most, worst_growth
from encsched_gym.evaluation.monte_carlo.real_episodes import RealEpisodes
from encsched_gym.policies.wrappers.tap import Episode

_MAX_STEPS, _STEPS_PER_EPISODE = 6 * 10**6, 3
"""All episodes are kept, and each takes the room of a few steps besides its own."""
_COMMON = 0.1
"""An age is common if this share of the ordinary episodes reach it."""
_BEST_OF = 5
"""In a family that is judged by one episode in this many: those of the members with the fewest misses."""
_BOTH_AT_ONCE = 0.2
"""The share of the further episodes in which both receivers miss, since a policy may react to either."""
_LARGEST_GAIN = 1e290
_ENOUGH_EFFECTIVE = 20
_UNEVEN = 4
_ALWAYS_ALLOWED = 300


def _links(members: Sequence[ProblemDynamics], side: int) -> list[Link]:
    return [(member.bob, member.eve)[side] for member in members]


class _ForcedRuns:
    """One receiver's runs of ordered misses, and the weight that makes up for them.

    Let s be the step from which misses are ordered. Against chance alone, an episode's first k events are
    made likelier by the factor  P(s >= k) + sum over s < k of P(s) * (the ordered probabilities / the real
    ones), where the product runs over steps s to k - 1. It is zero for a run that holds a hit.
    """

    def __init__(self, members: Sequence[ProblemDynamics], side: int, steps: int) -> None:
        self._side, links = side, _links(members, side)
        # Half the runs start anywhere, and half where they can add most to the error.
        potential = max(*map(worst_growth, members, links), 1.0) ** -np.arange(steps, dtype=float)
        self._starts = (1 / steps + potential / potential.sum()) / 2
        probabilities = np.stack([proposal_probabilities(link) for link in links], axis=1)
        self._ratios = probabilities[MISS] / np.where(probabilities[CHANCE] > 0, probabilities[CHANCE], 1)

    def orders(self, generator: np.random.Generator) -> Array:
        """[step]"""
        return np.where(generator.random() < np.cumsum(self._starts), MISS, CHANCE)

    def gains(self, paths: "Paths") -> Array:
        """[step, episode]: that factor before each step."""
        actions, channels, events = paths.actions, paths.channels[self._side], paths.events[self._side]
        gains, running = np.empty(actions.shape), np.zeros(actions.shape[1])
        for step, ratios in enumerate(self._ratios[paths.members, actions, channels, events]):
            gains[step] = self._starts[step:].sum() + running
            running = np.minimum((running + self._starts[step]) * ratios, _LARGEST_GAIN)
        return gains


class Paths:
    """Episodes as arrays [step, episode], and for each receiver in view [receiver][step, episode]."""

    def __init__(self, episodes: list[Episode]) -> None:
        self.episodes, self.actions = episodes, np.array([episode.actions for episode in episodes]).T
        self.members = np.array([episode.member for episode in episodes])
        """[episode]"""
        self.events = np.array([episode.events for episode in episodes]).transpose(2, 1, 0)
        first = np.array([episode.channels for episode in episodes]).T[:, None]
        self.channels = np.concatenate([first, self.events[:, :-1] // 2], axis=1)
        self.ages = np.zeros_like(self.events)
        """Before each step; 0 for a receiver out of view."""
        for step in range(1, len(self.actions)):
            self.ages[:, step] = (self.ages[:, step - 1] + 1) * (self.events[:, step - 1] % 2)


class _Proposal:
    """The law of the further episodes: a run for Bob, for Eve or for both, of those who have rare ages."""

    def __init__(self, members: Sequence[ProblemDynamics], rare_from: Array, steps: int) -> None:
        sides = enumerate((members[0].sees_bob, members[0].sees_eve))
        self.runs = {n: _ForcedRuns(members, n, steps) for n, seen in sides if seen and rare_from[n] < steps}
        self._steps, alone = steps, (1 - _BOTH_AT_ONCE) / 2
        self._mixture = (
            {(0,): alone, (1,): alone, (0, 1): _BOTH_AT_ONCE}
            if len(self.runs) == 2
            else {tuple(self.runs): 1.0}
        )

    def plan(self, generator: np.random.Generator) -> Array:
        orders = np.full((self._steps, 2), CHANCE)
        for side in list(self._mixture)[generator.choice(len(self._mixture), p=list(self._mixture.values()))]:
            orders[:, side] = self.runs[side].orders(generator)
        return orders

    def gains(self, paths: Paths) -> Array:
        """[step, episode]: how much likelier each episode so far is under this law than by chance."""
        each = {side: run.gains(paths) for side, run in self.runs.items()}
        with np.errstate(over="ignore"):
            return np.sum(
                [share * np.prod([each[n] for n in sides], axis=0) for sides, share in self._mixture.items()],
                axis=0,
            )


def _first_rare_age(paths: Paths, side: int) -> int:
    """What is common for a member with a poor link is not for the others, so those with the best decide."""
    oldest, members = paths.ages[side].max(axis=0), paths.members
    if members.any():
        misses = np.bincount(members, (paths.events[side] % 2).sum(axis=0)) / np.bincount(members).clip(1)
        oldest = oldest[np.argsort(misses[members], kind="stable")[: max(len(members) // _BEST_OF, 2)]]
    return int(np.quantile(oldest, 1 - _COMMON, method="lower")) + 1


def weighted_episodes(
    real: RealEpisodes, members: Sequence[ProblemDynamics], episodes: int
) -> list[tuple[Paths, Array]]:
    """The ordinary episodes and then any further ones, each with their weights [step, episode]."""
    require_at_most(episodes, max(_MAX_STEPS // (real.steps + _STEPS_PER_EPISODE), _ALWAYS_ALLOWED))
    ordinary = Paths(real.play(episodes))
    rare_from = np.array([_first_rare_age(ordinary, side) for side in range(2)])
    samples: list[tuple[Paths, Array]] = [
        (ordinary, (ordinary.ages < rare_from[:, None, None]).all(axis=0).astype(float))
    ]
    proposal = _Proposal(members, rare_from, len(ordinary.actions))
    if proposal.runs:
        real.runner.follow(lambda: proposal.plan(real.generator))
        forced = Paths(real.play(episodes))
        is_rare = (forced.ages >= rare_from[:, None, None]).any(axis=0)
        samples.append((forced, is_rare / proposal.gains(forced)))
    return samples


def unresolved_error(
    members: Sequence[ProblemDynamics], side: int, paths: Paths, mass: Array, weights: Array
) -> float:
    """A receiver's error from the first age whose estimate rests on a few uneven weights, extrapolated.

    Ordering misses does not order actions, so this is where a run needs a rare sequence of those too.
    """
    steps, count = mass.shape
    errors = np.array([member.problem.errors(steps) for member in members])[paths.members].T
    rates = [[miss_rate(link, action) for action in range(len(link.miss))] for link in _links(members, side)]
    misses = np.array(rates)[paths.members, paths.actions]
    # [age, episode]: an episode's weight at each age, and its mean chance of a miss there
    if (members[0].sees_bob, members[0].sees_eve)[side]:
        reached, missing = np.zeros((2, steps, count))
        np.add.at(reached, (paths.ages[side], np.arange(count)), weights[:, None] * mass)
        np.add.at(missing, (paths.ages[side], np.arange(count)), weights[:, None] * mass * misses)
        chances, sizes = missing / np.maximum(reached, 1e-300), errors[:-1]
    else:  # the age is at least n with the chance of missing the last n packets
        chances, sizes = misses[::-1], np.diff(errors, axis=0, prepend=0)[:-1]
        reached = weights.sum() * np.cumprod(np.vstack([np.ones(count), chances[:-1]]), axis=0)

    shares = reached / np.maximum(reached.sum(axis=1, keepdims=True), 1e-300)
    effective = 1 / np.maximum((shares**2).sum(axis=1), 1e-300)
    mean, square = ((shares * chances**power).sum(axis=1) for power in (1, 2))
    # By how much the choice of actions alone has spread the weights of the runs that reach each age.
    spread = np.cumsum(np.log(np.maximum(square / np.maximum(mean**2, 1e-300), 1)))
    if not len(uneven := np.flatnonzero((effective < _ENOUGH_EFFECTIVE) & (spread > np.log(_UNEVEN)))):
        return 0.0
    age = uneven[0]
    later = mean[age // 2 : age + 1].mean() ** np.arange(steps - age)
    return float((reached[age] * (later @ sizes[age:])).mean())
