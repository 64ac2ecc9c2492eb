"""What is to be scored: a policy, the env that it acts in, and what it brings along from its training."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, TypeAlias

from encsched_gym.envs.family import FamilyEnv
from encsched_gym.envs.network import NetworkEnv
from encsched_gym.envs.settings import action_space
from encsched_gym.envs.single import EncSchedEnv
from encsched_gym.errors import PolicyError
from encsched_gym.model.family_dynamics import FamilyDynamics
from encsched_gym.model.kinds import AnyDynamics
from encsched_gym.model.network_dynamics import NetworkDynamics
from encsched_gym.model.policies import MemoryPolicy
from encsched_gym.policies.actor import Actor
from encsched_gym.policies.callables import from_callable
from encsched_gym.policies.choices import Choices, choices_of
from encsched_gym.policies.generators import Generators
from encsched_gym.policies.libraries import (
    is_module,
    sb3_network,
)
from encsched_gym.policies.references import reachable
from encsched_gym.policies.wrapped.normalisers import is_normaliser, samples_seen, take_statistics
from encsched_gym.policies.wrapped.replay import NOT_NUMBERED, Replay
from encsched_gym.policies.wrapped.stack import (
    Layer,
    Stack,
    action_space_of,
    names,
    stack_of,
)
from encsched_gym.policies.wrapped.stages import through
from encsched_gym.policies.wrapped.stand_in import stand_in

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm

Policy: TypeAlias = "Callable[..., object] | BaseAlgorithm"


@dataclass(frozen=True, eq=False)
class Subject:
    """`intake.subject_of` makes one.

    Attributes:
        stack: The env's layers. None if an id or a problem was given.
        training: The layers of the env that a model holds, where anything is taken from them.
        inherited: Those of its wrappers that the env lacks. They are applied outside the env's own.
        statistics: Pairs of a normaliser of the env and the model's own, whose statistics it is to use.
        any_length: Whether `stack` is the training env, whose limits on an episode's length do not count.
        warnings: Why the score may not be the one that the user means. If `is_doubtful`, it probably is not.
    """

    policy: Policy
    dynamics: AnyDynamics
    deterministic: bool
    stack: Stack | None = None
    training: Stack | None = None
    inherited: tuple[Layer, ...] = ()
    statistics: tuple[tuple[Layer, Layer], ...] = ()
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

    @cached_property
    def _layers(self) -> list[Layer]:
        return [layer for stack in (self.stack, self.training) if stack is not None for layer in stack.layers]

    @cached_property
    def _parts(self) -> list[object]:
        """What the policy's code can reach. A memory's first value is data, even if it is a generator."""
        if sb3_network(self.policy) is not None:
            return []
        return reachable(
            [self.policy.function if isinstance(self.policy, MemoryPolicy) else self.policy], self._layers
        )

    def reached(self, leaves: Iterable[object]) -> list[object]:
        """What the code of the policy and of the env can reach now, except through `leaves`."""
        return [*reachable(self._layers, leaves), *self._parts]

    def with_env(self) -> "Subject":
        """The same, with a real env to step."""
        if self.stack is not None:
            return self
        if isinstance(dynamics := self.dynamics, NetworkDynamics):
            return replace(self, stack=stack_of(NetworkEnv(dynamics.problem, control=dynamics.control)))
        make = FamilyEnv if isinstance(dynamics, FamilyDynamics) else EncSchedEnv
        return replace(self, stack=stack_of(make(dynamics.problem, dynamics.view.name)))

    @contextmanager
    def isolated(self) -> Iterator[Generators]:
        """Within this, nothing that is done to the envs or drawn from a generator lasts."""
        stacks = [stack for stack in (self.stack, self.training) if stack is not None]
        with stand_in(stacks, self._parts) as generators:
            for normaliser, source in self.statistics:
                take_statistics(normaliser, source)
            yield generators

    def own_actor(self) -> Actor:
        """The policy alone, on the outermost observations and actions."""
        policy, choices = self.policy, self.choices
        assert choices is not None
        if (network := sb3_network(policy)) is not None:
            from encsched_gym.policies.sb3_models import from_network

            return from_network(
                network, choices, self.deterministic, getattr(policy, "exploration_rate", 0.0)
            )
        if is_module(policy):
            from encsched_gym.policies.torch_modules import from_module

            return from_module(policy, choices, self.deterministic)
        assert callable(policy)
        return from_callable(policy, choices)

    def on_bare_env(self, actor: Actor) -> Actor:
        """`own_actor`, or its audit, on raw observations. Valid only where there is no `departure`."""
        return through((*(() if self.stack is None else self.stack.path), *self.inherited), actor)

    def require_no_departure(self, purpose: str) -> None:
        if (departure := self.departure()) is not None:
            raise PolicyError(
                f"{purpose} needs every action to follow from the env's observations, but behind "
                f"{list(names(self.wrappers))} {departure}. Do the wrappers' work inside a MemoryPolicy, on "
                "the bare env; evaluate takes the env as it is"
            )

    def departure(self) -> str | None:
        """Why real episodes differ from what `on_bare_env` makes of the policy, or None if they do not."""
        if (choices := self.choices) is None:
            return NOT_NUMBERED
        if (
            choices.by_priority is not None
            and not self.deterministic
            and sb3_network(self.policy) is not None
        ):
            return "the model draws its priorities at random"
        if self.stack is None:
            return None
        names_env = not {id(layer) for layer in self._layers}.isdisjoint(map(id, self._parts))
        with self.isolated():
            actor = through(self.inherited, self.own_actor())
            return Replay(self.stack, actor, self.any_length).departure(names_env)


def warned_of_empty_statistics(subject: Subject) -> Subject:
    if not (empty := tuple(w for w in subject.wrappers if is_normaliser(w) and samples_seen(w) < 1)):
        return subject
    warning = (
        f"this {names(empty)[0]} has seen no observation and is frozen for scoring, so it changes almost "
        "nothing; if the policy was trained behind one, pass that one or copy its obs_rms"
    )
    return replace(subject, warnings=(*subject.warnings, warning))
