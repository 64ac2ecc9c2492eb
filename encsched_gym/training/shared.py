"""A PPO policy for networks, in which one small network serves every sensor.

It knows the layout of the observation, the actions' energies and the capacity. All else is learned: each
sensor has a vector of its own, which stands for its plant and its channels.
"""

from typing import Any, Self

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.distributions import Distribution
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import nn

from encsched_gym.dynamics.network import NetworkDynamics
from encsched_gym.dynamics.network_observations import ABSENT

_INPUTS = 8
_TURNS = 4
"""In an endless network, ages are scaled by the steps of this many rounds of all sensors."""
_SAME_ENERGY = 1e-6


def clearing_price(scores: torch.Tensor, energy: torch.Tensor, capacity: float) -> torch.Tensor:
    """[copy]: a price of energy, at least 0, at which the sensors' best-scored actions just fit.

    `scores` are [copy, sensor, action]. With its actions in order of energy, a sensor climbs to level a or
    beyond if some b >= a beats every c < a. That holds below the price max_b min_c (slope from c to b).
    """
    energy, order = energy.sort(dim=1, stable=True)
    scores, levels = scores.gather(2, order.expand_as(scores)), range(1, energy.shape[1])

    def slope(low: int, high: int) -> torch.Tensor:
        return (scores[..., high] - scores[..., low]) / (energy[:, high] - energy[:, low]).clamp(
            min=_SAME_ENERGY
        )

    def limit(level: int) -> torch.Tensor:
        worst = [torch.stack([slope(c, b) for c in range(level)]).amin(dim=0) for b in levels if b >= level]
        return torch.stack(worst).amax(dim=0)

    limits, queue = torch.cat([limit(level) for level in levels], dim=1).sort(dim=1, descending=True)
    served = (energy.diff(dim=1).T.flatten()[queue].cumsum(dim=1) <= capacity * (1 + 1e-6)).sum(
        dim=1, keepdim=True
    )
    # Half way between the last step that fits and the first that does not.
    limits = torch.cat([limits[:, :1] + 2, limits, limits[:, -1:].clamp(max=0) - 2], dim=1)
    return limits.gather(1, torch.cat([served, served + 1], dim=1)).mean(dim=1).clamp(min=0)


class _Tower(nn.Module):
    """[copy, sensor, outputs] from [copy, sensor, inputs]."""

    def __init__(self, sensors: int, width: int, outputs: int) -> None:
        super().__init__()
        self.first, self.second, self.last = (
            nn.Linear(_INPUTS, width),
            nn.Linear(width, width),
            nn.Linear(width, outputs),
        )
        self.shift, self.gain = (
            nn.Parameter(torch.zeros(sensors, width)),
            nn.Parameter(torch.ones(sensors, width)),
        )

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        hidden = torch.addcmul(self.shift, self.first(inputs), self.gain).relu()
        return self.last(self.second(hidden).relu())


class _Shared(nn.Module):
    """Stands where Stable-Baselines3 expects its MLP. Its latents are already the logits and the value."""

    def __init__(self, dynamics: NetworkDynamics, width: int) -> None:
        super().__init__()
        sensors, self._by_priority = len(dynamics.sensors), dynamics.control == "priority"
        self._columns, self._horizon = torch.as_tensor(dynamics.view.columns), dynamics.horizon
        self._span = dynamics.horizon or _TURNS * dynamics.capacity.turn
        self._energy = torch.as_tensor(
            dynamics.capacity.price / max(dynamics.capacity.price.max(), 1)
        ).float()
        self._capacity = dynamics.capacity.supply / max(int(dynamics.capacity.price.max()), 1)
        self.actor, self.critic = _Tower(sensors, width, dynamics.actions), _Tower(sensors, width, 1)

    def _inputs(self, observations: torch.Tensor) -> torch.Tensor:
        own = (observations[:, self._columns] * (self._columns != ABSENT)).transpose(1, 2)
        ages, channels = own[..., :2], own[..., 2:]
        step = observations[:, :1, None] * (self._horizon is not None)
        to_go = (self._span - step).expand(-1, own.shape[1], 1)
        counts = torch.cat([ages, to_go], dim=2)
        return torch.cat([3 * counts / self._span - 0.5, torch.log1p(counts) - 1, channels], dim=2)

    def _logits(self, inputs: torch.Tensor) -> torch.Tensor:
        scores = self.actor(inputs)
        if scores.shape[2] > 1:
            scores = (
                scores - clearing_price(scores, self._energy, self._capacity)[:, None, None] * self._energy
            )
        return scores[..., 1] - scores[..., 0] if self._by_priority else scores

    def _value(self, inputs: torch.Tensor) -> torch.Tensor:
        return self.critic(inputs).mean(dim=1)

    def forward_actor(self, observations: torch.Tensor) -> torch.Tensor:
        return self._logits(self._inputs(observations))

    def forward_critic(self, observations: torch.Tensor) -> torch.Tensor:
        return self._value(self._inputs(observations))

    def forward(self, observations: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        inputs = self._inputs(observations)
        return self._logits(inputs), self._value(inputs)


class _BySensor(Distribution):
    """All sensors' choices in one tensor. Stable-Baselines3's own keeps an object for each, which is slow."""

    distribution: torch.distributions.Categorical

    def proba_distribution_net(self, *args: object, **kwargs: object) -> nn.Module:
        return nn.Identity()

    def proba_distribution(self, logits: torch.Tensor) -> Self:
        self.distribution = torch.distributions.Categorical(logits=logits, validate_args=False)
        return self

    def log_prob(self, actions: torch.Tensor) -> torch.Tensor:
        return self.distribution.log_prob(actions).sum(dim=1)

    def entropy(self) -> torch.Tensor:
        return self.distribution.entropy().sum(dim=1)

    def sample(self) -> torch.Tensor:
        edges = self.distribution.probs.cumsum(dim=2)[..., :-1]
        return (torch.rand(*edges.shape[:2], 1) >= edges).sum(dim=2)

    def mode(self) -> torch.Tensor:
        return self.distribution.logits.argmax(dim=2)

    def actions_from_params(self, logits: torch.Tensor, deterministic: bool = False) -> torch.Tensor:
        return self.proba_distribution(logits).get_actions(deterministic)

    def log_prob_from_params(self, logits: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        actions = self.actions_from_params(logits)
        return actions, self.log_prob(actions)


class SharedPolicy(ActorCriticPolicy):
    def __init__(self, *arguments: Any, dynamics: NetworkDynamics, width: int = 32, **options: Any) -> None:
        self._dynamics, self._width = dynamics, width
        super().__init__(*arguments, **options)

    def _build(self, lr_schedule: Schedule) -> None:
        self.mlp_extractor = _Shared(self._dynamics, self._width)  # type: ignore[assignment]
        self.action_net, self.value_net = nn.Identity(), nn.Identity()  # type: ignore[assignment]
        if isinstance(self.action_space, spaces.Box):
            self.log_std = nn.Parameter(torch.full(self.action_space.shape, float(np.log(0.3))))
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), eps=1e-5)

    def _get_action_dist_from_latent(self, latent_pi: torch.Tensor) -> Distribution:
        if isinstance(self.action_space, spaces.Box):
            return super()._get_action_dist_from_latent(torch.tanh(latent_pi))
        return _BySensor().proba_distribution(latent_pi)
