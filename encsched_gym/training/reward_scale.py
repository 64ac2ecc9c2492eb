"""Read from an env's layers what its rewards are multiplied by."""

import math
import warnings
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import gymnasium as gym
import numpy as np

from encsched_gym.errors import AccuracyWarning
from encsched_gym.policies.libraries import is_vec_normalize
from encsched_gym.policies.wrappers.stack import Layer

_NORMALISERS = (gym.wrappers.NormalizeReward, gym.wrappers.vector.NormalizeReward)
_OTHER_CHANGES = (gym.RewardWrapper, gym.vector.VectorRewardWrapper)
_ALIKE = 1.05
"""The largest ratio of two copies' scales that passes without a warning."""


class _Factor(NamedTuple):
    value: float
    note: str
    is_in_doubt: bool = False


def _factors(layers: Sequence[Layer]) -> Iterator[_Factor]:
    for layer in layers:
        own, name = vars(layer), type(layer).__name__
        if "batch" in own and own.get("reward_scale", 1) != 1:
            factor = own["reward_scale"]
            yield _Factor(factor, f"reward_scale has the factor {factor:.6g} from the {name}")
        elif is_vec_normalize(layer) or isinstance(layer, _NORMALISERS):
            returns = own["ret_rms" if "ret_rms" in own else "return_rms"]
            factor = 1 / math.sqrt(float(np.mean(returns.var)) + own["epsilon"])
            if own.get("norm_reward", True):
                note = f"reward_scale has the factor {factor:.6g} from the {name}. It moved in training"
                clipping = f", and rewards beyond {own.get('clip_reward')} were clipped"
                yield _Factor(factor, note + clipping * ("clip_reward" in own))
            elif not own["training"]:
                note = (
                    f"the {name} is set for evaluation, with norm_reward=False. If it scaled the rewards in "
                    f"training, pass reward_scale={factor:.6g}, and else reward_scale=1"
                )
                yield _Factor(1, note, is_in_doubt=True)
        elif isinstance(layer, _OTHER_CHANGES):
            yield _Factor(1, f"{name} changes the rewards, so pass reward_scale if it scales them", True)


def scale_of(copies: Sequence[Sequence[Layer]]) -> tuple[float, list[str]]:
    """The mean over the copies of an env, with notes. A doubt is raised as a warning too."""
    factors = [list(_factors(layers)) for layers in copies]
    if not any(factors):
        return 1.0, ["reward_scale is taken to be 1; pass it if the critic learned from scaled rewards"]
    scales, said = [math.prod(each.value for each in own) for own in factors], factors[0]
    if max(scales) > _ALIKE * min(scales):
        note = f"the env's copies scale rewards by {min(scales):.3g} to {max(scales):.3g}; their mean is used"
        said = [_Factor(1, note, is_in_doubt=True)]
    for factor in said:
        if factor.is_in_doubt:
            warnings.warn(factor.note, AccuracyWarning, stacklevel=3)
    return float(np.mean(scales)), [factor.note for factor in said]
