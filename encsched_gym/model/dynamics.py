"""The dynamics and the observation layout of a problem under a view, for any number of copies at once.

What a view hides is never drawn: a receiver out of view is tracked by its expectation alone, so it cannot
leak into an observation or a reward.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, Literal

import numpy as np

from encsched_gym.errors import LimitError, unknown
from encsched_gym.model.energy import count_energy
from encsched_gym.model.fields import Array
from encsched_gym.model.link import Link, Moments, arrive
from encsched_gym.model.miss_runs import worst_miss_bound
from encsched_gym.model.options import MarkovChannel
from encsched_gym.model.problem import Problem

_SHOWN = {
    "full": ("step", "bob_age", "eve_age", "bob_channel", "eve_channel", "budget_left"),
    "belief": ("step", "bob_age", "belief", "bob_channel", "budget_left"),
    "hidden": ("step", "bob_age", "last_action", "bob_channel", "budget_left"),
    "blind": ("step", "budget_left"),
}
VIEWS = tuple(_SHOWN)
MAX_HORIZON = 100_000
MAX_AGE = 4000
"""The oldest age that is ever tabulated for an endless problem."""
MAX_ENDLESS_AGE = 2**24  # float32 counts exactly up to here
_MAX_BELIEF_WINDOW = 512
_LARGEST_SAFE_ERROR = 1e280


@dataclass
class States:
    """One array per variable, with a row per copy. A variable that is not tracked is None."""

    step: Any = None
    bob_age: Any = None
    bob_channel: Any = None
    eve_age: Any = None
    eve_channel: Any = None
    left: Any = None
    """Units of energy."""
    last_action: Any = None
    history: Any = None
    """The actions so far as one number, in base `Dynamics.kinds`, oldest first."""
    bob_moments: Any = None
    eve_moments: Any = None
    belief: Any = None

    def tracked(self) -> dict[str, Array]:
        return {name: value for name, value in vars(self).items() if value is not None}

    def take(self, rows: Any) -> "States":
        return States(**{name: value[rows] for name, value in self.tracked().items()})

    def discrete(self) -> "States":
        return replace(self, bob_moments=None, eve_moments=None, belief=None)

    def cells(self, shape: tuple[int, ...], mode: Literal["raise", "clip"] = "raise") -> Array:
        """Flat indices into a table [energy left, Bob's channel, Eve's channel, Bob's age, Eve's age]."""
        others = (or_zero(self.left), or_zero(self.bob_channel), or_zero(self.eve_channel))
        return np.ravel_multi_index((*others, self.bob_age, self.eve_age), shape, mode=mode)

    def __len__(self) -> int:
        return len(self.step)


class Dynamics:
    """Everything that the envs, the solvers and the evaluator share. Get one from `dynamics_for`."""

    def __init__(self, problem: Problem, view: str) -> None:
        self.problem, self.view, self.horizon = problem, view, problem.horizon
        if self.horizon is None and view == "blind":
            raise ValueError(
                "the blind view needs a finite horizon: an endless one leaves nothing to observe"
            )
        if self.horizon is not None:
            longest = len(problem._plant.errors(min(self.horizon, MAX_HORIZON))) - 1
            if longest < self.horizon:
                cause = (
                    "is above the size limit" if longest == MAX_HORIZON else "overflows float64 on this plant"
                )
                raise LimitError(
                    f"horizon {self.horizon} {cause}; the longest horizon that works is {longest}"
                )

        self._bob_weight, self._eve_weight = problem.beta, 1 - problem.beta
        self.actions = len(problem.actions)
        self.costs = np.array([action.cost for action in problem.actions])
        self.energy = count_energy(problem)
        self.bob = Link(problem.bob_rate, [action.bob_factor for action in problem.actions])
        self.eve = Link(problem.eve_rate, [action.eve_factor for action in problem.actions])
        self.sees_bob, self.sees_eve = view != "blind", view == "full"
        self.unit = float(problem._plant.errors(1)[-1] + np.abs(self.costs).max()) or 1.0
        """The size of an ordinary stage cost, against which small numbers are judged."""

        effects = np.stack([self.eve.factors, self.bob.factors * (not self.sees_bob)], axis=1)
        _, self.example, self.kind = np.unique(effects, axis=0, return_index=True, return_inverse=True)
        self.kinds = len(self.example)
        """Actions are of one `kind` if they do the same to the receivers out of view."""

        absent = {
            "step": self.horizon is None,
            "bob_channel": not isinstance(problem.bob_rate, MarkovChannel),
            "eve_channel": not isinstance(problem.eve_rate, MarkovChannel),
            "budget_left": problem.budget is None,
        }
        self.columns: dict[str, int | slice] = {}
        names: list[str] = []
        for name in _SHOWN[view]:
            if name == "belief":
                self.columns[name] = slice(len(names), len(names) + self.belief_ages)
                names += [f"belief_{age}" for age in range(self.belief_ages)]
            elif not absent.get(name):
                self.columns[name] = len(names)
                names.append(name)
        self.names = tuple(names)
        self._tables: tuple[Array, Array, Array] = (np.empty(0),) * 3

    @cached_property
    def belief_ages(self) -> int:
        """Ages 0 to the horizon. An endless belief stops where older ages are below float32's resolution."""
        if self.horizon is not None:
            return self.horizon + 1
        limit = len(self.problem._plant.errors(_MAX_BELIEF_WINDOW)) - 1
        bound = worst_miss_bound(self.problem, self.eve, self.energy)
        return 1 + (limit if bound is None else bound.negligible_age(1e-8 * bound.beyond(0), limit))

    @cached_property
    def longest_episode(self) -> int:
        """The horizon, or the most steps of an endless problem in which no error can come near overflow."""
        errors = self.problem._plant.errors(MAX_AGE)
        return self.horizon or int(np.searchsorted(errors, _LARGEST_SAFE_ERROR)) - 1

    @cached_property
    def bob_moments(self) -> Moments:
        return Moments(self.problem._plant, self.bob, self.horizon)

    @cached_property
    def eve_moments(self) -> Moments:
        return Moments(self.problem._plant, self.eve, self.horizon)

    @property
    def upper_bounds(self) -> Array:
        """The largest value of each observation entry, and at least 1. The least is 0."""
        counter = self.horizon or MAX_ENDLESS_AGE
        limits = {
            "step": counter,
            "bob_age": counter,
            "eve_age": counter,
            "last_action": self.actions - 1,
            "bob_channel": self.bob.states - 1,
            "eve_channel": self.eve.states - 1,
            "budget_left": self.energy.budget,
        }
        return np.array([max(limits.get(name, 1), 1) for name in self.names], np.float32)

    def tables(self, age: int = 0) -> tuple[Array, Array, Array]:
        """t, and Bob's and Eve's expected errors after a step [action, channel, age], covering `age`."""
        if len(self._tables[0]) < age + 2:
            errors = self.problem._plant.errors(self.horizon or 2 * age + 64)
            if len(errors) < age + 2:
                raise LimitError(
                    f"a receiver's error overflows float64 beyond age {len(errors) - 1}; "
                    f"the longest episode that always works has {len(errors) - 1} steps"
                )
            self._tables = errors, self.bob.expected_errors(errors), self.eve.expected_errors(errors)
        return self._tables

    def stage_cost(self, bob_error: Any, eve_error: Any, action_cost: Any) -> Any:
        return self._bob_weight * bob_error - self._eve_weight * eve_error + action_cost

    def start(self, bob_channel: Array, eve_channel: Array) -> States:
        """Fresh copies, given the channels' first states. A channel out of view is ignored."""
        copies = len(bob_channel)

        def zeros(wanted: bool = True) -> Array | None:
            return np.zeros(copies, np.intp) if wanted else None

        states = States(zeros(), zeros(self.sees_bob), eve_age=zeros(self.sees_eve))
        states.last_action = zeros(self.view == "hidden")
        if "bob_channel" in self.columns:
            states.bob_channel = bob_channel
        if "eve_channel" in self.columns:
            states.eve_channel = eve_channel
        if "budget_left" in self.columns:
            states.left = np.full(copies, self.energy.supply)
        if not self.sees_bob:
            states.bob_moments = self.bob_moments.start(copies)
        if not self.sees_eve:
            states.eve_moments = self.eve_moments.start(copies)
        if self.view == "belief":
            states.belief = np.zeros((copies, self.eve.states, self.belief_ages))
            states.belief[:, :, 0] = self.eve.stationary
        return states

    def starts(self) -> tuple[States, Array]:
        """Every first state, with its probability."""
        bob = self.bob.stationary if self.sees_bob else np.ones(1)
        eve = self.eve.stationary if self.sees_eve else np.ones(1)
        odds = np.outer(bob, eve)
        return self.start(*np.nonzero(odds)), odds[odds > 0]

    def draw_starts(self, copies: int, generator: np.random.Generator) -> States:
        bob, eve = (
            np.searchsorted(link.start_edges, generator.random(copies), side="right")
            if link.states > 1
            else np.zeros(copies, np.intp)
            for link in (self.bob, self.eve)
        )
        return self.start(bob, eve)

    def afford(self, states: States, actions: Array) -> Array:
        return actions if states.left is None else self.energy.afford(states.left, actions)

    def masks(self, states: States) -> Array:
        """[copy, action]: which actions can be afforded."""
        if states.left is None:
            return np.ones((len(states), self.actions), bool)
        return self.energy.price <= states.left[:, None]

    def draw(self, states: States, actions: Array, generator: np.random.Generator) -> tuple[Any, Any]:
        """Bob's and Eve's events; None for a receiver out of view."""
        bob = _draw(self.bob, states.bob_channel, actions, generator) if self.sees_bob else None
        eve = _draw(self.eve, states.eve_channel, actions, generator) if self.sees_eve else None
        return bob, eve

    def branch(self, states: States, actions: Array) -> tuple[Array, Array, Array, Array]:
        """Every outcome of a step: the copy that it comes from, Bob's and Eve's events, its probability."""
        certain = np.ones((len(states), 1))
        bob = self.bob.odds[actions, or_zero(states.bob_channel)] if self.sees_bob else certain
        eve = self.eve.odds[actions, or_zero(states.eve_channel)] if self.sees_eve else certain
        odds = bob[:, :, None] * eve[:, None, :]
        possible = odds > 0
        rows, bob_event, eve_event = np.nonzero(possible)
        return rows, bob_event, eve_event, odds[possible]

    def advance(self, states: States, actions: Array, bob_event: Any, eve_event: Any) -> States:
        """The states after affordable `actions` and the given events."""
        after = States(states.step + 1)
        if states.bob_age is not None:
            after.bob_age, channel = arrive(states.bob_age, bob_event)
            after.bob_channel = None if states.bob_channel is None else channel.astype(np.intp)
        if states.eve_age is not None:
            after.eve_age, channel = arrive(states.eve_age, eve_event)
            after.eve_channel = None if states.eve_channel is None else channel.astype(np.intp)
        if states.left is not None:
            after.left = states.left - self.energy.price[actions]
        if states.last_action is not None:
            after.last_action = np.array(actions, np.intp)
        if states.history is not None:
            after.history = states.history * self.kinds + self.kind[actions]
        if states.bob_moments is not None:
            after.bob_moments = self.bob_moments.update(states.bob_moments, actions)
        if states.eve_moments is not None:
            after.eve_moments = self.update_eve(states.eve_moments, actions)
        if states.belief is not None:
            after.belief = self.eve.update_belief(states.belief, actions)
        return after

    def update_eve(self, moments: Array, actions: Array) -> Array:
        if self.horizon is None and not np.abs(moments).max(initial=0) < _LARGEST_SAFE_ERROR:
            raise LimitError("Eve's expected error is about to overflow float64; use shorter episodes")
        return self.eve_moments.update(moments, actions)

    def errors(self, states: States, actions: Array, after: States | None = None) -> tuple[Array, Array]:
        """Bob's and Eve's expected errors after `actions`, or given `after` those that came about in view."""
        ages = [age for age in (states.bob_age, states.eve_age) if age is not None]
        errors, bob_table, eve_table = self.tables(0 if self.horizon else max(int(a.max()) for a in ages))
        if not self.sees_bob:
            bob = self.bob_moments.error(self.bob_moments.update(states.bob_moments, actions))
        elif after is None:
            bob = _look_up(bob_table, actions, states.bob_channel, states.bob_age)
        else:
            bob = errors[after.bob_age]
        if states.eve_age is None:
            eve = self.eve_moments.error(self.update_eve(states.eve_moments, actions))
        elif after is None:
            eve = _look_up(eve_table, actions, states.eve_channel, states.eve_age)
        else:
            eve = errors[after.eve_age]
        return bob, eve

    def observe(self, states: States) -> Array:
        observations = np.empty((len(states), len(self.names)), np.float32)
        for name, column in self.columns.items():
            if name == "belief":
                observations[:, column] = states.belief.sum(axis=1)
            elif name == "budget_left":
                observations[:, column] = self.energy.shown(states.left)
            else:
                observations[:, column] = getattr(states, name)
        return observations

    def read(self, observations: Any) -> States:
        """The discrete variables of checked observations [copy, entry]; `belief` is by age alone."""
        values = np.asarray(observations, dtype=float)
        if values.ndim != 2 or values.shape[1] != len(self.names):
            raise ValueError(
                f"an observation of the {self.view} view has {len(self.names)} entries "
                f"({', '.join(self.columns)}), got shape {values.shape[1:]}"
            )
        states, bounds = States(np.zeros(len(values), np.intp)), self._readable_bounds
        fine = (values >= 0) & (values <= bounds) & ((values == np.floor(values)) | self._continuous)
        if not fine.all():
            row, entry = np.argwhere(~fine)[0]
            raise ValueError(
                f"{self.names[entry]} must be {'a' if self._continuous[entry] else 'a whole'} number "
                f"from 0 to {bounds[entry]:g} where an action is due, got {values[row, entry]:g}"
            )
        for name, column in self.columns.items():
            if name == "belief":
                states.belief = values[:, column]
            elif name == "budget_left":
                states.left = self.energy.counted(values[:, column])
            else:
                setattr(states, name, values[:, column].astype(np.intp))
        return states

    @cached_property
    def _continuous(self) -> Array:
        return np.array([name.startswith(("belief", "budget")) for name in self.names])

    @cached_property
    def _readable_bounds(self) -> Array:
        exact = {"bob_channel": self.bob.states - 1, "eve_channel": self.eve.states - 1}
        exact |= {"last_action": self.actions - 1, "step": (self.horizon or 0) - 1}
        return np.array(
            [exact.get(n, b * (1 + 1e-9)) for n, b in zip(self.names, self.upper_bounds, strict=True)]
        )


def or_zero(variable: Array | None) -> Any:
    """A variable that is not tracked has one value."""
    return 0 if variable is None else variable


def _draw(link: Link, channel: Array | None, actions: Array, generator: np.random.Generator) -> Array:
    uniform = generator.random(len(actions))
    if link.states == 1:
        return (uniform >= link.edges.take(actions)).view(np.int8)
    return (uniform[:, None] >= link.edges[actions, channel]).sum(axis=1)


def _look_up(table: Array, actions: Array, channel: Array | None, age: Array) -> Array:
    row = actions if channel is None else actions * table.shape[1] + channel
    return table.take(row * table.shape[2] + age)


def dynamics_for(problem: Problem, view: str) -> Dynamics:
    if view not in VIEWS:
        raise unknown("view", view, VIEWS)
    return _cached(problem, view)


_cached = lru_cache(maxsize=64)(Dynamics)
