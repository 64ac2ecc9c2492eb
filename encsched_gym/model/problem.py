"""The immutable, validated statement of a scheduling problem."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from functools import cached_property
from typing import Any, NoReturn

from numpy.typing import ArrayLike

from encsched_gym.errors import LimitError, unknown
from encsched_gym.model.arrays import Array
from encsched_gym.model.fields import covariance, fraction, number, output_matrix, square, whole
from encsched_gym.model.options import Action, MarkovChannel, from_mapping
from encsched_gym.model.plant import Plant
from encsched_gym.model.systems import StateSpace, system_matrices

_REQUIRED = ("A", "C", "Q", "R", "horizon", "bob_rate", "eve_rate", "beta")
_ENCRYPTION = ("bob_factor", "eve_factor", "encryption_cost")
KEYWORDS = (*_REQUIRED, *_ENCRYPTION, "actions", "budget", "discount")
ALIASES = {
    "lambda": "bob_rate",
    "lambda_e": "eve_rate",
    "epsilon_1": "bob_factor",
    "epsilon_2": "eve_factor",
    "N": "horizon",
}
FILE_ONLY_KEYS = ("sampling_period", "format_version", *ALIASES)
"""What a problem file, and the changes to one, may hold besides `KEYWORDS`."""


def _channel(name: str, value: object) -> float | MarkovChannel:
    if isinstance(value, Mapping):
        try:
            return from_mapping(MarkovChannel, value, "the channel")
        except (TypeError, ValueError) as error:
            raise type(error)(f"{name}: {error}") from None
    return value if isinstance(value, MarkovChannel) else fraction(name, value)


def _modes(actions: object) -> tuple[Action, ...]:
    if not isinstance(actions, list | tuple) or not all(isinstance(a, Action | Mapping) for a in actions):
        raise TypeError(f"actions must be a list of Action objects or of tables of their fields: {actions!r}")
    modes = tuple(a if isinstance(a, Action) else from_mapping(Action, a, "actions") for a in actions)
    names = [mode.name for mode in modes]
    if not names or len(set(names)) < len(names):
        raise ValueError(f"actions must hold at least one action, each with its own name, got {names}")
    return modes


class Problem:
    """A plant, two channels, the ways to transmit and an objective. docs/model.md has the equations.

    Args:
        A, C, Q, R: The plant x' = Ax + w, y = Cx + v, with noise covariances Q and R.
        horizon: The number of steps, or None for an endless problem.
        bob_rate, eve_rate: The chance that a plain packet arrives, or a `MarkovChannel`.
        beta: The weight of Bob's error. Eve's has weight -(1 - beta).
        bob_factor, eve_factor, encryption_cost: What encrypting does to the rates, and what it costs.
        actions: Any number of `Action`s, in place of the three keywords above.
        budget: The most energy that an episode may use.
        discount: Step k is weighted by discount^(k - 1).
    """

    A: Array
    C: Array
    Q: Array
    R: Array
    horizon: int | None
    bob_rate: float | MarkovChannel
    eve_rate: float | MarkovChannel
    beta: float
    bob_factor: float | None
    eve_factor: float | None
    encryption_cost: float | None
    actions: tuple[Action, ...]
    budget: float | None
    discount: float
    _plant: Plant

    def __init__(
        self,
        *,
        A: ArrayLike,
        C: ArrayLike,
        Q: ArrayLike,
        R: ArrayLike,
        horizon: int | None,
        bob_rate: float | MarkovChannel,
        eve_rate: float | MarkovChannel,
        beta: float,
        bob_factor: float | None = None,
        eve_factor: float | None = None,
        encryption_cost: float | None = None,
        actions: Sequence[Action] | None = None,
        budget: float | None = None,
        discount: float = 1.0,
    ) -> None:
        A = square("A", A)
        C = output_matrix(C, len(A))
        Q, R = covariance("Q", Q, len(A)), covariance("R", R, len(C), definite=True)
        for matrix in (A, C, Q, R):
            matrix.setflags(write=False)

        encryption = dict(zip(_ENCRYPTION, (bob_factor, eve_factor, encryption_cost), strict=True))
        if actions is None:
            if missing := [key for key, value in encryption.items() if value is None]:
                raise ValueError(f"the problem is missing {', '.join(missing)} (or give actions instead)")
            bob_factor, eve_factor = fraction("bob_factor", bob_factor), fraction("eve_factor", eve_factor)
            encryption_cost = number("encryption_cost", encryption_cost, low=0)
            actions = (Action("plain", 1, 1), Action("encrypt", bob_factor, eve_factor, encryption_cost, 1))
        elif given := [key for key, value in encryption.items() if value is not None]:
            raise ValueError(f"actions takes the place of {', '.join(given)}: give one or the other")

        vars(self).update(
            A=A,
            C=C,
            Q=Q,
            R=R,
            horizon=None if horizon is None else whole("horizon", horizon, low=1),
            bob_rate=_channel("bob_rate", bob_rate),
            eve_rate=_channel("eve_rate", eve_rate),
            beta=fraction("beta", beta),
            bob_factor=bob_factor,
            eve_factor=eve_factor,
            encryption_cost=encryption_cost,
            actions=_modes(actions),
            budget=None if budget is None else number("budget", budget, low=0),
            discount=fraction("discount", discount),
        )
        if self.discount == 0:
            raise ValueError("discount must be above 0; to count only the first step use horizon=1")
        if self.budget is not None and self.actions[0].energy:
            raise ValueError(
                f"with a budget, actions[0] ({self.actions[0].name!r}) must have energy 0, because it runs "
                "in place of any action that cannot be afforded; put a free action first"
            )
        vars(self)["_plant"] = Plant(A, C, Q, R)

    @classmethod
    def from_system(
        cls, system: StateSpace, *, Q: ArrayLike, sampling_period: float | None = None, **keywords: Any
    ) -> "Problem":
        """Take A and C from a scipy.signal or python-control state-space object.

        A continuous-time system is sampled every `sampling_period`, and its `Q` is the intensity of the
        process noise. `R` is always the covariance of one sampled measurement.
        """
        return cls(**system_matrices(system, Q, sampling_period), **keywords)

    @property
    def steady_state_covariance(self) -> Array:
        """P*, the posterior error covariance of the sensor's filter."""
        return self._plant.covariance

    def errors(self, max_age: int) -> Array:
        """t[0] to t[max_age]: the expected squared error of an estimate of each age."""
        errors = self._plant.errors(whole("max_age", max_age))
        if len(errors) <= max_age:
            raise LimitError(f"this plant's error overflows float64 beyond age {len(errors) - 1}")
        return errors

    def replace(self, **changes: object) -> "Problem":
        """A copy with some keywords changed."""
        return build_problem(self.to_dict(), changes)

    def to_dict(self) -> dict[str, Any]:
        """The keywords as plain JSON values. `Problem(**problem.to_dict())` equals the problem."""
        return json.loads(self._text)

    @cached_property
    def _text(self) -> str:
        unused = set(_ENCRYPTION) if self.bob_factor is None else {"actions"}
        values = {key: getattr(self, key) for key in KEYWORDS if key not in unused}
        if self.budget is None:
            del values["budget"]
        return json.dumps(
            values, default=lambda item: item.tolist() if hasattr(item, "shape") else asdict(item)
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Problem) and (self._text == other._text or self.to_dict() == other.to_dict())

    def __hash__(self) -> int:
        return hash((self.horizon, self.beta, self.bob_rate, self.eve_rate, self.actions, self.budget))

    def __repr__(self) -> str:
        return f"Problem({', '.join(f'{key}={value!r}' for key, value in self.to_dict().items())})"

    def __setattr__(self, name: str, value: object = None) -> NoReturn:
        raise AttributeError(f"a Problem is immutable; use problem.replace({name}=...)")

    __delattr__ = __setattr__

    def __reduce__(self) -> tuple[object, ...]:
        return build_problem, (self.to_dict(),)


def overlaid(keywords: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords with `changes` on top. `actions` and the keywords of encryption displace each other."""
    replaced: tuple[str, ...] = ()
    if changes.get("actions") is not None:
        replaced = _ENCRYPTION
    elif all(changes.get(key) is not None for key in _ENCRYPTION):
        replaced = ("actions",)
    return {key: value for key, value in keywords.items() if key not in replaced} | dict(changes)


def build_problem(keywords: Mapping[str, Any], changes: Mapping[str, Any] | None = None) -> Problem:
    """A problem from its keywords with `changes` on top, naming any that is misspelt or missing."""
    merged = overlaid(keywords, changes or {})
    for key in merged:
        if key not in KEYWORDS:
            raise unknown("problem keyword", key, KEYWORDS)
    needed = _REQUIRED if "actions" in merged else _REQUIRED + _ENCRYPTION
    if missing := [key for key in needed if key not in merged]:
        raise ValueError(
            f"the problem is missing {', '.join(missing)}; add each to the file or pass it as a keyword "
            f"(on the command line: --set {missing[0]}=VALUE)"
        )
    return Problem(**merged)


def plant_of(problem: Problem) -> Plant:
    """For the package's own use. It is no attribute, so that `Plant` does not become public."""
    return problem._plant  # noqa: SLF001 - this module's own class
