"""For each kind of problem: its reference, and the methods that can add up a policy's totals there."""

from collections.abc import Iterator
from typing import Protocol

from encsched_gym.dynamics.protocol import Dynamics
from encsched_gym.dynamics.single import ProblemDynamics
from encsched_gym.estimation.totals import Totals
from encsched_gym.evaluation.kinds.single import Baseline, ProblemScorer
from encsched_gym.evaluation.result import Result
from encsched_gym.evaluation.score import Reference
from encsched_gym.policies.actor import Actor
from encsched_gym.policies.interaction import Interaction
from encsched_gym.problems.network import Network
from encsched_gym.solvers import shared_solution
from encsched_gym.solvers.finiteness import unbounded
from encsched_gym.solvers.single import solved_view
from encsched_gym.solvers.solution import Solution, method_of, solved_of


class Scorer(Reference, Protocol):
    """The first two methods take an actor on the bare env's observations."""

    def exact(self, actor: Actor, max_states: int) -> Totals | None:
        """None if the policy reaches too many states."""

    def sampled(self, actor: Actor, episodes: int | None, seed: int | None) -> Totals: ...

    def rolled_out(
        self, interaction: Interaction, episodes: int | None, seed: int | None, why: str
    ) -> Totals:
        """From episodes of the real env. `why` begins the note that says so."""

    def baselines(self) -> Iterator[Baseline | tuple[str, Result]]:
        """The rows that `compare` adds: policies to score, or results that no policy can have."""


def scorer_for(dynamics: Dynamics, given: Solution | None) -> Scorer:
    """Networks and families are imported on first use, because they load slow parts of SciPy."""
    if given is None and isinstance(dynamics, ProblemDynamics) and unbounded(dynamics) is not None:
        return ProblemScorer(dynamics, None)
    solution = given or shared_solution(dynamics.problem, dynamics.view.name)
    if solution.problem != dynamics.problem or solved_view(solution.view) != solved_view(dynamics.view.name):
        raise ValueError("solution belongs to another problem or view than env")
    if isinstance(dynamics, ProblemDynamics):
        return ProblemScorer(dynamics, method_of(solution))
    if isinstance(dynamics.problem, Network):
        from encsched_gym.evaluation.kinds.network import NetworkScorer
        from encsched_gym.solvers.network.solved import SolvedNetwork

        return NetworkScorer(solved_of(solution, SolvedNetwork))  # type: ignore[type-abstract]
    from encsched_gym.evaluation.kinds.family import family_scorer
    from encsched_gym.solvers.family.solving import SolvedFamily

    return family_scorer(solved_of(solution, SolvedFamily), dynamics.view.name)
