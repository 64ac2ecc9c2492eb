"""An actor from a model of Stable-Baselines3, sb3-contrib or SBX.

Greedy actions are those of its own `predict`, or are checked against it. Probabilities are read from its
distribution, which touches no random generator, but only where the library's own code makes the decision.
"""

import copy
import inspect
import math
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3.common.policies import BasePolicy

from encsched_gym.arrays import Array, Bools, Floats, Ints
from encsched_gym.errors import PolicyError
from encsched_gym.policies.actor import Actor, Choices, Observations, collate, split, take
from encsched_gym.policies.adapters.batching import CheckedBatches, padded_for_jax
from encsched_gym.policies.adapters.sb3_greedy import GreedyActions, is_standard_mlp
from encsched_gym.policies.adapters.torch_modules import frozen, parts_of
from encsched_gym.policies.answers import as_probabilities, untensor
from encsched_gym.policies.libraries import has_own_predict, is_instance, sb3_network

State = tuple[Array, ...] | None
_BATCH = 4096
_CHECKED_ROWS = 1024
"""A `predict` of the user's may treat a few states specially, so small problems are asked in every state."""
_FAST_PATH_ROWS = 1024
"""With fewer, `predict` is quick enough to answer in every state."""
_TIE = 1e-4


def _require_fit(space: gym.Space, choices: Choices) -> None:
    if choices.sensors is None:
        fits, wanted = getattr(space, "n", None) == choices.actions, f"{choices.actions} actions"
    elif choices.by_priority is None:
        fits = np.array_equal(getattr(space, "nvec", ()), [choices.actions] * choices.sensors)
        wanted = f"{choices.actions} actions for each of {choices.sensors} sensors"
    else:
        fits = isinstance(space, gym.spaces.Box) and space.shape == (choices.sensors,)
        wanted = f"a priority for each of {choices.sensors} sensors"
    if not fits:
        raise PolicyError(f"the model has the action space {space}, but the env has {wanted}")


def predict_of(model: object, deterministic: bool) -> Callable[..., tuple[Array, State]]:
    """Its `predict`, given only those keywords that it takes."""
    predict = model.predict  # type: ignore[attr-defined]
    parameters = inspect.signature(predict).parameters
    takes_all = any(each.kind is each.VAR_KEYWORD for each in parameters.values())

    def call(observation: object, **keywords: object) -> tuple[Array, State]:
        keywords["deterministic"] = deterministic
        returned = predict(observation, **{k: v for k, v in keywords.items() if takes_all or k in parameters})
        actions, state = returned if isinstance(returned, tuple) and len(returned) == 2 else (returned, None)
        return np.asarray(untensor(actions)), state

    return call


def _is_jax(network: BasePolicy) -> bool:
    return is_instance(network, "sbx.common.policies", "BaseJaxPolicy")


def _distribution(network: BasePolicy, seen: Array, state: State, keywords: dict[str, Array]) -> Array:
    """The probabilities [row, action], or [row, sensor, action]."""
    if _is_jax(network):
        actor = vars(network)["actor_state"]
        found = actor.apply_fn(actor.params, network.prepare_obs(seen)[0])  # type: ignore[operator]
        return np.asarray(getattr(found, "distribution", found).probs_parameter())
    arguments: list[object] = [network.obs_to_tensor(seen)[0], *keywords.values()]
    if state is not None:
        tensors = [torch.as_tensor(part, dtype=torch.float32, device=network.device) for part in state]
        arguments += [tensors, torch.zeros(state[0].shape[1], device=network.device)]  # no episode starts
    found = network.get_distribution(*arguments)  # type: ignore[operator]
    attributes = vars(found if state is None else found[0])
    parts = attributes.get("distributions") or attributes["distribution"]  # masked, or not
    if isinstance(parts, list):
        return np.stack([each.probs.cpu().numpy() for each in parts], axis=1)
    return parts.probs.cpu().numpy()


def _drawn_by(model: object, network: BasePolicy, greedy: Array, read: Callable[[], Array]) -> Array:
    """The probabilities of a stochastic `predict`, from those of the greedy one [..., action]."""
    if hasattr(network, "qf_state") or not (_is_jax(network) or hasattr(network, "get_distribution")):
        epsilon = getattr(model, "exploration_rate", 0.0)  # it learns Q-values
        return (1 - epsilon) * greedy + epsilon / greedy.shape[-1]
    with suppress(AttributeError, KeyError):  # another kind of distribution than we know
        probabilities = read()
        if ((probabilities * greedy).sum(axis=-1) >= probabilities.max(axis=-1) - _TIE).all():
            return probabilities
    raise PolicyError(
        "the probabilities with which this model's predict draws cannot be read; pass "
        'lambda obs: model.predict(obs)[0] with method="rollouts"'
    )


def from_model(model: object, choices: Choices, deterministic: bool) -> Actor:
    """Unless `deterministic`, a `predict` of the user's gives an actor that draws.

    A row of memory holds `episode_start` if `predict` is the user's, and then the state of any LSTM.
    """
    network, is_own = sb3_network(model), has_own_predict(model)
    assert network is not None
    _require_fit(network.action_space, choices)
    if not all(torch.isfinite(weights).all() for weights in network.parameters()):
        raise PolicyError("the model has NaN or infinite weights, so its training diverged")
    predict, batches = predict_of(model, deterministic or not is_own), CheckedBatches(_CHECKED_ROWS)
    is_masked = is_instance(network, "sb3_contrib.common.maskable.policies", "MaskableActorCriticPolicy")
    lstm, flags = getattr(network, "lstm_actor", None), int(is_own)
    parts = parts_of(network)
    state_shape = (2, 0, 0) if lstm is None else (2, lstm.num_layers, lstm.hidden_size)

    @cache
    def fast_path() -> GreedyActions | None:
        return GreedyActions(network) if deterministic and not is_own and is_standard_mlp(network) else None

    def ask(observations: Observations, masks: Bools, memory: Floats, unbatched: bool = False) -> Array:
        """One call of `predict`. [row, :]: the probabilities, then the next memory."""
        seen, rows = collate(copy.deepcopy(observations)), len(masks)
        by_layer = memory[:, flags:].reshape(rows, *state_shape).transpose(1, 2, 0, 3)
        state = None if lstm is None else tuple(by_layer.copy())
        keywords = {"action_masks": masks[0] if unbatched else masks} if is_masked else {}
        given = split(seen)[0] if unbatched else seen
        actions, after = predict(given, state=state, episode_start=memory[:, :flags].any(axis=1), **keywords)
        if after is not None and lstm is None:
            raise PolicyError(
                "predict returns a state, but the network has no LSTM; pass "
                "MemoryPolicy(lambda obs, state: model.predict(obs, state, deterministic=True))"
            )
        answers = as_probabilities(actions.reshape(rows, *choices.shape[:-1]), observations, choices)
        if not deterministic and not is_own:
            read = partial(_distribution, network, seen, state, keywords)
            drawn = _drawn_by(model, network, answers.reshape(rows, *choices.shape), read)
            answers = as_probabilities(drawn, observations, choices)
        states = np.asarray(after or by_layer).transpose(2, 0, 1, 3).reshape(rows, math.prod(state_shape))
        return np.hstack([answers, np.zeros((rows, flags)), states])

    def act(observations: Observations, masks: Bools, memory: Floats) -> tuple[Floats, Floats]:
        def at_once(rows: Ints) -> Array:
            padded = padded_for_jax(rows) if _is_jax(network) else rows
            return ask(take(observations, padded), masks[padded], memory[padded])[: len(rows)]

        def alone(row: Ints) -> Array:
            with suppress(Exception):  # it may have been written for batches
                return ask(take(observations, row), masks[row], memory[row], unbatched=True)
            return ask(take(observations, row), masks[row], memory[row])

        def in_batches(rows: Ints) -> Array:
            return np.concatenate([at_once(rows[low : low + _BATCH]) for low in range(0, len(rows), _BATCH)])

        def one_by_one(rows: Ints) -> Array:
            return np.vstack([*map(alone, rows[:, None])])

        every_row = np.arange(len(masks))
        with frozen(parts):
            if len(masks) > _FAST_PATH_ROWS and (in_numpy := fast_path()) is not None:
                greedy = in_numpy(collate(observations), lambda rows: choices.likeliest(in_batches(rows)))
                if greedy is not None:
                    return choices.certain(greedy), memory
            if is_own:
                answers = batches.answers(len(masks), one_by_one, lambda: in_batches(every_row))
            else:
                answers = in_batches(every_row)
        return answers[:, : choices.size], answers[:, choices.size :]

    initial = np.append(np.ones(flags), np.zeros(state_shape))
    return Actor(act, initial, trusted=not is_own, uses_masks=is_masked, recent=flags)
