"""Draw the members of a family from uniform ranges of their parameters."""

from collections.abc import Mapping

import numpy as np

from encsched_gym.errors import LimitError, unknown
from encsched_gym.problems.budgets import any_budget
from encsched_gym.problems.fields import fraction, number, real_array, whole
from encsched_gym.problems.parameters import (
    COVARIANCES,
    is_fraction,
    parameters_of,
    shapes_of,
    with_parameters,
)
from encsched_gym.problems.parts import MAX_PARTS, naming
from encsched_gym.problems.problem import Problem, warn_if_sampled
from encsched_gym.problems.systems import TIMED

Range = tuple[float, float]


def _ends(name: str, given: object) -> tuple[object, object]:
    given = given.squeeze().tolist() if isinstance(given, np.ndarray) else given
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise TypeError(f"the range of {name} must be a pair (low, high), got {given!r}")
    return given[0], given[1]


def checked_range(name: str, given: object, known: Mapping[str, float]) -> Range:
    """`known` are the parameters that there are."""
    if name == "horizon":
        raise ValueError("horizon cannot vary; all members must share it")
    if name not in known:
        if entries := [each for each in known if each.startswith(f"{name}_")]:
            raise ValueError(
                f"{name} is more than one number here; give a range to each entry that varies, "
                f"such as {entries[0]}"
            )
        raise unknown("parameter", name, known)
    low, high = (number(f"each end of the range of {name}", end) for end in _ends(name, given))
    if low > high:
        raise ValueError(f"the range of {name} must be (low, high), got ({low:g}, {high:g})")
    return low, high


def _by_entry(base: Problem, key: str, given: object) -> tuple[dict[str, Range], list[str]]:
    """The ranges of all entries of a matrix, and those entries that take one draw together."""
    shape, ends = getattr(base, key).shape, [real_array(key, end) for end in _ends(key, given)]
    is_multiple_of_identity = key in COVARIANCES and all(end.size == 1 for end in ends)
    if is_multiple_of_identity:
        ends = [end.item() * np.eye(shape[0]) for end in ends]
    if any(end.size != np.prod(shape) for end in ends):
        raise ValueError(
            f"{key} has the shape {shape}, so its range must be two such matrices; or give a range to each "
            f"entry that varies, such as {key}_0_0"
        )
    low, high = (end.reshape(shape) for end in ends)
    entries = {f"{key}_{i}_{j}": (float(low[i, j]), float(high[i, j])) for i, j in np.ndindex(shape)}
    return entries, [f"{key}_{i}_{i}" for i in range(shape[0] * is_multiple_of_identity)]


def _rest_of_rows(known: Mapping[str, float], drawn: Mapping[str, float]) -> dict[str, float]:
    """In a row of a transition matrix, the entries without a range share what is left as they did before."""
    rest: dict[str, float] = {}
    for row in {name.rpartition("_")[0] for name in drawn if "_transition_" in name}:
        entries = [name for name in known if name.rpartition("_")[0] == row]
        if not (free := {name: known[name] for name in entries if name not in drawn}):
            raise ValueError(f"{row} must sum to 1, so leave at least one of its entries without a range")
        left, before = 1 - sum(drawn.get(name, 0) for name in entries), sum(free.values())
        rest |= {name: left * (value / before if before else 1 / len(free)) for name, value in free.items()}
    return rest


def draw_members(
    base: Problem, count: int, seed: int | None, given: Mapping[str, object]
) -> tuple[list[Problem], dict[str, Range]]:
    """The members, and the range of each parameter that is to be shown."""
    if (count := whole("count", count, low=1)) > MAX_PARTS:
        raise LimitError(f"there can be at most {MAX_PARTS} members")
    if base.budget is None and "budget" in given:
        with any_budget():
            base = base.replace(budget=0)
    if base.budget is not None and (energies := [name for name in given if name.startswith("energy_")]):
        raise ValueError(
            f"{energies[0]} cannot be drawn, because with a budget energies must be multiples of a common "
            "unit; list the members instead"
        )
    known, ranges, fixed = parameters_of(base), {}, {}
    leaders: dict[str, str] = {}  # entries that take the draw of another
    for key, value in given.items():
        if key not in shapes_of(base) or key in known:
            ranges[key] = checked_range(key, value, known)
            continue
        entries, together = _by_entry(base, key, value)
        leaders |= dict.fromkeys(together, f"{key}_0_0")
        for name in entries.keys() & known.keys():
            low, high = checked_range(name, entries[name], known)
            if low < high:
                ranges[name] = (low, high)
            else:
                fixed[name] = low
    ranges = {name: ranges[name] for name in known if name in ranges}
    for name in filter(is_fraction, ranges):  # so that a range that is too wide fails for every seed
        for end in ranges[name]:
            fraction(f"each end of the range of {name}", end)

    for key in [key for key in TIMED if any(name.partition("_")[0] == key for name in given)][:1]:
        warn_if_sampled(base, key)

    generator, members = np.random.default_rng(None if seed is None else whole("seed", seed)), []
    for index in range(count):
        drawn = {name: float(generator.uniform(low, high)) for name, (low, high) in ranges.items()}
        with naming("member", index), any_budget():
            values = {name: drawn[leaders.get(name, name)] for name in drawn}
            members.append(with_parameters(base, fixed | values | _rest_of_rows(known, values)))
    return members, ranges | dict.fromkeys(_rest_of_rows(known, dict.fromkeys(ranges, 0.0)), (0.0, 1.0))
