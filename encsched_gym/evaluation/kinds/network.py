"""Add up a policy's totals on a network: by enumeration, by sampling, or from rollouts of its env."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from encsched_gym.arrays import Ints
from encsched_gym.dynamics.network import NetworkDynamics
from encsched_gym.dynamics.states import States
from encsched_gym.evaluation.exact.forward import TooManyStatesError
from encsched_gym.evaluation.exact.joint import enumerate_network
from encsched_gym.evaluation.monte_carlo.endless import require_at_most
from encsched_gym.evaluation.monte_carlo.real_episodes import real_episodes
from encsched_gym.evaluation.result import Result, with_bounds
from encsched_gym.evaluation.score import NO_GAIN, own_figures, score_of
from encsched_gym.evaluation.tally import Totals
from encsched_gym.policies.actor import Actor, Choices
from encsched_gym.policies.interaction import Interaction
from encsched_gym.policies.wrappers.tap import retrace
from encsched_gym.solvers.network import sampling
from encsched_gym.solvers.network.importance import ForcedRuns
from encsched_gym.solvers.network.solving import SolvedNetwork

_ROLLOUTS, _ROLLOUTS_AT_ONCE = 1000, 256
_MAX_SENSOR_STEPS, _MAX_EPISODES = 10**9, 10**7


def _require_time_for(episodes: int, dynamics: NetworkDynamics) -> None:
    most = _MAX_SENSOR_STEPS // (len(dynamics.sensors) * dynamics.horizon)
    require_at_most(episodes, int(np.clip(most, sampling.usual_episodes(dynamics), _MAX_EPISODES)))


def _tally(found: sampling.Estimates, origin: str) -> Totals:
    stderr = {"cost": found.regret[1], "bob_error": found.bob_error[1], "eve_error": found.eve_error[1]}
    return Totals(
        bob_error=found.bob_error[0],
        eve_error=found.eve_error[0],
        counts=found.counts,
        regret=found.regret[0],
        stderr=stderr | {"encryptions": found.encryptions[1]},
        notes=(origin,),
        warnings=(sampling.HEAVY_TAIL,) * found.is_heavy_tailed,
    )


def network_totals(
    solved: SolvedNetwork, actor: Actor, max_states: int, episodes: int | None, seed: int | None
) -> Totals:
    """On the bare env."""
    dynamics, generator = solved.dynamics, np.random.default_rng(seed)
    with suppress(TooManyStatesError):
        return enumerate_network(dynamics, actor, solved.yardstick, max_states)
    choices, memory = Choices(dynamics.actions, len(dynamics.sensors)), actor.start(0)

    def choose(step: int, states: States) -> Ints:
        nonlocal memory
        before = memory if step else actor.start(len(states))
        probabilities, memory = actor.act(dynamics.view.observe(states), dynamics.masks(states), before)
        return choices.draw(probabilities, generator)

    runs, episodes = ForcedRuns.of(dynamics), episodes or sampling.usual_episodes(dynamics)
    _require_time_for(episodes, dynamics)
    found = sampling.estimate(
        runs, solved.yardstick, sampling.play(runs, choose, episodes, generator), episodes
    )
    return _tally(
        found, f"the joint states are too many, so this is estimated from {episodes} weighted episodes"
    )


def roll_out_network(
    interaction: Interaction, solved: SolvedNetwork, episodes: int | None, seed: int | None, why: str
) -> Totals:
    dynamics, runs = solved.dynamics, ForcedRuns.of(solved.dynamics)
    _require_time_for(episodes or 0, dynamics)
    real = real_episodes(interaction, dynamics.horizon, seed)
    # Whole rounds of all copies, since their wrappers may differ.
    wanted = episodes or min(_ROLLOUTS, sampling.usual_episodes(dynamics)), _ROLLOUTS_AT_ONCE
    count, at_once = (math.ceil(each / real.runner.copies) * real.runner.copies for each in wanted)
    real.runner.follow(lambda: runs.plan(real.generator))
    batches = (retrace(dynamics, real.play(min(at_once, count - done))) for done in range(0, count, at_once))
    found = sampling.estimate(runs, solved.yardstick, batches, count)
    tally = _tally(found, f"{why}, so this is estimated from {count} rollouts of the env")
    tally.warnings += real.drift()
    return tally


def network_result(solved: SolvedNetwork, tally: Totals) -> Result:
    assert tally.regret is not None
    dynamics, least, trivial = solved.dynamics, solved.yardstick.cost, solved.trivial_regret
    regret = max(tally.regret, 0.0)
    own = own_figures(tally, least + regret if tally.cost is None else tally.cost, dynamics.action_names)
    stderrs = dict(own.stderrs)
    notes, score = [*tally.notes, *solved.bounds.notes], None
    if not solved.is_exact:
        notes.append(
            f"regret is measured to a lower bound, which lies up to {solved.gap:.3g} below the optimum"
        )
    if trivial <= max(
        NO_GAIN * dynamics.unit, solved.shortfall, solved.yardstick.costs.slack * solved.yardstick.size
    ):
        notes.append("there is no score, because a trivial policy is already optimal; compare regrets")
    else:
        score = score_of(regret, trivial)
        stderrs |= {"score": own.stderr / trivial} if tally.stderr else {}
    result = replace(
        own,
        optimal_cost=least,
        regret=regret,
        score=score,
        gap=solved.gap,
        trivial_regret=trivial,
        stderrs=stderrs,
        notes=tuple(notes),
    )
    return with_bounds(result, optimum_below=0.0, optimum_above=solved.gap)
