"""Choose how to sample a policy on a network, and find the best of the rules that the solver knows."""

import math
from collections.abc import Sequence

import numpy as np

from encsched_gym.dynamics.network import NetworkDynamics
from encsched_gym.estimation.standard_errors import SURE
from encsched_gym.estimation.totals import Regret, Sums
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


def estimator_for(
    dynamics: NetworkDynamics, chooser: Chooser, episodes: int, generator: np.random.Generator
) -> Estimator:
    if has_heavy_tails(dynamics):
        return Restart(dynamics, chooser, episodes, sampled_steps(dynamics), generator)
    runs = ForcedRuns.of(dynamics)
    return ImportanceSampling(runs, runs.play(chooser, episodes, generator), episodes)


def best_rule(
    dynamics: NetworkDynamics, optimum: Optimum, index: Rule, others: Sequence[Rule]
) -> tuple[Rule, Regret, tuple[str, ...]]:
    """The index rule, unless another is surely better. With its regret, and any doubts about its error."""

    def estimate(rule: Rule, episodes: int, seed: int) -> tuple[Regret, tuple[str, ...]]:
        chooser = Chooser(lambda step, states, memory: (rule(step, states), memory), np.zeros(0))
        estimator = estimator_for(dynamics, chooser, episodes, np.random.default_rng(seed))
        totals = Sums(dynamics, estimator, optimum).add_up()
        assert totals.regret is not None
        return totals.regret, totals.warnings

    best, episodes = index, usual_episodes(dynamics)
    to_beat = estimate(index, episodes // 4, seed=1)[0]
    for rule in others:
        own = estimate(rule, episodes // 4, seed=1)[0]
        if own.value + SURE * math.hypot(to_beat.stderr, own.stderr) < to_beat.value:
            best, to_beat = rule, own
    regret, doubts = estimate(best, episodes, seed=2)  # afresh, so that winning does not flatter it
    notes = tuple(f"for the best known policy {doubt}" for doubt in doubts)
    return best, Regret(max(regret.value, 0.0), stderr=regret.stderr), notes
