"""The immutable, validated statement of a network: several sensors that share one capacity."""

import warnings
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from encsched_gym.problems.fields import number
from encsched_gym.problems.parts import naming, problems_from, require_known, require_shared
from encsched_gym.problems.problem import Problem

NETWORK_KEYWORDS = ("sensors", "capacity")


def _shared(sensor: Problem) -> dict[str, object]:
    return {
        "horizon": sensor.horizon,
        "discount": sensor.discount,
        "the number of actions": len(sensor.actions),
    }


def _require_fit(sensor: Problem, first: Problem) -> None:
    if sensor.budget is not None:
        raise ValueError("budget must be left out; a network is limited by its capacity alone")
    if sensor.actions[0].energy:
        raise ValueError(
            f"actions[0] ({sensor.actions[0].name!r}) must have energy 0, because it runs in place of a "
            "request that does not fit; put a free action first"
        )
    require_shared("sensor", _shared(sensor), _shared(first))


@dataclass(frozen=True, init=False, repr=False)
class Network:
    """Sensors that evolve independently, and whose costs add up.

    Args:
        sensors: A `Problem` each. They share a horizon, which may be endless, a discount and the number of
            actions.
        capacity: The most energy that all actions of one step may use together.

    Raises:
        ValueError: If the sensors cannot share a network. The message names the sensor and the field.

    Examples:
        >>> network = es.Network([es.task("balanced"), es.task("memory")], capacity=1)
        >>> gym.make("EncSched/Network-Full-v0", problem=network).action_space
        MultiDiscrete([2 2])
    """

    sensors: tuple[Problem, ...]
    capacity: float

    def __init__(self, sensors: Iterable[Problem | Mapping[str, object]], capacity: float) -> None:
        object.__setattr__(self, "capacity", number("capacity", capacity, low=0))
        problems = problems_from("sensor", sensors, {}, {})
        for index, sensor in enumerate(problems):
            with naming("sensor", index, sensor):
                _require_fit(sensor, problems[0])
        names = Counter(sensor.name for sensor in problems if sensor.name is not None)
        if twice := [name for name, count in names.items() if count > 1]:
            raise ValueError(f"several sensors have the name {twice[0]!r}; give each its own")
        object.__setattr__(self, "sensors", problems)
        if len(problems[0].actions) > 1 and not any(a.energy for each in problems for a in each.actions):
            warnings.warn(
                "no action of any sensor has an energy, so the capacity limits nothing", stacklevel=2
            )

    @property
    def horizon(self) -> int | None:
        """The number of steps, which all sensors share. None if the network is endless."""
        return self.sensors[0].horizon

    @property
    def discount(self) -> float:
        """The discount, which all sensors share."""
        return self.sensors[0].discount

    def replace(self, **changes: object) -> "Network":
        """A copy with other `sensors` or `capacity`. A keyword of `Problem` changes every sensor.

        Args:
            **changes: The keywords, with their new values.

        Returns:
            The new network.

        Raises:
            ValueError: If a value is out of range or does not fit the others. The message names it.
            TypeError: If a value is of the wrong kind.
        """
        return build_network({"sensors": self.sensors, "capacity": self.capacity}, changes)

    def to_dict(self) -> dict[str, Any]:
        """The keywords as plain JSON values.

        Returns:
            A dict for which `Network(**it)` equals the network.
        """
        return {"capacity": self.capacity, "sensors": [sensor.to_dict() for sensor in self.sensors]}

    def __repr__(self) -> str:
        return f"Network({len(self.sensors)} sensors, capacity={self.capacity:g}, horizon={self.horizon})"


def build_network(keywords: Mapping[str, Any], changes: Mapping[str, Any] | None = None) -> Network:
    """Keywords of `Problem` among the `keywords` are the sensors' defaults; among `changes` they replace."""
    changes = changes or {}
    require_known("network", merged := {**keywords, **changes}, NETWORK_KEYWORDS)
    if "capacity" not in merged:
        raise ValueError(
            "the network is missing capacity; add it to the file or pass it as a keyword "
            "(on the command line: --set capacity=VALUE)"
        )
    return Network(problems_from("sensor", merged["sensors"], keywords, changes), merged["capacity"])
