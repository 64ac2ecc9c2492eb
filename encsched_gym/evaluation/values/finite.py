"""A policy's values at a finite horizon in the full or the belief view, by backward induction.

    Q_k(s, a) = c(s, a) + discount * E V_{k+1}(s'),      V_k(s) = sum_a pi(a | s) Q_k(s, a)

A state is a *node*, which is what the past actions alone decide, and the channel and age of each receiver in
view. A node is the energy left, and in the belief view the history of effects too. Tables are [node, Bob's
channel, Bob's age, Eve's channel, Eve's age], where Eve has one place if she is out of view. The receivers
move independently, so an expectation is taken over one at a time.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from encsched_gym.arrays import Bools, Floats, Ints, group_rows
from encsched_gym.dynamics.link import Link
from encsched_gym.dynamics.single import ProblemDynamics
from encsched_gym.dynamics.states import States
from encsched_gym.evaluation.values.table import Reached, ask, unreachable
from encsched_gym.policies.actor import Actor
from encsched_gym.progress import counted
from encsched_gym.solvers.belief.histories import recover_history

_BOB, _EVE = 1, 3
"""The axis of each one's channel. That of the age follows it."""


def states_by_step(dynamics: ProblemDynamics) -> Iterator[int]:
    """How many there are in each step's table. It is counted without making any."""
    energy, nodes = dynamics.energy, Counter({dynamics.energy.supply: 1})
    choices = set(zip(dynamics.effect.tolist(), energy.price.tolist(), strict=True))
    for step in range(dynamics.longest_episode):
        eves = dynamics.eve.states * (step + 1) if dynamics.sees_eve else 1
        yield (len(nodes) if dynamics.sees_eve else nodes.total()) * dynamics.bob.states * (step + 1) * eves
        before, nodes = nodes, Counter()
        for left, count in before.items():
            for _, price in choices:
                nodes.update({left - price: count} if price <= left else {})


def _mixed(chances: Floats, table: Floats) -> Floats:
    """A matrix over channel states, applied to the table's first axis."""
    return chances[0, 0] * table if chances.size == 1 else np.tensordot(chances, table, 1)


def _mean_after(link: Link, action: int, later: Floats, axis: int) -> Floats:
    """The expectation of `later` over this receiver's next channel state and age."""
    own = np.moveaxis(later, (axis, axis + 1), (0, 1))
    mean = _mixed(link.miss[action], own[:, 1:]) + _mixed(link.hit[action], own[:, :1])
    return np.moveaxis(mean, (0, 1), (axis, axis + 1))


def _moved(link: Link, action: int, mass: Floats, axis: int) -> Floats:
    """The mass after this receiver's step."""
    own = np.moveaxis(mass, (axis, axis + 1), (0, 1))
    fresh = _mixed(link.hit[action].T, own.sum(axis=1, keepdims=True))
    return np.moveaxis(
        np.concatenate([fresh, _mixed(link.miss[action].T, own)], axis=1), (0, 1), (axis, axis + 1)
    )


@dataclass(eq=False)
class _Layer:
    """One step. `probabilities` and `q` have an axis of actions before those of a table."""

    nodes: States
    ran: Ints
    """[action, node]: what runs if that action is asked for."""
    children: Ints
    """[action, node]: the next node."""
    is_reachable: Bools
    mass: Floats
    probabilities: Floats
    q: Floats

    def states(self, cells: Ints) -> States:
        """At these flat places of a table."""
        node, *counters = np.unravel_index(cells, self.mass.shape)
        names = ("bob_channel", "bob_age", "eve_channel", "eve_age")
        if len(self.nodes) == 1 and not self.nodes.belief.size:  # several times faster
            copies = States.zeros(len(cells))
            copies.step[:], copies.left[:] = self.nodes.step[0], self.nodes.left[0]
        else:
            copies = self.nodes.take(node)
        return States(**vars(copies) | dict(zip(names, counters, strict=True)))


def _next_nodes(dynamics: ProblemDynamics, nodes: States) -> tuple[States, Ints, Ints]:
    """With the actions that run and the children, as in a `_Layer`."""
    asked, rows = np.indices((dynamics.actions, len(nodes))).reshape(2, -1)
    ran = dynamics.afford(before := nodes.take(rows), asked)
    after = dynamics.advance(before, ran, 0 * ran, 0 * ran)
    children, examples = group_rows([after.left] if dynamics.sees_eve else [after.left, after.node])
    return after.take(examples), ran.reshape(dynamics.actions, -1), children.reshape(dynamics.actions, -1)


def _pushed(dynamics: ProblemDynamics, layer: _Layer, flows: Floats, nodes: int) -> Floats:
    """The next table's mass, from that [action, ...] which asks for each action."""
    shape = list(layer.mass.shape)
    later = np.zeros((nodes, shape[1], shape[2] + 1, shape[3], shape[4] + dynamics.sees_eve))
    for asked, (flow, ran, children) in enumerate(zip(flows, layer.ran, layer.children, strict=True)):
        for action in {0, asked} & set(ran.tolist()):
            rows = slice(None) if (ran == action).all() else ran == action
            moved = _moved(dynamics.bob, action, flow[rows], _BOB)
            # Under one action, different nodes have different children.
            later[children[rows]] += _moved(dynamics.eve, action, moved, _EVE) if dynamics.sees_eve else moved
    return later


class FiniteValues:
    """A `ValueTable`."""

    def __init__(self, dynamics: ProblemDynamics, actor: Actor) -> None:
        self._dynamics = dynamics
        self._layers = list(self._forwards(actor))
        self._backwards()
        self._histories = cache(self._find_histories)

    def _forwards(self, actor: Actor) -> Iterator[_Layer]:
        """The policy is asked in every state that any policy can reach, and in no other."""
        dynamics, steps = self._dynamics, self._dynamics.longest_episode
        links = (dynamics.bob, dynamics.eve)[: 1 + dynamics.sees_eve]
        anything_can_happen = all(link.probabilities.all() for link in links)
        nodes = dynamics.starts()[0].take(np.zeros(1, np.intp))
        first = np.outer(dynamics.bob.stationary, dynamics.eve.stationary if dynamics.sees_eve else 1)
        mass = first[None, :, None, :, None]
        is_reachable = mass > 0
        for _ in counted(range(steps), steps):
            later, ran, children = _next_nodes(dynamics, nodes)
            shape = dynamics.actions, *mass.shape
            layer = _Layer(nodes, ran, children, is_reachable, mass, np.zeros(shape), np.empty(shape))
            cells = np.flatnonzero(is_reachable)
            answers = ask(actor, dynamics, layer.states(cells)).T
            layer.probabilities.reshape(dynamics.actions, -1)[
                :, slice(None) if is_reachable.all() else cells
            ] = answers
            yield layer

            nodes, mass = later, _pushed(dynamics, layer, mass * layer.probabilities, len(later))
            is_reachable = np.ones(mass.shape, bool)
            if not anything_can_happen:
                is_reachable = (
                    _pushed(dynamics, layer, np.broadcast_to(1.0 * layer.is_reachable, shape), len(later)) > 0
                )

    def _stage_costs(self, layer: _Layer, action: int) -> Floats:
        dynamics, ages = self._dynamics, layer.mass.shape[2]
        tables = dynamics.tables()
        eve = tables.eve[action, :, :ages]
        if not dynamics.sees_eve:
            eve = dynamics.errors(layer.nodes, np.full(len(layer.nodes), action))[1].reshape(-1, 1, 1, 1, 1)
        bob = tables.bob[action, :, :ages, None, None]
        beta = dynamics.problem.beta
        return beta * bob + (dynamics.costs[action] - (1 - beta) * eve)

    def _backwards(self) -> None:
        dynamics, values = self._dynamics, None
        for layer in reversed(self._layers):
            for action, children in enumerate(layer.children):
                layer.q[action] = self._stage_costs(layer, action)
                if values is not None:
                    mean = _mean_after(dynamics.bob, action, values[children], _BOB)
                    layer.q[action] += (
                        _mean_after(dynamics.eve, action, mean, _EVE) if dynamics.sees_eve else mean
                    )
                if (refused := layer.ran[action] != action).any():
                    layer.q[action, refused] = layer.q[0, refused]
            values = dynamics.discount * np.einsum("a...,a...->...", layer.probabilities, layer.q)

    def _find_histories(self, step: int) -> dict[tuple[int, int], int]:
        """Each node by its energy and by the history that its belief tells. Equal beliefs tell the same."""
        return {key: node for node, key in enumerate(self._keys(step, self._layers[step].nodes))}

    def _keys(self, step: int, states: States) -> Iterator[tuple[int, int]]:
        histories = np.zeros(len(states), np.intp)
        if not self._dynamics.sees_eve:
            shown = states.belief.sum(axis=1).astype(np.float32).astype(float)
            histories = recover_history(self._dynamics, shown, step)
        return zip(states.left.tolist(), histories.tolist(), strict=True)

    def look_up(self, states: States) -> tuple[Floats, Floats]:
        q, probabilities = np.empty((2, len(states), self._dynamics.actions))
        for step in np.unique(states.step).tolist():
            layer, own = self._layers[step], states.take(rows := states.step == step)
            nodes = np.array([self._histories(step).get(key, -1) for key in self._keys(step, own)])
            place = nodes, own.bob_channel, own.bob_age, own.eve_channel, own.eve_age
            is_known = (nodes >= 0) & (np.maximum(own.bob_age, own.eve_age) <= step)
            if not is_known.all() or not (is_known := layer.is_reachable[place]).all():
                raise unreachable(
                    f"the observation {self._dynamics.view.observe(own)[is_known.argmin()].tolist()}"
                )
            q[rows], probabilities[rows] = layer.q[:, *place].T, layer.probabilities[:, *place].T
        return q, probabilities

    def reached(self) -> Iterator[Reached]:
        actions = self._dynamics.actions
        for step, layer in enumerate(self._layers):
            cells = np.flatnonzero(layer.mass)
            probabilities, q = (
                each.reshape(actions, -1)[:, cells].T for each in (layer.probabilities, layer.q)
            )
            occupancy = self._dynamics.discount**step * layer.mass.ravel()[cells]
            yield Reached(self._dynamics.view.observe(layer.states(cells)), probabilities, occupancy, q)
