"""The Gymnasium env. It samples the very tables that the solvers read."""

import operator
from bisect import bisect_right
from functools import lru_cache
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from encsched_gym.arrays import Array, Bools, Float32s
from encsched_gym.dynamics.link import arrive
from encsched_gym.dynamics.protocol import single
from encsched_gym.dynamics.single import EVE_OVERFLOWS, LARGEST_SAFE_ERROR, ProblemDynamics
from encsched_gym.envs.inspection import Inspectable, Tap
from encsched_gym.envs.metering import join_current_run
from encsched_gym.envs.out_of_view import MovingBelief, TabulatedBelief, track_belief, track_error
from encsched_gym.envs.settings import METADATA, plain_seed, settings_for
from encsched_gym.envs.specs import AgreesWithTimeLimits
from encsched_gym.errors import LimitError
from encsched_gym.problems.tasks import ProblemLike

VARIABLES = ("step", "bob_age", "eve_age", "bob_channel", "eve_channel", "last_action", "budget_left")
State = tuple[int, int, int, int, int, int, float]
"""The values of `VARIABLES`."""
_REMEMBERED = 8192

_DRAWS = 256
"""Uniform numbers are drawn in blocks of this size, and used from the end."""


class StepTables:
    """All envs of one problem and view share these. The axes are those of `Link` and `ErrorTables`."""

    def __init__(self, dynamics: ProblemDynamics) -> None:
        self._dynamics = dynamics
        self.prices: list[int] = dynamics.energy.price.tolist()
        self.costs: list[float] = dynamics.costs.tolist()
        self.bob_edges: list[list[list[float]]] = dynamics.bob.edges.tolist()
        self.eve_edges: list[list[list[float]]] = dynamics.eve.edges.tolist()
        self.bob_start: list[float] = dynamics.bob.start_edges.tolist()
        self.eve_start: list[float] = dynamics.eve.start_edges.tolist()
        self.columns = tuple((at, VARIABLES.index(name)) for name, at in dynamics.view.columns.items())
        """Each column but the belief's, with the entry of a `State` that it shows."""
        self._shown = operator.itemgetter(*(entry for _, entry in self.columns))
        self.observations: dict[State, NDArray[np.float32]] = {}
        self.cover(0)

    def cover(self, age: int) -> None:
        tables = self._dynamics.tables(age)
        self.bob_errors: list[list[list[float]]] = tables.bob.tolist()
        self.eve_errors: list[list[list[float]]] = tables.eve.tolist()
        self.errors: list[float] = tables.by_age.tolist()

    def remember(self, state: State) -> NDArray[np.float32]:
        """The observation of a view without a belief. Copying it again is faster than building it."""
        if len(self.observations) > _REMEMBERED:
            self.observations.clear()
        self.observations[state] = observation = np.array(self._shown(state), np.float32, ndmin=1)
        return observation


step_tables = lru_cache(maxsize=16)(StepTables)


class EncSchedEnv(AgreesWithTimeLimits, Inspectable, gym.Env[Array, object]):
    """Choose how a sensor sends each estimate to Bob while Eve listens.

    ## Actions
    An index into `problem.actions`: 0 sends plain and 1 encrypts, unless the problem lists its own. An
    action that the budget cannot afford runs as action 0.

    ## Observations
    A float32 vector of raw values, named by `observation_names`. The manual lists them by view.

    ## Reward
    Minus the stage cost, expected given what the view reveals. It is not discounted.

    ## Start
    Both ages are 0, the budget is whole and each channel is in its stationary law.

    ## End
    `terminated` at the horizon. A shorter episode, and any of an endless problem, is `truncated`.

    ## Info
    Empty.

    ## Arguments
    `problem` (a Problem, a task's name, a path or a dict), `view`, `reward` ("expected" or "sampled"),
    `truncate_after`, `render_mode`, and any keyword of Problem.
    """

    metadata = METADATA
    _kind = "problem"

    def __init__(self, problem: ProblemLike = "paper", view: str = "full", **options: Any) -> None:
        self.settings = settings = settings_for(problem, view, kind=self._kind, **options)
        settings.warn_about_float32()
        self.problem, self.view = settings.dynamics.problem, view
        self.observation_names = settings.dynamics.view.names
        self.observation_space, self.action_space = settings.observation_space(), settings.action_space()
        self.render_mode = settings.render_mode
        self.metadata = dict(METADATA)  # Gymnasium 1.2's vector envs write to it

        self._use(self._first_dynamics())
        self._state: State | None = None
        self._running = False
        self._length = settings.length
        self._tap: Tap | None = None
        self.meters = ()
        join_current_run(self)

    def _first_dynamics(self) -> ProblemDynamics:
        return single(self.settings.dynamics)

    def _track_belief(self, dynamics: ProblemDynamics) -> MovingBelief | TabulatedBelief:
        return track_belief(dynamics)

    def _use(self, dynamics: ProblemDynamics) -> None:
        self._dynamics, self._tables, self._left = dynamics, step_tables(dynamics), dynamics.energy.supply
        self._hidden_bob = None if dynamics.sees_bob else track_error(dynamics.bob_moments)
        self._belief = self._track_belief(dynamics) if dynamics.view.belief_ages else None
        self._hidden_eve = None if dynamics.sees_eve else self._belief or track_error(dynamics.eve_moments)

    def _begin_episode(self, member: int | None) -> None:
        """Where a family takes up a member, which it draws unless a tap has."""

    def reset(
        self, *, seed: int | None = None, options: dict[str, object] | None = None
    ) -> tuple[Float32s, dict[str, object]]:
        if seed is not None:
            super().reset(seed=plain_seed(seed))
        if options:
            raise ValueError(f"reset takes no options, got {options!r}; pass settings to gym.make")
        if seed is not None or self._state is None or self._source is not self._np_random:
            self._draws: list[float] = []
            self._source: np.random.Generator = self.np_random
        member, (bob_channel, eve_channel) = (None, (0, 0)) if self._tap is None else self._tap.start(seed)
        self._begin_episode(member)
        dynamics = self._dynamics
        if dynamics.horizon is None or self._id_has_time_limit:
            self._agree_with_time_limits()
        if self._tap is None and (dynamics.bob.states > 1 or dynamics.eve.states > 1):
            bob_channel = bisect_right(self._tables.bob_start, self._source.random()) * dynamics.sees_bob
            eve_channel = bisect_right(self._tables.eve_start, self._source.random()) * dynamics.sees_eve
        for hidden in (self._hidden_bob, self._hidden_eve):
            if hidden is not None:
                hidden.reset()
        self._state = (0, 0, 0, bob_channel, eve_channel, 0, dynamics.energy.budget)
        self._left, self._running = dynamics.energy.supply, True
        return self._observe(self._state), {}

    def step(self, action: object) -> tuple[Float32s, float, bool, bool, dict[str, object]]:
        if not self._running or self._state is None:
            raise gym.error.ResetNeeded("call reset() before the first step and after an episode ends")
        dynamics, tables, is_sampled = self._dynamics, self._tables, self.settings.sampled
        chosen = action if type(action) is int and 0 <= action < dynamics.actions else self._checked(action)
        step, bob_age, eve_age, bob_channel, eve_channel, _, budget_left = self._state
        if dynamics.horizon is None and max(bob_age, eve_age) + 2 > len(tables.errors):
            tables.cover(max(bob_age, eve_age))
        if price := tables.prices[chosen]:
            if price > self._left:
                chosen = 0
            else:
                self._left -= price
                budget_left = float(dynamics.energy.shown(self._left))
        if self._tap is not None:
            draws = self._tap.step([step, bob_age, eve_age, bob_channel, eve_channel], [chosen])[::-1]
        elif len(draws := self._draws) < 2:
            draws = self._draws = self._source.random(_DRAWS).tolist()

        # Bob's lines and Eve's are alike. A function for both would slow the step by a quarter.
        if self._hidden_bob is None:
            bob = tables.bob_errors[chosen][bob_channel][bob_age]
            event = bisect_right(tables.bob_edges[chosen][bob_channel], draws.pop())
            bob_age, bob_channel = arrive(bob_age, event)
            bob = tables.errors[bob_age] if is_sampled else bob
        else:
            bob = self._hidden_bob.step(chosen)
        if self._hidden_eve is None:
            eve = tables.eve_errors[chosen][eve_channel][eve_age]
            event = bisect_right(tables.eve_edges[chosen][eve_channel], draws.pop())
            eve_age, eve_channel = arrive(eve_age, event)
            eve = tables.errors[eve_age] if is_sampled else eve
        else:
            eve = self._hidden_eve.step(chosen)
            if eve > LARGEST_SAFE_ERROR and dynamics.horizon is None:
                raise LimitError(EVE_OVERFLOWS)

        if self.meters:
            for meter in self.meters:
                meter.add(1)
        self._state = state = (step + 1, bob_age, eve_age, bob_channel, eve_channel, chosen, budget_left)
        reward = -dynamics.weighted_sum(bob, eve, tables.costs[chosen])
        if step + 1 != self._length:
            return self._observe(state), reward, False, False, {}
        self._running, terminates = False, self.settings.terminates
        return self._observe(state), reward, terminates, not terminates, {}

    def _checked(self, action: object) -> int:
        """An action that is not a plain int: a NumPy number, a whole float, or an array of one."""
        actions = self._dynamics.actions
        if isinstance(action, np.integer) and 0 <= (index := operator.index(action)) < actions:
            return index
        value = np.asarray(action)
        if value.size == 1 and value.dtype.kind in "biuf" and value.item() in range(actions):
            return int(value.item())
        raise ValueError(f"action must be a whole number from 0 to {actions - 1}, got {action!r}")

    def _observe(self, state: State) -> Float32s:
        if self._belief is not None:
            return self._belief.observe(self._tables.columns, state)
        known = self._tables.observations.get(state)
        return (self._tables.remember(state) if known is None else known).copy()

    def action_masks(self) -> Bools:
        """Which actions the budget can still afford."""
        return self._dynamics.energy.price <= self._left

    def render(self) -> str | NDArray[np.uint8] | None:
        from encsched_gym.envs.render import render

        if self._state is None:
            raise gym.error.ResetNeeded("call reset() before render()")
        step, *_, last_action, _ = self._state
        return render(
            self.settings.dynamics,
            self._observe(self._state),
            last_action if step else None,
            self.render_mode,
        )
