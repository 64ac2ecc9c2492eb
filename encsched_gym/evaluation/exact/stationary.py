"""Exact evaluation of an endless problem: solve the Markov chain that the policy induces.

Ages are capped, and the policy is taken to act past a cap as it does at it. The error past the cap is then
summed exactly. A cap doubles until `old_ages` confirms that the policy does act so, or that what it does
there cannot matter.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from encsched_gym.arrays import Floats, Ints
from encsched_gym.dynamics.single import ProblemDynamics, dynamics_for
from encsched_gym.dynamics.states import States
from encsched_gym.estimation.long_run import can_diverge
from encsched_gym.estimation.totals import Totals
from encsched_gym.evaluation.exact.old_ages import AGES, CappedAge
from encsched_gym.policies.actor import Actor
from encsched_gym.solvers.iteration import total

_MAX_MEMORIES = 2000
_POWER_ITERATIONS, _SETTLED = 2000, 1e-14


@dataclass(frozen=True, eq=False)
class _Chain:
    """Every pair of a state and a memory that the policy reaches, with what it does there."""

    states: States
    memory: Floats
    probabilities: Floats
    next_memory: Floats
    moves: sparse.csr_array
    start: Floats


class _Numbering:
    """Numbers pairs of a state and a memory in the order in which they are first met."""

    def __init__(self, shown: ProblemDynamics) -> None:
        self._shows_last_action = "last_action" in shown.view.columns
        self.pairs: dict[bytes, int] = {}
        self.memories: dict[bytes, int] = {}

    def __call__(self, states: States, memory: Floats) -> tuple[Ints, Ints]:
        """Each pair's number, and the rows of those not met before."""
        known = len(self.pairs)
        columns = [states.bob_age, states.bob_channel, states.eve_age, states.eve_channel, states.left]
        columns += [states.last_action] * self._shows_last_action
        if memory.size:
            columns.append(
                np.array([self.memories.setdefault(row.tobytes(), len(self.memories)) for row in memory])
            )
        keys = np.column_stack(columns)
        rows = keys.view(f"V{keys[0].nbytes}").ravel().tolist()
        numbers = np.array([self.pairs.setdefault(row, len(self.pairs)) for row in rows])
        distinct, first_rows = np.unique(numbers, return_index=True)
        return numbers, first_rows[distinct >= known]


def _explore(shown: ProblemDynamics, actor: Actor, caps: list[int], limit: int) -> _Chain | None:
    """Breadth first from the first states. Both ages are tracked, whatever the policy is shown."""
    dynamics, number = dynamics_for(shown.problem, "full"), _Numbering(shown)
    states, first_probabilities = dynamics.starts()
    memory, done, found, moves = actor.start(len(states)), 0, [], []
    number(states, memory)
    while len(states):
        if len(number.pairs) > limit or len(number.memories) > _MAX_MEMORIES:
            return None
        probabilities, next_memory = actor.act(shown.view.observe(states), shown.masks(states), memory)
        found.append((states, memory, probabilities, next_memory))
        rows, asked = np.nonzero(probabilities)
        pairs = states.take(rows)
        actions = dynamics.afford(pairs, asked)
        source, bob, eve, chances = dynamics.successors(pairs, actions)
        after = dynamics.advance(pairs.take(source), actions[source], bob, eve)
        after = replace(
            after, bob_age=after.bob_age.clip(max=caps[0]), eve_age=after.eve_age.clip(max=caps[1])
        )
        targets, fresh = number(after, next_memory[rows[source]])
        moves.append((probabilities[rows, asked][source] * chances, done + rows[source], targets))
        done, states, memory = done + len(states), after.take(fresh), next_memory[rows[source][fresh]]

    states = States.concatenate([each[0] for each in found])
    # Most states have one predecessor. Eliminating those first, young to old, makes almost no fill.
    order = np.argsort((states.bob_age % caps[0] == 0) | (states.eve_age % caps[1] == 0), kind="stable")
    place = np.argsort(order)
    memory, probabilities, next_memory = (
        np.concatenate([each[n] for each in found])[order] for n in (1, 2, 3)
    )
    chances, sources, targets = map(np.concatenate, zip(*moves, strict=True))
    matrix = sparse.csr_array((chances, (place[sources], place[targets])), shape=(done, done))
    start = np.pad(first_probabilities, (0, done - len(first_probabilities)))[order]
    return _Chain(states.take(order), memory, probabilities, next_memory, matrix, start)


def _visits(moves: sparse.csr_array, start: Floats) -> Floats:
    """start (I - moves)^-1. Pivoting on the diagonal keeps tiny probabilities accurate in relative terms."""
    if not len(start):
        return start
    system = sparse.csc_array(sparse.eye_array(len(start)) - moves.T)
    return splu(system, permc_spec="NATURAL", diag_pivot_thresh=0).solve(start).clip(0)


def occupancy_of(moves: sparse.csr_array, start: Floats, discount: float) -> Floats | None:
    """The discount-weighted share of time in each state, or the long-run share.

    None if the chain leaves its passing states so slowly that floating point cannot tell where it ends up.
    """
    if discount < 1:
        return (1 - discount) * _visits(discount * moves, start)
    count, labels = connected_components(moves, connection="strong")
    sources, targets = moves.nonzero()
    leaky = np.zeros(count, bool)
    leaky[labels[sources[labels[sources] != labels[targets]]]] = True
    passing = leaky[labels]
    entry = ~passing / np.count_nonzero(~passing)  # enough if there is only one class to end in
    if np.count_nonzero(~leaky) > 1:
        try:
            entry = start + _visits(moves[passing][:, passing], start[passing]) @ moves[passing]
        except RuntimeError:  # singular
            return None
        if not abs(entry[~passing].sum() - 1) < 1e-9:
            return None
    occupancy = np.zeros(len(start))
    for label in np.flatnonzero(~leaky):
        members = np.flatnonzero(labels == label)
        inner, guess = moves[members][:, members], np.ones(len(members))
        for _ in range(50):
            guess = guess + guess @ inner
        # Count visits between two returns to a common state.
        rest = np.arange(len(members)) != guess.argmax()
        visits = np.ones(len(members))
        visits[rest] = _visits(inner[rest][:, rest], inner[~rest].toarray()[0, rest])
        occupancy[members] = entry[members].sum() * visits / visits.sum()
    return occupancy


def _lasting_rate(stay: sparse.csr_array) -> float:
    """The largest eigenvalue: the rate at which the longest stays end."""
    # Only cycles count. A long path without one, such as a budget running down, would mislead the iteration.
    _, labels = connected_components(stay, connection="strong")
    moves = stay.tocoo()
    cycles = sparse.csr_array(
        (moves.data * (labels[moves.row] == labels[moves.col]), (moves.row, moves.col)), shape=stay.shape
    )
    vector, rate = np.ones(len(labels)), 0.0
    for _ in range(_POWER_ITERATIONS):  # of I + cycles, so that periodic ones converge too
        after = vector + cycles @ vector
        rate, before, vector = after.max() - 1, vector, after / after.max()
        if np.abs(vector - before).max() <= _SETTLED:
            break
    return rate


def is_runaway(dynamics: ProblemDynamics, stay: sparse.csr_array) -> bool:
    """Given the transitions that stay at a cap: whether the error past it is infinite."""
    growth = dynamics.discount * dynamics.plant.growth
    return can_diverge(dynamics) and _lasting_rate(stay) * growth >= 1 - 1e-9


def _past_cap(dynamics: ProblemDynamics, stay: sparse.csr_array, mass: Floats, cap: int) -> float:
    """The error in excess of t[cap], given the mass at the cap and the transitions that stay there."""
    plant, discount = dynamics.plant, dynamics.problem.discount
    if is_runaway(dynamics, stay):
        return np.inf
    factor = np.linalg.matrix_power(plant.transition, cap) @ plant.innovation * np.sqrt(mass.sum())
    share, excess, last_term = mass / (mass.sum() or 1), 0.0, 0.0
    while True:
        share = share @ stay
        factor = factor * np.sqrt(discount * share.sum())
        term = float(np.vdot(factor, factor))
        excess += term
        if term <= min(last_term, 1e-18 * max(excess, dynamics.unit)) or math.isinf(term):
            return excess
        share, factor, last_term = share / share.sum(), plant.transition @ factor, term


def solve_chain(shown: ProblemDynamics, actor: Actor, max_states: int) -> Totals | None:
    """The policy's errors and counts, from which its cost follows; None if it reaches too many states."""
    found = solve_chain_with_caps(shown, actor, max_states)
    return None if found is None else found[0]


def capped_occupancies(
    shown: ProblemDynamics, actors: Sequence[Actor], max_states: int
) -> tuple[list[int], list[tuple[States, Floats]]]:
    """Caps on the ages that suit all these policies, and under those each one's states and occupancy.

    There are none if a policy reaches too many states.
    """
    own = [solve_chain_with_caps(shown, actor, max_states) for actor in actors]
    caps = np.max([[1, 1], *(each[1] for each in own if each is not None)], axis=0).tolist()
    found = []
    for actor in actors:
        chain = _explore(shown, actor, caps, max_states)
        if chain is None or (occupancy := occupancy_of(chain.moves, chain.start, shown.discount)) is None:
            return caps, []
        found.append((chain.states, occupancy))
    return caps, found


def solve_chain_with_caps(
    shown: ProblemDynamics, actor: Actor, max_states: int
) -> tuple[Totals, list[int]] | None:
    receivers = [CappedAge(shown, actor, age) for age in AGES]
    caps = [min(receiver.first_cap, int(np.sqrt(max_states) / 4) + 1) for receiver in receivers]
    while True:
        if (chain := _explore(shown, actor, caps, max_states)) is None:
            return None
        dynamics, states = shown, chain.states
        if (occupancy := occupancy_of(chain.moves, chain.start, dynamics.problem.discount)) is None:
            return None
        after, errors, wanted = occupancy @ chain.moves, [], list(caps)
        for index, (receiver, cap) in enumerate(zip(receivers, caps, strict=True)):
            ages = getattr(states, receiver.age)
            errors.append(float(after @ dynamics.problem.errors(cap)[ages]))
            if (at_cap := ages == cap).any():
                errors[index] += _past_cap(dynamics, chain.moves[at_cap][:, at_cap], after[at_cap], cap)
                answers = chain.probabilities[at_cap], chain.next_memory[at_cap]
                if not receiver.is_enough(
                    states.take(at_cap), chain.memory[at_cap], *answers, after[at_cap].sum()
                ):
                    if cap == shown.longest_episode:
                        return None
                    wanted[index] = min(2 * cap, shown.longest_episode)
        if wanted == caps:
            break
        caps = wanted
    counts = np.zeros(dynamics.actions)
    for action in range(dynamics.actions):
        runs = dynamics.afford(states, np.full(len(states), action))
        counts += np.bincount(runs, occupancy * chain.probabilities[:, action], dynamics.actions)
    notes = tuple(
        f"under this policy {name}'s expected error grows without bound"
        for name, error in zip(("Bob", "Eve"), errors, strict=True)
        if np.isinf(error)
    )
    notes += tuple(note for receiver in receivers for note in receiver.notes)
    bob_error, eve_error = (total(dynamics, error) for error in errors)
    return Totals(math.nan, bob_error, eve_error, counts * total(dynamics, 1), notes=notes), caps
