"""Several policies beside the baselines and the optimum."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from encsched_gym.evaluation.evaluate import Evaluator
from encsched_gym.evaluation.kinds import Baseline, scorer_for
from encsched_gym.evaluation.result import Result
from encsched_gym.policies.interaction import Policy
from encsched_gym.policies.wrappers.stack import EnvLike, dynamics_of
from encsched_gym.problems.network import Network
from encsched_gym.problems.problem import Problem, has_eve
from encsched_gym.progress import solving
from encsched_gym.solvers.bounds import LOOSE
from encsched_gym.tables import figure, printable, text_table


class Comparison(Mapping[str, Result]):
    """Results by policy name. Printed, it is a table.

    Args:
        results: By name.
        shows_eve: If False, the table leaves out her error, and calls the encryptions transmissions.
    """

    def __init__(self, results: Mapping[str, Result], *, shows_eve: bool = True) -> None:
        self._results, self._shows_eve = dict(results), shows_eve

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
        titles = {"score": "score", "regret": "regret", "cost": "cost", "bob_error": "Bob's error"}
        if self._shows_eve:
            titles |= {"eve_error": "Eve's error", "encryptions": "encryptions"}
        else:
            titles["encryptions"] = "transmissions"
        header = ["policy", *titles.values()]
        rows = []
        for name, result in self.items():
            errors = result.stderrs | {"regret": result.stderr, "cost": result.stderr}
            rows.append([name, *(figure(getattr(result, key), errors.get(key, 0.0)) for key in titles)])
        if any(note.startswith(LOOSE) for result in self.values() for note in result.notes):
            header.insert(2, "against the true optimum")
            for row, result in zip(rows, self.values(), strict=True):
                row.insert(
                    2, " to ".join(figure(end, decimals=2) for end in result.score_bounds or ()) or "n/a"
                )
        lines = [text_table(header, rows)]
        for note in dict.fromkeys(note for result in self.values() for note in result.notes):
            names = [printable(name) for name, result in self.items() if note in result.notes]
            lines.append(f"Note{'' if len(names) == len(self) else ' on ' + ', '.join(names)}: {note}.")
        return "\n".join(lines)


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
    dynamics, evaluator = dynamics_of(env, view), Evaluator(view, **options)
    with solving(evaluator.progress):
        results = {name: evaluator(policy, env) for name, policy in (policies or {}).items()}
        for row in scorer_for(dynamics, evaluator.solution).baselines():
            if isinstance(row, Baseline):
                name, on_bare_env = row.name, replace(evaluator, view=row.view, method="auto", skip=())
                result = on_bare_env(row.policy, dynamics.problem)
            else:
                name, result = row
            while name in results:
                name += " (baseline)"
            results[name] = result
    problem = dynamics.problem  # a network's dynamics may hold other sensors than were stated
    parts = problem.sensors if isinstance(problem, Network) else [each.problem for each in dynamics.members]
    return Comparison(results, shows_eve=any(isinstance(each, Problem) and has_eve(each) for each in parts))
