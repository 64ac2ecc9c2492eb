"""A dataset of transitions, its file, and its way into Minari."""

import json
import re
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np

from encsched_gym.arrays import Bools, Float32s, Floats, Ints
from encsched_gym.envs.ids import env_options
from encsched_gym.envs.settings import settings_for
from encsched_gym.errors import LimitError, needs_extra
from encsched_gym.evaluation.kinds import scorer_for
from encsched_gym.storage import PathLike, check_format, read_arrays, to_json, write_arrays

if TYPE_CHECKING:
    from minari import MinariDataset

FORMAT_VERSION = 1
_ABOUT = ("env_id", "env_keywords", "notes")
"""The fields that are stored as JSON text. All others are arrays."""


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """Transitions, episode by episode and each in order. `collect` makes one.

    They are those of the env beneath any wrappers. All episodes have the same length.

    Attributes:
        observations: [transition, entry]
        actions: Those that were asked for. On a network they are [transition, sensor].
        rewards: As the env gave them.
        next_observations: At the end of an episode it is that episode's last.
        terminations: True at the horizon.
        truncations: True where an episode was cut short.
        probabilities: [transition, action]: the behaviour policy's own. On a network they are [transition,
            sensor, action]. They are NaN where they cannot be known, and then `notes` says why.
        env_id: `gym.make(env_id, **env_keywords)` gives the env again.
        env_keywords: Plain values.
        notes: Whatever limits the data.
    """

    observations: Float32s
    actions: Ints
    rewards: Floats
    next_observations: Float32s
    terminations: Bools
    truncations: Bools
    probabilities: Floats
    env_id: str
    env_keywords: dict[str, Any]
    notes: tuple[str, ...] = ()

    @property
    def episodes(self) -> int:
        """How many there are."""
        return int(np.count_nonzero(self.terminations | self.truncations))

    def __len__(self) -> int:
        return len(self.rewards)

    def __repr__(self) -> str:
        size = f"{len(self):,} transitions in {self.episodes:,} episodes"
        return f"Dataset({size} of {self.env_id}, notes={self.notes})"

    def save(self, path: PathLike) -> None:
        """Write a .npz file with an array for each attribute, which `np.load` reads without unpickling.

        Args:
            path: Where. A file that is there is replaced.

        Raises:
            OSError: If it cannot be written.
        """
        stored = {
            name: to_json(value, None) if name in _ABOUT else value for name, value in vars(self).items()
        }
        write_arrays(path, {"format_version": FORMAT_VERSION, **stored})

    @classmethod
    def load(cls, path: PathLike) -> "Dataset":
        """Read what `save` wrote.

        Args:
            path: The file.

        Returns:
            The dataset.

        Raises:
            ValueError: If it is no dataset, or is from a later release.
        """
        try:
            arrays = read_arrays(path)
        except ValueError as error:
            raise ValueError(f"{path} is {error}") from None
        if "format_version" in arrays:
            check_format({"format_version": arrays.pop("format_version").tolist()}, FORMAT_VERSION, path)
        if missing := [each.name for each in fields(cls) if each.name not in arrays]:
            raise ValueError(f"{path} is no dataset: it lacks {', '.join(missing)}")
        values = {each.name: arrays[each.name] for each in fields(cls)}
        about = {name: json.loads(str(values[name])) for name in _ABOUT}
        return cls(**values | about | {"notes": tuple(about["notes"])})

    def _reference_returns(self) -> dict[str, float]:
        """The best trivial policy's and the optimum's, where a mean return is minus the scored cost."""
        settings = settings_for(**env_options(self.env_id, **self.env_keywords))
        if not settings.terminates or any(member.discount < 1 for member in settings.dynamics.members):
            return {}
        try:
            reference = scorer_for(settings.dynamics, None)
        except LimitError:
            return {}
        if reference.why_no_score() is not None:
            return {}
        return {
            "ref_min_score": -(reference.cost + reference.trivial_regret.value),
            "ref_max_score": -reference.cost,
        }

    def to_minari(self, dataset_id: str, **metadata: Any) -> "MinariDataset":
        """Store it as a local Minari dataset, which can recover its env.

        On a finite, undiscounted task that has a score, Minari's normalised score of a mean return is ours.
        The probabilities are in each episode's `infos`, with a last row of NaN.

        Args:
            dataset_id: Such as "encsched/mine-v0".
            **metadata: Keywords of `minari.create_dataset_from_buffers`, such as `author`.

        Returns:
            Minari's dataset.

        Raises:
            ImportError: Without the `minari` extra.
            ValueError: If the id has another form, or is taken.
        """
        with needs_extra("minari"):
            from minari import create_dataset_from_buffers
            from minari.data_collector import EpisodeBuffer

        if not re.fullmatch(r"([-\w]+/)*[-\w]+-v\d+", dataset_id):  # Minari would leave a broken folder
            raise ValueError(f"a Minari id has the form name-v0 or namespace/name-v0, got {dataset_id!r}")
        buffers = []
        for index, rows in enumerate(np.arange(len(self)).reshape(self.episodes, -1)):
            observations = np.concatenate([self.observations[rows], self.next_observations[rows[-1:]]])
            probabilities = np.concatenate([self.probabilities[rows], np.nan * self.probabilities[:1]])
            arrays = {
                name: vars(self)[name][rows] for name in ("actions", "rewards", "terminations", "truncations")
            }
            buffers.append(
                EpisodeBuffer(
                    index, observations=observations, infos={"probabilities": probabilities}, **arrays
                )
            )
        env = gym.make(self.env_id, **self.env_keywords)
        about = {
            "eval_env": env,
            "description": f"{len(self)} transitions of {self.env_id}, from encsched-gym",
        }
        return create_dataset_from_buffers(
            dataset_id, buffers, env, **about | self._reference_returns() | metadata
        )
