"""The Gymnasium env. It samples the tables of `Dynamics`, held as lists because those index faster."""

import operator
import sys
from bisect import bisect_right
from dataclasses import replace
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec

from encsched_gym.envs.inspection import Tap, export_from_worker
from encsched_gym.envs.length import DefaultLimit, enclosing_time_limits, lift_default_limit
from encsched_gym.envs.settings import METADATA, plain_seed, settings_for
from encsched_gym.envs.specs import self_contained
from encsched_gym.model.fields import Array
from encsched_gym.model.link import arrive
from encsched_gym.model.tasks import ProblemLike

_VARIABLES = ("step", "bob_age", "eve_age", "bob_channel", "eve_channel", "last_action", "budget_left")
_DRAWS = 256
_REMEMBERED = 4096


class EncSchedEnv(gym.Env[Array, Any]):
    """Choose how a sensor sends each estimate to Bob while Eve listens.

    ## Actions
    An index into `problem.actions`: 0 sends plain and 1 encrypts, unless the problem lists its own. An
    action that the budget cannot afford runs as action 0.

    ## Observations
    A float32 vector of raw values, named by `observation_names`. docs/environments.md lists them by view.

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
    _spec: EnvSpec | None = None
    _id_has_time_limit = False

    def __init__(self, problem: ProblemLike = "paper", view: str = "full", **options: Any) -> None:
        self.settings = settings = settings_for(problem, view, **options)
        settings.warn_about_float32()
        self._dynamics = dynamics = settings.dynamics
        self.problem, self.view, self.observation_names = dynamics.problem, view, dynamics.names
        self.observation_space, self.action_space = settings.observation_space(), settings.action_space()
        self.render_mode = settings.render_mode

        self._actions, self._price = dynamics.actions, dynamics.energy.price.tolist()
        self._costs = dynamics.costs.tolist()
        self._bob_edges, self._eve_edges = dynamics.bob.edges.tolist(), dynamics.eve.edges.tolist()
        self._edges_as_made = dynamics.bob.edges.tolist(), dynamics.eve.edges.tolist()
        self._load_tables(0)
        self._pick: Any = operator.itemgetter(
            *(_VARIABLES.index(n) for n in dynamics.columns if n != "belief")
        )
        self._observations: dict[Any, Array] = {}
        self._first = dynamics.starts()[0].take([0])
        self._state: tuple[int, int, int, int, int, int, float] | None = None
        self._left = dynamics.energy.supply
        self._running = False
        self._earlier_steps = 0
        self._length = settings.length
        self._tap: Tap | None = None

    @property
    def spec(self) -> EnvSpec | None:
        self._agree_with_time_limits()
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = self_contained(spec, self.settings)
        registered = None if spec is None else gym.registry.get(spec.id)
        self._id_has_time_limit = registered is not None and registered.max_episode_steps is not None

    def _agree_with_time_limits(self) -> None:
        """Of the env's own limit and a TimeLimit around it, one that is only a default gives way."""
        length = self.settings.length
        if isinstance(length, DefaultLimit):
            if self._id_has_time_limit or enclosing_time_limits(self):
                self._length = None
        elif self._id_has_time_limit:
            for wrapper in enclosing_time_limits(self):
                lift_default_limit(wrapper, length, self._dynamics.horizon)

    @property
    def _steps_taken(self) -> int:
        return self._earlier_steps + (self._state[0] if self._state else 0)

    def _load_tables(self, age: int) -> None:
        self._errors, self._bob_table, self._eve_table = (t.tolist() for t in self._dynamics.tables(age))

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict]:
        if seed is not None:
            super().reset(seed=plain_seed(seed))
        if options:
            raise ValueError(f"reset takes no options, got {options!r}; pass settings to gym.make")
        if seed is not None or self._state is None or self._source is not self._np_random:
            self._draws: list[float] = []
            self._source: np.random.Generator = self.np_random
        self._agree_with_time_limits()
        dynamics, first = self._dynamics, self._first
        bob_channel = eve_channel = 0
        if self._tap is not None:
            bob_channel, eve_channel = self._tap.start(seed)
        elif dynamics.bob.states > 1 or dynamics.eve.states > 1:
            bob_channel = bisect_right(dynamics.bob.start_edges, self._source.random())
            eve_channel = bisect_right(dynamics.eve.start_edges, self._source.random())
        self._earlier_steps = self._steps_taken
        self._state = (0, 0, 0, bob_channel, eve_channel, 0, dynamics.energy.budget)
        self._left = dynamics.energy.supply
        self._bob_moments, self._eve_moments, self._belief = (
            first.bob_moments,
            first.eve_moments,
            first.belief,
        )
        self._running = True
        return self._observe(), {}

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        if not self._running or self._state is None:
            raise gym.error.ResetNeeded("call reset() before the first step and after an episode ends")
        try:
            chosen = operator.index(action)
        except TypeError:
            chosen = -1
        if not 0 <= chosen < self._actions:
            chosen = self._unusual(action)
        dynamics, settings = self._dynamics, self.settings
        step, bob_age, eve_age, bob_channel, eve_channel, _, budget_left = self._state
        if dynamics.horizon is None and max(bob_age, eve_age) + 2 > len(self._errors):
            self._load_tables(max(bob_age, eve_age))
        if price := self._price[chosen]:
            if price > self._left:
                chosen = 0
            else:
                self._left -= price
                budget_left = dynamics.energy.shown(self._left)
        if self._tap is not None:
            draws = self._tapped_draws(self._tap, self._state[:5], chosen)
        elif len(draws := self._draws) < 2:
            draws = self._draws = self._source.random(_DRAWS).tolist()

        if dynamics.sees_bob:
            bob = self._bob_table[chosen][bob_channel][bob_age]
            event = bisect_right(self._bob_edges[chosen][bob_channel], draws.pop())
            bob_age, bob_channel = arrive(bob_age, event)
            if settings.sampled:
                bob = self._errors[bob_age]
        else:
            self._bob_moments = dynamics.bob_moments.update(self._bob_moments, np.array([chosen]))
            bob = dynamics.bob_moments.error(self._bob_moments).item()
        if dynamics.sees_eve:
            eve = self._eve_table[chosen][eve_channel][eve_age]
            event = bisect_right(self._eve_edges[chosen][eve_channel], draws.pop())
            eve_age, eve_channel = arrive(eve_age, event)
            if settings.sampled:
                eve = self._errors[eve_age]
        else:
            self._eve_moments = dynamics.update_eve(self._eve_moments, np.array([chosen]))
            eve = dynamics.eve_moments.error(self._eve_moments).item()
            if self._belief is not None:
                self._belief = dynamics.eve.update_belief(self._belief, np.array([chosen]))

        step += 1
        self._state = (step, bob_age, eve_age, bob_channel, eve_channel, chosen, budget_left)
        reward = -dynamics.stage_cost(bob, eve, self._costs[chosen])
        if step != self._length:
            return self._observe(), reward, False, False, {}
        self._running = False
        return self._observe(), reward, settings.terminates, not settings.terminates, {}

    def _attach_taps(self, taps: list[Tap], length: int | None) -> None:
        """For scoring: let the one tap draw the events, and end episodes at `length` if that is given."""
        [self._tap] = taps
        if length is not None:
            self.settings, self._length = replace(self.settings, length=length), length

    def _tapped_draws(self, tap: Tap, position: tuple[int, ...], action: int) -> list[float]:
        """The least uniform numbers that give the tap's events, Bob's last."""
        dynamics, (bob_channel, eve_channel) = self._dynamics, position[3:]
        if (
            self._bob_edges,
            self._eve_edges,
        ) != self._edges_as_made or dynamics is not self.settings.dynamics:
            raise ValueError("the env's odds of a packet's arrival have been altered")
        seen = (*position[:3], bob_channel * dynamics.sees_bob, eve_channel * dynamics.sees_eve)
        bob, eve = tap.step(seen, action)
        return [
            self._eve_edges[action][eve_channel][eve - 1] if eve else 0.0,
            self._bob_edges[action][bob_channel][bob - 1] if bob else 0.0,
        ]

    def _export_for_scoring(self) -> bytes | str:
        """For scoring, which has a vector env's worker call it."""
        return export_from_worker(self, sys._getframe(1).f_locals.values())

    def _unusual(self, action: Any) -> int:
        value = np.asarray(action)
        if value.size == 1 and value.dtype.kind in "biuf" and value.item() in range(self._actions):
            return int(value.item())
        raise ValueError(f"action must be a whole number from 0 to {self._actions - 1}, got {action!r}")

    def _observe(self) -> Array:
        if self._belief is None:  # copying an array is several times faster than building one
            known = self._observations.get(self._state)
            if known is None:
                if len(self._observations) > _REMEMBERED:
                    self._observations.clear()
                known = self._observations[self._state] = np.array(
                    self._pick(self._state), np.float32, ndmin=1
                )
            return known.copy()
        values, at = np.atleast_1d(self._pick(self._state)), self.observation_names.index("belief_0")
        return np.concatenate([values[:at], self._belief[0].sum(axis=0), values[at:]], dtype=np.float32)

    def action_masks(self) -> Array:
        """Which actions the budget can still afford."""
        return self._dynamics.energy.price <= self._left

    def render(self) -> Any:
        from encsched_gym.envs.render import render

        if self._state is None:
            raise gym.error.ResetNeeded("call reset() before render()")
        return render(self._dynamics, self._observe(), self.render_mode)
