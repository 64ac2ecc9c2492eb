"""Score a policy: confirm what its env does, add up its totals, and set them against the optimum."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import TypeVar

from encsched_gym.dynamics.family import FamilyDynamics
from encsched_gym.dynamics.kinds import Dynamics
from encsched_gym.dynamics.network import NetworkDynamics
from encsched_gym.errors import AccuracyWarning, unknown
from encsched_gym.evaluation.result import Result
from encsched_gym.evaluation.score import result_against, result_without_optimum
from encsched_gym.evaluation.tally import Totals
from encsched_gym.evaluation.totals import MAX_STATES, totals
from encsched_gym.policies.actor import Actor
from encsched_gym.policies.inputs import interaction_of
from encsched_gym.policies.interaction import Interaction, Policy, Replays
from encsched_gym.policies.randomness import RandomnessCheck
from encsched_gym.policies.wrappers.stack import EnvLike, class_names, names
from encsched_gym.problems.fields import whole
from encsched_gym.progress import solving
from encsched_gym.solvers import shared_solution
from encsched_gym.solvers.endless import IS_BEING_SCORED
from encsched_gym.solvers.finiteness import unbounded
from encsched_gym.solvers.single import solved_view
from encsched_gym.solvers.solution import Solution, method_of

ItsTally = TypeVar("ItsTally", bound=Totals)
SolvedNetwork = TypeVar("SolvedNetwork")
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
    evaluator = Evaluator(view, deterministic, solution, max_states, episodes, seed, method, skip, progress)
    return evaluator(policy, env)


@dataclass
class Evaluator:
    """`evaluate` with its options. It replays an env once, however often it scores there."""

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

    def __call__(self, policy: Policy, env: EnvLike) -> Result:
        reading = self.view, self.deterministic, self._skipped, self._replays
        with solving(self.progress), interaction_of(policy, env, *reading) as interaction:
            scoring = IS_BEING_SCORED.set(True)
            try:
                result, tally = self._score(interaction)
            except Exception as error:
                for note in interaction.loan.notes(names_what_to_skip=False):
                    error.add_note(note)
                raise
            finally:
                IS_BEING_SCORED.reset(scoring)
            ran = interaction.loan.notes(names_what_to_skip=result.exact)
        for warning in (doubts := (*interaction.warnings, *tally.warnings)):
            warnings.warn(warning, AccuracyWarning, stacklevel=3)
        return replace(
            result,
            exact=result.exact and not interaction.is_doubtful and not tally.warnings,
            notes=(*result.notes, *interaction.notes, *doubts, *ran),
            wrappers=names(interaction.wrappers),
        )

    def _score(self, interaction: Interaction) -> tuple[Result, Totals]:
        if isinstance(dynamics := interaction.dynamics, NetworkDynamics):
            from encsched_gym.evaluation.kinds.network import network_result, network_totals, roll_out_network
            from encsched_gym.solvers.network.solution import NetworkSolution, solved_of

            solution = _solution_for(dynamics, self.solution)
            assert isinstance(solution, NetworkSolution)
            tally = self._add_up(
                interaction, network := solved_of(solution), network_totals, roll_out_network
            )
            return network_result(network, tally), tally
        if isinstance(dynamics, FamilyDynamics):
            from encsched_gym.evaluation.kinds.family import family_result, family_totals
            from encsched_gym.evaluation.kinds.family_rollouts import roll_out_family
            from encsched_gym.solvers.family.solution import solved_of as family_of

            family = family_of(_solution_for(dynamics, self.solution), dynamics)
            by_member = self._add_up(interaction, family, family_totals, roll_out_family)
            return family_result(family, by_member), by_member
        from encsched_gym.evaluation.monte_carlo.rollouts import roll_out

        is_finite = self.solution is not None or unbounded(dynamics) is None
        optimum = method_of(_solution_for(dynamics, self.solution)) if is_finite else None
        tally = self._add_up(
            interaction,
            optimum,
            lambda method, actor, *rest: totals(dynamics, actor, method, *rest),
            roll_out,
        )
        return result_against(optimum, tally) if optimum else result_without_optimum(dynamics, tally), tally

    def _add_up(
        self,
        interaction: Interaction,
        solved: SolvedNetwork,
        on_bare_env: Callable[[SolvedNetwork, Actor, int, int | None, int | None], ItsTally],
        by_rollouts: Callable[[Interaction, SolvedNetwork, int | None, int | None, str], ItsTally],
    ) -> ItsTally:
        why = "rollouts were asked for" if self.method == "rollouts" else interaction.departure()
        if why is not None:
            return by_rollouts(interaction, solved, self.episodes, self.seed, why)
        check = RandomnessCheck(interaction.own_actor(), interaction.loan.generators)
        tally = on_bare_env(
            solved, interaction.on_bare_env(check.actor), self.max_states, self.episodes, self.seed
        )
        tally.notes += check.verify()
        return tally


def _solution_for(dynamics: Dynamics, given: Solution | None) -> Solution:
    solution = given or shared_solution(dynamics.problem, dynamics.view.name)
    if solution.problem != dynamics.problem or solved_view(solution.view) != solved_view(dynamics.view.name):
        raise ValueError("solution belongs to another problem or view than env")
    return solution
