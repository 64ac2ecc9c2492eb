"""An env's `params`: the tables of `dynamics/`, as a pytree. They hold nothing from a solver.

Each table starts with an axis of *parts*: a network's sensors, a family's members, or the one problem.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import jax
import numpy as np

from encsched_gym.arrays import Floats, stacked
from encsched_gym.dynamics.family import MAX_TABLE, MemberMoments
from encsched_gym.dynamics.family_observations import FamilyView
from encsched_gym.dynamics.link import Link, Links, edges_of
from encsched_gym.dynamics.moments import Moments
from encsched_gym.dynamics.network import NetworkDynamics
from encsched_gym.dynamics.network_observations import ABSENT
from encsched_gym.dynamics.single import LARGEST_SAFE_ERROR, MAX_AGE, ProblemDynamics
from encsched_gym.envs.settings import Settings
from encsched_gym.errors import LimitError
from encsched_gym.jax.precision import on_device, require_fit

LARGEST_COUNT = 2**31 - 1
"""Of int32, in which steps and energy are counted."""


class InView(NamedTuple):
    """A receiver whose age and channel are drawn. The tables are those of `Links`."""

    start_edges: jax.Array
    edges: jax.Array
    expected: jax.Array
    by_age: jax.Array


class OutOfView(NamedTuple):
    """A receiver who is followed by its moments. The tables are those of `MemberMoments`."""

    linear: jax.Array
    shift: jax.Array
    trace: jax.Array
    floor: jax.Array


class Belief(NamedTuple):
    """`first` is [part, channel, age], and the others are Eve's in `Links`."""

    first: jax.Array
    miss: jax.Array
    fresh: jax.Array


@dataclass(frozen=True)
class Layout:
    """What is fixed when a step is compiled. Problems with one layout and like sizes share the code."""

    horizon: int | None
    is_sampled: bool
    shown: tuple[str, ...] = ()
    """For one sensor: the entries of an observation, in order."""
    sensor_columns: tuple[int, ...] = ()
    """For a network: where each column after the step lies in the flat table [variable, sensor]."""
    by_priority: bool = False
    sensor_rewards: bool = False

    @property
    def is_network(self) -> bool:
        return bool(self.sensor_columns)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Params:
    layout: Layout = field(metadata={"static": True})
    max_steps_in_episode: int
    member_edges: jax.Array
    """A uniform number draws the member whose number is the count of these that it reaches."""
    bob: InView | OutOfView
    eve: InView | OutOfView
    belief: Belief | None
    beta: jax.Array
    costs: jax.Array
    """[part, action], like `prices`."""
    prices: jax.Array
    supply: jax.Array
    """[member]: the units of energy in a budget, or in one step of a network."""
    budget_left: jax.Array
    """[part, units left]: what an observation shows."""
    parameters: jax.Array
    """[member, parameter]: what a shown family appends to an observation."""

    def replace(self, **changes: object) -> "Params":
        """As in gymnax, where it sets `max_steps_in_episode`."""
        return replace(self, **changes)  # type: ignore[arg-type]


def _errors_by_age(part: ProblemDynamics) -> Floats:
    """t. If endless, the last entries stand for all older ages, and are NaN unless t has settled."""
    if part.horizon is not None:
        return part.tables().by_age
    errors = part.plant.errors(MAX_AGE)
    errors = errors[errors < LARGEST_SAFE_ERROR]
    older = errors[-1] if errors[-1] == errors[-2] else np.nan
    return np.pad(errors, (0, MAX_AGE + 2 - len(errors)), constant_values=older)


def _in_view(each: Sequence[Link], by_age: Floats) -> InView:
    links = Links(each, by_age)
    return InView(*map(on_device, (edges_of(links.stationary), links.edges, links.expected, by_age)))


def _out_of_view(each: Sequence[Moments]) -> OutOfView:
    moments = MemberMoments(each)
    return OutOfView(*map(on_device, (moments.linear, moments.shift, moments.trace, moments.floor)))


def _belief(parts: Sequence[ProblemDynamics]) -> Belief:
    first = stacked([part.starts()[0].belief[0] for part in parts])
    miss, fresh = stacked([part.eve.miss for part in parts]), stacked([part.eve.fresh for part in parts])
    return Belief(*map(on_device, (first, miss, fresh)))


def _layout(settings: Settings) -> Layout:
    dynamics = settings.dynamics
    layout = Layout(dynamics.horizon, settings.sampled)
    if not isinstance(dynamics, NetworkDynamics):
        return replace(layout, shown=dynamics.members[0].sensors[0].view.entries)
    columns = dynamics.view.columns.ravel()
    return replace(
        layout,
        sensor_columns=tuple(np.argsort(columns)[np.count_nonzero(columns == ABSENT) :].tolist()),
        by_priority=dynamics.control == "priority",
        sensor_rewards=settings.sensor_rewards,
    )


def _require_countable(what: str, units: int, limit: float) -> None:
    if units >= limit:
        raise LimitError(
            f"the {what} is {units:,} times the actions' common unit of energy, and in JAX it must be less "
            f"than {int(limit):,} times; round the energies, or lower the {what}"
        )


def params_for(settings: Settings) -> Params:
    require_fit(settings)
    dynamics = settings.dynamics
    parts = [sensor for member in dynamics.members for sensor in member.sensors]
    if isinstance(dynamics, NetworkDynamics):
        prices, supply = dynamics.capacity.price, np.array([dynamics.capacity.supply])
        _require_countable("capacity", supply.max(), LARGEST_COUNT)
    else:
        prices = np.stack([part.energy.price for part in parts])
        supply = np.array([part.energy.supply for part in parts])
        _require_countable("budget", supply.max(), MAX_TABLE / len(parts))
    by_age = np.stack(list(map(_errors_by_age, parts)))
    budget_left = stacked([part.energy.shown(np.arange(part.energy.supply + 1)) for part in parts])
    view = dynamics.view
    parameters = view.parameters if isinstance(view, FamilyView) else np.zeros((len(dynamics.members), 0))
    return Params(
        layout=_layout(settings),
        max_steps_in_episode=min(int(settings.length or LARGEST_COUNT), LARGEST_COUNT),
        member_edges=on_device(edges_of(dynamics.weights)),
        bob=_in_view([part.bob for part in parts], by_age)
        if dynamics.sees_bob
        else _out_of_view([part.bob_moments for part in parts]),
        eve=_in_view([part.eve for part in parts], by_age)
        if dynamics.sees_eve
        else _out_of_view([part.eve_moments for part in parts]),
        belief=_belief(parts) if parts[0].view.belief_ages else None,
        beta=on_device([part.problem.beta for part in parts]),
        costs=on_device(np.stack([part.costs for part in parts]).astype(float)),
        prices=on_device(np.minimum(prices, supply.max() + 1)),  # so that int32 holds them
        supply=on_device(supply),
        budget_left=on_device(budget_left.astype(np.float32)),
        parameters=on_device(parameters.astype(np.float32)),
    )
