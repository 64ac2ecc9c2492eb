"""What a Stable-Baselines3 model must be shown, judged from the traces that training left in it.

A saved model keeps its observation space, `_last_obs` (what its network saw last) and `_last_original_obs`.
On-policy models have the latter only if they were behind VecNormalize, which may have scaled rewards alone.
Off-policy models always have it. `load(path, env=...)` and `set_env` clear `_last_obs`.
"""

import gc
from dataclasses import dataclass

import gymnasium as gym
import numpy as np
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.vec_env import (
    VecCheckNan,
    VecFrameStack,
    VecMonitor,
    VecNormalize,
    VecVideoRecorder,
)

from encsched_gym.arrays import Array
from encsched_gym.dynamics.protocol import Dynamics
from encsched_gym.envs.settings import appended_names
from encsched_gym.errors import PolicyError
from encsched_gym.policies.wrappers.stack import (
    Layer,
    is_normaliser,
    names,
    observation_space_of,
    samples_seen,
)

_W = gym.wrappers
_PASSIVE = {
    *(_W.TimeLimit, _W.OrderEnforcing, _W.PassiveEnvChecker, _W.RecordEpisodeStatistics, _W.NormalizeReward),
    *(_W.ClipReward, _W.TransformReward, _W.RecordVideo, _W.RenderCollection, _W.HumanRendering),
    *(Monitor, VecMonitor, VecCheckNan, VecVideoRecorder),
}
"""Library wrappers that leave observations and actions alone."""
_KEEP_VALUES = (
    _W.FrameStackObservation,
    _W.FlattenObservation,
    VecFrameStack,
    gym.ActionWrapper,
    gym.RewardWrapper,
)
"""Wrappers behind which the network still sees the env's own numbers."""
_PASS_STATISTICS = "pass VecNormalize.load(path, env) as the env"
_VOUCH = "pass BatchedPolicy(lambda obs: model.predict(obs, deterministic=True)[0])"


@dataclass(frozen=True)
class Doubt:
    """A reason why the score may be that of other inputs than the model learned on."""

    message: str
    has_evidence: bool = True
    """False where nothing speaks for it, but nothing rules it out."""


UNSEEN_WRAPPERS = Doubt(
    "the model's training envs are in workers that are closed or cannot be reached, so any wrapper there was "
    "left out of the score; score it before closing them, or pass an env with those wrappers. If there were "
    f"none, {_VOUCH}"
)
NO_DECISION = Doubt(
    "this object has no predict of its own and cannot be called, so the network in its attribute policy was "
    "scored; pass that network, or the method with which the object acts"
)


def owner_of(network: BasePolicy) -> BaseAlgorithm | None:
    """The model whose `policy` this is. A network keeps no trace of its training, but that model does."""
    holders = [each for each in gc.get_referrers(network) if not isinstance(each, dict) or "policy" in each]
    candidates = [*holders, *gc.get_referrers(*(each for each in holders if isinstance(each, dict)))]
    return next(
        (each for each in candidates if isinstance(each, BaseAlgorithm) and each.policy is network), None
    )


def is_trained_on_its_env(algorithm: BaseAlgorithm) -> bool:
    """As opposed to holding one that it was given after training."""
    return algorithm.env is not None and (algorithm._last_obs is not None or not algorithm.num_timesteps)


def active(wrappers: tuple[Layer, ...]) -> tuple[Layer, ...]:
    """Those that may change what a model sees or does."""
    return tuple(
        layer
        for layer in wrappers
        if type(layer) not in _PASSIVE and (type(layer) is not VecNormalize or layer.norm_obs)
    )


def missing_wrappers(given: tuple[Layer, ...], trained_behind: tuple[Layer, ...]) -> tuple[Layer, ...]:
    """The outermost wrappers of training that the given env lacks."""
    own, remaining = active(trained_behind), list(names(active(given)))
    shared = 0
    while shared < len(own) and (name := type(own[shared]).__name__) in remaining:
        remaining, shared = remaining[remaining.index(name) + 1 :], shared + 1
    if set(names(own[shared:])) & set(names(active(given))) - set(names(own[:shared])):
        raise PolicyError(
            f"the model was trained behind {list(names(own))}, but the env has "
            f"{list(names(active(given)))}; pass the env that it was trained on"
        )
    return own[shared:]


def doubt_about_adding(missing: tuple[Layer, ...], new: tuple[Layer, ...]) -> Doubt | None:
    """Wrappers are matched by name, so a `new` one that training lacked may be a missing one renamed."""
    for job in (is_normaliser, _maps_observations, _maps_actions):
        if (same_job := tuple(filter(job, new))) and (added := tuple(filter(job, missing))):
            return Doubt(
                f"the model was trained behind {list(names(added))}, which was applied on top of this env's "
                f"{list(names(same_job))} and may repeat its work; pass an env with the wrappers of "
                f"training, or to score the model on this env as it is, {_VOUCH}"
            )
    return None


def _maps_observations(layer: Layer) -> bool:
    return isinstance(layer, gym.ObservationWrapper) and not is_normaliser(layer)


def _maps_actions(layer: Layer) -> bool:
    return isinstance(layer, gym.ActionWrapper)


def require_same_parameters(trained_on: gym.Space, shown: gym.Space, dynamics: Dynamics) -> None:
    """Two families can have equal spaces, and yet show different things."""
    if (own := appended_names(trained_on)) not in (None, appended_names(shown)):
        raise other_observations(f"a family that shows {list(own or ())}", dynamics)


def require_same_view(
    network: BasePolicy, dynamics: Dynamics, wrappers: tuple[Layer, ...], raw: gym.Space
) -> None:
    """Refuse a network whose observation space is not the one that it would be shown."""
    require_same_parameters(own := network.observation_space, raw, dynamics)
    # A loaded VecNormalize brings along the space that it was saved with, so look beneath it.
    shaping = [layer for layer in active(wrappers) if not isinstance(layer, VecNormalize)]
    shown = observation_space_of(shaping[-1]) if shaping else raw
    fits = own == shown
    if (
        not fits
        and active(wrappers)
        and isinstance(own, gym.spaces.Box)
        and isinstance(shown, gym.spaces.Box)
    ):
        # Wrappers may declare bounds of their own, so behind one only the view is held to be the same.
        # Another horizon moves the bounds of all counters alike; another view changes which are alike.
        patterns = [np.unique(space.high.ravel(), return_inverse=True)[1] for space in (own, shown)]
        fits = own.shape == shown.shape and np.array_equal(patterns[0], patterns[1])
    if not fits:
        raise other_observations(f"observations in {own}", dynamics)


def other_observations(trained_on: str, dynamics: Dynamics) -> PolicyError:
    return PolicyError(
        f"the model was trained on {trained_on}, which this env ({dynamics.view.name} view) does not give; "
        "pass the env with the view and the wrappers used in training. To score it on another env on "
        f"purpose, {_VOUCH}"
    )


def _are_raw(values: object, dynamics: Dynamics) -> bool:
    """Whether these are the env's own observations, or stacks of them."""
    try:
        dynamics.view.check(np.reshape(values, (-1, len(dynamics.view.names))))  # type: ignore[call-overload]
    except (TypeError, ValueError):
        return False
    return True


def _fits_statistics(last: Array, normaliser: VecNormalize, dynamics: Dynamics) -> bool:
    """Whether undoing the normalisation gives back whole counters within their bounds."""
    statistics = normaliser.obs_rms
    assert not isinstance(statistics, dict)
    raw = np.reshape(normaliser.unnormalize_obs(last), (-1, len(dynamics.view.names)))
    is_clipped = np.abs(last).reshape(raw.shape) >= normaliser.clip_obs
    # A checkpoint's statistics can be one batch ahead of `last`.
    drift = 10 * np.sqrt(statistics.var.max()) * len(last) / statistics.count
    slack = 0.01 + (drift if drift < 0.4 else 0.0)  # beyond that, anything would fit
    view = dynamics.view
    nearest = np.clip(np.where(view.is_counter, np.rint(raw), raw), view.lower_bounds, view.upper_bounds)
    return bool(((np.abs(raw - nearest) <= slack) | is_clipped).all())


def doubt_about(
    algorithm: BaseAlgorithm | None, dynamics: Dynamics, wrappers: tuple[Layer, ...], own_statistics: bool
) -> Doubt | None:
    """Raise if the model is known to have learned on other numbers than these wrappers show it.

    `own_statistics` says that the normalisers are those of the env that it is being trained on.
    """
    normalisers = [layer for layer in wrappers if is_normaliser(layer)]
    if algorithm is None:
        message = (
            "a network apart from its model does not say whether it was trained behind VecNormalize, and was "
            f"scored without; pass the model itself, or if it was, {_PASS_STATISTICS}"
        )
        return None if normalisers else Doubt(message, has_evidence=False)
    if not algorithm.num_timesteps:
        return None
    reshaping = [w for w in active(wrappers) if not isinstance(w, _KEEP_VALUES) and not is_normaliser(w)]
    if normalisers:
        return _doubt_statistics(algorithm, dynamics, normalisers, bool(reshaping), own_statistics)
    return _doubt_raw_inputs(algorithm, dynamics, bool(reshaping))


def _doubt_statistics(
    algorithm: BaseAlgorithm,
    dynamics: Dynamics,
    normalisers: list[Layer],
    is_reshaped: bool,
    are_its_own: bool,
) -> Doubt | None:
    outermost, last = normalisers[-1], algorithm._last_obs
    samples, steps = samples_seen(outermost), algorithm.num_timesteps
    if not isinstance(outermost, VecNormalize):
        steps //= algorithm.n_envs  # each copy keeps its own
    if are_its_own and samples >= 1:
        return None
    can_undo = len(normalisers) == 1 and not is_reshaped and isinstance(last, np.ndarray)
    if can_undo and isinstance(outermost, VecNormalize):
        if _fits_statistics(np.asarray(last), outermost, dynamics):
            return None
    elif samples >= steps / 2:
        return None
    name = type(outermost).__name__
    cure = _PASS_STATISTICS if isinstance(outermost, VecNormalize) else "set its obs_rms to that of training"
    if samples < 1:
        raise PolicyError(
            f"this {name} has seen no observation, so it lacks the statistics of training; {cure}"
        )
    return Doubt(
        f"the statistics of this {name} are not those with which the model last acted, so the score may "
        f"not be the model's; {cure}, with the statistics that were saved together with it"
    )


def _doubt_raw_inputs(algorithm: BaseAlgorithm, dynamics: Dynamics, is_reshaped: bool) -> Doubt | None:
    last, original = algorithm._last_obs, algorithm._last_original_obs
    is_on_policy = not isinstance(algorithm, OffPolicyAlgorithm)
    if last is None:
        if original is None:
            return None
        return Doubt(
            f"the model {'was' if is_on_policy else 'may have been'} trained behind VecNormalize, and "
            "loading it with env= erased whether that changed observations; they were left raw. Load it "
            f"without env= to settle this, and if they were normalised, {_PASS_STATISTICS}",
            has_evidence=is_on_policy,
        )
    if _are_raw(last, dynamics):
        return None
    if original is None:
        if is_reshaped:
            return None
        raise other_observations("observations that a wrapper had changed", dynamics)
    space = algorithm.observation_space
    if not is_reshaped or (_lies_in(original, space) and not _lies_in(last, space)):
        raise PolicyError(
            f"the model was trained behind VecNormalize or another wrapper that changes observations, and "
            f"its file does not hold those; {_PASS_STATISTICS}, or else the env as it was wrapped"
        )
    if is_trained_on_its_env(algorithm):
        return None
    message = (
        "behind these wrappers it cannot be told whether the model was also trained behind VecNormalize, and "
        f"it was scored without; if it was, {_PASS_STATISTICS}, and if not, {_VOUCH}"
    )
    return Doubt(message, has_evidence=False)


def _lies_in(batch: object, space: gym.Space) -> bool:
    if isinstance(space, gym.spaces.Dict) and isinstance(batch, dict):
        return all(_lies_in(batch[key], part) for key, part in space.items())
    return not isinstance(space, gym.spaces.Box) or bool(((batch >= space.low) & (batch <= space.high)).all())
