"""The immutable, validated statement of a network: several sensors that share one capacity."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import Any

from encsched_gym.errors import LimitError, reworded, unknown
from encsched_gym.model.fields import number
from encsched_gym.model.problem import KEYWORDS, Problem, build_problem, overlaid

NETWORK_KEYWORDS = ("sensors", "capacity")
MAX_SENSORS = 10_000


@contextmanager
def naming_sensor(index: int) -> Iterator[None]:
    """Say in any complaint which sensor it is about."""
    try:
        yield
    except (TypeError, ValueError) as error:
        raise reworded(error, f"sensor {index}: {error}") from None


def listed(sensors: object) -> list[object]:
    if not isinstance(sensors, Iterable) or isinstance(sensors, str | Mapping):
        raise TypeError(f"sensors must be a list of Problems, or of tables of their keywords: {sensors!r}")
    entries = list(islice(sensors, MAX_SENSORS + 1))
    if not entries:
        raise ValueError("sensors must hold at least one sensor")
    if len(entries) > MAX_SENSORS:
        raise LimitError(f"a network can have at most {MAX_SENSORS} sensors")
    return entries


def _sensor(entry: object, defaults: Mapping[str, object], changes: Mapping[str, object]) -> Problem:
    if isinstance(entry, Problem):
        return entry.replace(**changes) if changes else entry
    if not isinstance(entry, Mapping):
        raise TypeError(f"a sensor must be a Problem or a table of its keywords, got {entry!r}")
    return build_problem(overlaid(defaults, entry), changes)


def _require_fit(sensor: Problem, first: Problem) -> None:
    if sensor.horizon is None:
        raise ValueError("horizon must be finite; a network cannot be endless")
    if sensor.budget is not None:
        raise ValueError("budget must be left out; a network is limited by its capacity alone")
    if sensor.actions[0].energy:
        raise ValueError(
            f"actions[0] ({sensor.actions[0].name!r}) must have energy 0, because it runs in place of a "
            "request that does not fit; put a free action first"
        )
    for field, own, shared in (
        ("horizon", sensor.horizon, first.horizon),
        ("discount", sensor.discount, first.discount),
        ("the number of actions", len(sensor.actions), len(first.actions)),
    ):
        if own != shared:
            raise ValueError(f"{field} is {own}, but that of sensor 0 is {shared}; all sensors must share it")


@dataclass(frozen=True, init=False, repr=False)
class Network:
    """Sensors that evolve independently, and whose costs add up. docs/networks.md has the model.

    Args:
        sensors: A `Problem` each. They share a finite horizon, a discount and the number of actions.
        capacity: The most energy that all actions of one step may use together.
    """

    sensors: tuple[Problem, ...]
    capacity: float

    def __init__(self, sensors: Iterable[Problem | Mapping[str, object]], capacity: float) -> None:
        object.__setattr__(self, "capacity", number("capacity", capacity, low=0))
        problems: list[Problem] = []
        for index, entry in enumerate(listed(sensors)):
            with naming_sensor(index):
                problems.append(_sensor(entry, {}, {}))
                _require_fit(problems[-1], problems[0])
        object.__setattr__(self, "sensors", tuple(problems))
        if len(problems[0].actions) > 1 and not any(a.energy for each in problems for a in each.actions):
            warnings.warn(
                "no action of any sensor has an energy, so the capacity limits nothing", stacklevel=2
            )

    @property
    def horizon(self) -> int:
        assert self.sensors[0].horizon is not None
        return self.sensors[0].horizon

    @property
    def discount(self) -> float:
        return self.sensors[0].discount

    def replace(self, **changes: object) -> "Network":
        """A copy with other `sensors` or `capacity`. A keyword of `Problem` changes every sensor."""
        return build_network({"sensors": self.sensors, "capacity": self.capacity}, changes)

    def to_dict(self) -> dict[str, Any]:
        """The keywords as plain JSON values. `Network(**network.to_dict())` equals the network."""
        return {"capacity": self.capacity, "sensors": [sensor.to_dict() for sensor in self.sensors]}

    def __repr__(self) -> str:
        return f"Network({len(self.sensors)} sensors, capacity={self.capacity:g}, horizon={self.horizon})"


def is_network(keywords: Mapping[str, object]) -> bool:
    return "sensors" in keywords


def build_network(keywords: Mapping[str, Any], changes: Mapping[str, Any] | None = None) -> Network:
    """Keywords of `Problem` among the `keywords` are the sensors' defaults; among `changes` they replace."""
    changes = changes or {}
    merged = {**keywords, **changes}
    for key in merged:
        if key not in (*NETWORK_KEYWORDS, *KEYWORDS):
            raise unknown("network keyword", key, (*NETWORK_KEYWORDS, *KEYWORDS))
    if "capacity" not in merged:
        raise ValueError(
            "the network is missing capacity; add it to the file or pass it as a keyword "
            "(on the command line: --set capacity=VALUE)"
        )
    defaults, for_all = ({k: v for k, v in part.items() if k in KEYWORDS} for part in (keywords, changes))
    sensors = []
    for index, entry in enumerate(listed(merged["sensors"])):
        with naming_sensor(index):
            sensors.append(_sensor(entry, defaults, for_all))
    return Network(sensors, merged["capacity"])
