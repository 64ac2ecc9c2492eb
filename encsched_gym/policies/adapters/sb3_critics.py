"""Read the critic of a Stable-Baselines3 model."""

from collections.abc import Callable

import numpy as np
from stable_baselines3.common.policies import BasePolicy

from encsched_gym.arrays import Array
from encsched_gym.errors import PolicyError
from encsched_gym.policies.actor import Observations, collate
from encsched_gym.policies.adapters.sb3_provenance import owner_of
from encsched_gym.policies.adapters.torch_modules import frozen, parts_of
from encsched_gym.policies.libraries import is_algorithm


def critic_of(network: BasePolicy) -> tuple[Callable[[Observations], Array], bool]:
    """A function from observations to values or Q-values, and whether those are of the greedy policy."""
    name = next(
        (name for name in ("predict_values", "q_net", "quantile_net") if hasattr(network, name)), None
    )
    if name is None:
        raise PolicyError(
            f"the critic of a {type(network).__name__} cannot be read; pass a function that gives its "
            "values, with policy= and discount="
        )

    def critic(seen: Observations) -> Array:
        with frozen(parts_of(network)):
            output = getattr(network, name)(network.obs_to_tensor(collate(seen))[0])
        return np.asarray((output.mean(dim=1) if name == "quantile_net" else output).cpu())

    return critic, name != "predict_values"


def gamma_of(model: object) -> float:
    algorithm = model if is_algorithm(model) or not isinstance(model, BasePolicy) else owner_of(model)
    if (gamma := getattr(algorithm, "gamma", None)) is None:
        raise PolicyError("this network is apart from its model, so its gamma is not known; pass discount=")
    return float(gamma)
