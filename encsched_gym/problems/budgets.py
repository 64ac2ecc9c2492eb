"""Warn of a budget that cannot do what it was probably meant to do."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from encsched_gym.problems.problem import Problem

_IS_QUIET = ContextVar("is_quiet", default=False)
_CURE = (
    "A budget is a hard limit on the energy of a whole episode. To limit the expected energy, or the share "
    "of steps that use any, leave it out and use es.solve_constrained(problem, max_energy=...) or "
    "encsched solve --max-energy"
)


def _complaint(problem: "Problem") -> str | None:
    if problem.budget is None:
        return None
    if not (paid := [action.energy for action in problem.actions if action.energy]):
        return "the budget limits nothing, because no action has an energy"
    if problem.horizon is None and problem.discount == 1:
        return "a budget runs out, so it cannot matter to a long-run mean: only the free actions count"
    if problem.budget * (1 + 1e-12) < min(paid):
        return f"budget={problem.budget:g} affords only the free actions, since any other needs {min(paid):g}"
    return None


def warn_of_idle_budget(problem: "Problem", made_from: "Problem | None" = None) -> None:
    """Not again for what was said of the problem that it is `made_from`."""
    complaint = _complaint(problem)
    if complaint and not _IS_QUIET.get() and (made_from is None or complaint != _complaint(made_from)):
        warnings.warn(f"{complaint}. {_CURE}", stacklevel=3)


@contextmanager
def any_budget() -> Iterator[None]:
    """Within this, there is no such warning."""
    token = _IS_QUIET.set(True)
    try:
        yield
    finally:
        _IS_QUIET.reset(token)
