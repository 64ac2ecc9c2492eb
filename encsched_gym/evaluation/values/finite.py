"""A policy's values at a finite horizon in the full or the belief view, by backward induction.

    Q_k(s, a) = c(s, a) + discount * E V_{k+1}(s'),      V_k(s) = sum_a pi(a | s) Q_k(s, a)

The tables are those of `lattice.py`.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from encsched_gym.arrays import Floats
from encsched_gym.dynamics.link import Link
from encsched_gym.dynamics.single import ProblemDynamics
from encsched_gym.dynamics.states import States
from encsched_gym.evaluation.values.lattice import BOB, EVE, Layer, first_mass, layers, mixed, pushed
from encsched_gym.evaluation.values.table import Reached, ask, unreachable
from encsched_gym.policies.actor import Actor
from encsched_gym.progress import counted
from encsched_gym.solvers.belief.histories import recover_history


def _mean_after(link: Link, action: int, later: Floats, axis: int) -> Floats:
    """The expectation of `later` over this receiver's next channel state and age."""
    own = np.moveaxis(later, (axis, axis + 1), (0, 1))
    mean = mixed(link.miss[action], own[:, 1:]) + mixed(link.hit[action], own[:, :1])
    return np.moveaxis(mean, (0, 1), (axis, axis + 1))


@dataclass(frozen=True, eq=False)
class _Layer(Layer):
    """With the policy's tables. `probabilities` and `q` have an axis of actions before those of a table."""

    mass: Floats
    probabilities: Floats
    q: Floats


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
        mass = first_mass(dynamics)
        for step, states in enumerate(counted(layers(dynamics), steps)):
            shape = dynamics.actions, *mass.shape
            layer = _Layer(**vars(states), mass=mass, probabilities=np.zeros(shape), q=np.empty(shape))
            cells = np.flatnonzero(layer.is_reachable)
            answers = ask(actor, dynamics, layer.states(cells)).T
            layer.probabilities.reshape(dynamics.actions, -1)[
                :, slice(None) if layer.is_reachable.all() else cells
            ] = answers
            yield layer
            if step + 1 < steps:
                mass = pushed(dynamics, layer, mass * layer.probabilities)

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
                    mean = _mean_after(dynamics.bob, action, values[children], BOB)
                    layer.q[action] += (
                        _mean_after(dynamics.eve, action, mean, EVE) if dynamics.sees_eve else mean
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
