"""Score a policy: confirm what its env does, add up its totals, and set them against the optimum.

CONTRIBUTING.md follows one call through the code, and explains the names on the way.
"""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from encsched_gym.errors import AccuracyWarning, unknown
from encsched_gym.estimation.totals import Totals, mean_of
from encsched_gym.evaluation.exact.forward import MAX_STATES
from encsched_gym.evaluation.kinds import Scorer, scorer_for
from encsched_gym.evaluation.result import Result
from encsched_gym.evaluation.score import result_of
from encsched_gym.policies.inputs import interaction_of
from encsched_gym.policies.interaction import Interaction, Policy, Replays
from encsched_gym.policies.mixture import MixturePolicy
from encsched_gym.policies.randomness import RandomnessCheck
from encsched_gym.policies.wrappers.stack import EnvLike, class_names, names
from encsched_gym.problems.fields import whole
from encsched_gym.problems.kinds import AnyProblem
from encsched_gym.progress import solving
from encsched_gym.solvers.endless import being_scored
from encsched_gym.solvers.solution import Solution

_METHODS = ("auto", "rollouts")


def evaluate(
    policy: Policy,
    env: EnvLike,
    *,
    view: str | None = None,
    deterministic: bool = True,
    solution: Solution | None = None,
    max_states: int = MAX_STATES,
    episodes: int | None = None,
    seed: int | None = 0,
    method: str = "auto",
    skip: Iterable[type] = (),
    progress: bool = True,
) -> Result:
    """Score a policy against the optimum: exactly where that can be confirmed, else with a standard error.

    Args:
        policy: A callable from an observation to an action or to probabilities, a BatchedPolicy, a
            MemoryPolicy, a torch module, or a Stable-Baselines3 model.
        env: An env id, an env or vector env with its wrappers, or any problem. Its attributes are put back.
        view: The view of a problem; "full" by default.
        deterministic: Whether a Stable-Baselines3 model, or a module's logits, take the likeliest action.
        solution: The optimum to score against, if `solve`'s defaults will not do.
        max_states: The most states per step to enumerate; 600,000 by default.
        episodes: How many to sample, if it comes to an estimate. The default depends on the method.
            Rollouts of one sensor can play as many again, with forced misses.
        seed: Of that sample.
        method: "rollouts" steps the real env in any case, and takes policies with their own state or coins.
        skip: Wrapper classes that do not affect the policy, such as loggers. They are never run.
        progress: Whether scoring that takes more than two seconds says how far it is, on standard error.

    Returns:
        The score, the regret and the other figures, with how far each can be trusted.

    Raises:
        LimitError: If the problem is too large to solve.
        PolicyError: If the policy answers wrongly, or the env changes the problem or cannot be reached.

    Warns:
        AccuracyWarning: If a figure or its error cannot be trusted.

    Examples:
        >>> result = es.evaluate(lambda obs: int(obs[1] <= obs[2]), "EncSched/Balanced-Full-v0")
        >>> round(result.score, 3), result.exact
        (0.934, True)
    """
    evaluator = Evaluator(
        view=view,
        deterministic=deterministic,
        solution=solution,
        max_states=max_states,
        episodes=episodes,
        seed=seed,
        method=method,
        skip=skip,
        progress=progress,
    )
    return evaluator(policy, env)


@dataclass
class Evaluator:
    """`evaluate` with its options. Between calls it keeps what replays found; see `Verdict`."""

    view: str | None = None
    deterministic: bool = True
    solution: Solution | None = None
    max_states: int = MAX_STATES
    episodes: int | None = None
    seed: int | None = 0
    method: str = "auto"
    skip: Iterable[type] = ()
    progress: bool = True

    def __post_init__(self) -> None:
        if self.method not in _METHODS:
            raise unknown("method", self.method, _METHODS)
        self.max_states = whole("max_states", self.max_states)
        self.episodes = None if self.episodes is None else whole("episodes", self.episodes, low=2)
        self._skipped = class_names(self.skip)
        self._replays: Replays = {}
        self.doubts: tuple[str, ...] = ()
        """What the last call warned of."""

    def __call__(
        self, policy: Policy, env: EnvLike, split: AnyProblem | None = None, why_rollouts: str | None = None
    ) -> Result:
        """With a `split`, the env runs that in place of its own problem. With a reason, it is rolled out."""
        reading = self.view, self.deterministic, self._skipped, self._replays, split
        why_rollouts = "rollouts were asked for" if self.method == "rollouts" else why_rollouts
        with solving(self.progress), being_scored(), interaction_of(policy, env, *reading) as interaction:
            try:
                scorer = scorer_for(interaction.dynamics, self.solution)
                totals = self._totals(interaction, scorer, why_rollouts)
                result = result_of(totals, scorer)
            except Exception as error:
                for note in interaction.loan.notes(names_what_to_skip=False):
                    error.add_note(note)
                raise
            ran = interaction.loan.notes(names_what_to_skip=result.exact)
        self.doubts = (*interaction.warnings, *totals.warnings)
        for warning in self.doubts:
            warnings.warn(warning, AccuracyWarning, stacklevel=3)
        return replace(
            result,
            exact=result.exact and not interaction.is_doubtful and not totals.warnings,
            notes=(*result.notes, *interaction.notes, *self.doubts, *ran),
            wrappers=names(interaction.wrappers),
        )

    def _totals(self, interaction: Interaction, scorer: Scorer, why_rollouts: str | None) -> Totals:
        if isinstance(mixture := interaction.policy, MixturePolicy):
            parts = [
                self._totals(replace(interaction, policy=each), scorer, why_rollouts)
                for each in mixture.policies
            ]
            return mean_of(parts, np.array(mixture.weights))
        if (why := why_rollouts or interaction.departure()) is not None:
            return scorer.rolled_out(interaction, self.episodes, self.seed, why)
        check = RandomnessCheck(interaction.own_actor(), interaction.loan.generators)
        actor = interaction.on_bare_env(check.actor)
        totals = scorer.exact(actor, self.max_states) or scorer.sampled(actor, self.episodes, self.seed)
        totals.notes += check.verify()
        return totals
