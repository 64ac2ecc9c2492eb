"""A policy of any form, with some of its probability spread evenly over the actions."""

from dataclasses import replace

import numpy as np

from encsched_gym.arrays import Array, Floats
from encsched_gym.errors import PolicyError
from encsched_gym.policies.actor import split
from encsched_gym.policies.inputs import interaction_of
from encsched_gym.policies.interaction import Policy
from encsched_gym.policies.wrappers.stack import EnvLike, Layer
from encsched_gym.policies.wrappers.stages import through
from encsched_gym.policy_types import BatchedPolicy, MemoryPolicy


def _as_it_is_now(layer: Layer) -> Layer:
    """Of a borrowed layer: one that keeps the frozen attributes after the loan has ended."""
    twin = object.__new__(type(layer))
    vars(twin).update(vars(layer))
    return twin


def with_noise(
    policy: Policy, env: EnvLike, epsilon: float, view: str | None
) -> BatchedPolicy | MemoryPolicy:
    with interaction_of(policy, env, view) as interaction:
        if (choices := interaction.choices) is None or choices.by_priority is not None:
            raise PolicyError("noise needs actions that are numbered from 0, and this env takes others")
        actor = through(map(_as_it_is_now, interaction.inherited), interaction.own_actor())
        outer = replace(interaction, inherited=()).choices
        dynamics, is_wrapped = interaction.dynamics, bool(interaction.stack and interaction.stack.wrappers)
        interaction.warn()
    assert outer is not None
    needs_masks = actor.uses_masks and "budget_left" in dynamics.view.names
    if needs_masks and (is_wrapped or len(dynamics.members) > 1):
        raise PolicyError(
            "a model that uses action masks takes noise only on a single problem without wrappers"
        )

    def act(batch: Array, memory: Floats | None = None) -> tuple[Floats, Floats]:
        seen = split(batch)
        masks = (
            dynamics.masks(dynamics.view.read(batch))
            if needs_masks
            else np.ones((len(seen), outer.size), bool)
        )
        probabilities, after = actor.act(seen, masks, actor.start(len(seen)) if memory is None else memory)
        return (1 - epsilon) * probabilities.reshape(-1, *outer.shape) + epsilon / outer.actions, after

    if actor.initial.size:
        return MemoryPolicy(act, actor.initial, batched=True)
    return BatchedPolicy(lambda batch: act(batch)[0])
