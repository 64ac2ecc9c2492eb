"""Complete a Stable-Baselines3 model's env from the one that the model holds, and check the outcome."""

from collections.abc import Collection
from dataclasses import replace

import gymnasium as gym
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

from encsched_gym.dynamics.protocol import Dynamics
from encsched_gym.envs.inspection import ClassName
from encsched_gym.envs.settings import observation_space
from encsched_gym.errors import PolicyError
from encsched_gym.policies.adapters import sb3_provenance as provenance
from encsched_gym.policies.interaction import Interaction, warned_of_empty_statistics
from encsched_gym.policies.libraries import is_algorithm, overrides, sb3_network
from encsched_gym.policies.wrappers.remote import OutOfReachError
from encsched_gym.policies.wrappers.stack import (
    Layer,
    Stack,
    is_normaliser,
    names,
    peel,
    stack_of,
    take_statistics,
    without_skipped,
)

_RESHAPING = (gym.ObservationWrapper, gym.ActionWrapper, gym.wrappers.FrameStackObservation)
"""An env with one of these is taken to be wrapped as in training, where that cannot be checked."""


def as_it_was_trained(interaction: Interaction, skip: Collection[ClassName]) -> Interaction:
    model, network = interaction.policy, sb3_network(interaction.policy)
    assert network is not None
    if model is not network and not is_algorithm(model):  # an object of the user's that holds the network
        if overrides(model, "predict"):
            return warned_of_empty_statistics(interaction)
        interaction = _doubted(replace(interaction, policy=network), provenance.NO_DECISION)
    algorithm = model if is_algorithm(model) else provenance.owner_of(network)
    own_statistics = False
    if algorithm is not None and algorithm.env is not None:
        training = _training_stack(algorithm.env, interaction.dynamics, skip)
        given = () if interaction.stack is None else interaction.stack.chains[0][1:]
        if not training.chains and not any(isinstance(layer, _RESHAPING) for layer in given):
            interaction = _doubted(interaction, provenance.UNSEEN_WRAPPERS)
        if provenance.is_trained_on_its_env(algorithm):
            interaction = _with_statistics(interaction, training)
            own_statistics = (
                _normalisers(interaction.wrappers).keys() <= _normalisers(training.wrappers).keys()
            )
        interaction = _with_missing_wrappers(interaction, training)
    provenance.require_same_view(
        network, interaction.dynamics, interaction.wrappers, observation_space(interaction.dynamics)
    )
    if algorithm is None:
        interaction = warned_of_empty_statistics(interaction)
    doubt = provenance.doubt_about(algorithm, interaction.dynamics, interaction.wrappers, own_statistics)
    return interaction if doubt is None else _doubted(interaction, doubt)


def _doubted(interaction: Interaction, doubt: provenance.Doubt) -> Interaction:
    warnings = (*interaction.warnings, doubt.message)
    return replace(interaction, warnings=warnings, is_doubtful=interaction.is_doubtful or doubt.has_evidence)


def _training_stack(env: Layer, dynamics: Dynamics, skip: Collection[ClassName]) -> Stack:
    """Where the envs are out of reach, as in a closed SubprocVecEnv, it has only the wrappers around them."""
    try:
        training = stack_of(env, skip)
    except OutOfReachError:
        return Stack((), None, without_skipped(peel(env)[1:], skip))
    if training.dynamics.view.name != dynamics.view.name:
        raise provenance.other_observations(f"the {training.dynamics.view.name} view", dynamics)
    if training.dynamics is not dynamics:
        spaces = observation_space(training.dynamics), observation_space(dynamics)
        provenance.require_same_parameters(*spaces, dynamics)
    return training


def _normalisers(layers: tuple[Layer, ...]) -> dict[str, Layer]:
    return {type(layer).__name__: layer for layer in layers if is_normaliser(layer)}


def _with_statistics(interaction: Interaction, training: Stack) -> Interaction:
    """An evaluation env's own statistics mean nothing, so take the model's, as EvalCallback does."""
    if interaction.stack is None:
        return interaction
    sources, own = _normalisers(training.wrappers), {id(layer) for layer in training.layers}
    others = [layer for layer in interaction.stack.layers if is_normaliser(layer) and id(layer) not in own]
    if not (others := [layer for layer in others if type(layer).__name__ in sources]):
        return interaction
    for layer in others:
        take_statistics(layer, sources[type(layer).__name__])
    return replace(
        interaction, notes=("observations are normalised by the statistics of the model's training env",)
    )


def _inheriting(interaction: Interaction, missing: tuple[Layer, ...], training: Stack) -> Interaction:
    given, in_training = provenance.active(interaction.wrappers), names(training.wrappers)
    new = tuple(layer for layer in given if type(layer).__name__ not in in_training)
    if (doubt := provenance.doubt_about_adding(missing, new)) is not None:
        interaction = _doubted(interaction, doubt)
    elif new:
        note = f"{list(names(missing))} of the model's training env was applied on top of this env's wrappers"
        interaction = replace(interaction, notes=(*interaction.notes, note))
    return replace(interaction, inherited=missing)


def _with_missing_wrappers(interaction: Interaction, training: Stack) -> Interaction:
    if not (missing := provenance.missing_wrappers(interaction.wrappers, training.wrappers)):
        return interaction
    interaction.loan.borrow(training)
    # These two are functions of what they are given, whatever lies beneath them.
    if all(type(layer) in (VecNormalize, VecFrameStack) for layer in missing):
        return _inheriting(interaction, missing, training)
    departure: str | None = "the env that it holds is closed"
    if training.chains:
        in_training = replace(
            interaction, dynamics=training.dynamics, stack=training, any_length=True, notes=()
        )
        if (departure := in_training.departure_of_env()) is None:
            return _inheriting(interaction, missing, training)
        if not provenance.active(interaction.wrappers) and training.is_of(interaction.dynamics):
            return in_training
    raise PolicyError(
        f"the model was trained behind {list(names(missing))}, which cannot be carried over to this env "
        f"({departure}); pass an env that has those wrappers"
    )
