"""What enumeration assumes of each wrapper. Nothing here is believed until `replay` has confirmed it.

A stage turns an actor on a wrapper's outer side into one on its inner side. A wrapper without one is
assumed to pass observations and actions through.
"""

import copy
import sys
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import gymnasium as gym
import numpy as np
from gymnasium.vector import SyncVectorEnv, VectorActionWrapper, VectorObservationWrapper

from encsched_gym.arrays import Array, Bools, Floats
from encsched_gym.policies.actor import Actor, Observations, choices_of, collate, split, take
from encsched_gym.policies.libraries import (
    is_numpy_to_torch,
    is_vec_env,
    is_vec_frame_stack,
    is_vec_normalize,
)
from encsched_gym.policies.wrappers.stack import Layer, action_space_of


def through(layers: Iterable[Layer], actor: Actor) -> Actor:
    """The actor as seen from beneath `layers`, which run from the inside outwards."""
    for layer in reversed(list(layers)):
        actor = _see_through(layer, _act_through(layer, actor))
    return actor


def _see_through(layer: Layer, outer: Actor) -> Actor:
    if isinstance(layer, gym.ObservationWrapper):
        show = layer.observation  # it may write to its argument, or reuse one buffer
        return _mapped(outer, lambda seen: [copy.deepcopy(show(each)) for each in copy.deepcopy(seen)])
    if isinstance(layer, VectorObservationWrapper):
        return _mapped(outer, lambda seen: _in_whole_batches(layer, seen))
    if is_numpy_to_torch(layer):
        convert = partial(
            sys.modules["gymnasium.wrappers.numpy_to_torch"].numpy_to_torch, device=layer.device
        )
        return _mapped(outer, lambda seen: split(convert(collate(seen))))
    if is_vec_normalize(layer):
        return _mapped(outer, lambda seen: split(layer.normalize_obs(collate(seen))))
    if isinstance(layer, gym.wrappers.FrameStackObservation):
        padding = None if layer.padding_type == "reset" else layer.padding_value
        return _stacked(outer, layer.stack_size, layer.env.observation_space, padding)
    if is_vec_frame_stack(layer):
        flat = _mapped(outer, lambda frames: np.concatenate(np.swapaxes(frames, 0, 1), axis=-1))
        return _stacked(flat, layer.stacked_obs.n_stack, layer.venv.observation_space, np.zeros(1))
    has_buffer = isinstance(layer, SyncVectorEnv) or is_vec_env(layer, "DummyVecEnv")
    if has_buffer and isinstance(space := layer.observation_space, gym.spaces.Box):
        return _mapped(outer, lambda seen: np.asarray(seen, space.dtype))
    return outer


def _mapped(outer: Actor, show: Callable[[Observations], Observations]) -> Actor:
    return replace(
        outer, act=lambda observations, masks, memory: outer.act(show(observations), masks, memory)
    )


def _in_whole_batches(layer: VectorObservationWrapper, seen: Observations) -> Observations:
    """A vector wrapper takes exactly `num_envs` observations, so the last batch is filled with repeats."""
    shown: list[object] = []
    for first in range(0, len(seen), layer.num_envs):
        rows = np.arange(first, first + layer.num_envs) % len(seen)
        shown.extend(split(copy.deepcopy(layer.observations(collate(take(seen, rows))))))
    return shown[: len(seen)]


def _stacked(outer: Actor, size: int, space: gym.Space, padding: Array | None) -> Actor:
    """Show the last `size` observations. Before the start comes `padding`, or else the first.

    The memory is whether the episode has begun, the earlier frames, and then the outer actor's own.
    """
    shape = space.shape or ()
    width = (size - 1) * int(np.prod(shape))

    def act(observations: Observations, masks: Bools, memory: Floats) -> tuple[Floats, Floats]:
        newest = np.asarray(observations)[:, None]
        past = memory[:, 1 : width + 1].reshape(len(memory), size - 1, *shape).astype(newest.dtype)
        fresh = memory[:, 0] == 0
        past[fresh] = newest[fresh] if padding is None else padding
        frames = np.concatenate([past, newest], axis=1)
        kept = np.column_stack([np.ones(len(frames)), frames[:, 1:].reshape(len(frames), width)])
        probabilities, after = outer.act(frames, masks, memory[:, width + 1 :])
        return probabilities, np.hstack([kept, after])

    initial = np.append(np.zeros(width + 1), outer.initial)
    return replace(outer, act=act, initial=initial, recent=width + 1 + outer.recent)


def _act_through(layer: Layer, outer: Actor) -> Actor:
    if not isinstance(layer, gym.ActionWrapper | VectorActionWrapper):
        return outer
    spaces = [action_space_of(side) for side in (layer, layer.env)]
    if all(space.shape for space in spaces):  # a network's are too many to tabulate
        return outer
    outside, inside = map(choices_of, spaces)
    if outside is None or inside is None:
        raise ValueError(f"the actions of {type(layer).__name__} are not numbered from 0")
    asked, passed = outside.actions, inside.actions
    if isinstance(layer, gym.ActionWrapper):
        table = [int(layer.action(action)) for action in range(asked)]
    else:
        table = [int(layer.actions(np.full(layer.num_envs, action))[0]) for action in range(asked)]
    becomes = np.eye(passed)[table]

    def act(observations: Observations, masks: Bools, memory: Floats) -> tuple[Floats, Floats]:
        probabilities, after = outer.act(observations, masks, memory)
        return probabilities @ becomes, after

    return replace(outer, act=act)
