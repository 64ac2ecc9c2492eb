"""Reach old ages in a real env with one sensor, which cannot be split, by importance sampling.

Ordinary episodes come first, and count where both ages are common. In further episodes a receiver misses
every packet from a random step on; they count where an age is rare, weighted by how much likelier they were
made. `members` are those of a family, or else the one problem. A `side` is 0 for Bob and 1 for Eve.

A network has too many receivers for that split by age; `solvers/network/importance.py` mixes both kinds of
episode in one sample.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from encsched_gym.arrays import Floats, Ints
from encsched_gym.dynamics.link import CHANCE, MISS, Link, arrive, forced_miss_ratios
from encsched_gym.dynamics.miss_runs import miss_rate
from encsched_gym.dynamics.single import ProblemDynamics
from encsched_gym.evaluation.monte_carlo.real_episodes import RealEpisodes
from encsched_gym.evaluation.monte_carlo.splitting import require_at_most, worst_growth
from encsched_gym.policies.wrappers.tap import Paths

_MAX_STEPS, _STEPS_PER_EPISODE = 6 * 10**6, 3
"""All episodes are kept, and each takes the room of a few steps besides its own."""
_ALWAYS_ALLOWED = 300
_COMMON = 0.1
"""An age is common if this share of the ordinary episodes reach it."""
_BEST_OF = 5
"""In a family that is judged by one episode in this many: those of the members with the fewest misses."""
_BOTH_AT_ONCE = 0.2
"""The share of the further episodes in which both receivers miss, since a policy may react to either."""
_LARGEST_GAIN, _TINY = 1e290, 1e-300
_ENOUGH_EFFECTIVE, _UNEVEN = 20, 4
"""An age is unresolved if it has fewer effective samples, and the actions have cost more than this factor."""


class Sample(NamedTuple):
    paths: Paths
    weights: Floats
    """[step, episode]"""


def _links(members: Sequence[ProblemDynamics], side: int) -> list[Link]:
    return [(member.bob, member.eve)[side] for member in members]


def _ages_and_channels(paths: Paths) -> tuple[Ints, Ints]:
    """[step, receiver, episode]: before each step. Both are 0 for a receiver out of view."""
    ages, channels = np.zeros((2, *paths.events.shape), np.intp)
    channels[0] = paths.first_channels
    for step in range(1, len(ages)):
        ages[step], channels[step] = arrive(ages[step - 1], paths.events[step - 1])
    return ages, channels


class _ForcedRuns:
    """One receiver's runs of forced misses, and the weight that makes up for them.

    Let s be the step from which misses are forced. Against chance alone, an episode's first k events are
    made likelier by the factor  P(s >= k) + sum over s < k of P(s) * (the product of the likelihood ratios),
    where the product runs over steps s to k - 1. It is zero for a run that holds a hit.
    """

    def __init__(self, members: Sequence[ProblemDynamics], side: int, steps: int) -> None:
        self._side, links = side, _links(members, side)
        # Half the runs start anywhere, and half where they can add most to the error.
        potential = max(*map(worst_growth, members, links), 1.0) ** -np.arange(steps, dtype=float)
        self._starts = (1 / steps + potential / potential.sum()) / 2
        self._ratios = forced_miss_ratios(links)

    def draw(self, generator: np.random.Generator) -> Ints:
        """[step]: what is forced."""
        return np.where(generator.random() < np.cumsum(self._starts), MISS, CHANCE)

    def gains(self, paths: Paths) -> Floats:
        """[step, episode]: that factor before each step."""
        channels, events = _ages_and_channels(paths)[1][:, self._side], paths.events[:, self._side]
        gains, running = np.empty(events.shape), np.zeros(len(paths.members))
        for step, ratios in enumerate(self._ratios[paths.members, paths.actions, channels, events]):
            gains[step] = self._starts[step:].sum() + running
            running = np.minimum((running + self._starts[step]) * ratios, _LARGEST_GAIN)
        return gains


class _Proposal:
    """The law of the further episodes: a run for Bob, for Eve or for both, of those who have rare ages."""

    def __init__(self, members: Sequence[ProblemDynamics], rare_from: Ints, steps: int) -> None:
        sides = enumerate((members[0].sees_bob, members[0].sees_eve))
        self.runs = {n: _ForcedRuns(members, n, steps) for n, seen in sides if seen and rare_from[n] < steps}
        self._steps = steps
        self._mixture: dict[tuple[int, ...], float] = {tuple(self.runs): 1.0}
        if len(self.runs) == 2:
            alone = (1 - _BOTH_AT_ONCE) / 2
            self._mixture = {(0,): alone, (1,): alone, (0, 1): _BOTH_AT_ONCE}

    def draw(self, generator: np.random.Generator) -> Ints:
        """[step, receiver]: what is forced in one episode."""
        forced = np.full((self._steps, 2), CHANCE)
        choice = generator.choice(len(self._mixture), p=list(self._mixture.values()))
        for side in list(self._mixture)[choice]:
            forced[:, side] = self.runs[side].draw(generator)
        return forced

    def gains(self, paths: Paths) -> Floats:
        """[step, episode]: how much likelier each episode so far is under this law than by chance."""
        each = {side: run.gains(paths) for side, run in self.runs.items()}
        with np.errstate(over="ignore"):
            terms = [
                share * np.prod([each[n] for n in sides], axis=0) for sides, share in self._mixture.items()
            ]
        return np.sum(terms, axis=0)


def _first_rare_age(paths: Paths, ages: Ints, side: int) -> int:
    """What is common for a member with a poor link is not for the others, so those with the best decide."""
    oldest, members = ages[:, side].max(axis=0), paths.members
    if members.any():
        misses = np.bincount(members, (paths.events[:, side] % 2).sum(axis=0)) / np.bincount(members).clip(1)
        oldest = oldest[np.argsort(misses[members], kind="stable")[: max(len(members) // _BEST_OF, 2)]]
    return int(np.quantile(oldest, 1 - _COMMON, method="lower")) + 1


def weighted_episodes(real: RealEpisodes, members: Sequence[ProblemDynamics], episodes: int) -> list[Sample]:
    """The ordinary episodes, and then any further ones."""
    require_at_most(episodes, max(_MAX_STEPS // (real.steps + _STEPS_PER_EPISODE), _ALWAYS_ALLOWED))
    ordinary = real.play(episodes)
    ages = _ages_and_channels(ordinary)[0]
    rare_from = np.array([_first_rare_age(ordinary, ages, side) for side in range(2)])
    samples = [Sample(ordinary, (ages < rare_from[:, None]).all(axis=1).astype(float))]
    proposal = _Proposal(members, rare_from, len(ordinary.actions))
    if proposal.runs:
        real.runner.follow(lambda: proposal.draw(real.generator))
        forced = real.play(episodes)
        is_rare = (_ages_and_channels(forced)[0] >= rare_from[:, None]).any(axis=1)
        samples.append(Sample(forced, is_rare / proposal.gains(forced)))
    return samples


def _first_unresolved_age(reached: Floats, misses: Floats) -> tuple[int, float] | None:
    """That age, and the mean chance of a miss in the half of the run that leads up to it.

    Both tables are [age, episode]: an episode's weight at an age, and its chance of a miss there. Each forced
    miss multiplies a weight by that chance p, which depends on the action. So it multiplies the weights'
    relative second moment by E[p^2] / E[p]^2, and divides the effective sample size by as much.
    """
    shares = reached / np.maximum(reached.sum(axis=1, keepdims=True), _TINY)
    effective_samples = 1 / np.maximum((shares**2).sum(axis=1), _TINY)
    mean, mean_square = (shares * misses).sum(axis=1), (shares * misses**2).sum(axis=1)
    log_loss = np.cumsum(np.log(np.maximum(mean_square / np.maximum(mean**2, _TINY), 1)))
    unresolved = np.flatnonzero((effective_samples < _ENOUGH_EFFECTIVE) & (log_loss > np.log(_UNEVEN)))
    if not len(unresolved):
        return None
    age = int(unresolved[0])
    return age, float(mean[age // 2 : age + 1].mean())


def unresolved_error(members: Sequence[ProblemDynamics], side: int, sample: Sample, weights: Floats) -> float:
    """Roughly how much of a receiver's error lies at ages that rest on a few uneven weights.

    Forcing misses does not force actions, so a run can also need a rare sequence of those. The expected error
    is a sum over ages n of reached[n] * size[n]:

    - In view, reached[n] is the weight of the visits at age n, and size[n] is t[n].
    - Out of view, the age is at least n if the last n packets were missed. With reached[n] that chance,
      size[n] is the increment t[n] - t[n - 1].

    From the first unresolved age a on, runs are taken to continue with their recent mean chance p, so that
    reached[a + j] = reached[a] * p^j. The result only decides a warning, and enters no figure.
    """
    paths, (steps, count) = sample.paths, sample.weights.shape
    errors = np.array([member.problem.errors(steps) for member in members])[paths.members].T
    rates = [[miss_rate(link, action) for action in range(len(link.miss))] for link in _links(members, side)]
    misses_by_step = np.array(rates)[paths.members, paths.actions]

    if (members[0].sees_bob, members[0].sees_eve)[side]:
        places = _ages_and_channels(paths)[0][:, side], np.arange(count)
        visits = weights[:, None] * sample.weights
        reached, missing = np.zeros((2, steps, count))
        np.add.at(reached, places, visits)
        np.add.at(missing, places, visits * misses_by_step)
        misses, sizes = missing / np.maximum(reached, _TINY), errors[:-1]
    else:  # counted back from the last step, which stands for all
        misses, sizes = misses_by_step[::-1], np.diff(errors, axis=0, prepend=0)[:-1]
        reached = weights.sum() * np.cumprod(np.vstack([np.ones(count), misses[:-1]]), axis=0)

    if (unresolved := _first_unresolved_age(reached, misses)) is None:
        return 0.0
    age, chance = unresolved
    survival = chance ** np.arange(steps - age)
    return float((reached[age] * (survival @ sizes[age:])).mean())
