"""The finite full view as plain arrays, for other solvers."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from encsched_gym.arrays import Array, Floats, Ints
from encsched_gym.dynamics.single import dynamics_for
from encsched_gym.dynamics.states import States
from encsched_gym.errors import LimitError
from encsched_gym.problems.tasks import ProblemLike, as_problem
from encsched_gym.storage import PathLike, write_arrays

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix

_MAX_TRANSITIONS = 5e7


@dataclass(frozen=True, eq=False)
class MDP:
    """A Markov decision process with a row per affordable state-action pair. `to_mdp` makes one.

    Attributes:
        transitions: A sparse matrix [pair, next state].
        costs: Each pair's expected stage cost.
        state_indices: Each pair's state.
        action_indices: Each pair's action.
        states: [state, variable], the observation without its step.
        state_names: The names of those variables.
        start: The law of the first state.
        horizon: For how many steps to run it.
        discount: The problem's.
    """

    transitions: "csr_matrix"
    costs: Floats
    state_indices: Ints
    action_indices: Ints
    states: Array
    state_names: tuple[str, ...]
    start: Floats
    horizon: int
    discount: float

    def save(self, path: PathLike) -> None:
        """Write a .npz of the attributes. `scipy.sparse.load_npz` reads `transitions` from the same file.

        Args:
            path: Where to write.

        Raises:
            OSError: If the file cannot be written.
        """
        arrays = dict(vars(self))
        matrix = arrays.pop("transitions")
        arrays |= {name: getattr(matrix, name) for name in ("data", "indices", "indptr", "shape", "format")}
        write_arrays(path, arrays)


def to_mdp(problem: ProblemLike) -> MDP:
    """The finite full view as sparse arrays, for other solvers.

    Ages run up to the horizon. That last age is reached only as the episode ends, so it just stays put.

    Args:
        problem: A problem, a task's name, a path or a dict.

    Returns:
        The process.

    Raises:
        ValueError: If the problem is endless.
        TypeError: If it is a network or a family.
        LimitError: If there are too many transitions.
    """
    from scipy.sparse import csr_matrix

    dynamics = dynamics_for(as_problem(problem), "full")
    if (horizon := dynamics.horizon) is None:
        raise ValueError("only a problem with a finite horizon has a finite MDP; set horizon")
    shape = (dynamics.energy.supply + 1, dynamics.bob.states, dynamics.eve.states, horizon + 1, horizon + 1)
    if (size := math.prod(shape) * dynamics.actions * 4 * shape[1] * shape[2]) > _MAX_TRANSITIONS:
        raise LimitError(
            f"this MDP has {size:.3g} transitions and the limit is {_MAX_TRANSITIONS:g}; shorten horizon"
        )

    left, bob_channel, eve_channel, bob_age, eve_age = np.indices(shape).reshape(5, -1)
    states = replace(
        States.zeros(len(left)),
        bob_age=bob_age,
        bob_channel=bob_channel,
        eve_age=eve_age,
        eve_channel=eve_channel,
        left=left,
    )
    sources, actions = np.nonzero(dynamics.masks(states))
    pairs = states.take(sources)
    pairs = replace(
        pairs, bob_age=pairs.bob_age.clip(max=horizon - 1), eve_age=pairs.eve_age.clip(max=horizon - 1)
    )
    rows, bob, eve, probabilities = dynamics.successors(pairs, actions)
    targets = dynamics.advance(pairs.take(rows), actions[rows], bob, eve).cells(shape)
    first, first_probabilities = dynamics.starts()
    return MDP(
        transitions=csr_matrix((probabilities, (rows, targets)), shape=(len(pairs), len(states))),
        costs=dynamics.stage_cost(pairs, actions, dynamics.errors(pairs, actions)),
        state_indices=sources,
        action_indices=actions,
        states=dynamics.view.observe(states)[:, 1:],
        state_names=dynamics.view.names[1:],
        start=np.bincount(first.cells(shape), first_probabilities, len(states)).astype(float),
        horizon=horizon,
        discount=dynamics.problem.discount,
    )
