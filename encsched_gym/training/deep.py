"""The Stable-Baselines3 agents, built from plain settings so that nothing need be unpickled."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np
from gymnasium import spaces

from encsched_gym.arrays import Array, Floats
from encsched_gym.errors import needs_extra
from encsched_gym.policies.interaction import Policy
from encsched_gym.problems.family import Family
from encsched_gym.problems.kinds import AnyProblem
from encsched_gym.training.factory import EnvFactory, learners_discount, settings_of

with needs_extra("agents"):
    import torch
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.callbacks import BaseCallback
    from stable_baselines3.common.logger import Logger
    from stable_baselines3.common.torch_layers import BaseFeaturesExtractor

    from encsched_gym.training.shared import SharedPolicy


class ScaledInputs(BaseFeaturesExtractor):
    """Brings raw observations to order 1 inside the network, so that the model needs no wrapper.

    Each entry appears as the root of its share of its range, and each counter also as its log distance from
    both ends. A family's `parameters` [member, parameter] come last, standardised over the members that it
    learns on. Stored weights depend on this layout.
    """

    def __init__(self, observation_space: spaces.Box, parameters: Floats | None = None) -> None:
        parameters = np.zeros((1, 0)) if parameters is None else parameters
        high = torch.as_tensor(observation_space.high[: len(observation_space.high) - parameters.shape[1]])
        counters = torch.nonzero(high > 1).flatten()
        super().__init__(observation_space, len(observation_space.high) + 2 * len(counters))
        self.high, self.counters = high, counters
        varies = np.ptp(parameters.astype(np.float32), axis=0) > 0
        self.centre = torch.tensor(parameters.mean(axis=0), dtype=torch.float32)
        self.spread = torch.tensor(np.where(varies, parameters.std(axis=0), 1), dtype=torch.float32)

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        own, parameters = observations[:, : len(self.high)], observations[:, len(self.high) :]
        counts, high = own[:, self.counters], self.high[self.counters]
        from_top = torch.log1p((high - counts).clamp(min=0)) - torch.log1p(high)
        shares, standardised = 2 * torch.sqrt(own / self.high) - 0.5, (parameters - self.centre) / self.spread
        return torch.cat([shares, torch.log1p(counts) - 1, from_top + 0.5, standardised], dim=1)


def _shown_parameters(problem: AnyProblem) -> Floats | None:
    return problem.values if isinstance(problem, Family) and problem.shown else None


class _EachRollout(BaseCallback):
    def __init__(self, checkpoint: Callable[[Policy], None], entropy: float | None) -> None:
        super().__init__()
        self._checkpoint, self._entropy = checkpoint, entropy

    def _on_rollout_start(self) -> None:
        self._checkpoint(self.model)
        if self._entropy is not None:  # Stable-Baselines3 takes no schedule for this
            setattr(self.model, "ent_coef", self._entropy * self.model._current_progress_remaining**2)  # noqa: B010

    def _on_step(self) -> bool:
        return True


@contextmanager
def _one_thread() -> Iterator[None]:
    """These networks are too small to gain from threads, and results would depend on their number."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


@dataclass(frozen=True)
class DeepAgent:
    package: str
    algorithm: str
    network: str = "MlpPolicy"

    def __call__(
        self,
        make_env: EnvFactory,
        seed: int,
        steps: int,
        checkpoint: Callable[[Policy], None],
        **settings: Any,
    ) -> BaseAlgorithm:
        with _one_thread():
            model = self._build(make_env, seed, steps, **settings)
            rollout = model.n_envs * (vars(model).get("train_freq") or [vars(model)["n_steps"]])[0]
            callback = _EachRollout(checkpoint, settings.get("ent_coef") if settings.get("anneal") else None)
            return model.learn(max(steps // rollout, 1) * rollout, callback, log_interval=None)  # type: ignore[arg-type]

    def _build(
        self,
        make_env: EnvFactory,
        seed: int | None,
        steps: int,
        *,
        n_envs: int = 1,
        reward_gain: float | None = None,
        scale_inputs: bool = False,
        relu: bool = False,
        anneal: bool = False,
        long_run_gamma: float | None = None,
        **options: Any,
    ) -> BaseAlgorithm:
        problem = make_env.problem
        if long_run_gamma is not None:
            options.setdefault("gamma", learners_discount(problem, long_run_gamma))
        if anneal:
            rate = options["learning_rate"]
            options["learning_rate"] = lambda remaining: rate * remaining
        if scale_inputs:
            options["policy_kwargs"] = options.get("policy_kwargs", {}) | {
                "features_extractor_class": ScaledInputs,
                "features_extractor_kwargs": {"parameters": _shown_parameters(problem)},
            }
        if relu:
            options["policy_kwargs"] = options.get("policy_kwargs", {}) | {"activation_fn": torch.nn.ReLU}
        # A small budget shrinks the batch, so that there is still more than one update.
        per_env = options.get("train_freq", options.get("n_steps", 1))
        n_envs = max(1, min(n_envs, steps // (8 * per_env)))
        if "n_epochs" in options and "batch_size" in options:
            rollout = n_envs * per_env
            options["batch_size"] = rollout // max(1, rollout // options["batch_size"])
            options["batch_size"] = next(
                n for n in range(options["batch_size"], rollout + 1) if rollout % n == 0
            )
        envs = make_env.sb3(n_envs, 1.0 if reward_gain is None else reward_gain * make_env.reward_scale)
        with needs_extra("agents"):
            cls = getattr(import_module(self.package), self.algorithm)
        network: object = self.network
        if network == "shared":
            network, dynamics = SharedPolicy, settings_of(make_env).dynamics
            options["policy_kwargs"] = options.get("policy_kwargs", {}) | {"dynamics": dynamics}
        model = cls(network, envs, seed=seed, device="cpu", **options)
        model.set_logger(Logger(None, []))
        return model

    def weights(self, model: BaseAlgorithm) -> dict[str, Array]:
        return {name: tensor.numpy() for name, tensor in model.policy.state_dict().items()}

    def restore(
        self, make_env: EnvFactory, steps: int, weights: dict[str, Array], **settings: Any
    ) -> BaseAlgorithm:
        with torch.random.fork_rng(devices=[]):
            model = self._build(make_env, None, steps, **settings)
        try:
            model.policy.load_state_dict({name: torch.as_tensor(array) for name, array in weights.items()})
        except RuntimeError as error:
            raise ValueError(f"the weights do not fit the config: {' '.join(str(error).split())}") from None
        return model
