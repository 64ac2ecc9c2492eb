"""Choose how to add up a policy's totals on the bare env."""

from contextlib import suppress

from encsched_gym.dynamics.single import ProblemDynamics
from encsched_gym.evaluation.exact.forward import TooManyStatesError, enumerate_cost, enumerate_regret
from encsched_gym.evaluation.tally import Totals
from encsched_gym.policies.actor import Actor
from encsched_gym.solvers.method import Method

MAX_STATES = 600_000
_PARTICLES, _ENDLESS_PARTICLES = 2000, 600


def exact_totals(
    dynamics: ProblemDynamics, actor: Actor, method: Method | None, max_states: int
) -> Totals | None:
    if dynamics.horizon is None:
        from encsched_gym.evaluation.exact.stationary import (
            solve_chain,  # SciPy's sparse solvers are slow to import
        )

        return None if dynamics.view.name == "belief" else solve_chain(dynamics, actor, max_states)
    assert method is not None  # a finite horizon has a finite optimum
    can_merge = dynamics.view.name in ("hidden", "blind")
    if method.enumerated or not can_merge:
        with suppress(TooManyStatesError):
            return enumerate_regret(dynamics, actor, method, max_states)
    if can_merge:
        with suppress(TooManyStatesError):
            return enumerate_cost(dynamics, actor, max_states)
    return None


def totals(
    dynamics: ProblemDynamics,
    actor: Actor,
    method: Method | None,
    max_states: int = MAX_STATES,
    episodes: int | None = None,
    seed: int | None = 0,
) -> Totals:
    """Exact if the policy's states can be enumerated, else sampled. An infinite optimum has no `method`."""
    if (tally := exact_totals(dynamics, actor, method, max_states)) is not None:
        return tally
    from encsched_gym.evaluation.monte_carlo.splitting import sample_episodes

    particles = episodes or (_PARTICLES if dynamics.horizon else _ENDLESS_PARTICLES)
    return sample_episodes(dynamics, actor, method, particles, seed)
