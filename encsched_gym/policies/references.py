"""What an object can reach: its attributes, and the variables that its functions and methods use.

This finds the state to set aside and the generators to watch. It never decides what a wrapper does.
"""

import gc
import io
import logging
import sys
import sysconfig
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from enum import Enum
from functools import partial
from types import CodeType, FrameType, FunctionType, ModuleType

import numpy as np

from encsched_gym.envs.meter import Meter
from encsched_gym.envs.settings import Settings
from encsched_gym.envs.step_tables import StepTables
from encsched_gym.envs.unseen import BeliefTable
from encsched_gym.model.kinds import AnyDynamics, AnyProblem
from encsched_gym.policies.libraries import is_algorithm

_MAX_OBJECTS = 200_000  # the nearest come first, so this cuts short only the insides of large tables
_ATOMS = (int, float, str, bytes, type(None), np.generic, CodeType)
_DATA = (int, float, type(None), list, dict, set, deque, np.ndarray, np.generic)
_KNOWN = {"encsched_gym", "gymnasium", "numpy", "sb3_contrib", "stable_baselines3", "torch"}
_INSTALLED = tuple(sysconfig.get_path(name) for name in ("purelib", "platlib"))


@dataclass(frozen=True)
class Variable:
    """A name that a function or a class uses, with its value and a way to give it another."""

    value: object
    assign: Callable[[object], None]


def is_foreign(code: FunctionType | type) -> bool:
    """Whether it comes from outside Python itself and the libraries whose behaviour we test."""
    package = str(code.__module__).partition(".")[0]
    return package not in _KNOWN and package not in sys.stdlib_module_names


def _is_users(module_name: object) -> bool:
    package = str(module_name).partition(".")[0]
    path = getattr(sys.modules.get(str(module_name)), "__file__", None) or ""
    return (
        package not in _KNOWN and package not in sys.stdlib_module_names and not path.startswith(_INSTALLED)
    )


def _names(code: CodeType) -> set[str]:
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)


def variables(item: object) -> Iterator[Variable]:
    """A function's closure and, in the user's own code, its globals and a class's data."""
    if isinstance(item, type) and _is_users(item.__module__) and not issubclass(item, Enum):
        for name, value in list(vars(item).items()):
            if isinstance(value, _DATA) and not name.startswith("__"):
                yield Variable(value, partial(setattr, item, name))
    if not isinstance(item, FunctionType):
        return
    for cell in item.__closure__ or ():
        try:
            yield Variable(cell.cell_contents, partial(setattr, cell, "cell_contents"))
        except ValueError:  # not assigned yet
            continue
    if _is_users(item.__globals__.get("__name__")):
        yield Variable(item.__defaults__, partial(setattr, item, "__defaults__"))
        names = sorted(_names(item.__code__))
        used = [item.__globals__.get(name) for name in names]
        modules = [vars(each) for each in used if isinstance(each, ModuleType) and _is_users(each.__name__)]
        for namespace in (item.__globals__, *modules):
            for name in names:
                if name in namespace:
                    yield Variable(namespace[name], partial(namespace.__setitem__, name))


def is_fixture(item: object) -> bool:
    """Whether running an env leaves it as it is, so that it need not be searched or copied."""
    return isinstance(
        item,
        Settings
        | StepTables
        | BeliefTable
        | Meter
        | AnyDynamics
        | AnyProblem
        | ModuleType
        | FrameType
        | logging.Logger,
    ) or (is_algorithm(item))


def _parts(item: object) -> Iterable[object]:
    if isinstance(item, FunctionType):
        return [variable.value for variable in variables(item)] + [vars(item)]
    if isinstance(item, type):
        return [*vars(item).values(), *item.__bases__] if _is_users(item.__module__) else ()
    return () if is_fixture(item) or isinstance(item, io.IOBase) else gc.get_referents(item)


def reachable(roots: Iterable[object], leaves: Iterable[object] = ()) -> list[object]:
    """The roots and all that they lead to, except through `leaves`."""
    found: dict[int, object] = {}
    waiting, closed = deque(roots), {id(leaf) for leaf in leaves}
    while waiting and len(found) < _MAX_OBJECTS:
        item = waiting.popleft()
        if not isinstance(item, _ATOMS) and id(item) not in found:
            found[id(item)] = item
            waiting.extend(() if id(item) in closed else _parts(item))
    return list(found.values())
