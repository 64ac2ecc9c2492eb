"""What is to be scored: a policy, the env that it acts in, and what it brings along from its training."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, TypeAlias

from encsched_gym.dynamics.family import FamilyDynamics
from encsched_gym.dynamics.network import NetworkDynamics
from encsched_gym.dynamics.protocol import Dynamics
from encsched_gym.envs.family import FamilyEnv
from encsched_gym.envs.network import NetworkEnv
from encsched_gym.envs.settings import action_space
from encsched_gym.envs.single import EncSchedEnv
from encsched_gym.errors import AccuracyWarning, PolicyError
from encsched_gym.policies.actor import Actor, Choices, choices_of
from encsched_gym.policies.adapters.callables import from_callable
from encsched_gym.policies.libraries import has_own_predict, is_module, sb3_network
from encsched_gym.policies.mixture import MixturePolicy
from encsched_gym.policies.wrappers.loan import Loan
from encsched_gym.policies.wrappers.replay import Replay, Verdict
from encsched_gym.policies.wrappers.stack import (
    Layer,
    Stack,
    action_space_of,
    has_unlike_statistics,
    is_normaliser,
    names,
    samples_seen,
    stack_of,
)
from encsched_gym.policies.wrappers.stages import through

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm

Policy: TypeAlias = "Callable[..., object] | BaseAlgorithm"
Replays: TypeAlias = dict[tuple[int, int | str], Verdict]
"""By the id of the env, and the id of the policy or the name of the script that chose the actions."""
_NOT_NUMBERED = "the wrapped env's actions are not numbered from 0"


def env_of(dynamics: Dynamics) -> Layer:
    if isinstance(dynamics, NetworkDynamics):
        return NetworkEnv(dynamics.problem, control=dynamics.control)
    make = FamilyEnv if isinstance(dynamics, FamilyDynamics) else EncSchedEnv
    return make(dynamics.problem, dynamics.view.name)


@dataclass(frozen=True, eq=False)
class Interaction:
    """`inputs.interaction_of` makes one, and it is valid within that context.

    Attributes:
        loan: What has been borrowed of the user's envs, and the generators.
        stack: The env's layers. None if an id or a problem was given.
        inherited: The wrappers of a model's training env that the env lacks, applied outside its own.
        any_length: Whether `stack` is the training env, whose limits on an episode's length do not count.
        warnings: Why the score may not be the one that the user means. If `is_doubtful`, it probably is not.
    """

    policy: Policy
    dynamics: Dynamics
    deterministic: bool
    loan: Loan
    replays: Replays
    stack: Stack | None = None
    inherited: tuple[Layer, ...] = ()
    any_length: bool = False
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    is_doubtful: bool = False

    @property
    def wrappers(self) -> tuple[Layer, ...]:
        """All that are applied, from the inside outwards."""
        return (*(() if self.stack is None else self.stack.wrappers), *self.inherited)

    @property
    def choices(self) -> Choices | None:
        """What the policy chooses from; None unless that is numbered from 0."""
        outer = self.inherited[-1] if self.inherited else None if self.stack is None else self.stack.env
        return choices_of(
            action_space(self.dynamics) if outer is None else action_space_of(outer), self.dynamics
        )

    def with_env(self) -> "Interaction":
        """The same, with a real env to step."""
        if self.stack is not None:
            return self
        return replace(self, stack=stack_of(env_of(self.dynamics)))

    def own_actor(self) -> Actor:
        """The policy alone, on the outermost observations and actions."""
        policy, choices = self.policy, self.choices
        assert choices is not None
        if sb3_network(policy) is not None:
            from encsched_gym.policies.adapters.sb3_models import from_model

            return from_model(policy, choices, self.deterministic)
        if is_module(policy):
            from encsched_gym.policies.adapters.torch_modules import from_module

            return from_module(policy, choices, self.deterministic)
        assert callable(policy)
        return from_callable(policy, choices)

    def on_bare_env(self, actor: Actor) -> Actor:
        """An actor such as `own_actor`, on raw observations. Valid only where there is no `departure`."""
        return through((*(() if self.stack is None else self.stack.path), *self.inherited), actor)

    def warn(self) -> None:
        """Of why the policy may not be shown what the user means."""
        for warning in self.warnings:
            warnings.warn(warning, AccuracyWarning, stacklevel=4)

    def require_no_departure(self, purpose: str) -> None:
        if isinstance(self.policy, MixturePolicy):
            raise PolicyError(
                f"{purpose} is for one policy, and this is a mixture of {len(self.policy.policies)}; pass "
                "each of its policies in turn"
            )
        if (departure := self.departure()) is not None:
            raise PolicyError(
                f"{purpose} needs every action to follow from the env's observations, but behind "
                f"{list(names(self.wrappers))} {departure}. Do the wrappers' work inside a MemoryPolicy, on "
                "the bare env; evaluate takes the env as it is"
            )

    def departure(self) -> str | None:
        """Why real episodes differ from what `on_bare_env` makes of the policy, or None if they do not."""
        if (choices := self.choices) is None:
            return _NOT_NUMBERED
        if not self.deterministic and has_own_predict(self.policy):
            return "the model's own predict draws its actions, with probabilities that cannot be read"
        if (
            not self.deterministic
            and choices.by_priority is not None
            and sb3_network(self.policy) is not None
        ):
            return "the model draws its priorities at random"
        return self.departure_of_env()

    def departure_of_env(self) -> str | None:
        """The same, as far as the env is the cause."""
        if (stack := self.stack) is None:
            return None
        if (choices := choices_of(action_space_of(stack.env), stack.dynamics)) is None:
            return _NOT_NUMBERED
        if choices.shape[:-1] != stack.dynamics.action_shape:
            return "a wrapper turns one action into those of all sensors"
        if has_unlike_statistics(stack):
            return "the copies normalise observations by unlike statistics"
        actor = through(self.inherited, self.own_actor())
        replay = Replay(self.loan, stack, actor, choices, self.any_length)

        def departure_under(name: int | str, policy: object | None) -> str | None:
            key = id(stack.env), name
            if key not in self.replays or not self.replays[key].holds_for(stack):
                self.replays[key] = replay.verdict(policy)
            return self.replays[key].departure

        script = "script with masks" if actor.uses_masks else "script"
        if (departure := departure_under(script, None)) is not None or actor.trusted:
            return departure
        return departure_under(id(self.policy), self.policy)


def warned_of_empty_statistics(interaction: Interaction) -> Interaction:
    if not (empty := tuple(w for w in interaction.wrappers if is_normaliser(w) and samples_seen(w) < 1)):
        return interaction
    warning = (
        f"this {names(empty)[0]} has seen no observation and is frozen for scoring, so it changes almost "
        "nothing; if the policy was trained behind one, pass that one or copy its obs_rms"
    )
    return replace(interaction, warnings=(*interaction.warnings, warning))
