"""What every kind of problem provides, so that all above the solvers is written once.

Each function moves any number of copies at once. An action has the shape `action_shape` in each copy, and
so have the ages, channel states, events and errors: () with one sensor, and (sensors,) in a network.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from encsched_gym.arrays import Bools, Floats, Ints
from encsched_gym.dynamics.family import family_dynamics
from encsched_gym.dynamics.network import network_dynamics
from encsched_gym.dynamics.network_observations import NetworkView
from encsched_gym.dynamics.observations import View
from encsched_gym.dynamics.single import ProblemDynamics, dynamics_for
from encsched_gym.dynamics.states import States
from encsched_gym.problems.family import Family
from encsched_gym.problems.kinds import AnyProblem, not_single
from encsched_gym.problems.network import Network


class Dynamics(Protocol):
    """A problem under a view. `ProblemDynamics` also lists its first states and each step's `successors`."""

    actions: int
    """How many each sensor has."""
    action_shape: tuple[int, ...]
    sees_bob: bool
    sees_eve: bool
    discount: float
    """The largest, if members differ."""
    unit: float
    """The size of one sensor's ordinary stage cost, against which small numbers are judged."""
    weights: Floats
    """[member]: the probability with which an episode draws it."""

    @property
    def problem(self) -> AnyProblem: ...

    @property
    def horizon(self) -> int | None: ...

    @property
    def longest_episode(self) -> int: ...

    @property
    def action_names(self) -> tuple[str, ...]: ...

    @property
    def view(self) -> View | NetworkView:
        """Its `observe` gives the observations of some states."""

    @property
    def members(self) -> Sequence["Dynamics"]:
        """Each episode runs one of these. Anything but a family is its own only member."""

    @property
    def sensors(self) -> Sequence[ProblemDynamics]:
        """Those that act side by side; in a family, those of the first member."""

    @property
    def largest_costs(self) -> Floats:
        """[step]: a bound on the size of its cost, at a finite horizon."""

    @property
    def entries_per_copy(self) -> int:
        """Roughly how many numbers a step of one copy takes, with all temporary arrays."""

    def start(self, bob_channel: Ints, eve_channel: Ints, member: Ints | None = None) -> States:
        """First states, given those of the channels. A channel out of view is ignored."""

    def draw_starts(self, copies: int, generator: np.random.Generator) -> States: ...

    def masks(self, states: States) -> Bools:
        """[copy, sensor and action]: which can be afforded."""

    def afford(self, states: States, actions: Ints) -> Ints:
        """The actions that really run. All below take these."""

    def events(self, states: States, actions: Ints, uniforms: Floats) -> tuple[Ints, Ints]:
        """Bob's and Eve's, from uniform numbers [receiver in view, copy, ...]. Out of view they are 0."""

    def advance(self, states: States, actions: Ints, bob_event: Ints, eve_event: Ints) -> States: ...

    def errors(self, states: States, actions: Ints) -> tuple[Floats, Floats]:
        """Bob's and Eve's expected errors after the step."""

    def stage_cost(self, states: States, actions: Ints, errors: tuple[Floats, Floats]) -> Floats:
        """[copy]: the cost of the step, given those errors or the sampled ones."""


def any_dynamics(problem: AnyProblem, view: str) -> Dynamics:
    if isinstance(problem, Family):
        return family_dynamics(problem, view)
    return network_dynamics(problem, view) if isinstance(problem, Network) else dynamics_for(problem, view)


def single(dynamics: Dynamics) -> ProblemDynamics:
    """For input to what only a single problem can do."""
    if not isinstance(dynamics, ProblemDynamics):
        raise not_single(dynamics.problem)
    return dynamics
