"""Add up a policy's totals on a network: by enumeration, by sampling, or from rollouts of its env."""

import math
from contextlib import suppress

import numpy as np

from encsched_gym.model.arrays import Ints
from encsched_gym.model.network_dynamics import NetworkDynamics
from encsched_gym.model.states import States
from encsched_gym.policies.actor import Actor
from encsched_gym.policies.choices import Choices
from encsched_gym.policies.subject import Subject
from encsched_gym.policies.wrapped.luck import retrace
from encsched_gym.scoring.enumeration import TooManyStatesError
from encsched_gym.scoring.estimates import require_at_most
from encsched_gym.scoring.network.enumeration import enumerate_network
from encsched_gym.scoring.playing import real_episodes
from encsched_gym.scoring.tally import Tally
from encsched_gym.solvers.network import sampling
from encsched_gym.solvers.network.forced_runs import ForcedRuns
from encsched_gym.solvers.network.solving import Solved

_ROLLOUTS, _ROLLOUTS_AT_ONCE = 1000, 256
_MAX_SENSOR_STEPS, _MAX_EPISODES = 10**9, 10**7


def _require_time_for(episodes: int, dynamics: NetworkDynamics) -> None:
    most = _MAX_SENSOR_STEPS // (len(dynamics.sensors) * dynamics.horizon)
    require_at_most(episodes, int(np.clip(most, sampling.usual_episodes(dynamics), _MAX_EPISODES)))


def _tally(found: sampling.Estimates, origin: str) -> Tally:
    stderr = {"cost": found.regret[1], "bob_error": found.bob_error[1], "eve_error": found.eve_error[1]}
    return Tally(
        bob_error=found.bob_error[0],
        eve_error=found.eve_error[0],
        counts=found.counts,
        regret=found.regret[0],
        stderr=stderr | {"encryptions": found.encryptions[1]},
        notes=(origin,),
        warnings=(sampling.HEAVY_TAIL,) * found.is_heavy_tailed,
    )


def network_totals(
    solved: Solved, actor: Actor, max_states: int, episodes: int | None, seed: int | None
) -> Tally:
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
    subject: Subject, solved: Solved, episodes: int | None, seed: int | None, why: str
) -> Tally:
    dynamics, runs = solved.dynamics, ForcedRuns.of(solved.dynamics)
    _require_time_for(episodes or 0, dynamics)
    real = real_episodes(subject, dynamics.horizon, seed)
    # Whole rounds of all copies, since their wrappers may differ.
    wanted = episodes or min(_ROLLOUTS, sampling.usual_episodes(dynamics)), _ROLLOUTS_AT_ONCE
    count, at_once = (math.ceil(each / real.runner.copies) * real.runner.copies for each in wanted)
    real.runner.follow(lambda: runs.plan(real.generator))
    batches = (retrace(dynamics, real.play(min(at_once, count - done))) for done in range(0, count, at_once))
    found = sampling.estimate(runs, solved.yardstick, batches, count)
    tally = _tally(found, f"{why}, so this is estimated from {count} rollouts of the env")
    tally.warnings += real.drift()
    return tally
