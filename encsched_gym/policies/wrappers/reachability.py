"""What an object can reach: its attributes, and the variables that its functions and methods use.

This only reads. It finds the generators to watch and the state that must not be copied, and never decides
what a wrapper does.
"""

import dis
import gc
import io
import logging
import sys
import sysconfig
from collections import deque
from collections.abc import Container, Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from types import CodeType, FrameType, FunctionType, ModuleType

import numpy as np

from encsched_gym.dynamics.family import FamilyDynamics
from encsched_gym.dynamics.network import NetworkDynamics
from encsched_gym.dynamics.single import ProblemDynamics
from encsched_gym.envs.metering import Meter
from encsched_gym.envs.out_of_view import BeliefTable
from encsched_gym.envs.settings import Settings
from encsched_gym.envs.single import StepTables
from encsched_gym.policies.generators import is_generator
from encsched_gym.policies.libraries import is_algorithm, is_foreign
from encsched_gym.policies.wrappers.tap import RecordingTap
from encsched_gym.problems.kinds import AnyProblem

MANY = 20_000
"""A container with more entries than this is data, such as a replay buffer, and is not searched."""
_MAX_OBJECTS = 5 * MANY  # the nearest come first, so this cuts short only the insides of large tables
_ATOMS = (int, float, str, bytes, type(None), np.generic, CodeType)
_DYNAMICS = ProblemDynamics | NetworkDynamics | FamilyDynamics
_FIXTURES = Settings | StepTables | BeliefTable | Meter | RecordingTap | AnyProblem | _DYNAMICS
_INSTALLED = tuple(sysconfig.get_path(name) for name in ("purelib", "platlib"))


def _is_users(module_name: object) -> bool:
    path = getattr(sys.modules.get(str(module_name)), "__file__", None) or ""
    return is_foreign(module_name) and not path.startswith(_INSTALLED)


@lru_cache(maxsize=1024)
def _names(code: CodeType, operation: str) -> tuple[str, ...]:
    """Those that the code, or a function within it, gives to this operation."""
    own = [each.argval for each in dis.get_instructions(code) if each.opname == operation]
    inner = [
        name for each in code.co_consts if isinstance(each, CodeType) for name in _names(each, operation)
    ]
    return (*own, *inner)


def _variables(function: FunctionType) -> Iterator[object]:
    """Its closure and, in the user's own code, its defaults and the globals that it names."""
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # not assigned yet
            yield cell.cell_contents
    if _is_users(function.__module__):
        yield from (function.__defaults__, function.__kwdefaults__, vars(function))
        code = function.__code__
        for value in map(function.__globals__.get, _names(code, "LOAD_GLOBAL")):
            yield value
            if isinstance(value, ModuleType) and _is_users(value.__name__):
                yield from map(vars(value).get, _names(code, "LOAD_ATTR") + _names(code, "LOAD_METHOD"))


def is_fixture(item: object) -> bool:
    """Whether it is neither searched nor copied: our own tables and taps, a module or a model."""
    return isinstance(item, _FIXTURES | ModuleType | FrameType | logging.Logger) or is_algorithm(item)


def is_long(item: object) -> bool:
    if isinstance(item, np.ndarray):
        return item.dtype == object and item.size > MANY
    return isinstance(item, list | tuple | dict | set | deque) and len(item) > MANY


def _parts(item: object, into_code: bool) -> Iterable[object]:
    if isinstance(item, FunctionType):
        return _variables(item) if into_code else ()
    if isinstance(item, type):
        return [*vars(item).values(), *item.__bases__] if into_code and _is_users(item.__module__) else ()
    is_closed = is_fixture(item) or is_long(item) or is_generator(item) or isinstance(item, io.IOBase)
    return () if is_closed else gc.get_referents(item)


def reachable(roots: Iterable[object], excluded: Container[int] = (), into_code: bool = True) -> list[object]:
    """The roots and all that they lead to, but for the objects with these ids and what lies behind them."""
    found: dict[int, object] = {}
    waiting = deque(roots)
    while waiting and len(found) < _MAX_OBJECTS:
        item = waiting.popleft()
        if not isinstance(item, _ATOMS) and id(item) not in found and id(item) not in excluded:
            found[id(item)] = item
            waiting.extend(_parts(item, into_code))
    return list(found.values())
