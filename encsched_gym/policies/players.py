"""Let a policy act in a real env."""

import copy
import inspect
import operator
import pickle
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from encsched_gym.arrays import Array, Bools, Floats
from encsched_gym.errors import PolicyError
from encsched_gym.policies.actor import Actor, Choices, Observations, choices_of, collate, split, take
from encsched_gym.policies.answers import one_each
from encsched_gym.policies.interaction import Interaction, Policy
from encsched_gym.policies.libraries import has_own_predict, is_module, sb3_network
from encsched_gym.policies.randomness import RandomnessCheck
from encsched_gym.policies.wrappers.runner import Runner
from encsched_gym.policies.wrappers.stack import action_space_of
from encsched_gym.policies.wrappers.stages import through
from encsched_gym.policies.wrappers.tap import Episode
from encsched_gym.policy_types import BatchedPolicy, MemoryPolicy
from encsched_gym.progress import report

_MAX_REMEMBERED_BYTES = 5e7
_MAX_IMITATORS = 64


def has_reset(policy: object) -> bool:
    """Whether it has a `reset()` for state of its own."""
    reset = getattr(policy, "reset", None)
    if not callable(reset) or isinstance(policy, MemoryPolicy):
        return False
    try:
        inspect.signature(reset).bind()
    except (TypeError, ValueError):
        return False
    return True


def _restart(policy: object) -> None:
    """Tell it of a new episode."""
    if has_reset(policy):
        operator.methodcaller("reset")(policy)


class ActorPlayer:
    """Draws from an actor's probabilities. With a `leader`, that copy alone asks and the rest imitate it."""

    def __init__(
        self, policy: object, actor: Actor, runner: Runner, choices: Choices, generator: np.random.Generator
    ) -> None:
        self._policy, self._actor, self._runner, self._generator = policy, actor, runner, generator
        self._choices = choices
        self._known: dict[bytes, tuple[Array, Array]] = {}
        self._room = _MAX_REMEMBERED_BYTES
        self.leader: int | None = None

    def begin(self) -> None:
        _restart(self._policy)
        asking = self._runner.copies if self.leader is None else 1
        self._memory, self._unmasked = self._actor.start(asking), np.ones((asking, self._choices.size), bool)

    def act(self, observations: Observations) -> Array:
        masks = self._runner.masks() if self._actor.uses_masks else self._unmasked
        if self.leader is not None:
            observations = take(observations, np.array([self.leader]))
            masks = masks[[self.leader]] if self._actor.uses_masks else masks
        probabilities, self._memory = self._ask(observations, masks, self._memory)
        actions = self._choices.draw(probabilities, self._generator)
        return actions if self.leader is None else actions.repeat(self._runner.copies, axis=0)

    def _ask(self, observations: Observations, masks: Bools, memory: Floats) -> tuple[Floats, Floats]:
        """A network is slow on one observation at a time, so its answers are kept."""
        if not self._actor.trusted or len(masks) > 1:
            return self._actor.act(observations, masks, memory)
        key = pickle.dumps(observations[0]) + masks.tobytes() + memory.tobytes()
        if (answer := self._known.get(key)) is None:
            answer = self._actor.act(observations, masks, memory)
            if self._room > 0:
                self._known[key], self._room = answer, self._room - 2 * len(key)
        return answer


class DirectPlayer:
    """For actions that are not numbered, such as priorities: the policy's answer goes to the env as it is."""

    def __init__(self, policy: Policy, runner: Runner, deterministic: bool) -> None:
        self._policy, self._runner, self._predict = policy, runner, None
        if sb3_network(policy) is not None:
            from encsched_gym.policies.adapters.sb3_models import predict_of

            self._predict = predict_of(policy, deterministic)
        elif is_module(policy):
            from encsched_gym.policies.adapters.torch_modules import outputs_of

            outputs = outputs_of(policy)
            self._policy = BatchedPolicy(lambda batch: outputs(split(batch)))
        self.leader: int | None = None

    def begin(self) -> None:
        self._state: object = None
        self._starts = np.ones(self._runner.copies, bool)
        _restart(self._policy)
        if isinstance(policy := self._policy, MemoryPolicy):
            self._by_copy = [
                MemoryPolicy(policy.function, policy.initial, batched=policy.batched) for _ in self._starts
            ]

    def act(self, observations: Observations) -> Sequence[object] | Array:
        return one_each(self._answers(copy.deepcopy(observations)), len(observations))

    def _answers(self, seen: Observations) -> object:
        policy = self._policy
        if self._predict is not None:
            actions, self._state = self._predict(collate(seen), state=self._state, episode_start=self._starts)
            self._starts = np.zeros_like(self._starts)
            return actions
        if isinstance(policy, BatchedPolicy):
            return policy.function(collate(seen))
        if isinstance(policy, MemoryPolicy):
            return [own(observation) for own, observation in zip(self._by_copy, seen, strict=True)]
        assert callable(policy)
        return [policy(seen[self.leader or 0])] * len(seen)


def player_for(
    interaction: Interaction, runner: Runner, generator: np.random.Generator
) -> Callable[[int], list[Episode]]:
    """A function that plays at least so many episodes.

    A plain callable that keeps state can follow only one episode, so in a vector env the copies take turns.
    """
    policy, choices = interaction.policy, choices_of(action_space_of(runner.env), interaction.dynamics)
    is_declared = isinstance(policy, BatchedPolicy | MemoryPolicy) or is_module(policy) or sb3_network(policy)
    may_keep_state = not is_declared or (
        has_own_predict(policy) and choices is not None and not choices.by_priority
    )
    player: ActorPlayer | DirectPlayer = DirectPlayer(policy, runner, interaction.deterministic)
    takes_turns = may_keep_state and runner.copies > 1
    if choices is not None and choices.by_priority is None:
        actor = through(interaction.inherited, interaction.own_actor())
        player = ActorPlayer(policy, actor, runner, choices, generator)
        if takes_turns:
            check = RandomnessCheck(actor, interaction.loan.generators)
            runner.play(ActorPlayer(policy, check.actor, runner, choices, generator))
            with suppress(PolicyError):
                check.verify()
                takes_turns = False
    if takes_turns and runner.copies > _MAX_IMITATORS:
        raise PolicyError(
            f"a callable with state or coins of its own can follow only one of this env's {runner.copies} "
            f"copies at a time; pass an env with at most {_MAX_IMITATORS}, or make it a BatchedPolicy"
        )

    def play(count: int) -> list[Episode]:
        episodes: list[Episode] = []
        while len(episodes) < count:
            report(f"episode {len(episodes) + 1} of {count}")
            player.leader = len(episodes) % runner.copies if takes_turns else None
            played = runner.play(player)
            episodes += played if player.leader is None else [played[player.leader]]
        return episodes

    return play
