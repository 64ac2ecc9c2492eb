"""The tables from which `regret.py` works: every state, with what it shows and the optimum's advantages.

They are those of `values/lattice.py`, and the members of a family lie one after another along the axis of
nodes. A loop compiles much sooner than its steps written out, but its tables must be of one size. So
consecutive steps are gathered into *blocks*, and padded with states that never occur.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, TypeVar

import jax
import numpy as np

from encsched_gym.arrays import Array, Bools, Float32s, Floats, Ints, group_rows, number_rows, stacked
from encsched_gym.dynamics.link import Link
from encsched_gym.dynamics.protocol import Dynamics
from encsched_gym.evaluation.values.lattice import Layer, first_mass, layers
from encsched_gym.jax.precision import on_device
from encsched_gym.solvers.method import Method

Table = TypeVar("Table", Array, jax.Array)
_MOST_PADDING, _SMALL_BLOCK = 1.5, 30_000
"""A block may have this many times its real states, or else this few."""


class Stage(NamedTuple, Generic[Table]):
    """One step. Here `...` stands for the axes of a table after that of the nodes."""

    rows: Table
    """[node, ...]: the number of the observation that each state shows."""
    advantages: Table
    """[node, action, ...]"""
    children: Table
    """[node, action]"""
    discounts: Table
    """[node]"""
    bob: Table
    """[node, action, channel, next channel, missed]: an event's probability, like `eve`."""
    eve: Table


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Tables:
    first_mass: jax.Array
    blocks: tuple[Stage[jax.Array], ...]
    """Their tables start with an axis of steps."""
    later_shapes: tuple[tuple[int, ...], ...] = field(metadata={"static": True})
    """By block: a shape with room for the states before and after each of its steps."""


class Shown(NamedTuple):
    """A row for each observation."""

    observations: Float32s
    masks: Bools


def _event_chances(link: Link, is_in_view: bool, ran: Ints) -> Floats:
    """A receiver out of view has no events."""
    by_action = link.probabilities.reshape(-1, link.states, link.states, 2)
    return by_action[ran] if is_in_view else np.zeros((*ran.shape, 0, 0, 2))


def _member_stage(
    dynamics: Dynamics, member: int, method: Method, step: int, layer: Layer
) -> tuple[Stage[Array], Shown]:
    """With a row for each state that can be reached. The others have no weight, and point to row 0."""
    own, cells = dynamics.members[member].sensors[0], np.flatnonzero(layer.is_reachable)
    states, shape = layer.states(cells), layer.is_reachable.shape
    rows, advantages = np.zeros(shape, np.intp), np.zeros((*shape, own.actions))
    rows.flat[cells] = np.arange(len(cells))
    advantages.reshape(-1, own.actions)[cells] = method.regret_terms(step, states)
    stage = Stage(
        rows=rows,
        advantages=np.moveaxis(advantages, -1, 1),
        children=layer.children.T,
        discounts=np.full(len(layer.nodes), own.discount),
        bob=_event_chances(own.bob, own.sees_bob, layer.ran.T),
        eve=_event_chances(own.eve, own.sees_eve, layer.ran.T),
    )
    return stage, Shown(dynamics.view.shown_for(member, own.view.observe(states)), own.masks(states))


def _distinct(observations: Float32s, is_counter: Bools) -> tuple[Ints, Ints]:
    """Each row's number among the distinct ones, and an example of each. Counters are the faster to sort."""
    columns = list(observations[:, is_counter].astype(np.intp).T)
    return group_rows(columns if is_counter.all() else [number_rows(observations[:, ~is_counter]), *columns])


def _joined(members: Sequence[tuple[Stage[Array], Shown]], is_counter: Bools) -> tuple[Stage[Array], Shown]:
    """States that show the same get one row, so that no policy can tell them apart."""
    stages, first_row, first_child = [], 0, 0
    for stage, shown in members:
        stages.append(stage._replace(rows=stage.rows + first_row, children=stage.children + first_child))
        first_row += len(shown.masks)
        first_child += int(stage.children.max()) + 1
    whole = Stage(*map(np.concatenate, zip(*stages, strict=True)))
    observations, masks = map(np.concatenate, zip(*(shown for _, shown in members), strict=True))
    numbers, examples = _distinct(observations, is_counter)
    return whole._replace(rows=numbers[whole.rows]), Shown(observations[examples], masks[examples])


def _blocks(stages: Sequence[Stage[Array]]) -> Iterator[Stage[Array]]:
    block: list[Stage[Array]] = []
    for stage, following in zip(stages, [*stages[1:], None], strict=True):
        block.append(stage)
        if following is not None:
            sizes = [each.rows.size for each in (*block, following)]
            if len(sizes) * max(sizes) <= max(_MOST_PADDING * sum(sizes), _SMALL_BLOCK):
                continue
        padded = Stage(*map(stacked, zip(*block, strict=True)))
        # With unsigned indices, the compiler need not search these large constants for negative ones.
        yield padded._replace(rows=padded.rows.astype(np.uint32), children=padded.children.astype(np.uint32))
        block = []


def _later_shape(block: Stage[Array], dynamics: Dynamics) -> tuple[int, ...]:
    _, nodes, bob_channels, bob_ages, eve_channels, eve_ages = block.rows.shape
    nodes = max(nodes, int(block.children.max()) + 1)
    return nodes, bob_channels, bob_ages + dynamics.sees_bob, eve_channels, eve_ages + dynamics.sees_eve


def tabulate(dynamics: Dynamics, methods: Iterable[Method]) -> tuple[Tables, Shown]:
    """From each member's optimum. The observations come step after step."""
    members = [member.sensors[0] for member in dynamics.members]
    by_member = [
        [_member_stage(dynamics, member, method, *each) for each in enumerate(layers(members[member]))]
        for member, method in enumerate(methods)
    ]
    stages, shown, first_row = [], [], 0
    for at_one_step in zip(*by_member, strict=True):
        stage, own = _joined(at_one_step, dynamics.view.is_counter)
        stages.append(stage._replace(rows=stage.rows + first_row))
        shown.append(own)
        first_row += len(own.masks)

    blocks = list(_blocks(stages))
    first = [weight * first_mass(each) for weight, each in zip(dynamics.weights, members, strict=True)]
    tables = Tables(
        first_mass=on_device(np.concatenate(first)),
        blocks=tuple(Stage(*map(on_device, block)) for block in blocks),
        later_shapes=tuple(_later_shape(block, dynamics) for block in blocks),
    )
    return tables, Shown(*map(np.concatenate, zip(*shown, strict=True)))
