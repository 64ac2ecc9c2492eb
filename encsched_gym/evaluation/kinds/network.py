"""Scoring on a network: over its joint states where those are few, and else from a weighted sample."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from encsched_gym import baselines
from encsched_gym.arrays import Floats, Ints
from encsched_gym.dynamics.states import States
from encsched_gym.estimation.long_run import NetworkSums
from encsched_gym.estimation.totals import Regret, Sums, Totals
from encsched_gym.estimation.visits import Visits
from encsched_gym.evaluation.exact.forward import TooManyStatesError
from encsched_gym.evaluation.exact.joint import JointEnumeration
from encsched_gym.evaluation.kinds.single import Baseline
from encsched_gym.evaluation.monte_carlo.endless import long_memory, steps_sampled
from encsched_gym.evaluation.monte_carlo.rare_ages import RareAges
from encsched_gym.evaluation.monte_carlo.real_episodes import real_episodes
from encsched_gym.evaluation.monte_carlo.splitting import require_at_most
from encsched_gym.evaluation.result import MemberResult
from encsched_gym.evaluation.score import ALL_INFINITE, ALREADY_OPTIMAL, NO_GAIN
from encsched_gym.policies.actor import Actor, Choices
from encsched_gym.policies.interaction import Interaction
from encsched_gym.solvers.network.importance import (
    Chooser,
    ForcedRuns,
    ImportanceSampling,
    has_heavy_tails,
    sampled_steps,
    usual_episodes,
)
from encsched_gym.solvers.network.sampling import sample
from encsched_gym.solvers.network.solved import SolvedNetwork

_ROLLOUTS, _ROLLOUTS_AT_ONCE = 1000, 256
_MAX_SENSOR_STEPS, _MAX_EPISODES = 10**9, 10**7
_BASELINES = ("best_fixed", "random", "round_robin", "oldest_first", "myopic", "index")


class NetworkScorer:
    """A `Scorer`."""

    def __init__(self, solved: SolvedNetwork) -> None:
        self._solved, self.dynamics, self.bounds = solved, solved.dynamics, solved.bounds
        self.cost, self.is_lower_bound = solved.cost, solved.is_lower_bound

    def regrets(self, visits: Visits) -> Floats:
        return self._solved.regrets(visits)

    @property
    def trivial_regret(self) -> Regret:
        return Regret(self._solved.trivial_regret)

    def why_no_score(self) -> str | None:
        if math.isinf(trivial := self._solved.trivial_regret):
            return ALL_INFINITE
        return (
            ALREADY_OPTIMAL if trivial <= max(NO_GAIN * self.dynamics.unit, self._solved.resolution) else None
        )

    def member_results(self, totals: Totals) -> tuple[MemberResult, ...]:
        return ()

    def exact(self, actor: Actor, max_states: int) -> Totals | None:
        if self.dynamics.horizon is None:
            return None
        with suppress(TooManyStatesError):
            return Sums(self.dynamics, JointEnumeration(self.dynamics, actor, max_states), self).add_up()
        return None

    def _require_time_for(self, episodes: int) -> None:
        most = _MAX_SENSOR_STEPS // (len(self.dynamics.sensors) * sampled_steps(self.dynamics))
        require_at_most(episodes, int(np.clip(most, usual_episodes(self.dynamics), _MAX_EPISODES)))

    def sampled(self, actor: Actor, episodes: int | None, seed: int | None) -> Totals:
        dynamics, generator = self.dynamics, np.random.default_rng(seed)
        choices = Choices(dynamics.actions, len(dynamics.sensors))

        def act(_: int, states: States, memory: Floats) -> tuple[Ints, Floats]:
            probabilities, memory = actor.act(dynamics.view.observe(states), dynamics.masks(states), memory)
            return choices.draw(probabilities, generator), memory

        self._require_time_for(episodes or 0)
        totals, sums, count = sample(dynamics, self, Chooser(act, actor.initial), episodes, generator)
        if isinstance(sums, NetworkSums):
            totals.warnings += long_memory(actor, sums)
        cause = "the joint states are too many" if dynamics.horizon else "the network is endless"
        origin = f"{cause}, so this is estimated from {count} weighted episodes"
        return replace(totals, notes=(origin + steps_sampled(dynamics, sums.estimator.steps), *totals.notes))

    def rolled_out(
        self, interaction: Interaction, episodes: int | None, seed: int | None, why: str
    ) -> Totals:
        dynamics, runs = self.dynamics, ForcedRuns.of(self.dynamics)
        self._require_time_for(episodes or 0)
        real = real_episodes(interaction, runs.steps, seed)
        copies = real.runner.copies  # whole rounds are played, since the copies' wrappers may differ
        count = copies * math.ceil((episodes or min(_ROLLOUTS, usual_episodes(dynamics))) / copies)
        at_once = copies * math.ceil(_ROLLOUTS_AT_ONCE / copies)
        real.runner.follow(lambda: runs.draw(real.generator))
        batches = (
            real.play(min(at_once, count - done)).retrace(dynamics) for done in range(0, count, at_once)
        )
        watched = RareAges(dynamics, ImportanceSampling(runs, batches, count))
        totals = (Sums if dynamics.horizon else NetworkSums)(dynamics, watched, self).add_up()
        if has_heavy_tails(dynamics) and math.isfinite(totals.cost):
            totals.warnings = tuple(dict.fromkeys(totals.warnings + watched.warnings()))
        origin = f"{why}, so this is estimated from {count} rollouts of the env" + steps_sampled(
            dynamics, runs.steps
        )
        return replace(totals, notes=(origin, *totals.notes), warnings=totals.warnings + real.drift())

    def baselines(self) -> Iterator[Baseline]:
        solved = self._solved
        for name in _BASELINES:
            yield Baseline(name.replace("_", " "), getattr(baselines, name)(self.dynamics.problem), "full")
        is_exact = not solved.is_lower_bound and not solved.bounds.notes
        yield Baseline("optimum" if is_exact else "best known", solved.policy(), "full")
