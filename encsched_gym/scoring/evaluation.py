"""Choose how to evaluate a policy, and turn its totals into a score."""

import math
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np

from encsched_gym.errors import LimitError
from encsched_gym.model.dynamics import Dynamics, dynamics
from encsched_gym.model.fields import whole
from encsched_gym.scoring.actor import Actor, Audit, fixed
from encsched_gym.scoring.enumeration import enumerate_episodes
from encsched_gym.scoring.prepare import prepare
from encsched_gym.scoring.result import Result
from encsched_gym.scoring.sampling import sample_episodes
from encsched_gym.scoring.tally import Tally
from encsched_gym.scoring.wrappers import find_target
from encsched_gym.solvers import shared_solution
from encsched_gym.solvers.method import EPSILON, Method
from encsched_gym.solvers.solution import Solution

MAX_STATES = 600_000


def evaluate(
    policy: Any,
    env: Any,
    *,
    view: str | None = None,
    deterministic: bool = True,
    solution: Solution | None = None,
    max_states: int = MAX_STATES,
    episodes: int | None = None,
    seed: int | None = 0,
) -> Result:
    """Score a policy against the optimum: exactly if its states can be enumerated, else by sampling.

    Args:
        policy: A callable from an observation to an action or to probabilities, a BatchedPolicy, a
            MemoryPolicy, or a Stable-Baselines3 model.
        env: An env id, an env or vector env with its wrappers, or a problem. It is never stepped.
        view: The view of a problem; "full" by default.
        deterministic: Whether a Stable-Baselines3 model takes its most likely action.
        solution: The optimum to score against, if `solve`'s defaults will not do.
        max_states: The most states per step to enumerate.
        episodes, seed: Used only when sampling. The default is 2000 episodes, or 250 endless ones.
    """
    target = find_target(env, view)
    model, max_states = target.model, whole("max_states", max_states)
    episodes = None if episodes is None else whole("episodes", episodes, low=2)
    audit = Audit(prepare(policy, target, deterministic))
    method = (solution or shared_solution(model.problem, model.view))._method
    if method.model.problem != model.problem or method.model.view != model.view.replace("hidden", "belief"):
        raise ValueError("solution belongs to another problem or view than env")
    tally = _tally(model, audit.actor, method, max_states, episodes, seed)
    audit.verify()
    return _result(model, method, tally)


def _tally(
    model: Dynamics, actor: Actor, method: Method, max_states: int, episodes: int | None, seed: int | None
) -> Tally:
    tally = None
    can_merge = model.view in ("hidden", "blind")
    if model.horizon is None:
        if model.view != "belief":
            from encsched_gym.scoring.chain import solve_chain

            tally = solve_chain(model, actor, max_states)
    else:
        if method.enumerated or not can_merge:
            tally = enumerate_episodes(model, actor, method, max_states)
        if tally is None and can_merge:
            tally = enumerate_episodes(model, actor, None, max_states)
    return tally or sample_episodes(model, actor, method, episodes or (2000 if model.horizon else 250), seed)


def _regret(model: Dynamics, method: Method, tally: Tally) -> tuple[float, float]:
    """The regret, and how much round-off it can carry."""
    if tally.regret is not None:
        return max(tally.regret, 0.0), 0.0
    terms = tally.terms(model)
    regret = sum(terms) - method.cost
    if math.isinf(regret):
        return regret, 0.0
    error = 8 * EPSILON * (model.horizon or 1000) * sum(map(abs, terms))
    return regret if regret > error else 0.0, error


@lru_cache(maxsize=4)
def _trivial_regret(method: Method) -> tuple[float, float]:
    """The least regret among the trivial policies, and its standard error."""
    model = method.model
    actors = [fixed(row) for row in (*np.eye(model.actions), np.full(model.actions, 1 / model.actions))]
    found = []
    for actor in actors:
        tally = _open_loop_tally(actor, method)
        found.append((*_regret(model, method, tally), tally.stderr.get("regret", 0.0)))
    ceiling = min(regret + error for regret, error, _ in found)
    best = []
    for actor, (regret, error, stderr) in zip(actors, found, strict=True):
        if model.horizon and method.enumerated and 1e-10 * regret < error and regret - error <= ceiling:
            tally = _tally(model, actor, method, MAX_STATES, None, 0)  # the difference is too coarse
            regret, stderr = _regret(model, method, tally)[0], tally.stderr.get("regret", 0.0)
        best.append((regret, stderr))
    return min(best)


def _open_loop_tally(actor: Actor, method: Method) -> Tally:
    """For a policy that ignores what it sees, the view that shows least gives the cost soonest."""
    model = method.model
    if model.horizon is not None:
        with suppress(LimitError):  # too many moments: a large plant, which only the full view handles
            if tally := enumerate_episodes(dynamics(model.problem, "blind"), actor, None, MAX_STATES):
                return tally
    return _tally(
        dynamics(model.problem, model.view.replace("belief", "hidden")), actor, method, MAX_STATES, None, 0
    )


def _result(model: Dynamics, method: Method, tally: Tally) -> Result:
    regret, rounding = _regret(model, method, tally)
    trivial, trivial_stderr = _trivial_regret(method)
    gap = method.gap + (rounding if rounding > 1e-9 * max(regret, model.unit) else 0.0)
    notes = [*tally.notes, *method.notes]
    if gap:
        notes.append(f"the optimum is known to within {gap:.2g}, so regret may be higher by that much")
    score: float | None = None
    stderrs = {key: value for key, value in tally.stderr.items() if key != "regret"}
    stderr = tally.stderr.get("regret", 0.0)
    if math.isinf(trivial):
        notes.append("there is no score, because every trivial policy has infinite cost; compare regrets")
    elif trivial <= (0 if method.enumerated else method.gap) + 1e-12 * model.unit:
        optimal = "already optimal" if method.enumerated else "optimal to within the gap"
        notes.append(f"there is no score, because a trivial policy is {optimal}; compare regrets")
    else:
        # The two regrets come by different routes, so a trivial policy's differ in the last digits.
        score = 0.0 if math.isclose(regret, trivial, rel_tol=1e-10) else 1 - regret / trivial
        if tally.stderr or trivial_stderr:
            stderrs["score"] = math.hypot(stderr, regret * (trivial_stderr / trivial)) / trivial
    if trivial_stderr:
        notes.append(f"the trivial policies' regret is an estimate, with standard error {trivial_stderr:.2g}")
    sampled = bool(tally.stderr)
    return Result(
        cost=float(method.cost + (tally.regret or 0.0)) if sampled else sum(tally.terms(model)),
        optimal_cost=float(method.cost),
        regret=float(regret),
        score=None if score is None else float(score),
        bob_error=float(tally.bob_error),
        eve_error=float(tally.eve_error),
        encryptions=float(tally.counts[1:].sum()),
        exact=not sampled and not trivial_stderr,
        stderr=stderr,
        gap=float(gap),
        trivial_regret=float(trivial),
        action_counts={a.name: float(n) for a, n in zip(model.problem.actions, tally.counts, strict=True)},
        stderrs=stderrs,
        notes=tuple(notes),
    )
