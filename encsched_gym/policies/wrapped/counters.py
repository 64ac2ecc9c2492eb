"""Wind on the numbers that a user's code keeps, to see what it does after more use than can be played.

A warm-up, a curriculum or a fault in every thousandth episode shows in no short test. Each rests on a number
that keeps rising or falling. Such a number is set just short of a round value, or of 0, and left to pass it.
"""

from collections.abc import Callable, Hashable
from functools import partial
from numbers import Real
from typing import TypeVar

import numpy as np

from encsched_gym.policies.references import Variable, is_foreign, variables
from encsched_gym.policies.wrapped.runner import Runner

Outcome = TypeVar("Outcome")
LATE = "the env or the policy acts differently after long use, or at very old ages"
_MULTIPLE_OF_MOST_PERIODS = 2**12 * 3**2 * 5**9 * 7
_ROUND_VALUES = (10**3, 10**4, 10**5, 10**6, _MULTIPLE_OF_MOST_PERIODS)
_LOOKS = 4
_SHORT = 64  # a longer list or dict is data


def _numbers(objects: list[object]) -> dict[Hashable, Variable]:
    """Those in attributes and variables of foreign code, and in the short lists and dicts held there."""
    places: dict[Hashable, Variable] = {}
    for item in objects:
        places |= {(id(item), index): variable for index, variable in enumerate(variables(item))}
        if is_foreign(type(item)) and isinstance(own := getattr(item, "__dict__", None), dict):
            places |= {
                (id(item), n): Variable(value, partial(own.__setitem__, n)) for n, value in own.items()
            }
    for key, variable in list(places.items()):
        if isinstance(held := variable.value, list | dict) and len(held) <= _SHORT:
            for index in held if isinstance(held, dict) else range(len(held)):
                places[key, index] = Variable(held[index], partial(held.__setitem__, index))
    return {key: variable for key, variable in places.items() if isinstance(variable.value, Real)}


class _Trends:
    """The numbers that rose between every two looks, or fell."""

    def __init__(self, objects: list[object]) -> None:
        self._objects = objects
        self._looks: list[dict[Hashable, Variable]] = []
        self._before: dict[Hashable, Variable] = {}

    def look(self) -> None:
        self._looks.append(_numbers(self._objects))

    def changes(self) -> dict[Hashable, float]:
        """How much each changed between the last two looks."""
        found = {}
        for key in set.intersection(*map(set, self._looks)) if len(self._looks) >= _LOOKS else ():
            changes = np.diff(np.array([look[key].value for look in self._looks], float))
            if np.isfinite(changes).all() and ((changes > 0).all() or (changes < 0).all()):
                found[key] = float(changes[-1])
        return found

    def wind_on(self, round_value: int) -> None:
        """Each will get there in the time between two looks."""
        now = _numbers(self._objects)
        for key, change in self.changes().items():
            if key in now:
                self._before.setdefault(key, now[key])
                value = (round_value if change > 0 else 0) - change
                now[key].assign(value if isinstance(now[key].value, float) else int(value))

    def wind_back(self) -> None:
        for variable in self._before.values():
            variable.assign(variable.value)


def after_long_use(runner: Runner, objects: list[object], play: Callable[[], Outcome]) -> list[Outcome]:
    """What `play` gives with the counters among `objects` wound on. It must play one episode of each copy.

    Counters that restart with each episode are wound on too if the problem is endless.
    """
    across = _Trends(objects)
    for _ in range(_LOOKS):
        play()
        across.look()
    try:
        outcomes = []
        for round_value in _ROUND_VALUES if across.changes() else ():
            across.wind_on(round_value)
            outcomes += [play() for _ in range(3)]
    finally:
        across.wind_back()
    if runner.dynamics.horizon is None:
        outcomes += _late_in_an_episode(runner, objects, play)
    return outcomes


def _late_in_an_episode(runner: Runner, objects: list[object], play: Callable[[], Outcome]) -> list[Outcome]:
    bases = {id(base) for base in runner.stack.bases}  # their step and ages are not to be touched
    within = _Trends([item for item in objects if id(item) not in bases])
    between_looks = max((runner.length or 0) // _LOOKS, 1)

    def wound_on(round_value: int) -> Outcome:
        with runner.watched(lambda step, _: None if step else within.wind_on(round_value)):
            return play()

    with runner.watched(lambda step, _: None if step % between_looks else within.look()):
        play()
    try:
        return [wound_on(round_value) for round_value in _ROUND_VALUES] if within.changes() else []
    finally:
        within.wind_back()
