"""Score policies that were trained anywhere, as a suite scores them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from encsched_gym.envs.settings import Settings
from encsched_gym.envs.suites import suite_budgets, suites_with
from encsched_gym.errors import brief, unknown
from encsched_gym.evaluation.evaluate import Evaluator
from encsched_gym.evaluation.result import Result
from encsched_gym.problems.kinds import kind_of
from encsched_gym.problems.tasks import HEADLINE
from encsched_gym.progress import in_stages, solving
from encsched_gym.reports.exports import terminal_table
from encsched_gym.reports.gathering import combine
from encsched_gym.reports.summary import Summary
from encsched_gym.reports.tabulated import built_in_name, row_of
from encsched_gym.storage import PathLike, write_atomically
from encsched_gym.tables import to_csv
from encsched_gym.training.answers import Answer, answer_from, is_env, require_env_among, score_answer
from encsched_gym.training.factory import EnvFactory, settings_of
from encsched_gym.training.harness import env_config
from encsched_gym.training.runs import Run
from encsched_gym.training.splits import split_settings

_COLUMNS = ("score", "regret", "cost", "optimal_cost", "exact", "stderr", "gap", "split")


@dataclass(frozen=True)
class SuiteScores:
    """One agent's scores on a suite. `evaluate_suite` makes one.

    Printed, it stands beside the published agents. It is ranked if it has every env of the suite.

    Attributes:
        suite: The suite's name.
        name: The agent's.
        results: By env id, a result for each policy, in the order given.
    """

    suite: str
    name: str
    results: dict[str, list[Result]]

    def _records(self) -> list[dict[str, object]]:
        records: list[dict[str, object]] = []
        for env_id, results in self.results.items():
            is_network = kind_of(EnvFactory(env_id).problem) == "network"
            for seed, result in enumerate(results):
                figures = {key: getattr(result, key) for key in _COLUMNS}
                run = {"agent": self.name, "env": env_id, "seed": seed}
                records.append(run | figures | {"to_a_lower_bound": is_network and result.gap > 0})
        return records

    def save(self, path: PathLike) -> None:
        """Write a CSV file with a row for each policy, which `encsched report` takes.

        Args:
            path: Where. Its column `seed` is the policy's place in its list.

        Raises:
            OSError: If it cannot be written.
        """
        write_atomically(path, to_csv(self._records()))

    def __str__(self) -> str:
        runs = [
            {key: str(value) for key, value in run.items() if value is not None} for run in self._records()
        ]
        own = Summary(self.name, [row_of(cells, int(cells["seed"])) for cells in runs])
        return terminal_table(combine([own], with_published=True, suite=self.suite))


def _answers(entry: object) -> list[Answer]:
    if isinstance(entry, Run):
        return [answer_from(entry.policy)._replace(env=entry.env)]
    if isinstance(entry, tuple | list) and len(entry) == 2 and is_env(entry[1]):
        return [answer._replace(env=entry[1]) for answer in _answers(entry[0])]
    if isinstance(entry, tuple | list) and entry:
        return [answer for each in entry for answer in _answers(each)]
    return [answer_from(entry)]


def _id_in(suite: str, given: str) -> str:
    env_id = f"EncSched/{built_in_name(given)}-v0"
    if env_id in suite_budgets(suite):
        return env_id
    if others := suites_with(env_id):
        raise ValueError(f"{given} is an env of the suite {others[0]}, not of {suite}")
    raise unknown(f"env id of the suite {suite}", given, suite_budgets(suite))


def _checked(env_id: str, entry: object) -> tuple[Settings, list[Answer]]:
    """What the suite scores on, and the policies."""
    make_env = EnvFactory(env_id)
    splits = split_settings(env_config(make_env))
    try:
        for answer in (answers := _answers(entry)):
            require_env_among(answer, [settings_of(make_env), *splits.values()])
    except (TypeError, ValueError) as error:
        raise type(error)(f"{env_id}: {error}") from None
    return splits.get(HEADLINE, settings_of(make_env)), answers


def evaluate_suite(
    suite: str, policies: Mapping[str, object], *, name: str = "mine", **options: Any
) -> SuiteScores:
    """Score your own policies on a suite, to compare them with the published agents.

    A family is scored on its test split, also if the policy comes with an env of the train split. A policy
    with state or coins of its own is scored by rollouts.

    Args:
        suite: "core" or "hard".
        policies: For any of the suite's env ids, a policy or a list with one for each seed. Give
            `(policy, env)` for one that was trained behind wrappers. A `Run` stands for its policy.
        name: The agent's, in tables.
        **options: Those of `evaluate`, such as `deterministic` or `skip`.

    Returns:
        The results, which can be printed and saved.

    Raises:
        ValueError: If the suite or an id is unknown.
        PolicyError: If a policy cannot be scored, or comes with an env of another problem.

    Examples:
        >>> env_id = "EncSched/Balanced-Full-v0"
        >>> scores = es.evaluate_suite("core", {env_id: lambda obs: int(obs[1] <= obs[2])})
        >>> round(scores.results[env_id][0].score, 3)
        0.934
    """
    budgets, evaluate = suite_budgets(suite), Evaluator(**options)
    if not isinstance(policies, Mapping) or not policies:
        raise ValueError(f"policies must map at least one env id to a policy, got {brief(policies)}")
    if not isinstance(name, str) or not name.strip():
        raise ValueError(f"name must be text, got {name!r}")
    by_id = {_id_in(suite, str(given)): entry for given, entry in policies.items()}
    checked = {env_id: _checked(env_id, by_id[env_id]) for env_id in budgets if env_id in by_id}

    results: dict[str, list[Result]] = {env_id: [] for env_id in checked}
    runs = [(env_id, on, answer) for env_id, (on, answers) in checked.items() for answer in answers]
    with solving(evaluate.progress):
        for env_id, on, answer in in_stages(runs, "policy"):
            try:
                results[env_id].append(score_answer(evaluate, answer, on))
            except Exception as error:
                error.add_note(f"This was policy {len(results[env_id])} of {env_id}, counting from 0.")
                raise
    return SuiteScores(suite, name, results)
