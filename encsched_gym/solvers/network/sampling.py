"""Choose how to sample a policy on a network, and find the best of the rules that the solver knows."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from encsched_gym.dynamics.network import NetworkDynamics
from encsched_gym.errors import LimitError
from encsched_gym.estimation.long_run import NetworkSums
from encsched_gym.estimation.standard_errors import SURE
from encsched_gym.estimation.totals import Regret, Sums, Totals
from encsched_gym.estimation.visits import Estimator, Optimum
from encsched_gym.solvers.network.importance import (
    Chooser,
    ForcedRuns,
    ImportanceSampling,
    has_heavy_tails,
    sampled_steps,
    usual_episodes,
)
from encsched_gym.solvers.network.rules import Rule
from encsched_gym.solvers.network.splitting import Restart

_LONGER, _FEWEST_LONG_EPISODES = 4, 32
"""An endless sample that has not settled is taken again, so many times as long, with fewer episodes."""
_LONGEST, _MOST_SENSOR_STEPS = 16_000, 3e7


class Sample(NamedTuple):
    totals: Totals
    sums: Sums
    episodes: int


def sample(
    dynamics: NetworkDynamics,
    optimum: Optimum,
    chooser: Chooser,
    episodes: int | None,
    generator: np.random.Generator,
) -> Sample:
    """If `episodes` is given, an endless sample grows no longer than their steps allow for."""
    count, steps = episodes or usual_episodes(dynamics), sampled_steps(dynamics)
    if dynamics.horizon is not None:
        if has_heavy_tails(dynamics):
            estimator: Estimator = Restart(dynamics, chooser, count, steps, generator)
        else:
            runs = ForcedRuns.of(dynamics)
            estimator = ImportanceSampling(runs, runs.play(chooser, count, generator), count)
        finite = Sums(dynamics, estimator, optimum)
        return Sample(finite.add_up(), finite, count)

    affordable = _MOST_SENSOR_STEPS / len(dynamics.sensors) if episodes is None else episodes * steps
    longest, found = min(_LONGEST, affordable / _FEWEST_LONG_EPISODES), None
    while True:
        sums = NetworkSums(dynamics, Restart(dynamics, chooser, count, steps, generator), optimum)
        try:
            found = Sample(sums.add_up(), sums, count)
        except LimitError:  # an error has overflowed in the longer sample
            if found is None:
                raise
            return found
        if not sums.needs_more_steps or _LONGER * steps > longest:
            return found
        count, steps = max(count // _LONGER, _FEWEST_LONG_EPISODES), _LONGER * steps


def best_rule(
    dynamics: NetworkDynamics, optimum: Optimum, index: Rule, others: Sequence[Rule]
) -> tuple[Rule, Regret, tuple[str, ...]]:
    """The index rule, unless another is surely better. With its regret, and any doubts about its error."""

    def estimate(rule: Rule, episodes: int | None, seed: int) -> tuple[Regret, tuple[str, ...]]:
        chooser = Chooser(lambda step, states, memory: (rule(step, states), memory), np.zeros(0))
        totals = sample(dynamics, optimum, chooser, episodes, np.random.default_rng(seed)).totals
        assert totals.regret is not None
        return totals.regret, totals.warnings

    best, episodes = index, usual_episodes(dynamics)
    to_beat = estimate(index, episodes // 4, seed=1)[0]
    for rule in others:
        own = estimate(rule, episodes // 4, seed=1)[0]
        if own.value + SURE * math.hypot(to_beat.stderr, own.stderr) < to_beat.value:
            best, to_beat = rule, own
    regret, doubts = estimate(best, None, seed=2)  # afresh, so that winning does not flatter it
    notes = tuple(f"for the best known policy {doubt}" for doubt in doubts)
    return best, Regret(max(regret.value, 0.0), stderr=regret.stderr), notes
