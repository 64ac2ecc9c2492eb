"""Score a policy: confirm what its env does, add up its totals, and set them against the optimum."""

import warnings
from dataclasses import replace

from encsched_gym.errors import AccuracyWarning, unknown
from encsched_gym.model.dynamics import Dynamics
from encsched_gym.model.fields import whole
from encsched_gym.policies.audit import Audit
from encsched_gym.policies.intake import subject_of
from encsched_gym.policies.subject import Policy, Subject
from encsched_gym.policies.wrapped.stack import EnvLike, names
from encsched_gym.scoring.result import Result
from encsched_gym.scoring.score import result_against, result_without_optimum
from encsched_gym.scoring.tally import Tally
from encsched_gym.scoring.totals import MAX_STATES, totals
from encsched_gym.solvers import shared_solution
from encsched_gym.solvers.finiteness import unbounded
from encsched_gym.solvers.method import Method
from encsched_gym.solvers.solution import Solution, method_of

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
) -> Result:
    """Score a policy against the optimum: exactly where that can be confirmed, else with a standard error.

    Args:
        policy: A callable from an observation to an action or to probabilities, a BatchedPolicy, a
            MemoryPolicy, a torch module, or a Stable-Baselines3 model.
        env: An env id, an env or vector env with its wrappers, or a problem. It is left as it was.
        view: The view of a problem; "full" by default.
        deterministic: Whether a Stable-Baselines3 model, or a module's logits, take the likeliest action.
        solution: The optimum to score against, if `solve`'s defaults will not do.
        max_states: The most states per step to enumerate.
        episodes, seed: Used only for an estimate. docs/scoring.md gives the default number.
        method: "rollouts" steps the real env in any case, and takes policies with their own state or coins.

    Raises:
        PolicyError: If the policy answers wrongly, or the env changes the problem or cannot be reached.
    """
    if method not in _METHODS:
        raise unknown("method", method, _METHODS)
    max_states = whole("max_states", max_states)
    episodes = None if episodes is None else whole("episodes", episodes, low=2)
    subject = subject_of(policy, env, view, deterministic)
    dynamics = subject.dynamics
    optimum = _optimum(dynamics, solution)
    with warnings.catch_warnings():
        # An optimal policy warns of ages that it cannot resolve, and those are tried here on purpose.
        warnings.filterwarnings("ignore", ".*past the ages that the endless solver", AccuracyWarning)
        why_rollouts = "rollouts were asked for" if method == "rollouts" else subject.departure()
        if why_rollouts is None:
            tally = _audited_tally(subject, optimum, max_states, episodes, seed)
        else:
            from encsched_gym.scoring.rollouts import roll_out

            tally = roll_out(subject, optimum, episodes, seed, why_rollouts)
    result = result_without_optimum(dynamics, tally) if optimum is None else result_against(optimum, tally)
    for warning in (doubts := (*subject.warnings, *tally.warnings)):
        warnings.warn(warning, AccuracyWarning, stacklevel=2)
    return replace(
        result,
        exact=result.exact and not subject.is_doubtful and not tally.warnings,
        notes=(*result.notes, *subject.notes, *doubts),
        wrappers=names(subject.wrappers),
    )


def _optimum(dynamics: Dynamics, solution: Solution | None) -> Method | None:
    """None if it is not finite."""
    if solution is None and unbounded(dynamics) is not None:
        return None
    method = method_of(solution or shared_solution(dynamics.problem, dynamics.view.name))
    solved_view = "belief" if dynamics.view.name == "hidden" else dynamics.view.name
    if (method.dynamics.problem, method.dynamics.view.name) != (dynamics.problem, solved_view):
        raise ValueError("solution belongs to another problem or view than env")
    return method


def _audited_tally(
    subject: Subject, method: Method | None, max_states: int, episodes: int | None, seed: int | None
) -> Tally:
    with subject.isolated() as generators:
        audit = Audit(subject.own_actor(), generators)
        tally = totals(subject.dynamics, subject.on_bare_env(audit.actor), method, max_states, episodes, seed)
        tally.notes += audit.verify()
        tally.warnings += audit.warnings
    return tally
