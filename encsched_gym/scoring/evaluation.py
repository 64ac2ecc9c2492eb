"""Score a policy: confirm what its env does, add up its totals, and set them against the optimum."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

from encsched_gym.errors import AccuracyWarning, unknown
from encsched_gym.model.dynamics import Dynamics
from encsched_gym.model.family_dynamics import FamilyDynamics
from encsched_gym.model.fields import whole
from encsched_gym.model.kinds import AnyDynamics
from encsched_gym.model.network_dynamics import NetworkDynamics
from encsched_gym.policies.actor import Actor
from encsched_gym.policies.audit import Audit
from encsched_gym.policies.intake import subject_of
from encsched_gym.policies.subject import Policy, Subject
from encsched_gym.policies.wrapped.stack import EnvLike, names
from encsched_gym.scoring.result import Result
from encsched_gym.scoring.score import result_against, result_without_optimum
from encsched_gym.scoring.tally import Tally
from encsched_gym.scoring.totals import MAX_STATES, totals
from encsched_gym.solvers import shared_solution
from encsched_gym.solvers.choosing import solved_view
from encsched_gym.solvers.finiteness import unbounded
from encsched_gym.solvers.method import Method
from encsched_gym.solvers.solution import Solution, method_of

ItsTally = TypeVar("ItsTally", bound=Tally)
_METHODS = ("auto", "rollouts")


@dataclass(frozen=True)
class _Request:
    subject: Subject
    max_states: int
    episodes: int | None
    seed: int | None
    forces_rollouts: bool

    def why_rollouts(self) -> str | None:
        return "rollouts were asked for" if self.forces_rollouts else self.subject.departure()

    def audited(self, add_up: Callable[[Actor], ItsTally]) -> ItsTally:
        """The totals of the policy on the bare env, once it has been shown to have no coins or state."""
        with self.subject.isolated() as generators:
            audit = Audit(self.subject.own_actor(), generators)
            tally = add_up(self.subject.on_bare_env(audit.actor))
            tally.notes += audit.verify()
        tally.warnings += audit.warnings
        return tally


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
) -> Result:
    """Score a policy against the optimum: exactly where that can be confirmed, else with a standard error.

    Args:
        policy: A callable from an observation to an action or to probabilities, a BatchedPolicy, a
            MemoryPolicy, a torch module, or a Stable-Baselines3 model.
        env: An env id, an env or vector env with its wrappers, or any problem. It is left as it was.
        view: The view of a problem; "full" by default.
        deterministic: Whether a Stable-Baselines3 model, or a module's logits, take the likeliest action.
        solution: The optimum to score against, if `solve`'s defaults will not do.
        max_states: The most states per step to enumerate; 600,000 by default.
        episodes: How many to sample, if it comes to an estimate. The default depends on the method.
        seed: Of that sample.
        method: "rollouts" steps the real env in any case, and takes policies with their own state or coins.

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
    if method not in _METHODS:
        raise unknown("method", method, _METHODS)
    max_states = whole("max_states", max_states)
    episodes = None if episodes is None else whole("episodes", episodes, low=2)
    subject = subject_of(policy, env, view, deterministic)
    request = _Request(subject, max_states, episodes, seed, forces_rollouts=method == "rollouts")
    if isinstance(dynamics := subject.dynamics, NetworkDynamics):
        result, tally = _on_network(request, dynamics, solution)
    elif isinstance(dynamics, FamilyDynamics):
        result, tally = _on_family(request, dynamics, solution)
    else:
        result, tally = _on_problem(request, dynamics, solution)
    for warning in (doubts := (*subject.warnings, *tally.warnings)):
        warnings.warn(warning, AccuracyWarning, stacklevel=2)
    return replace(
        result,
        exact=result.exact and not subject.is_doubtful and not tally.warnings,
        notes=(*result.notes, *subject.notes, *doubts),
        wrappers=names(subject.wrappers),
    )


def _solution_for(dynamics: AnyDynamics, given: Solution | None) -> Solution:
    solution = given or shared_solution(dynamics.problem, dynamics.view.name)
    if solution.problem != dynamics.problem or solved_view(solution.view) != solved_view(dynamics.view.name):
        raise ValueError("solution belongs to another problem or view than env")
    return solution


def _optimum(dynamics: Dynamics, solution: Solution | None) -> Method | None:
    """None if it is not finite."""
    if solution is None and unbounded(dynamics) is not None:
        return None
    return method_of(_solution_for(dynamics, solution))


def _on_problem(request: _Request, dynamics: Dynamics, solution: Solution | None) -> tuple[Result, Tally]:
    optimum = _optimum(dynamics, solution)
    with warnings.catch_warnings():
        # An optimal policy warns of ages that it cannot resolve, and those are tried here on purpose.
        warnings.filterwarnings("ignore", ".*past the ages that the endless solver", AccuracyWarning)
        if (why := request.why_rollouts()) is None:
            sampling = request.max_states, request.episodes, request.seed
            tally = request.audited(lambda actor: totals(dynamics, actor, optimum, *sampling))
        else:
            from encsched_gym.scoring.rollouts import roll_out

            tally = roll_out(request.subject, optimum, request.episodes, request.seed, why)
    result = result_without_optimum(dynamics, tally) if optimum is None else result_against(optimum, tally)
    return result, tally


def _on_network(
    request: _Request, dynamics: NetworkDynamics, solution: Solution | None
) -> tuple[Result, Tally]:
    from encsched_gym.scoring.network.score import network_result
    from encsched_gym.scoring.network.totals import network_totals, roll_out_network
    from encsched_gym.solvers.network.solution import NetworkSolution, solved_of

    solution = _solution_for(dynamics, solution)
    assert isinstance(solution, NetworkSolution)
    solved = solved_of(solution)
    if (why := request.why_rollouts()) is None:
        sampling = request.max_states, request.episodes, request.seed
        tally = request.audited(lambda actor: network_totals(solved, actor, *sampling))
    else:
        tally = roll_out_network(request.subject, solved, request.episodes, request.seed, why)
    return network_result(solved, tally), tally


def _on_family(
    request: _Request, dynamics: FamilyDynamics, solution: Solution | None
) -> tuple[Result, Tally]:
    from encsched_gym.scoring.family.rollouts import roll_out_family
    from encsched_gym.scoring.family.score import family_result
    from encsched_gym.scoring.family.totals import family_totals
    from encsched_gym.solvers.family.solution import solved_of

    solved = solved_of(_solution_for(dynamics, solution), dynamics)
    if (why := request.why_rollouts()) is None:
        sampling = request.max_states, request.episodes, request.seed
        tally = request.audited(lambda actor: family_totals(solved, actor, *sampling))
    else:
        tally = roll_out_family(request.subject, solved, request.episodes, request.seed, why)
    return family_result(solved, tally), tally
