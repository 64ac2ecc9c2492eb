"""A Stable-Baselines3 callback that logs exact regret."""

from functools import partial
from typing import Any

from encsched_gym.errors import needs_extra
from encsched_gym.evaluation.evaluate import Evaluator
from encsched_gym.evaluation.result import Result
from encsched_gym.policies.wrappers.stack import EnvLike
from encsched_gym.problems.fields import whole
from encsched_gym.training.critic import critic_error
from encsched_gym.training.curve import Curve

with needs_extra("agents"):
    from stable_baselines3.common.callbacks import BaseCallback


class RegretCallback(BaseCallback):
    """A Stable-Baselines3 callback that scores the model as it learns, without changing the run.

    The points are kept in `curve`, and logged as `eval/regret` and `eval/score`. A wrapper with its own
    `step` or `reset` is confirmed at the first score, and again only if one of its settings is changed.
    `notes` gathers those of the results.

    Args:
        env: Where to score; by default the training env, wrappers and all.
        every: Steps between two scores. There is also one at the end.
        critic: Whether to set the model's critic against the truth as well, by `critic_error`. That logs
            `eval/critic_bias`, `eval/critic_rms` and `eval/critic_reward_scale`, and for Q-values
            `eval/critic_optimal_bias` and `eval/critic_optimal_rms`. A positive bias is too hopeful.
        **options: Those of `evaluate`, such as `skip`.

    Raises:
        ValueError: If `every` is not a positive whole number.
    """

    def __init__(
        self, env: "EnvLike | None" = None, every: int = 10_000, *, critic: bool = False, **options: Any
    ) -> None:
        super().__init__()
        self._env, self._every = env, whole("every", every, low=1)
        self._evaluate = Evaluator(**{"progress": False} | options)
        self._has_critic = critic
        self.notes: list[str] = []
        self.curve: list[dict[str, Any]] = []

    def _init_callback(self) -> None:
        self._scored_on = self.training_env if self._env is None else self._env
        self._recorder = Curve(partial(self._evaluate, env=self._scored_on), self._every)
        self._recorder.points = self.curve

    def _on_training_start(self) -> None:
        self._log(self._recorder.offer(self.model.num_timesteps, self.model))

    def _on_step(self) -> bool:
        self._on_training_start()
        return True

    def _on_training_end(self) -> None:
        result = self._evaluate(self.model, self._scored_on)
        self._recorder.add(self.model.num_timesteps, result)
        self._log(result)

    def _note(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)
            self.logger.info(f"RegretCallback: {note}")

    def _log(self, result: Result | None) -> None:
        if result is None:
            return
        for note in result.notes:
            self._note(note)
        self.logger.record("eval/regret", result.regret)
        if result.score is not None:
            self.logger.record("eval/score", result.score)
        if self._has_critic:
            self._log_critic()

    def _log_critic(self) -> None:
        error = critic_error(self.model, self._scored_on, view=self._evaluate.view, skip=self._evaluate.skip)
        self._note(
            "the critic's errors are in the env's own rewards, which are minus costs, after dividing by "
            "critic_reward_scale; a positive bias is too hopeful"
        )
        for name in ("bias", "rms", "reward_scale", "optimal_bias", "optimal_rms"):
            if (value := getattr(error, name)) is not None:
                self.curve[-1][f"critic_{name}"] = value
                self.logger.record(f"eval/critic_{name}", value)
