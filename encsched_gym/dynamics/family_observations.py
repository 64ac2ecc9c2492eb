"""What a family with `shown=True` shows: its member's own view, and then that member's parameters."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from encsched_gym.arrays import Bools, Float32s, Floats, Ints
from encsched_gym.dynamics.energy import budget_left
from encsched_gym.dynamics.observations import View
from encsched_gym.dynamics.states import States
from encsched_gym.problems.family import Family
from encsched_gym.problems.parameters import can_be_negative, is_fraction

_LARGEST_SHOWN = 1e37
_SAME_VALUE = 1e-6
"""Relative: parameters that float32 cannot tell apart must be this close."""


def rows_by_member(members: Ints) -> Iterator[tuple[int, Ints]]:
    """Each member that occurs, with the rows in which it does."""
    order = np.argsort(members, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(members[order])) + 1):
        yield int(members[rows[0]]), rows


@dataclass(frozen=True, eq=False)
class FamilyView(View):
    """`family_view` makes one.

    Attributes:
        own: Each member's own view, whose columns come first.
        parameters: [member, parameter], as they are shown.
        least: The least value of each column.
    """

    own: Sequence[View]
    parameters: Float32s
    least: Floats

    @property
    def width(self) -> int:
        """Of a member's own view."""
        return len(self.own[0].names)

    @property
    def lower_bounds(self) -> Float32s:
        return self.least.astype(np.float32)

    @cached_property
    def is_counter(self) -> Bools:
        return np.pad(self.own[0].is_counter, (0, self.parameters.shape[1]))

    @cached_property
    def _energies(self) -> Floats:
        """[:, member]: the budget, the supply and the unit."""
        return np.array([(view.energy.budget, view.energy.supply, view.energy.unit) for view in self.own]).T

    def observe(self, states: States) -> Float32s:
        observations = np.hstack([self.own[0].observe(states), self.parameters[states.member]])
        if (column := self.columns.get("budget_left")) is not None:
            budget, supply, unit = self._energies[:, states.member]
            observations[:, column] = budget_left(budget, supply - states.left, unit)
        return observations

    def shown_for(self, member: int, observations: Float32s) -> Float32s:
        return np.hstack([observations, np.tile(self.parameters[member], (len(observations), 1))])

    @cached_property
    def _member_by_parameters(self) -> dict[bytes, int]:
        return {row.tobytes(): member for member, row in reversed(list(enumerate(self.parameters)))}

    def members_of(self, observations: ArrayLike) -> Ints:
        """[copy]: the first member with the parameters that are shown."""
        self.check(observations)
        shown = np.asarray(observations, np.float32)[:, self.width :] + np.float32(0)  # -0 becomes 0
        is_uniform = (shown == shown[:1]).all()
        found = [
            self._member_by_parameters.get(row.tobytes(), -1) for row in (shown[:1] if is_uniform else shown)
        ]
        if -1 in found:
            values = zip(self.names[self.width :], shown[found.index(-1)], strict=True)
            raise ValueError(
                f"no member of this family has {', '.join(f'{name}={value:g}' for name, value in values)}; "
                "a family's solution and baselines know only its own members"
            )
        return np.resize(found, len(shown))


def _bound(family: Family, name: str) -> float:
    """1 for a fraction. Else a power of ten, so that like families have one observation space."""
    if is_fraction(name):
        return 1.0
    values = np.abs([*family.values[:, family.parameters.index(name)], *family.ranges.get(name, ())])
    if values.max() > _LARGEST_SHOWN:
        raise ValueError(f"{name} reaches {values.max():g}, which float32 cannot show; use other units")
    return float(10 ** np.ceil(np.log10(max(values.max(), 10))))


def _require_told_apart(family: Family, shown: Float32s) -> None:
    first_with: dict[bytes, int] = {}
    for member, row in enumerate(shown):
        twin = first_with.setdefault(row.tobytes(), member)
        if not (is_same := np.isclose(family.values[member], family.values[twin], _SAME_VALUE, 0)).all():
            raise ValueError(
                f"member {member}: {family.parameters[is_same.argmin()]} is too small for float32 to tell it "
                f"from that of member {twin}; use other units"
            )


def family_view(family: Family, own: Sequence[View]) -> FamilyView:
    first, bounds = own[0], {name: _bound(family, name) for name in family.parameters}
    parameters = family.values.astype(np.float32) + np.float32(0)
    _require_told_apart(family, parameters)
    largest = np.append(first.largest, list(bounds.values()))
    if "budget" in bounds:
        largest[first.columns["budget_left"]] = bounds["budget"]
    least = [0.0] * len(first.names) + [-bound if can_be_negative(n) else 0.0 for n, bound in bounds.items()]
    columns = first.columns | {name: column for column, name in enumerate(bounds, len(first.names))}
    longer = replace(first, columns=columns, names=(*first.names, *bounds), largest=largest)
    return FamilyView(**vars(longer), own=own, parameters=parameters, least=np.array(least))
