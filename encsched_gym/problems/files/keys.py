"""The keys of a problem file, and the spellings of their values."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from encsched_gym.errors import unknown
from encsched_gym.problems.family import FAMILY_KEYWORDS
from encsched_gym.problems.network import NETWORK_KEYWORDS
from encsched_gym.problems.problem import ALIASES, FILE_ONLY_KEYS, KEYWORDS

FORMAT_VERSION = 1
FILE_KEYS = (*KEYWORDS, *FILE_ONLY_KEYS, *NETWORK_KEYWORDS, *FAMILY_KEYWORDS)
LISTS_OF_TABLES = ("actions", "sensors", "members")
NO_PART = ("B", "D")
"""A state-space system has them, and the model does not."""
PERIOD_WORDS = ("dt", "ts", "TS", "T_s", "period", "sample_time", "sampling_time")
PERIOD_HINT = "did you mean 'sampling_period' (A is in continuous time) or 'Ts' (A is already sampled)?"
_CAN_BE_NONE = ("horizon", "budget", "G", "sampling_period")
_TRUTHS = {"true": True, "1": True, "1.0": True, "false": False, "0": False, "0.0": False}


def is_unset(value: object) -> bool:
    """MATLAB's [], which also fills the fields of a struct array that only other structs set."""
    if isinstance(value, str):
        return value.strip() == "[]"
    return isinstance(value, list | np.ndarray) and not (
        value.size if isinstance(value, np.ndarray) else value
    )


def without_unset(table: Mapping[str, object]) -> dict[str, object]:
    return {key: value for key, value in table.items() if not is_unset(value)}


def _numbers(value: object) -> object:
    """Turn text that spells a number into that number, at any depth."""
    if isinstance(value, Mapping):
        return {key: item if key == "name" else _numbers(item) for key, item in without_unset(value).items()}
    if isinstance(value, list):
        return [item if type(item) is float else _numbers(item) for item in value]
    if isinstance(value, str):
        try:
            return float(value)
        except ValueError:
            return value
    return value


def _spelt_out(key: str, value: object) -> object:
    if key in LISTS_OF_TABLES and isinstance(value, Mapping):  # MATLAB's list of one struct
        value = [value]
    if key == "name":
        return str(value) if type(value) is int else value
    if key in ("sensors", "members"):
        return value
    value = _numbers(value)
    single = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
    word = str(single).lower() if isinstance(single, str | int | float) else None
    if key == "shown":  # YAML and the command line give it as text, and MATLAB as a number
        return _TRUTHS.get(word or "", value)
    if key in ("horizon", "budget") and word in (".inf", str(math.inf), "np.inf"):
        return None
    return None if key in _CAN_BE_NONE and (word in ("none", "null", "~") or is_unset(value)) else value


def normalise(values: Mapping[str, object]) -> dict[str, Any]:
    """Resolve the paper's aliases, numbers written as text, and the spellings of "none"."""
    result: dict[str, Any] = {}
    spelling: dict[str, str] = {}
    for written, value in values.items():
        key = ALIASES.get(written, written)
        if key in PERIOD_WORDS:
            raise ValueError(f"unknown key {key!r}: {PERIOD_HINT}")
        if key not in FILE_KEYS and key != "name":
            raise unknown("key", written, FILE_KEYS)
        if key in result:
            raise ValueError(f"{key} is repeated, as {spelling[key]!r} and {written!r}; keep one")
        result[key], spelling[key] = _spelt_out(key, value), written
    return result
