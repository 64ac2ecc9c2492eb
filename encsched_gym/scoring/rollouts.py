"""Estimate a policy's totals from episodes of the real wrapped env, summing advantages at its base.

That sum is unbiased for anything that chooses the actions, whatever state or coins it has. A real env cannot
be split, so old ages are reached by importance sampling. Ordinary episodes come first, and count where both
ages are common. In further episodes a receiver misses every packet from a random step on; they count where
an age is rare, weighted by how much likelier they were made.
"""

import math
from functools import partial

import numpy as np

from encsched_gym.grouped import nearly_all_agree
from encsched_gym.model.arrays import Array
from encsched_gym.model.dynamics import Dynamics
from encsched_gym.model.kinds import single
from encsched_gym.model.link import Link
from encsched_gym.model.miss_runs import miss_rate
from encsched_gym.model.orders import CHANCE, MISS, ordered_odds
from encsched_gym.policies.subject import Subject
from encsched_gym.policies.wrapped.luck import Episode, retrace
from encsched_gym.scoring.enumeration import regrets_of
from encsched_gym.scoring.estimates import (
    RECEIVERS,
    Sums,
    heavy_tail,
    later_steps_count,
    sampled_steps,
    step_weights,
    worst_growth,
)
from encsched_gym.scoring.playing import real_episodes
from encsched_gym.scoring.tally import Tally
from encsched_gym.solvers.method import Method

_STEPS = 60_000
_FEWEST_EPISODES, _MOST_EPISODES = 300, 2000
_GROUPS = 40
_COMMON = 0.1
"""An age is common if this share of the ordinary episodes reach it."""
_BOTH_AT_ONCE = 0.2
"""The share of the further episodes in which both receivers miss, since a policy may react to either."""
_LARGEST_GAIN = 1e290
_ENOUGH_EFFECTIVE = 20
_UNEVEN = 4


class _ForcedRuns:
    """One receiver's runs of ordered misses, and the weight that makes up for them.

    Let s be the step from which misses are ordered. Against chance alone, an episode's first k events are
    made likelier by the factor  P(s >= k) + sum over s < k of P(s) * (the ordered odds / the real ones),
    where the product runs over steps s to k - 1. It is zero for a run that holds a hit.
    """

    def __init__(self, dynamics: Dynamics, link: Link, steps: int) -> None:
        # Half the runs start anywhere, and half where they can add most to the error.
        potential = max(worst_growth(dynamics, link), 1.0) ** -np.arange(steps, dtype=float)
        self._starts = (1 / steps + potential / potential.sum()) / 2
        odds = ordered_odds(link)
        self._ratios = odds[MISS] / np.where(odds[CHANCE] > 0, odds[CHANCE], 1)

    def orders(self, generator: np.random.Generator) -> Array:
        """[step]"""
        return np.where(generator.random() < np.cumsum(self._starts), MISS, CHANCE)

    def gains(self, actions: Array, channels: Array, events: Array) -> Array:
        """[step, episode]: that factor before each step."""
        gains, running = np.empty(actions.shape), np.zeros(actions.shape[1])
        for step, ratios in enumerate(self._ratios[actions, channels, events]):
            gains[step] = self._starts[step:].sum() + running
            running = np.minimum((running + self._starts[step]) * ratios, _LARGEST_GAIN)
        return gains


class _Paths:
    """Episodes as arrays [step, episode], and for each receiver in view [receiver][step, episode]."""

    def __init__(self, episodes: list[Episode]) -> None:
        self.episodes, self.actions = episodes, np.array([episode.actions for episode in episodes]).T
        self.events = np.array([episode.events for episode in episodes]).transpose(2, 1, 0)
        first = np.array([episode.channels for episode in episodes]).T[:, None]
        self.channels = np.concatenate([first, self.events[:, :-1] // 2], axis=1)
        self.ages = np.zeros_like(self.events)
        """Before each step; 0 for a receiver out of view."""
        for step in range(1, len(self.actions)):
            self.ages[:, step] = (self.ages[:, step - 1] + 1) * (self.events[:, step - 1] % 2)


class _Proposal:
    """The law of the further episodes: a run for Bob, for Eve or for both, of those who have rare ages."""

    def __init__(self, dynamics: Dynamics, rare_from: Array, steps: int) -> None:
        sides = enumerate(((dynamics.bob, dynamics.sees_bob), (dynamics.eve, dynamics.sees_eve)))
        self.runs = {
            n: _ForcedRuns(dynamics, link, steps)
            for n, (link, seen) in sides
            if seen and rare_from[n] < steps
        }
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

    def gains(self, paths: _Paths) -> Array:
        """[step, episode]: how much likelier each episode so far is under this law than by chance."""
        each = {
            n: run.gains(paths.actions, paths.channels[n], paths.events[n]) for n, run in self.runs.items()
        }
        with np.errstate(over="ignore"):
            return np.sum(
                [share * np.prod([each[n] for n in sides], axis=0) for sides, share in self._mixture.items()],
                axis=0,
            )


def roll_out(
    subject: Subject, method: Method | None, episodes: int | None, seed: int | None, why: str
) -> Tally:
    dynamics = single(subject.dynamics)
    longest = sampled_steps(dynamics)
    episodes = episodes or int(np.clip(_STEPS // longest, _FEWEST_EPISODES, _MOST_EPISODES))
    with real_episodes(subject, longest, seed) as real:
        ordinary = _Paths(real.play(episodes))
        rare_from = np.quantile(ordinary.ages.max(axis=1), 1 - _COMMON, axis=1, method="lower") + 1
        samples = [(ordinary, (ordinary.ages < rare_from[:, None, None]).all(axis=0) * 1.0)]
        proposal = _Proposal(dynamics, rare_from, len(ordinary.actions))
        if proposal.runs:
            real.runner.follow(lambda: proposal.plan(real.generator))
            forced = _Paths(real.play(episodes))
            is_rare = (forced.ages >= rare_from[:, None, None]).any(axis=0)
            samples.append((forced, is_rare / proposal.gains(forced)))
        tally, sampled = _tally(dynamics, method, samples, why)

        if tally.regret is not None and method is not None:
            regrets = partial(_regrets, dynamics, method)
            tally.warnings += real.rare_coin(regrets, sampled, tally.stderr["cost"])
        tally.warnings += real.long_memory() if later_steps_count(dynamics, longest) else ()
        tally.warnings += real.late_change(why)
    return tally


def _regrets(dynamics: Dynamics, method: Method, episodes: list[Episode]) -> Array:
    """[episode]: the sum of advantages."""
    weights = step_weights(dynamics, len(episodes[0].actions))
    steps = enumerate(retrace(dynamics, episodes))
    return weights @ [regrets_of(method, step, states, ran) for step, (states, ran, _) in steps]


def _tally(
    dynamics: Dynamics, method: Method | None, samples: list[tuple[_Paths, Array]], why: str
) -> tuple[Tally, Array]:
    """With the regret of each ordinary episode."""
    ordinary = samples[0][0]
    steps, count = ordinary.actions.shape
    groups = min(_GROUPS, count)
    sums, weights = Sums(dynamics, groups, steps), step_weights(dynamics, steps)
    regrets, mistake = np.zeros(count), 0.0
    for paths, mass in samples:
        # Neighbours share a group, in case a wrapper carries its state from one episode to the next.
        group = np.arange(count) * groups // count
        for step, (states, actions, _) in enumerate(retrace(dynamics, paths.episodes)):
            terms = None if method is None else method.regret_terms(step, states)
            regret = None if terms is None else terms[np.arange(count), actions]
            sums.add(step, group, mass[step], states, actions, regret)
            if terms is not None and paths is ordinary:
                regrets += weights[step] * terms[np.arange(count), actions]
                mistake += weights[step] * float(np.median(np.ptp(terms, axis=1))) / steps
    tally = sums.tally(
        None if method is None else method.bounds.cost,
        f"{why}, so this is estimated from {count * len(samples)} rollouts of the env",
    )
    if tally.regret is not None and nearly_all_agree(regrets):  # allow for one typical mistake more
        tally.stderr["cost"] = math.hypot(tally.stderr["cost"], mistake / count)
    for side, key in enumerate(("bob_error", "eve_error")):
        value, warning = getattr(tally, key), heavy_tail(RECEIVERS[side])
        unresolved = _unresolved_error(dynamics, side, *samples[-1], weights)
        if math.isfinite(value) and unresolved > max(tally.stderr[key], 1e-6 * value):
            tally.warnings += (warning,) * (warning not in tally.warnings)
    return tally, regrets


def _unresolved_error(dynamics: Dynamics, side: int, paths: _Paths, mass: Array, weights: Array) -> float:
    """A receiver's error from the first age whose estimate rests on a few uneven weights, extrapolated.

    Ordering misses does not order actions, so this is where a run needs a rare sequence of those too.
    """
    steps, count = mass.shape
    link, errors = (dynamics.bob, dynamics.eve)[side], dynamics.problem.errors(steps)
    misses = np.array([miss_rate(link, action) for action in range(dynamics.actions)])[paths.actions]
    # [age, episode]: an episode's weight at each age, and its mean chance of a miss there
    if (dynamics.sees_bob, dynamics.sees_eve)[side]:
        reached, missing = np.zeros((2, steps, count))
        np.add.at(reached, (paths.ages[side], np.arange(count)), weights[:, None] * mass)
        np.add.at(missing, (paths.ages[side], np.arange(count)), weights[:, None] * mass * misses)
        chances, sizes = missing / np.maximum(reached, 1e-300), errors[:-1]
    else:  # the age is at least n with the chance of missing the last n packets
        chances, sizes = misses[::-1], np.diff(errors, prepend=0)[:-1]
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
    return float(reached[age].mean() * later @ sizes[age:])
