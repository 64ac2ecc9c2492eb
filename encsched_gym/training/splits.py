"""A task with splits is learned on the first, and scored on all."""

from collections.abc import Mapping
from typing import Any

from encsched_gym.envs.settings import Settings, settings_for
from encsched_gym.problems.family import Family
from encsched_gym.problems.kinds import AnyProblem
from encsched_gym.problems.problem import KEYWORDS
from encsched_gym.problems.tasks import SPLITS, task


def splits_entry(problem: AnyProblem, options: Mapping[str, object]) -> dict[str, object] | None:
    """For a run's config: the task whose splits apply, and the changes to it. `options` made the env."""
    if not isinstance(problem, Family) or {"members", "weights"} & options.keys():
        return None
    source = options["problem"]
    name = next((name for name in SPLITS if source == name or source == task(name)), None)
    if name is None:
        return None
    if options.get("split") not in (None, SPLITS[name][0]):
        raise ValueError(
            f"agents learn on the split {SPLITS[name][0]!r} and are scored on all, so leave out split; "
            f"to learn on {options['split']!r} all the same, pass its members as a problem of your own"
        )
    values = problem.to_dict() | problem.members[0].to_dict()
    changed = options.keys() & {*KEYWORDS, "shown", "ranges"}
    return {"task": name, "changes": {key: values.get(key) for key in sorted(changed)}}


def split_settings(config: Mapping[str, Any]) -> dict[str, Settings]:
    """The env of each split of a run's task, if it has any."""
    if (entry := config.get("splits")) is None:
        return {}
    shared = {"problem": entry["task"], "view": config["view"], "kind": "family", **entry["changes"]}
    return {split: settings_for(split=split, **shared) for split in SPLITS[entry["task"]]}
