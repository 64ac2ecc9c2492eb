"""A policy that draws one of a few deterministic policies for each episode, and its files."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from encsched_gym.arrays import Array, Bools, Floats, Ints
from encsched_gym.dynamics.single import ProblemDynamics, dynamics_for
from encsched_gym.policies.actor import Actor, Choices, Observations, choose, take
from encsched_gym.policies.adapters.callables import from_callable
from encsched_gym.policy_types import BatchedPolicy
from encsched_gym.problems.tasks import as_problem
from encsched_gym.solvers.thresholds.policy import policy_in
from encsched_gym.solvers.thresholds.tables import Thresholds, csv_table
from encsched_gym.storage import DamagedFileError, PathLike, read_record, to_json, write_atomically
from encsched_gym.tables import to_csv

FORMAT_VERSION = 1
_UNDRAWN = -1


class MixturePolicy:
    """Draws one of a few policies at the start of each episode, and follows it. A `Design` has one.

    Called on an episode's observations in order, it gives each action's probability under the policy that it
    drew. It draws anew at step 0, and after `reset`. `evaluate` scores each policy, and weights the results.

    Attributes:
        problem: The one that it is for.
        view: Its view.
        policies: Each maps an observation to an action.
        weights: The probability of each.
    """

    def __init__(
        self, dynamics: ProblemDynamics, policies: Sequence[BatchedPolicy], weights: Sequence[float]
    ) -> None:
        self.problem, self.view = dynamics.problem, dynamics.view.name
        self.policies, self.weights = tuple(policies), tuple(weights)
        self._generator, self._drawn = np.random.default_rng(), _UNDRAWN

    @classmethod
    def load(cls, path: PathLike) -> "MixturePolicy":
        """Read the JSON that `Design.save` writes. It needs no solver.

        Args:
            path: That file.

        Returns:
            Its policy.

        Raises:
            OSError: If the file cannot be read.
            ValueError: If it is damaged, is from a later release, or holds no mixture.
        """
        record = read_record(path, FORMAT_VERSION)
        if "policies" not in record:
            raise ValueError(
                f"{path} holds no mixture; es.ThresholdPolicy.load reads the thresholds of a solution"
            )
        try:
            dynamics = dynamics_for(as_problem(record["problem"]), record["view"])
            policies = [
                policy_in(each, path) if dynamics.sees_bob else _following(np.array(each["actions"]))
                for each in record["policies"]
            ]
            weights = [each["weight"] for each in record["policies"]]
        except KeyError as error:
            raise DamagedFileError(f"{path} is damaged: it lacks {error}") from None
        if min(weights, default=-1) < 0 or not np.isclose(sum(weights), 1, rtol=0, atol=1e-9):
            raise DamagedFileError(f"{path} is damaged: the weights must be probabilities that sum to 1")
        return cls(dynamics, policies, weights)

    def reset(self, seed: int | None = None) -> None:
        """Start a new episode.

        Args:
            seed: If given, it decides this draw and the later ones.

        Raises:
            ValueError: If the seed is negative.
        """
        self._generator = self._generator if seed is None else np.random.default_rng(seed)
        self._drawn = _UNDRAWN

    def __call__(self, observation: ArrayLike) -> Floats:
        is_first = self.problem.horizon is not None and np.asarray(observation)[0] == 0
        if is_first or self._drawn == _UNDRAWN:
            self._drawn = int(choose(np.array([self.weights]), self._generator)[0])
        return np.eye(len(self.problem.actions))[self.policies[self._drawn](observation)]


def _following(schedule: Ints) -> BatchedPolicy:
    return BatchedPolicy(lambda observations: schedule[np.asarray(observations)[:, 0].astype(np.intp)])


def schedule_of(dynamics: ProblemDynamics, policy: BatchedPolicy) -> list[int]:
    """The action at each step, in the blind view."""
    states, schedule = dynamics.starts()[0], []
    for _ in range(dynamics.longest_episode):
        actions = dynamics.afford(states, np.asarray(policy.function(dynamics.view.observe(states))))
        states = dynamics.advance(states, actions, 0 * actions, 0 * actions)
        schedule.append(int(actions[0]))
    return schedule


def drawing_actor(mixture: MixturePolicy, generator: np.random.Generator) -> Actor:
    """For sampled episodes only. Each remembers the number of the policy that it drew."""
    choices = Choices(len(mixture.problem.actions))
    actors = [from_callable(policy, choices) for policy in mixture.policies]

    def act(observations: Observations, masks: Bools, memory: Floats) -> tuple[Floats, Floats]:
        fresh = choose(np.tile(mixture.weights, (len(masks), 1)), generator)
        drawn: Array = np.where(memory[:, 0] == _UNDRAWN, fresh, memory[:, 0])
        probabilities = np.empty(masks.shape)
        for number, actor in enumerate(actors):
            if len(rows := np.flatnonzero(drawn == number)):
                probabilities[rows] = actor.act(take(observations, rows), masks[rows], memory[rows, :0])[0]
        return probabilities, drawn[:, None]

    return Actor(act, np.array([float(_UNDRAWN)]))


def _rows(part: Thresholds | list[int], dynamics: ProblemDynamics) -> list[dict[str, object]]:
    if isinstance(part, Thresholds):
        return csv_table(part)
    return [{"step": step, "action": dynamics.action_names[action]} for step, action in enumerate(part)]


def save_mixture(
    path: Path,
    dynamics: ProblemDynamics,
    parts: Sequence[Thresholds | list[int]],
    weights: Sequence[float],
    design: Mapping[str, object],
) -> None:
    """Each part is a policy's thresholds, or in the blind view its actions."""
    if path.suffix.lower() not in (".json", ".csv"):
        raise ValueError(f"{path}: a design is saved as .json or .csv")
    if lacking := [part for part in parts if isinstance(part, Thresholds) and part.bob is None]:
        raise ValueError(
            f"a policy of this design has no thresholds on Bob's age to save: {lacking[0].witness}"
        )
    if path.suffix.lower() == ".csv":
        rows = [
            {"policy": number, "weight": weight, **row}
            for number, (part, weight) in enumerate(zip(parts, weights, strict=True))
            for row in _rows(part, dynamics)
        ]
        return write_atomically(path, to_csv(rows))
    policies = [
        {"weight": weight, **(part.to_dict() if isinstance(part, Thresholds) else {"actions": part})}
        for part, weight in zip(parts, weights, strict=True)
    ]
    record = {
        "format_version": FORMAT_VERSION,
        "problem": dynamics.problem.to_dict(),
        "view": dynamics.view.name,
    }
    return write_atomically(path, to_json(record | {"design": dict(design), "policies": policies}, None))
