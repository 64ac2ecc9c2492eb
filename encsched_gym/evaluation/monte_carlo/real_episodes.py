"""Play a policy in its real env."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from encsched_gym.estimation.standard_errors import mean_and_stderr
from encsched_gym.evaluation.monte_carlo.endless import LONG_MEMORY, memory_outlasts
from encsched_gym.policies.actor import Observations, choices_of
from encsched_gym.policies.interaction import Interaction
from encsched_gym.policies.players import player_for
from encsched_gym.policies.wrappers.runner import Runner
from encsched_gym.policies.wrappers.stack import action_space_of
from encsched_gym.policies.wrappers.stages import through
from encsched_gym.policies.wrappers.tap import Episode, Paths

_FEWEST_TO_COMPARE = 30
_DRIFTING = 5
"""Standard errors."""
_DRIFT = (
    "the actions changed as the rollouts went on, as under a curriculum or an annealed wrapper, so the "
    "estimate is not of the env and the policy as they were at the call; stop that schedule while scoring"
)


@dataclass(frozen=True, eq=False)
class RealEpisodes:
    """`play` gives at least so many episodes."""

    interaction: Interaction
    runner: Runner
    steps: int
    player: Callable[[int], list[Episode]]
    generator: np.random.Generator
    mean_actions: dict[object, list[float]] = field(default_factory=dict)
    """Of each episode so far, by the proposal that it followed."""

    def play(self, count: int) -> Paths:
        episodes = self.player(count)
        record = self.mean_actions.setdefault(self.runner.taps[0].proposal, [])
        record += [float(np.mean(np.array(episode.actions))) for episode in episodes]
        return Paths(episodes, self.interaction.dynamics.action_shape)

    def drift(self) -> tuple[str, ...]:
        """A warning if the first and the last third of like episodes differ, as under an annealed wrapper."""
        copies = self.runner.copies  # whole rounds are compared, since the copies' wrappers may differ
        for means in self.mean_actions.values():
            if (third := len(means) // (3 * copies) * copies) >= _FEWEST_TO_COMPARE:
                (early, first), (late, last) = (
                    mean_and_stderr(np.array(m)) for m in (means[:third], means[-third:])
                )
                if abs(late - early) > _DRIFTING * math.hypot(first, last) + 1e-9:
                    return (_DRIFT,)
        return ()

    def long_memory(self) -> tuple[str, ...]:
        """A warning if the policy's memory works like a clock."""
        if (choices := choices_of(action_space_of(self.runner.env))) is None:
            return ()
        seen: list[Observations] = []
        self.runner.follow(None)
        with self.runner.watched(lambda _, observations: seen.append(copy.deepcopy(observations[:1]))):
            self.play(1)
        actor, unmasked = (
            through(self.interaction.inherited, self.interaction.own_actor()),
            np.ones((1, choices.size), bool),
        )
        return (
            (LONG_MEMORY,)
            if memory_outlasts(actor, [(each, unmasked) for each in seen[: len(seen) // 2]])
            else ()
        )


def real_episodes(interaction: Interaction, steps: int, seed: int | None) -> RealEpisodes:
    """`steps` is the horizon, or how long to make the episodes of an endless problem."""
    interaction, generator, loan = interaction.with_env(), np.random.default_rng(seed), interaction.loan
    assert interaction.stack is not None
    loan.stepped.append(interaction.stack)
    length = steps if interaction.any_length or not interaction.dynamics.horizon else None
    runner, first_state = Runner(interaction.stack, length, generator), generator.bit_generator.state
    play = player_for(interaction, runner, generator)
    # A rehearsal shows which generators to seed. The sample then starts afresh.
    loan.generators.are_drawn_by(lambda: play(1))
    loan.finds_new_generators()
    generator.bit_generator.state = first_state
    loan.generators.seed(generator)
    runner.follow(None)
    return RealEpisodes(interaction, runner, steps, play, generator)
