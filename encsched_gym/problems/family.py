"""The immutable, validated statement of a family: problems of which each episode draws one."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from encsched_gym.arrays import Floats
from encsched_gym.problems.channels import MarkovChannel
from encsched_gym.problems.fields import real_array
from encsched_gym.problems.parameters import (
    MATRICES,
    is_rate_or_factor,
    parameters_of,
    shapes_of,
    with_listed_actions,
)
from encsched_gym.problems.parts import naming, problems_from, require_known, require_shared
from encsched_gym.problems.problem import Problem
from encsched_gym.problems.ranges import Range, checked_range, draw_members

FAMILY_KEYWORDS = ("members", "weights", "shown", "ranges")


def _layout(member: Problem) -> dict[str, object]:
    """What decides the observations, the actions and the names of the parameters."""

    def channel(rate: float | MarkovChannel) -> str:
        return f"a channel of {len(rate.rates)} states" if isinstance(rate, MarkovChannel) else "one number"

    return {
        "horizon": member.horizon,
        "the number of actions": len(member.actions),
        "budget": "absent" if member.budget is None else "given",
        "bob_rate": channel(member.bob_rate),
        "eve_rate": channel(member.eve_rate),
        **{f"the shape of {key}": shapes_of(member).get(key, "absent") for key in MATRICES},
    }


def _require_fit(members: Sequence[Problem]) -> None:
    for index, member in enumerate(members):
        with naming("member", index):
            if member.horizon is None:
                raise ValueError("horizon must be finite; a family cannot be endless")
            require_shared("member", _layout(member), _layout(members[0]))


def _parameters(members: Sequence[Problem]) -> list[dict[str, float]]:
    """Under the same names for all members, although some may list their actions and some not."""
    if len({member.bob_factor is None for member in members}) > 1:
        members = [with_listed_actions(member) for member in members]
    return [parameters_of(member) for member in members]


def _require_only_rates_to_differ(parameters: Sequence[Mapping[str, float]]) -> None:
    for index, own in enumerate(parameters):
        for name, value in own.items():
            if value != parameters[0][name] and not is_rate_or_factor(name):
                raise ValueError(
                    f"member {index}: {name} is {value!r}, but that of member 0 is {parameters[0][name]!r}; "
                    "with shown=False, members can differ only in their rates and factors"
                )


def _weights(given: ArrayLike | None, count: int) -> tuple[float, ...]:
    weights = np.ones(count) if given is None else real_array("weights", given).ravel()
    if len(weights) != count:
        raise ValueError(f"weights needs one entry per member: {count}, got {len(weights)}")
    if weights.min() < 0:
        raise ValueError(f"member {weights.argmin()}: weights must not be negative, got {weights.min():g}")
    if not weights.any():
        raise ValueError("weights must not all be 0")
    if weights.max() > 1 or abs(math.fsum(weights) - 1) > 1e-14:  # so that saved ones read back equal
        weights = weights / weights.max()
        weights /= math.fsum(weights)
    return tuple(weights.tolist())


@dataclass(frozen=True, init=False, repr=False)
class Family:
    """Problems of which each episode draws one.

    Args:
        members: A `Problem` each. They share a finite horizon and the layout of observations and actions.
        weights: The chances of the members, or any multiple of them. They are equal by default.
        shown: Whether the observation shows the `parameters`. If not, only rates and factors may differ.
        ranges: (low, high) by parameter. These count among the `parameters` even where all members agree,
            and the observation space covers them.

    Attributes:
        parameters: The names of those in which members differ, or that have a range.
        values: [member, parameter]

    Raises:
        ValueError: If the members cannot share an env. The message names the member and the field.

    Examples:
        >>> base = es.task("balanced")
        >>> es.Family([base, base.replace(eve_factor=0.9)], shown=False).parameters
        ('eve_factor',)
    """

    members: tuple[Problem, ...]
    weights: tuple[float, ...]
    shown: bool
    _ranges: tuple[tuple[str, Range], ...]
    parameters: tuple[str, ...] = field(compare=False)
    values: Floats = field(compare=False)

    def __init__(
        self,
        members: Iterable[Problem | Mapping[str, object]],
        weights: ArrayLike | None = None,
        shown: bool = True,
        *,
        ranges: Mapping[str, object] | None = None,
    ) -> None:
        if not isinstance(shown, bool | np.bool_):
            raise TypeError(f"shown must be true or false, got {shown!r}")
        if not isinstance(ranges, Mapping | None):
            raise TypeError(f"ranges must be a table of (low, high) by parameter, got {ranges!r}")
        _require_fit(problems := problems_from("member", members, {}, {}))
        first, *_ = parameters = _parameters(problems)
        if not shown:
            _require_only_rates_to_differ(parameters)
        checked = {name: checked_range(name, given, first) for name, given in (ranges or {}).items()}
        names = tuple(n for n in first if n in checked or any(own[n] != first[n] for own in parameters))
        values = np.array([[own[name] for name in names] for own in parameters], float)
        values.setflags(write=False)
        vars(self).update(
            members=problems,
            weights=_weights(weights, len(problems)),
            shown=bool(shown),
            _ranges=tuple((name, checked[name]) for name in names if name in checked),
            parameters=names,
            values=values,
        )

    @classmethod
    def sample(
        cls, base: Problem, count: int, seed: int | None = 0, *, shown: bool = True, **ranges: object
    ) -> "Family":
        """`count` copies of `base`, in which each parameter named is drawn uniformly from its (low, high).

        A matrix takes two matrices, and `Q` or `R` also two multiples of the identity.

        Args:
            base: The problem that gives all other parameters.
            count: The number of members.
            seed: Of the draws.
            shown: As for `Family`.
            **ranges: (low, high) by parameter.

        Returns:
            The family.

        Raises:
            ValueError: If a parameter is unknown, or a range is not valid for it.
        """
        if not isinstance(base, Problem):
            raise TypeError(f"base must be a Problem, such as es.task('balanced'), got {base!r}")
        members, by_parameter = draw_members(base, count, seed, ranges)
        return cls(members, shown=shown, ranges=by_parameter)

    @property
    def ranges(self) -> dict[str, Range]:
        """(low, high) for each parameter that was given a range."""
        return dict(self._ranges)

    @property
    def horizon(self) -> int:
        """The number of steps, which all members share."""
        assert self.members[0].horizon is not None
        return self.members[0].horizon

    def replace(self, **changes: object) -> "Family":
        """A copy with some keywords changed. A keyword of `Problem` changes every member.

        Args:
            **changes: The keywords, with their new values.

        Returns:
            The new family.

        Raises:
            ValueError: If a value is out of range or does not fit the others. The message names it.
            TypeError: If a value is of the wrong kind.
        """
        return build_family(self._keywords() | {"members": self.members}, changes)

    def to_dict(self) -> dict[str, Any]:
        """The keywords as plain JSON values.

        Returns:
            A dict for which `Family(**it)` equals the family.
        """
        return self._keywords() | {"members": [member.to_dict() for member in self.members]}

    def _keywords(self) -> dict[str, object]:
        """All but the members, and only those that say something."""
        keywords: dict[str, object] = {"shown": self.shown}
        if self.weights != _weights(None, len(self.members)):
            keywords["weights"] = list(self.weights)
        if self._ranges:
            keywords["ranges"] = {name: list(ends) for name, ends in self._ranges}
        return keywords

    def __repr__(self) -> str:
        return (
            f"Family({len(self.members)} members, parameters={self.parameters}, shown={self.shown}, "
            f"horizon={self.horizon})"
        )


def build_family(keywords: Mapping[str, Any], changes: Mapping[str, Any] | None = None) -> Family:
    """Keywords of `Problem` among the `keywords` are the members' defaults; among `changes` they replace."""
    changes = changes or {}
    require_known("family", merged := {**keywords, **changes}, FAMILY_KEYWORDS)
    members, ranges = problems_from("member", merged["members"], keywords, changes), merged.get("ranges")
    if changes and "ranges" not in changes and isinstance(ranges, Mapping):
        remaining = _parameters(members)[0]  # another plant, channel or list of actions has other parameters
        ranges = {name: ends for name, ends in ranges.items() if name in remaining}
    return Family(members, merged.get("weights"), merged.get("shown", True), ranges=ranges)
