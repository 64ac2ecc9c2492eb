"""Connect a policy of any kind to the raw observations and actions of a target."""

import sys
from typing import Any

import numpy as np

from encsched_gym.errors import PolicyError
from encsched_gym.scoring.actor import Actor, from_callable
from encsched_gym.scoring.wrappers import Target, stages_for


def _is_model(policy: Any) -> bool:
    policies = sys.modules.get("stable_baselines3.common.policies")
    return policies is not None and isinstance(getattr(policy, "policy", policy), policies.BasePolicy)


def prepare(policy: Any, target: Target, deterministic: bool = True) -> Actor:
    model = target.model
    stages = stages_for(policy, target) if _is_model(policy) else target.stages
    actions = int(stages[-1].wrapper.action_space.n) if stages else model.actions
    if _is_model(policy):
        from encsched_gym.scoring.sb3_models import from_model

        space, shown = policy.observation_space, stages[-1].wrapper.observation_space if stages else None
        if shown is None:
            fits = space.shape == model.upper_bounds.shape and np.array_equal(space.high, model.upper_bounds)
        else:
            fits = space.shape == shown.shape
        if not fits:
            raise PolicyError(
                f"the model was trained on observations in {space}, which this env does not give; pass the "
                "env with the wrappers used in training. To score it on another env on purpose, pass "
                "BatchedPolicy(lambda obs: model.predict(obs, deterministic=True)[0])"
            )
        actor = from_model(policy, actions, deterministic)
    else:
        actor = from_callable(policy, actions)
    for stage in reversed(stages):
        actor = stage.wrap(actor)
    return actor
