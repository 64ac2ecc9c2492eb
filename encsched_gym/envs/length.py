"""Where an episode ends.

The horizon, `truncate_after` and `max_episode_steps` all apply, so the shortest decides. The default limit
is for an endless problem that was given neither limit.
"""

import inspect
import sys

import gymnasium as gym

from encsched_gym.problems.fields import whole


class DefaultLimit(int):
    """A limit that nobody asked for. Its type tells it from the same number given on purpose."""


EPISODE_STEPS = 200
DEFAULT_LIMIT = DefaultLimit(EPISODE_STEPS)
NO_TIME_LIMIT = -1
"""Gymnasium's value of `max_episode_steps` for no limit."""


def episode_length(
    horizon: int | None, truncate_after: int | None, max_episode_steps: int | None
) -> int | None:
    """The step at which an episode ends, or None if it never does."""
    asked: list[int | None] = [] if horizon is None else [horizon]
    if truncate_after is None:
        asked.append(None)
    elif not isinstance(truncate_after, DefaultLimit):
        asked.append(whole("truncate_after", truncate_after, low=1))
    if max_episode_steps == NO_TIME_LIMIT:
        asked.append(None)
    elif max_episode_steps is not None and not isinstance(max_episode_steps, DefaultLimit):
        asked.append(whole("max_episode_steps", max_episode_steps, low=1))
    if not asked:
        return DEFAULT_LIMIT
    return min((steps for steps in asked if steps is not None), default=None)


def enclosing_time_limits(env: object) -> list[gym.wrappers.TimeLimit]:
    """The TimeLimit wrappers through which `env` is now being reset, or asked for its spec.

    `gym.make` hands `max_episode_steps` to that wrapper and never to the env. A wrapper knows its env but
    not the reverse, so the call stack is the only place where the env can find it.
    """
    found, frame = [], inspect.currentframe()
    while frame is not None:
        if frame.f_code.co_name in ("reset", "spec"):
            caller = frame.f_locals.get("self")
            if isinstance(caller, gym.wrappers.TimeLimit) and caller.unwrapped is env:
                found.append(caller)
        frame = frame.f_back
    return found


def limit_of(wrapper: gym.wrappers.TimeLimit) -> int:
    """Gymnasium offers it in no public form."""
    if not hasattr(wrapper, "_max_episode_steps"):
        raise ValueError(
            f"the limit of a TimeLimit cannot be read in Gymnasium {gym.__version__}; pass an env with "
            "truncate_after in its place"
        )
    return wrapper._max_episode_steps


def remove_limit(wrapper: gym.wrappers.TimeLimit) -> None:
    limit_of(wrapper)  # which refuses a wrapper that this would not change
    wrapper._max_episode_steps = sys.maxsize


def lift_default_limit(wrapper: gym.wrappers.TimeLimit, length: int | None, horizon: int | None) -> None:
    """Keep the TimeLimit that came with an id from ending an episode that was asked to be longer."""
    if not isinstance(limit_of(wrapper), DefaultLimit):
        return
    if length is None:
        remove_limit(wrapper)
    elif length >= EPISODE_STEPS:  # at the horizon an episode is terminated, and not also truncated
        wrapper._max_episode_steps = length + (length == horizon)
