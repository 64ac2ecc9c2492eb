"""A policy's values in the endless full view, from the linear equations of its Markov chain.

Ages are capped well beyond where `stationary` finds that the policy stops changing, or stops mattering. Past
a cap the policy is taken to act as at it. The error beyond the cap is not lost: each step at the cap pays in
advance for the growth that follows while the misses last, which gives every start at or below the cap its
true sum.

Without a discount the values are relative: h = c - mean cost + P h, and h is 0 at the start.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.sparse.linalg import splu

from encsched_gym.arrays import Bools, Floats, Ints
from encsched_gym.dynamics.single import ProblemDynamics
from encsched_gym.dynamics.states import States
from encsched_gym.errors import InfiniteCostError, LimitError
from encsched_gym.evaluation.exact.forward import MAX_STATES
from encsched_gym.evaluation.exact.stationary import is_runaway, occupancy_of, solve_chain_with_caps
from encsched_gym.evaluation.values.table import Reached, ask, unreachable
from encsched_gym.policies.actor import Actor
from encsched_gym.solvers.iteration import total

_LEAST_COVERED = 40
_BEYOND_COVERED = 1.5
"""The caps, as a multiple of the ages that are answered for."""
_NEGLIGIBLE_SHARE, _LAST_DIGIT = 1e-9, 1e-17


def _solved(moves: sparse.csr_array, costs: Floats) -> Floats:
    """(I - moves)^-1 costs. Pivoting on the diagonal keeps small values accurate beside huge ones."""
    system = sparse.csc_array(sparse.eye_array(len(costs)) - moves)
    return splu(system, permc_spec="NATURAL", diag_pivot_thresh=0).solve(costs)


def _prepaid(
    dynamics: ProblemDynamics, stay: sparse.csr_array, cap: int, receiver: str
) -> tuple[Floats, float]:
    """Given the moves that stay at the cap: what a step there pays for all later steps of its run of misses.

    Returns that for a step whose miss leads to each state at the cap, and what the miss itself adds.
    """
    plant = dynamics.plant
    if is_runaway(dynamics, stay):
        raise InfiniteCostError(
            f"under this policy {receiver}'s expected error grows without bound, so values are infinite"
        )
    factor = np.linalg.matrix_power(plant.transition, cap) @ plant.innovation
    own, lasting, later, last_term = float(np.vdot(factor, factor)), np.ones(stay.shape[0]), 0.0, 0.0
    sums = np.zeros(stay.shape[0])
    while (largest := (lasting := dynamics.discount * stay @ lasting).max(initial=0)) > 0:
        lasting, factor = lasting / largest, np.sqrt(largest) * plant.transition @ factor
        sums += (term := float(np.vdot(factor, factor))) * lasting
        if term <= min(last_term, _LAST_DIGIT * max(later := later + term, dynamics.unit)):
            break
        last_term = term
    return sums, own


class EndlessValues:
    """A `ValueTable`."""

    def __init__(self, dynamics: ProblemDynamics, actor: Actor, max_states: float) -> None:
        if (found := solve_chain_with_caps(dynamics, actor, MAX_STATES)) is None:
            raise LimitError("this policy reaches too many states of the endless problem for exact values")
        self._dynamics, oldest = dynamics, dynamics.longest_episode - 1
        self._covered = np.minimum(np.maximum(found[1], _LEAST_COVERED), oldest)
        self._caps = np.minimum(_BEYOND_COVERED * self._covered, oldest).astype(np.intp)
        self._shape = (
            dynamics.energy.supply + 1,
            dynamics.bob.states,
            dynamics.eve.states,
            *(self._caps + 1),
        )
        if (size := np.prod(self._shape, dtype=float)) > max_states:
            raise LimitError(f"exact values need {size:,.0f} states here, and the limit is {max_states:,.0f}")

        moves, start = self._explore()
        self._probabilities = ask(actor, dynamics, self._states)
        policy = sum(
            sparse.diags_array(chances) @ own
            for chances, own in zip(self._probabilities.T, moves, strict=True)
        )
        policy.eliminate_zeros()
        costs = self._costs(moves, policy)
        shares = occupancy_of(policy, start, dynamics.discount)
        values, mean = self._values(policy, (self._probabilities * costs).sum(axis=1), start, shares)
        self._q = costs - mean + dynamics.discount * np.column_stack([own @ values for own in moves])
        assert shares is not None
        self._occupancy = shares * total(dynamics, 1)
        # If much time is spent past those ages, the policy was seen to act alike at all of them.
        is_much = [
            shares[ages > age].sum() > _NEGLIGIBLE_SHARE
            for ages, age in zip(self._ages, self._covered, strict=True)
        ]
        self._covered = np.where(is_much, self._caps, self._covered)

    @property
    def _ages(self) -> Ints:
        return np.stack([self._states.bob_age, self._states.eve_age])

    def _explore(self) -> tuple[list[sparse.csr_array], Floats]:
        """Number the states that any policy can reach. Returns each action's moves, and the first law."""
        dynamics, size = self._dynamics, int(np.prod(self._shape))
        states, moves = States.in_cells(np.arange(size), self._shape, 1), []
        for action in range(dynamics.actions):
            ran = dynamics.afford(states, np.full(size, action))
            source, bob, eve, chances = dynamics.successors(states, ran)
            after = dynamics.advance(states.take(source), ran[source], bob, eve)
            moves.append(
                sparse.csr_array((chances, (source, after.cells(self._shape, "clip"))), (size, size))
            )
        first, chances = dynamics.starts()
        start = np.bincount(first.cells(self._shape), chances, size).astype(float)
        distances = dijkstra(sum(moves), indices=np.flatnonzero(start), min_only=True, unweighted=True)
        cells = np.flatnonzero(np.isfinite(distances))
        # Most states lead to one older state and to a few fresh ones. Taking the old first makes little fill.
        own = states.take(cells)
        is_edge = (own.bob_age % self._caps[0] == 0) | (own.eve_age % self._caps[1] == 0)
        cells = cells[np.lexsort((-own.bob_age, is_edge))]
        self._states, self._rows = states.take(cells), np.full(size, -1)
        self._rows[cells] = np.arange(len(cells))
        return [each[cells][:, cells] for each in moves], start[cells]

    def _costs(self, moves: list[sparse.csr_array], policy: sparse.csr_array) -> Floats:
        """[state, action], with what is paid in advance at the caps."""
        dynamics, states, beta = self._dynamics, self._states, self._dynamics.problem.beta
        by_age, costs = dynamics.problem.errors(int(self._caps.max())), np.zeros(self._probabilities.shape)
        for receiver, weight, ages, cap in zip(
            ("Bob", "Eve"), (beta, beta - 1), self._ages, self._caps, strict=True
        ):
            if weight:
                at_cap: Bools = ages == cap
                later, own = _prepaid(dynamics, policy[at_cap][:, at_cap], int(cap), receiver)
                beyond = np.zeros(len(ages))
                beyond[at_cap] = own + later
                costs += weight * np.column_stack(
                    [each @ by_age[ages] + at_cap * (each @ beyond) for each in moves]
                )
        asked = [dynamics.afford(states, np.full(len(states), action)) for action in range(dynamics.actions)]
        return costs + dynamics.costs[np.column_stack(asked)]

    def _values(
        self, policy: sparse.csr_array, costs: Floats, start: Floats, shares: Floats | None
    ) -> tuple[Floats, float]:
        """With the long-run mean, which is 0 if there is a discount."""
        if (discount := self._dynamics.discount) < 1:
            return _solved(discount * policy, costs), 0.0
        count, labels = connected_components(policy, connection="strong")
        sources, targets = policy.nonzero()
        if shares is None or count - len(np.unique(labels[sources[labels[sources] != labels[targets]]])) > 1:
            raise ValueError(
                "this policy's long run depends on where it starts, as with a budget that it stops spending, "
                "so it has no relative values; pass a discount below 1"
            )
        mean, values = float(shares @ costs), np.zeros(len(costs))
        rest = np.arange(len(costs)) != shares.argmax()
        values[rest] = _solved(policy[rest][:, rest], costs[rest] - mean)
        return values - start @ values, mean

    def look_up(self, states: States) -> tuple[Floats, Floats]:
        for name, ages, covered in zip(
            ("bob_age", "eve_age"), (states.bob_age, states.eve_age), self._covered, strict=True
        ):
            if ages.max() > covered:
                raise LimitError(
                    f"{name} {ages.max()} is past the ages with exact values, which end at {covered}"
                )
        if (rows := self._rows[states.cells(self._shape)]).min() < 0:
            raise unreachable(
                f"the observation {self._dynamics.view.observe(states)[rows.argmin()].tolist()}"
            )
        return self._q[rows], self._probabilities[rows]

    def reached(self) -> Iterator[Reached]:
        rows = np.flatnonzero((self._occupancy > 0) & (self._ages <= self._covered[:, None]).all(axis=0))
        rows = rows[np.argsort(self._states.cells(self._shape)[rows])]
        seen = self._dynamics.view.observe(self._states.take(rows))
        yield Reached(seen, self._probabilities[rows], self._occupancy[rows], self._q[rows])
