"""Several policies beside the baselines and the optimum."""

from collections.abc import Iterator, Mapping
from typing import Any

import encsched_gym.baselines as baselines
from encsched_gym.dynamics.family import FamilyDynamics
from encsched_gym.dynamics.network import NetworkDynamics
from encsched_gym.dynamics.single import ProblemDynamics, dynamics_for
from encsched_gym.evaluation.evaluate import Evaluator, evaluate
from encsched_gym.evaluation.kinds.family import result_if_told
from encsched_gym.evaluation.result import Result
from encsched_gym.policies.interaction import Policy
from encsched_gym.policies.wrappers.stack import EnvLike, dynamics_of
from encsched_gym.problems.family import Family
from encsched_gym.problems.network import Network
from encsched_gym.solvers import shared_solution
from encsched_gym.solvers.belief import tree
from encsched_gym.solvers.family.solution import FamilySolution, solved_of
from encsched_gym.solvers.finiteness import unbounded
from encsched_gym.solvers.single import remembering_policy
from encsched_gym.solvers.solution import Solution, method_of
from encsched_gym.tables import figure, printable, text_table


class Comparison(Mapping[str, Result]):
    """Results by policy name. Printed, it is a table.

    Args:
        results: By name.
    """

    def __init__(self, results: Mapping[str, Result]) -> None:
        self._results = dict(results)

    def __getitem__(self, name: str) -> Result:
        return self._results[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def to_dict(self) -> dict[str, dict[str, Any]]:
        """What `encsched compare --json` prints.

        Returns:
            Each result's `to_dict`, by name.
        """
        return {name: result.to_dict() for name, result in self.items()}

    def __repr__(self) -> str:
        header = ("policy", "score", "regret", "cost", "Bob's error", "Eve's error", "encryptions")
        rows = []
        for name, result in self.items():
            errors = result.stderrs | {"regret": result.stderr, "cost": result.stderr}
            keys = ("score", "regret", "cost", "bob_error", "eve_error", "encryptions")
            rows.append([name, *(figure(getattr(result, key), errors.get(key, 0.0)) for key in keys)])
        lines = [text_table(header, rows)]
        for note in dict.fromkeys(note for result in self.values() for note in result.notes):
            names = [printable(name) for name, result in self.items() if note in result.notes]
            lines.append(f"Note{'' if len(names) == len(self) else ' on ' + ', '.join(names)}: {note}.")
        return "\n".join(lines)


def _simple_references(
    dynamics: ProblemDynamics | FamilyDynamics, view: str
) -> Iterator[tuple[str, Policy, str]]:
    """Each baseline's name and policy, and the view to score it in."""
    problem = dynamics.problem
    members = problem.members if isinstance(problem, Family) else [problem]
    if all(member.bob_factor is not None for member in members):
        yield "never", baselines.always(problem, "plain", view=view), view
        yield "always", baselines.always(problem, "encrypt", view=view), view
    else:
        for name in dynamics.action_names:
            yield f"always {name}", baselines.always(problem, name, view=view), view
    yield "random", baselines.random(problem, view=view), view
    yield "periodic", baselines.periodic(problem, view=view), view
    if dynamics.sees_bob:
        yield "threshold", baselines.threshold(problem, view=view), view


def _references(dynamics: ProblemDynamics, solution: Solution | None) -> Iterator[tuple[str, Policy, str]]:
    problem = dynamics.problem
    # These ignore the belief, and in the hidden view they are scored exactly at any horizon.
    yield from _simple_references(dynamics, dynamics.view.name.replace("belief", "hidden"))
    yield "myopic", baselines.myopic(problem, view=dynamics.view.name), dynamics.view.name
    if dynamics.sees_eve and problem.horizon and tree.fits(dynamics_for(problem, "belief")):
        yield (
            "belief optimum",
            remembering_policy(method_of(shared_solution(problem, "belief")), dynamics),
            "full",
        )
    if solution is not None:
        yield "optimum", Solution(dynamics, method_of(solution)).policy, dynamics.view.name


def _network_references(network: Network, solution: Solution) -> Iterator[tuple[str, Policy, str]]:
    for name in ("best_fixed", "random", "round_robin", "oldest_first", "myopic", "index"):
        yield name.replace("_", " "), getattr(baselines, name)(network), "full"
    yield "optimum" if solution.exact else "best known", solution.policy, "full"


def _family_references(dynamics: FamilyDynamics, solution: Solution) -> Iterator[tuple[str, Policy, str]]:
    family, view = dynamics.problem, dynamics.view.name
    yield from _simple_references(dynamics, view.replace("belief", "hidden"))
    yield "myopic", baselines.myopic(family, view=view), view
    if not family.shown:
        yield "posterior mean", baselines.posterior_mean(family), view
        yield "thompson", baselines.thompson(family), view
    yield "optimum", FamilySolution(solved_of(solution, dynamics)).policy, view


def compare(
    policies: Mapping[str, Policy] | None, env: EnvLike, *, view: str | None = None, **options: Any
) -> Comparison:
    """Score named policies beside the baselines and the optimum.

    Your policies act through the env's wrappers; the baselines act on the env beneath, and need no rollouts.

    Args:
        policies: By name. With none, only the baselines are scored.
        env: An env id, an env with its wrappers, or a problem.
        view: The view, if `env` is a problem; "full" by default.
        **options: Those of `evaluate`.

    Returns:
        Each one's result.

    Raises:
        TypeError: If `policies` does not map names to policies.
        PolicyError: As for `evaluate`.

    Examples:
        >>> results = es.compare({"mine": lambda obs: 1}, "EncSched/Paper-Full-v0")
        >>> results["mine"].score, results["optimum"].score
        (0.0, 1.0)
    """
    if policies is not None and not (
        isinstance(policies, Mapping) and all(isinstance(n, str) for n in policies)
    ):
        raise TypeError(f"policies must map names to policies, such as {{'mine': policy}}, got {policies!r}")
    dynamics = dynamics_of(env, view)
    if options.get("solution") is None and (
        not isinstance(dynamics, ProblemDynamics) or unbounded(dynamics) is None
    ):
        options["solution"] = shared_solution(dynamics.problem, dynamics.view.name)
    evaluator = Evaluator(view, **options)
    results = {name: evaluator(policy, env) for name, policy in (policies or {}).items()}
    options |= {"method": "auto", "skip": ()}
    if isinstance(dynamics, NetworkDynamics):
        references = _network_references(dynamics.problem, options["solution"])
    elif isinstance(dynamics, FamilyDynamics):
        references = _family_references(dynamics, options["solution"])
    else:
        references = _references(dynamics, options.get("solution"))

    def add(name: str, result: Result) -> None:
        while name in results:
            name += " (baseline)"
        results[name] = result

    for name, policy, its_view in references:
        add(name, evaluate(policy, dynamics.problem, view=its_view, **options))
    if isinstance(dynamics, FamilyDynamics) and not dynamics.problem.shown:
        add("told the member", result_if_told(solved_of(options["solution"], dynamics)))
    return Comparison(results)
