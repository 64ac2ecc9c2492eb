"""Scoring on a network: over its joint states where those are few, and else by importance sampling."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from encsched_gym import baselines
from encsched_gym.arrays import Floats, Ints
from encsched_gym.dynamics.states import States
from encsched_gym.estimation.totals import Regret, Sums, Totals
from encsched_gym.estimation.visits import Visits
from encsched_gym.evaluation.exact.forward import TooManyStatesError
from encsched_gym.evaluation.exact.joint import JointEnumeration
from encsched_gym.evaluation.kinds.single import Baseline
from encsched_gym.evaluation.monte_carlo.real_episodes import real_episodes
from encsched_gym.evaluation.monte_carlo.splitting import require_at_most
from encsched_gym.evaluation.result import MemberResult
from encsched_gym.evaluation.score import ALREADY_OPTIMAL, NO_GAIN
from encsched_gym.policies.actor import Actor, Choices
from encsched_gym.policies.interaction import Interaction
from encsched_gym.solvers.network.importance import ForcedRuns, ImportanceSampling, usual_episodes
from encsched_gym.solvers.network.solving import SolvedNetwork

_ROLLOUTS, _ROLLOUTS_AT_ONCE = 1000, 256
_MAX_SENSOR_STEPS, _MAX_EPISODES = 10**9, 10**7
_BASELINES = ("best_fixed", "random", "round_robin", "oldest_first", "myopic", "index")


class NetworkScorer:
    """A `Scorer`."""

    def __init__(self, solved: SolvedNetwork) -> None:
        self._solved, self.dynamics, self.bounds = solved, solved.dynamics, solved.bounds
        self.cost, self.is_lower_bound = solved.optimum.cost, not solved.is_enumerated

    def regrets(self, visits: Visits) -> Floats:
        return self._solved.optimum.regrets(visits)

    @property
    def trivial_regret(self) -> Regret:
        return Regret(self._solved.trivial_regret)

    def why_no_score(self) -> str | None:
        solved = self._solved
        round_off = solved.optimum.costs.slack * solved.optimum.size
        is_optimal = solved.trivial_regret <= max(NO_GAIN * self.dynamics.unit, solved.shortfall, round_off)
        return ALREADY_OPTIMAL if is_optimal else None

    def member_results(self, totals: Totals) -> tuple[MemberResult, ...]:
        return ()

    def exact(self, actor: Actor, max_states: int) -> Totals | None:
        with suppress(TooManyStatesError):
            return Sums(self.dynamics, JointEnumeration(self.dynamics, actor, max_states), self).add_up()
        return None

    def _require_time_for(self, episodes: int) -> None:
        most = _MAX_SENSOR_STEPS // (len(self.dynamics.sensors) * self.dynamics.horizon)
        require_at_most(episodes, int(np.clip(most, usual_episodes(self.dynamics), _MAX_EPISODES)))

    def sampled(self, actor: Actor, episodes: int | None, seed: int | None) -> Totals:
        dynamics, generator = self.dynamics, np.random.default_rng(seed)
        choices, memory = Choices(dynamics.actions, len(dynamics.sensors)), actor.start(0)

        def choose(step: int, states: States) -> Ints:
            nonlocal memory
            before = memory if step else actor.start(len(states))
            probabilities, memory = actor.act(dynamics.view.observe(states), dynamics.masks(states), before)
            return choices.draw(probabilities, generator)

        runs, episodes = ForcedRuns.of(dynamics), episodes or usual_episodes(dynamics)
        self._require_time_for(episodes)
        sampling = ImportanceSampling(runs, runs.play(choose, episodes, generator), episodes)
        origin = f"the joint states are too many, so this is estimated from {episodes} weighted episodes"
        return replace(Sums(dynamics, sampling, self).add_up(), notes=(origin,))

    def rolled_out(
        self, interaction: Interaction, episodes: int | None, seed: int | None, why: str
    ) -> Totals:
        dynamics, runs = self.dynamics, ForcedRuns.of(self.dynamics)
        self._require_time_for(episodes or 0)
        real = real_episodes(interaction, dynamics.horizon, seed)
        copies = real.runner.copies  # whole rounds are played, since the copies' wrappers may differ
        count = copies * math.ceil((episodes or min(_ROLLOUTS, usual_episodes(dynamics))) / copies)
        at_once = copies * math.ceil(_ROLLOUTS_AT_ONCE / copies)
        real.runner.follow(lambda: runs.draw(real.generator))
        batches = (
            real.play(min(at_once, count - done)).retrace(dynamics) for done in range(0, count, at_once)
        )
        totals = Sums(dynamics, ImportanceSampling(runs, batches, count), self).add_up()
        origin = f"{why}, so this is estimated from {count} rollouts of the env"
        return replace(totals, notes=(origin,), warnings=totals.warnings + real.drift())

    def baselines(self) -> Iterator[Baseline]:
        solved = self._solved
        for name in _BASELINES:
            yield Baseline(name.replace("_", " "), getattr(baselines, name)(self.dynamics.problem), "full")
        is_exact = solved.is_enumerated and not solved.bounds.notes
        yield Baseline("optimum" if is_exact else "best known", solved.policy(), "full")
