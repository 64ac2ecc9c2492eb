"""Play a policy in a stand-in for its real env, and ask afterwards what those episodes cannot have met."""

import copy
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from encsched_gym.model.arrays import Floats
from encsched_gym.policies.actor import Observations
from encsched_gym.policies.choices import choices_of
from encsched_gym.policies.generators import Generators
from encsched_gym.policies.players import player_for
from encsched_gym.policies.subject import Subject
from encsched_gym.policies.wrapped.counters import LATE
from encsched_gym.policies.wrapped.luck import Episode
from encsched_gym.policies.wrapped.runner import Runner
from encsched_gym.policies.wrapped.stack import action_space_of
from encsched_gym.policies.wrapped.stages import through
from encsched_gym.scoring.surprises import (
    LONG_MEMORY,
    RARE_COIN,
    changes_with_use,
    cost_of_a_rare_coin,
    memory_outlasts,
)


@dataclass(frozen=True, eq=False)
class RealEpisodes:
    """`play` gives at least so many episodes. Each of the questions gives its warning, or none."""

    subject: Subject
    runner: Runner
    steps: int
    play: Callable[[int], list[Episode]]
    generator: np.random.Generator
    generators: Generators
    first_fingerprint: bytes

    def rare_coin(
        self, regrets: Callable[[list[Episode]], Floats], sampled: Floats, stderr: float
    ) -> tuple[str, ...]:
        """Whether one episode with an extreme draw would have moved the estimate out of its interval."""
        if self.generators.fingerprint() == self.first_fingerprint:
            return ()
        rare = cost_of_a_rare_coin(
            self.runner, self.steps, lambda: regrets(self.play(1)), self.generators, self.generator
        )
        return (RARE_COIN,) * bool((rare - sampled.max()) / len(sampled) > 2 * stderr)

    def long_memory(self) -> tuple[str, ...]:
        if (choices := choices_of(action_space_of(self.runner.env))) is None:
            return ()
        seen: list[Observations] = []
        self.runner.follow(None)
        with self.runner.watched(lambda _, observations: seen.append(copy.deepcopy(observations[:1]))):
            self.play(1)
        actor, unmasked = (
            through(self.subject.inherited, self.subject.own_actor()),
            np.ones((1, choices.size), bool),
        )
        return (LONG_MEMORY,) * memory_outlasts(actor, [(each, unmasked) for each in seen[: len(seen) // 2]])

    def late_change(self, why_rollouts: str) -> tuple[str, ...]:
        found = self.subject.reached(self.runner.lucks)
        is_late = why_rollouts == LATE or changes_with_use(
            self.runner, found, lambda: self.play(1), self.generators, self.generator
        )
        return (f"{LATE}, and the estimate covers only what the rollouts met",) * is_late


@contextmanager
def real_episodes(subject: Subject, steps: int, seed: int | None) -> Iterator[RealEpisodes]:
    """`steps` is the horizon, or how long to make the episodes of an endless problem."""
    subject, generator = subject.with_env(), np.random.default_rng(seed)
    assert subject.stack is not None
    with subject.isolated() as generators:
        runner = Runner(
            subject.stack, steps if subject.any_length or not subject.dynamics.horizon else None, generator
        )
        generators.seed(generator)
        play = player_for(subject, runner, generators, generator)
        yield RealEpisodes(subject, runner, steps, play, generator, generators, generators.fingerprint())
