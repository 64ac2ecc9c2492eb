"""Step a borrowed env of any kind, an episode per copy at a time, with a tap on each base env."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Protocol, cast

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv

from encsched_gym.arrays import Array, Bools
from encsched_gym.envs.length import remove_limit
from encsched_gym.errors import PolicyError
from encsched_gym.policies.actor import Observations, collate, split
from encsched_gym.policies.libraries import is_vec_env
from encsched_gym.policies.wrappers.stack import Stack, names
from encsched_gym.policies.wrappers.tap import Episode, Proposal, RecordingTap

_IDLE_STEPS = 1000  # how long a wrapper may go without stepping its env


class Player(Protocol):
    def begin(self) -> None:
        """Forget the last episodes."""

    def act(self, observations: Observations) -> Sequence[object] | Array:
        """An action for each copy."""


class Runner:
    """Its env must be on loan.

    With a `length`, the episodes are made that long whatever limits the env has. Without one, they must
    reach the horizon as they are.
    """

    def __init__(self, stack: Stack, length: int | None, generator: np.random.Generator) -> None:
        self.stack, self.env, self.dynamics = stack, stack.env, stack.dynamics
        self.length = length
        self._watcher: Callable[[int, Observations], None] | None = None
        self._is_vector = isinstance(self.env, VectorEnv) or is_vec_env(self.env)
        self.taps: list[RecordingTap] = []
        for base in stack.bases:
            batch = vars(base).get("batch")
            taps = [
                RecordingTap(self.dynamics, generator) for _ in range(1 if batch is None else batch.copies)
            ]
            (batch or base).attach_taps(taps, length)  # type: ignore[union-attr]  # a base is one of ours
            self.taps += taps
        for layer in stack.layers:
            if length is not None and isinstance(layer, gym.wrappers.TimeLimit):
                remove_limit(layer)
        self.copies = len(self.taps)
        self._seeds: set[tuple[RecordingTap, int]] = set()
        self._endless_length: int | None = None
        self._after_autoreset: Observations | None = None

    def follow(self, proposal: Proposal | None) -> None:
        """From now on, draw each episode's events by this proposal, or by chance."""
        self._after_autoreset = None
        for tap in self.taps:
            tap.proposal = proposal

    @contextmanager
    def watched(self, watcher: Callable[[int, Observations], None]) -> Iterator[None]:
        """Within this, `watcher` is given each step's number and observations, before the player is."""
        self._watcher = watcher
        try:
            yield
        finally:
            self._watcher = None

    def play(self, player: Player) -> list[Episode]:
        """One episode of each copy."""
        with np.errstate(all="ignore"):  # rewards at the oldest ages can overflow, and are not used
            observations, self._after_autoreset = self._after_autoreset, None
            if observations is None:
                observations = self._reset()
            player.begin()
            finished: dict[int, Episode] = {}
            step, idle, steps_heard = 0, 0, -1
            while len(finished) < self.copies:
                if self._watcher is not None:
                    self._watcher(step, observations)
                step += 1
                observations, ended, terminated = self._step(player.act(observations))
                for lane in ended:
                    if lane not in finished:
                        finished[lane] = self._take_episode(self.taps[lane], lane in terminated)
                slowest = next((tap for n, tap in enumerate(self.taps) if n not in finished), None)
                if slowest is not None:
                    heard = sum(len(episode.actions) for episode in slowest.episodes)
                    idle, steps_heard = (idle + 1 if heard == steps_heard else 0), heard
                    if idle > _IDLE_STEPS or sum(bool(episode.actions) for episode in slowest.episodes) > 1:
                        raise self._changed("its episodes are not those of the env at its base")
        resets_itself = (
            is_vec_env(self.env) or self.env.metadata.get("autoreset_mode") is AutoresetMode.SAME_STEP
        )
        if resets_itself and len(ended) == self.copies:
            self._after_autoreset = observations
        return [finished[lane] for lane in range(self.copies)]

    def masks(self) -> Bools:
        """[copy, action], as MaskablePPO would get them."""
        if is_vec_env(self.env):
            return np.stack(self.env.env_method("action_masks"))
        for layer in reversed(self.stack.path):
            if layer is self.stack.bundle and isinstance(layer, gym.vector.SyncVectorEnv):
                return np.stack(layer.call("action_masks"))
            if (masks := getattr(layer, "action_masks", None)) is not None:
                return np.asarray(masks()).reshape(self.copies, -1)
        raise self._changed("it has no action masks")

    def _reset(self) -> Observations:
        for tap in self.taps:
            tap.episodes.clear()
        returned = self.env.reset()
        observation = returned if is_vec_env(self.env) else cast(tuple[object, object], returned)[0]
        return split(observation) if self._is_vector else [observation]

    def _step(self, actions: Sequence[object] | Array) -> tuple[Observations, list[int], list[int]]:
        """The next observations, the copies whose episodes ended, and those of them that terminated."""
        env = self.env
        if not self._is_vector:
            observation, _, terminated, truncated, _ = env.step(actions[0])  # type: ignore[arg-type, misc]
            return [observation], ([0] if terminated or truncated else []), ([0] if terminated else [])
        batch = collate(actions if isinstance(actions, np.ndarray) else list(actions))
        if is_vec_env(env):
            seen, _, done, infos = env.step(batch)
            ended = np.flatnonzero(done).tolist()
            is_cut = [info.get("TimeLimit.truncated") for info in cast(list[dict[str, object]], infos)]
            return split(seen), ended, [lane for lane in ended if not is_cut[lane]]
        seen, _, terminated, truncated, _ = cast(VectorEnv, env).step(batch)
        return (
            split(seen),
            np.flatnonzero(terminated | truncated).tolist(),
            np.flatnonzero(terminated).tolist(),
        )

    def _take_episode(self, tap: RecordingTap, terminated: bool) -> Episode:
        """The base env's episode that has just ended, which must be one of the problem as it is stated."""
        played = next((index for index, episode in enumerate(tap.episodes) if episode.actions), None)
        if played is None:
            raise self._changed("the env at its base is not the one that it steps")
        episode = tap.episodes[played]
        del tap.episodes[: played + 1]
        steps, horizon = len(episode.actions), self.dynamics.horizon
        if episode.is_altered:
            raise self._changed("it alters the env's state between steps")
        if episode.seed is not None and (self.dynamics.sees_bob or len(self.dynamics.members) > 1):
            if (tap, episode.seed) in self._seeds:
                raise self._changed(
                    f"it resets with the seed {episode.seed} again, which fixes which packets arrive"
                )
            self._seeds.add((tap, episode.seed))
        if horizon is not None and steps != horizon:
            raise self._changed(f"it ends an episode after {steps} steps, before the horizon of {horizon}")
        if horizon is None:
            self._endless_length = self._endless_length or steps
            if terminated or steps != self._endless_length:
                raise self._changed("it ends episodes of an endless problem other than at a fixed time limit")
        return episode

    def _changed(self, how: str) -> PolicyError:
        wrappers = names(self.stack.wrappers)
        behind = f" (behind {', '.join(wrappers)})" if wrappers else ""
        return PolicyError(
            f"this env{behind} changes the problem, so its optimum is not known: {how}. Score on an env "
            "without that limit or change, or state it in the Problem"
        )
