"""Choose how to evaluate a policy, and turn its totals into a score."""

import math
import warnings
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

import numpy as np

from encsched_gym.errors import AccuracyWarning, LimitError, unknown
from encsched_gym.model.dynamics import Dynamics, dynamics_for
from encsched_gym.model.fields import whole
from encsched_gym.policies.actor import Actor, fixed
from encsched_gym.policies.audit import Audit
from encsched_gym.policies.intake import subject_of
from encsched_gym.policies.subject import Policy, Subject
from encsched_gym.policies.wrapped.stack import EnvLike, names
from encsched_gym.scoring.enumeration import enumerate_episodes
from encsched_gym.scoring.result import Result
from encsched_gym.scoring.tally import Tally
from encsched_gym.solvers import shared_solution
from encsched_gym.solvers.capping import unbounded
from encsched_gym.solvers.method import EPSILON, Method
from encsched_gym.solvers.solution import Solution

MAX_STATES = 600_000
_METHODS = ("auto", "rollouts")
_PARTICLES, _ENDLESS_PARTICLES = 2000, 600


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
    result = (
        _result_without_optimum(dynamics, tally) if optimum is None else _result(dynamics, optimum, tally)
    )
    for warning in (doubts := (*subject.warnings, *tally.warnings)):
        warnings.warn(warning, AccuracyWarning, stacklevel=2)
    return replace(
        result,
        exact=result.exact and not subject.is_doubtful,
        notes=(*result.notes, *subject.notes, *doubts),
        wrappers=names(subject.wrappers),
    )


def _optimum(dynamics: Dynamics, solution: Solution | None) -> Method | None:
    """None if it is not finite."""
    if solution is None and unbounded(dynamics) is not None:
        return None
    method = (solution or shared_solution(dynamics.problem, dynamics.view))._method
    if method.dynamics.problem != dynamics.problem or method.dynamics.view != dynamics.view.replace(
        "hidden", "belief"
    ):
        raise ValueError("solution belongs to another problem or view than env")
    return method


def _audited_tally(
    subject: Subject, method: Method | None, max_states: int, episodes: int | None, seed: int | None
) -> Tally:
    with subject.isolated() as generators:
        audit = Audit(subject.own_actor(), generators)
        tally = _tally(subject.dynamics, subject.on_bare_env(audit.actor), method, max_states, episodes, seed)
        tally.notes += audit.verify()
    return tally


def _tally(
    dynamics: Dynamics,
    actor: Actor,
    method: Method | None,
    max_states: int,
    episodes: int | None,
    seed: int | None,
) -> Tally:
    tally = None
    can_merge = dynamics.view in ("hidden", "blind")
    if dynamics.horizon is None:
        if dynamics.view != "belief":
            from encsched_gym.scoring.chain import solve_chain

            tally = solve_chain(dynamics, actor, max_states)
    else:
        assert method is not None  # a finite horizon has a finite optimum
        if method.enumerated or not can_merge:
            tally = enumerate_episodes(dynamics, actor, method, max_states)
        if tally is None and can_merge:
            tally = enumerate_episodes(dynamics, actor, None, max_states)
    if tally is not None:
        return tally
    from encsched_gym.scoring.sampling import sample_episodes

    particles = episodes or (_PARTICLES if dynamics.horizon else _ENDLESS_PARTICLES)
    return sample_episodes(dynamics, actor, method, particles, seed)


def _regret(dynamics: Dynamics, method: Method, tally: Tally) -> tuple[float, float]:
    """The regret, and how much round-off it can carry."""
    if tally.regret is not None:
        return max(tally.regret, 0.0), 0.0
    terms = tally.terms(dynamics)
    regret = sum(terms) - method.cost
    if not math.isfinite(regret):
        return regret, 0.0
    error = 8 * EPSILON * (dynamics.horizon or 1000) * sum(map(abs, terms))
    return regret if regret > error else 0.0, error


@lru_cache(maxsize=4)
def _trivial_regret(method: Method) -> tuple[float, float]:
    """The least regret among the trivial policies, and its standard error."""
    dynamics = method.dynamics
    actors = [
        fixed(row) for row in (*np.eye(dynamics.actions), np.full(dynamics.actions, 1 / dynamics.actions))
    ]
    found = []
    for actor in actors:
        tally = _open_loop_tally(actor, method)
        found.append((*_regret(dynamics, method, tally), tally.stderr.get("cost", 0.0)))
    ceiling = min(regret + error for regret, error, _ in found)
    best = []
    for actor, (regret, error, stderr) in zip(actors, found, strict=True):
        if dynamics.horizon and method.enumerated and 1e-10 * regret < error and regret - error <= ceiling:
            tally = _tally(dynamics, actor, method, MAX_STATES, None, 0)  # the difference is too coarse
            regret, stderr = _regret(dynamics, method, tally)[0], tally.stderr.get("cost", 0.0)
        best.append((regret, stderr))
    return min(best)


def _open_loop_tally(actor: Actor, method: Method) -> Tally:
    """For a policy that ignores what it sees, the view that shows least gives the cost soonest."""
    dynamics = method.dynamics
    if dynamics.horizon is not None:
        with suppress(LimitError):  # too many moments: a large plant, which only the full view handles
            if tally := enumerate_episodes(dynamics_for(dynamics.problem, "blind"), actor, None, MAX_STATES):
                return tally
    return _tally(
        dynamics_for(dynamics.problem, dynamics.view.replace("belief", "hidden")),
        actor,
        method,
        MAX_STATES,
        None,
        0,
    )


def _result(dynamics: Dynamics, method: Method, tally: Tally) -> Result:
    regret, rounding = _regret(dynamics, method, tally)
    trivial, trivial_stderr = _trivial_regret(method)
    gap = method.gap + (rounding if rounding > 1e-9 * max(regret, dynamics.unit) else 0.0)
    notes = [*tally.notes, *method.notes]
    if gap:
        notes.append(f"the optimum is known to within {gap:.2g}, so regret may be higher by that much")
    score: float | None = None
    own = _own_figures(dynamics, tally)
    stderrs, stderr = dict(own.stderrs), own.stderr
    if math.isinf(trivial):
        notes.append("there is no score, because every trivial policy has infinite cost; compare regrets")
    elif trivial <= (0 if method.enumerated else method.gap) + 1e-12 * dynamics.unit:
        optimal = "already optimal" if method.enumerated else "optimal to within the gap"
        notes.append(f"there is no score, because a trivial policy is {optimal}; compare regrets")
    else:
        # The two regrets come by different routes, so a trivial policy's differ in the last digits.
        score = 0.0 if math.isclose(regret, trivial, rel_tol=1e-10) else 1 - regret / trivial
        if tally.stderr or trivial_stderr:
            inherited = regret * trivial_stderr / trivial if math.isfinite(regret) else 0.0
            stderrs["score"] = math.hypot(stderr, inherited) / trivial
    if trivial_stderr:
        notes.append(f"the trivial policies' regret is an estimate, with standard error {trivial_stderr:.2g}")
    is_from_advantages = bool(tally.stderr) and tally.regret is not None
    return replace(
        own,
        cost=float(method.cost + (tally.regret or 0.0)) if is_from_advantages else own.cost,
        optimal_cost=float(method.cost),
        regret=float(regret),
        score=None if score is None else float(score),
        exact=own.exact and not trivial_stderr,
        gap=float(gap),
        trivial_regret=float(trivial),
        stderrs=stderrs,
        notes=tuple(notes),
    )


def _own_figures(dynamics: Dynamics, tally: Tally) -> Result:
    """A result with all that does not depend on the optimum."""
    return Result(
        cost=sum(tally.terms(dynamics)),
        optimal_cost=math.nan,
        regret=math.nan,
        score=None,
        bob_error=float(tally.bob_error),
        eve_error=float(tally.eve_error),
        encryptions=float(tally.counts[1:].sum()),
        exact=not tally.stderr,
        stderr=tally.stderr.get("cost", 0.0),
        gap=0.0,
        trivial_regret=math.nan,
        action_counts={a.name: float(n) for a, n in zip(dynamics.problem.actions, tally.counts, strict=True)},
        stderrs={key: value for key, value in tally.stderr.items() if key != "cost"},
        notes=tally.notes,
    )


def _result_without_optimum(dynamics: Dynamics, tally: Tally) -> Result:
    own, verdict = _own_figures(dynamics, tally), unbounded(dynamics)
    assert verdict is not None
    notes = [*own.notes, f"there is no score, because for the optimum {verdict.reason}"]
    if math.isnan(own.cost):
        notes.append("the cost is undefined, because both errors are infinite")
    return replace(own, optimal_cost=verdict.cost, regret=own.cost - verdict.cost, notes=tuple(notes))
