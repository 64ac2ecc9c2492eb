"""A policy's values in the blind view, whose observation is the step and the energy left.

The cost to go is linear in x, which is both receivers' `Moments` with a 1 appended, and the policy does not
see x. So Q(observation, action) is a vector that multiplies x, found backwards. At an observation, x is its
mean over the policy's own ways of getting there. Where the policy has none, it is the mean over that step.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from encsched_gym.arrays import Floats, Ints
from encsched_gym.dynamics.single import ProblemDynamics
from encsched_gym.dynamics.states import States
from encsched_gym.evaluation.values.table import Reached, ask, unreachable
from encsched_gym.policies.actor import Actor


def entries(dynamics: ProblemDynamics) -> int:
    """About how many numbers its tables hold."""
    size = dynamics.bob_moments.flat_trace.size + dynamics.eve_moments.flat_trace.size + 1
    return dynamics.longest_episode * dynamics.energy.levels(dynamics.longest_episode) * size


def _steps(dynamics: ProblemDynamics) -> tuple[Floats, Floats]:
    """For each action: the matrix that moves x, and the vector that gives the stage's cost from the new x."""
    bob, eve, beta = dynamics.bob_moments, dynamics.eve_moments, dynamics.problem.beta
    split, size = bob.flat_trace.size, bob.flat_trace.size + eve.flat_trace.size
    moves = np.zeros((dynamics.actions, size + 1, size + 1))
    moves[:, :split, :split], moves[:, split:size, split:size] = bob.linear, eve.linear
    moves[:, size] = np.column_stack([bob.shift, eve.shift, np.ones(dynamics.actions)])
    costs = np.tile(
        np.concatenate([beta * bob.flat_trace, (beta - 1) * eve.flat_trace, [0]]), (dynamics.actions, 1)
    )
    costs[:, size] = beta * bob.floor - (1 - beta) * eve.floor + dynamics.costs
    return moves, costs


class BlindValues:
    """A `ValueTable`. Each list has an entry per step, with a row for each possible energy left."""

    def __init__(self, dynamics: ProblemDynamics, actor: Actor) -> None:
        self._dynamics, (moves, costs) = dynamics, _steps(dynamics)
        self._lefts, self._probabilities, weighted, ways = [np.array([dynamics.energy.supply])], [], [], []
        moments = np.eye(costs.shape[1])[-1:]  # x times the probability, which is thus the last entry
        for step in range(dynamics.longest_episode):
            lefts = self._lefts[step]
            ran = np.where(dynamics.energy.price <= lefts[:, None], np.arange(dynamics.actions), 0)
            later, children = np.unique(lefts[:, None] - dynamics.energy.price[ran], return_inverse=True)
            self._probabilities.append(ask(actor, dynamics, self._states(step, lefts)))
            weighted.append(moments)
            children = children.reshape(ran.shape)
            ways.append((ran, children))
            flows = self._probabilities[step][..., None] * np.einsum("li,laij->laj", moments, moves[ran])
            moments = np.zeros((len(later), costs.shape[1]))
            np.add.at(moments, children, flows)
            self._lefts.append(later)

        self._masses = [each[:, -1] for each in weighted]
        self._q, to_go = list[Floats](), np.zeros(moments.shape)
        for (ran, children), probabilities, own in zip(
            ways[::-1], self._probabilities[::-1], weighted[::-1], strict=True
        ):
            vectors = np.einsum("laij,laj->lai", moves[ran], costs[ran] + dynamics.discount * to_go[children])
            to_go = np.einsum("la,lai->li", probabilities, vectors)
            means = np.where(own[:, -1:] > 0, own, own.sum(axis=0))
            self._q.append(np.einsum("lai,li->la", vectors, means / means[:, -1:]))
        self._q.reverse()

    def _states(self, step: int, lefts: Ints) -> States:
        return replace(States.zeros(len(lefts)), step=np.full(len(lefts), step), left=lefts)

    def look_up(self, states: States) -> tuple[Floats, Floats]:
        q, probabilities = np.empty((2, len(states), self._dynamics.actions))
        for step in np.unique(states.step).tolist():
            lefts = states.left[rows := states.step == step]
            if not np.isin(lefts, self._lefts[step]).all():
                raise unreachable(f"that budget_left at step {step}")
            places = np.searchsorted(self._lefts[step], lefts)
            q[rows], probabilities[rows] = self._q[step][places], self._probabilities[step][places]
        return q, probabilities

    def reached(self) -> Iterator[Reached]:
        for step, mass in enumerate(self._masses):
            seen = self._dynamics.view.observe(self._states(step, self._lefts[step][rows := mass > 0]))
            occupancy = self._dynamics.discount**step * mass[rows]
            yield Reached(seen, self._probabilities[step][rows], occupancy, self._q[step][rows])
