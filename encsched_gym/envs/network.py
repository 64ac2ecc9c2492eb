"""The Gymnasium env of a network. It applies the model's own definition, to one copy."""

from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from encsched_gym.arrays import Array, Bools, Float32s, Ints
from encsched_gym.dynamics.network import NetworkDynamics
from encsched_gym.dynamics.states import States
from encsched_gym.envs.inspection import Inspectable, Tap, tapped_starts, tapped_uniforms
from encsched_gym.envs.metering import join_current_run
from encsched_gym.envs.network_batch import actions_that_run, sensor_rewards
from encsched_gym.envs.settings import METADATA, SENSOR_REWARDS, plain_seed, settings_for
from encsched_gym.envs.specs import AgreesWithTimeLimits
from encsched_gym.problems.tasks import ProblemLike


class NetworkEnv(AgreesWithTimeLimits, Inspectable, gym.Env[Array, object]):
    """Share one crypto engine or radio among several sensors, while Eve listens to them all.

    ## Actions
    A request per sensor, as an index into its `actions`. Requests are served in the sensors' order, and one
    that does not fit the capacity runs as action 0. With `control="priority"` it is a number per sensor
    instead: those with a positive one get action 1, highest first, where it fits.

    ## Observations
    A float32 vector named by `observation_names`: the step, unless the network is endless, and then each
    sensor's ages and channel states.

    ## Reward
    Minus the sum of the sensors' expected stage costs. It is not discounted.

    ## Start
    All ages are 0, and each channel is in its stationary law.

    ## End
    `terminated` at the horizon. A shorter episode, and any of an endless network, is `truncated`.

    ## Info
    Empty. With `sensor_rewards=True`, that key holds each sensor's share of the reward.

    ## Arguments
    `problem` (a Network, a task's name, a path or a dict), `control`, `capacity`, `reward`, `sensor_rewards`,
    `truncate_after`, `render_mode`, and any keyword of Problem, which then holds for every sensor.
    """

    metadata = METADATA

    def __init__(self, problem: ProblemLike = "trio", view: str = "full", **options: Any) -> None:
        self.settings = settings = settings_for(problem, view, kind="network", **options)
        settings.warn_about_float32()
        assert isinstance(settings.dynamics, NetworkDynamics)
        self._dynamics = dynamics = settings.dynamics
        self.problem, self.view, self.observation_names = dynamics.problem, view, dynamics.view.names
        self.observation_space, self.action_space = settings.observation_space(), settings.action_space()
        self.render_mode = settings.render_mode
        self.metadata = dict(METADATA)  # Gymnasium 1.2's vector envs write to it
        self._states: States | None = None
        self._running, self._length = False, settings.length
        self._tap: Tap | None = None
        self._last_actions: Ints | None = None
        join_current_run(self)

    def reset(
        self, *, seed: int | None = None, options: dict[str, object] | None = None
    ) -> tuple[Float32s, dict[str, object]]:
        super().reset(seed=plain_seed(seed))
        if options:
            raise ValueError(f"reset takes no options, got {options!r}; pass settings to gym.make")
        self._agree_with_time_limits()
        if self._tap is None:
            self._states = self._dynamics.draw_starts(1, self.np_random)
        else:
            self._states = tapped_starts(self._dynamics, [self._tap], seed)
        self._running, self._last_actions = True, None
        return self._dynamics.view.observe(self._states)[0], {}

    def step(self, action: object) -> tuple[Float32s, float, bool, bool, dict[str, object]]:
        if not self._running or self._states is None:
            raise gym.error.ResetNeeded("call reset() before the first step and after an episode ends")
        dynamics, states = self._dynamics, self._states
        actions = actions_that_run(dynamics, action)
        if self._tap is None:
            uniforms = self.np_random.random((2, *actions.shape))
        else:
            uniforms = tapped_uniforms([self._tap], states, actions)
        self._states = after = dynamics.advance(states, actions, *dynamics.events(states, actions, uniforms))
        shares = sensor_rewards(self.settings, states, actions, after)[0]

        self._last_actions = actions[0]
        for meter in self.meters:
            meter.add(1)
        self._running, terminates = bool(after.step[0] != self._length), self.settings.terminates
        info: dict[str, object] = {SENSOR_REWARDS: shares} if self.settings.sensor_rewards else {}
        seen, ended = dynamics.view.observe(after)[0], not self._running
        return seen, float(shares.sum()), ended and terminates, ended and not terminates, info

    def action_masks(self) -> Bools:
        """Sensor by sensor, as MaskablePPO wants them: which actions fit the capacity on their own."""
        return self._dynamics.masks(States.zeros(1))[0]

    def render(self) -> str | NDArray[np.uint8] | None:
        from encsched_gym.envs.render import render

        if self._states is None:
            raise gym.error.ResetNeeded("call reset() before render()")
        return render(
            self._dynamics, self._dynamics.view.observe(self._states)[0], self._last_actions, self.render_mode
        )
