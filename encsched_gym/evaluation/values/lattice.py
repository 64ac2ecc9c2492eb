"""Every state that any policy can reach at a finite horizon, as one table per step.

A state is a *node*, which is what the past actions alone decide, and the channel and age of each receiver in
view. A node is the energy left, the history of effects if a receiver is out of view, and the last action if
that is shown. Tables are [node, Bob's channel, Bob's age, Eve's channel, Eve's age], where a receiver out of
view has one place. The receivers move independently, so they are moved one at a time.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from encsched_gym.arrays import Bools, Floats, Ints, group_rows
from encsched_gym.dynamics.link import Link
from encsched_gym.dynamics.single import ProblemDynamics
from encsched_gym.dynamics.states import States

BOB, EVE = 1, 3
"""The axis of each one's channel. That of the age follows it."""


@dataclass(frozen=True, eq=False)
class Layer:
    """The states before one step."""

    nodes: States
    ran: Ints
    """[action, node]: what runs if that action is asked for."""
    children: Ints
    """[action, node]: the next node. They are all 0 at the last step."""
    is_reachable: Bools
    """A table."""

    def states(self, cells: Ints) -> States:
        """At these flat places of a table."""
        node, *counters = np.unravel_index(cells, self.is_reachable.shape)
        names = ("bob_channel", "bob_age", "eve_channel", "eve_age")
        if len(self.nodes) == 1 and not self.nodes.eve_moments.size:  # several times faster
            copies = States.zeros(len(cells))
            copies.step[:], copies.left[:] = self.nodes.step[0], self.nodes.left[0]
        else:
            copies = self.nodes.take(node)
        return States(**vars(copies) | dict(zip(names, counters, strict=True)))


def states_by_step(dynamics: ProblemDynamics) -> Iterator[int]:
    """About how many there are in each step's table. It is counted without making any."""
    energy, nodes = dynamics.energy, Counter({dynamics.energy.supply: 1})
    choices = set(zip(dynamics.effect.tolist(), energy.price.tolist(), strict=True))
    for step in range(dynamics.longest_episode):
        bobs = dynamics.bob.states * (step + 1) if dynamics.sees_bob else 1
        eves = dynamics.eve.states * (step + 1) if dynamics.sees_eve else 1
        yield (len(nodes) if dynamics.sees_eve else nodes.total()) * bobs * eves
        before, nodes = nodes, Counter()
        for left, count in before.items():
            for _, price in choices:
                nodes.update({left - price: count} if price <= left else {})


def first_mass(dynamics: ProblemDynamics) -> Floats:
    """The first table of probabilities."""
    bob = dynamics.bob.stationary if dynamics.sees_bob else 1
    eve = dynamics.eve.stationary if dynamics.sees_eve else 1
    return np.outer(bob, eve)[None, :, None, :, None].astype(float)


def mixed(chances: Floats, table: Floats) -> Floats:
    """A matrix over channel states, applied to the table's first axis."""
    return chances[0, 0] * table if chances.size == 1 else np.tensordot(chances, table, 1)


def _moved(link: Link, action: int, mass: Floats, axis: int) -> Floats:
    """The mass after this receiver's step."""
    own = np.moveaxis(mass, (axis, axis + 1), (0, 1))
    fresh = mixed(link.hit[action].T, own.sum(axis=1, keepdims=True))
    return np.moveaxis(
        np.concatenate([fresh, mixed(link.miss[action].T, own)], axis=1), (0, 1), (axis, axis + 1)
    )


def _next_shape(dynamics: ProblemDynamics, layer: Layer) -> tuple[int, ...]:
    _, bob_channels, bob_ages, eve_channels, eve_ages = layer.is_reachable.shape
    nodes = int(layer.children.max()) + 1
    return nodes, bob_channels, bob_ages + dynamics.sees_bob, eve_channels, eve_ages + dynamics.sees_eve


def pushed(dynamics: ProblemDynamics, layer: Layer, flows: Floats) -> Floats:
    """The next table's mass, from that [action, ...] which asks for each action."""
    later = np.zeros(_next_shape(dynamics, layer))
    for asked, (flow, ran, children) in enumerate(zip(flows, layer.ran, layer.children, strict=True)):
        for action in {0, asked} & set(ran.tolist()):
            rows = slice(None) if (ran == action).all() else ran == action
            moved = _moved(dynamics.bob, action, flow[rows], BOB) if dynamics.sees_bob else flow[rows]
            moved = _moved(dynamics.eve, action, moved, EVE) if dynamics.sees_eve else moved
            if "last_action" in dynamics.view.columns:
                np.add.at(later, children[rows], moved)
            else:  # it is faster, and under one action different nodes have different children
                later[children[rows]] += moved
    return later


def _next_nodes(dynamics: ProblemDynamics, nodes: States, ran: Ints) -> tuple[States, Ints]:
    """With the children, as in a `Layer`."""
    actions = ran.ravel()
    before = nodes.take(np.tile(np.arange(len(nodes)), dynamics.actions))
    after = dynamics.advance(before, actions, 0 * actions, 0 * actions)
    keys = [after.left] if dynamics.sees_eve else [after.left, after.node]
    if "last_action" in dynamics.view.columns:
        keys.append(after.last_action)
    children, examples = group_rows(keys)
    return after.take(examples), children.reshape(ran.shape)


def layers(dynamics: ProblemDynamics) -> Iterator[Layer]:
    """Those of all steps, in order."""
    in_view = (dynamics.bob, dynamics.eve)[: dynamics.sees_bob + dynamics.sees_eve]
    anything_can_happen = all(link.probabilities.all() for link in in_view)
    nodes, is_reachable = dynamics.starts()[0].take(np.zeros(1, np.intp)), first_mass(dynamics) > 0
    for step in range(dynamics.longest_episode):
        ran = np.stack(
            [dynamics.afford(nodes, np.full(len(nodes), each)) for each in range(dynamics.actions)]
        )
        if step + 1 == dynamics.longest_episode:
            yield Layer(nodes, ran, 0 * ran, is_reachable)
            return
        later, children = _next_nodes(dynamics, nodes, ran)
        yield (layer := Layer(nodes, ran, children, is_reachable))

        nodes, is_reachable = later, np.ones(_next_shape(dynamics, layer), bool)
        if not anything_can_happen:
            every_action = np.broadcast_to(1.0 * layer.is_reachable, (len(ran), *layer.is_reachable.shape))
            is_reachable = pushed(dynamics, layer, every_action) > 0
