"""The immutable, validated statement of a scheduling problem."""

import copy
import json
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from functools import cached_property
from typing import Any, NoReturn

from numpy.typing import ArrayLike

from encsched_gym.arrays import Floats
from encsched_gym.errors import LimitError, brief, unknown
from encsched_gym.problems.budgets import any_budget, warn_of_idle_budget
from encsched_gym.problems.channels import Action, MarkovChannel, from_mapping
from encsched_gym.problems.fields import (
    covariance,
    fraction,
    is_infinite,
    noise_matrix,
    number,
    on_the_states,
    output_matrix,
    process_covariance,
    square,
    whole,
)
from encsched_gym.problems.plant import Plant, plant_for
from encsched_gym.problems.systems import (
    TIMED,
    StateSpace,
    TimeBase,
    checked_period,
    discretise,
    time_base_of_system,
    warn_if_q_is_for_inputs,
)

REQUIRED = ("A", "C", "Q", "R", "horizon", "bob_rate", "eve_rate", "beta")
ENCRYPTION = ("bob_factor", "eve_factor", "encryption_cost")
KEYWORDS = (*REQUIRED, *ENCRYPTION, "actions", "budget", "discount", "G")
ALIASES = {
    "lambda": "bob_rate",
    "lambda_e": "eve_rate",
    "epsilon_1": "bob_factor",
    "epsilon_2": "eve_factor",
    "N": "horizon",
}
FILE_ONLY_KEYS = ("sampling_period", "Ts", "B", "D", "format_version", *ALIASES)
"""What a problem file, and the changes to one, may hold besides `KEYWORDS`."""


MAX_ACTIONS = 1000
_SILENT_OR_SEND = (Action("silent", 0, 0), Action("send", 1, 1, energy=1))
_OLDEST_AGE = 10**6


def _channel(name: str, value: object) -> float | MarkovChannel:
    if isinstance(value, Mapping):
        try:
            return from_mapping(MarkovChannel, value, "the channel")
        except (TypeError, ValueError) as error:
            raise type(error)(f"{name}: {error}") from None
    return value if isinstance(value, MarkovChannel) else fraction(name, value)


def _counts_eve(beta: object) -> bool:
    with suppress(TypeError, ValueError):
        return fraction("beta", beta) < 1
    return True


def _with_eves_factor(action: Action, counts_eve: bool) -> Action:
    if not math.isnan(action.eve_factor):
        return action
    if counts_eve:
        raise ValueError(
            f"the action {action.name!r} is missing eve_factor, which only beta=1 can do without"
        )
    return replace(action, eve_factor=action.bob_factor)


def _modes(actions: object, counts_eve: bool) -> tuple[Action, ...]:
    if not isinstance(actions, list | tuple) or not all(isinstance(a, Action | Mapping) for a in actions):
        raise TypeError(
            f"actions must be a list of Action objects or of tables of their fields: {brief(actions)}"
        )
    if len(actions) > MAX_ACTIONS:
        raise LimitError(f"there are {len(actions)} actions, and the limit is {MAX_ACTIONS}")
    modes = tuple(a if isinstance(a, Action) else from_mapping(Action, a, "actions") for a in actions)
    names = [mode.name for mode in modes]
    if not names or len(set(names)) < len(names):
        raise ValueError(f"actions must hold at least one action, each with its own name, got {names}")
    return tuple(_with_eves_factor(mode, counts_eve) for mode in modes)


class Problem:
    """A plant, two channels, the ways to transmit and an objective. It is immutable.

    The plant is x[k+1] = A x[k] + w[k], y[k] = C x[k] + v[k]. A matrix may be an array, a list or text.
    Each argument is also an attribute.

    With `beta=1` Eve does not count, and her fields can be left out: her rate is then 0, and her factors are
    Bob's. Without any keyword for the actions, those are then "silent" and "send", which has energy 1.

    Args:
        A: The state matrix.
        C: The output matrix.
        Q: The covariance of w. A number is that multiple of the identity.
        R: The covariance of v, likewise.
        horizon: The number of steps, or None or inf for an endless problem.
        bob_rate: The chance that a plain packet reaches Bob, or a `MarkovChannel`.
        eve_rate: The same for Eve.
        beta: The weight of Bob's error. Eve's has weight -(1 - beta).
        bob_factor: Encrypting multiplies Bob's rate by this.
        eve_factor: The same for Eve.
        encryption_cost: The cost of encrypting once.
        actions: Any number of `Action`s, in place of the three keywords above.
        budget: The most energy that any one episode may use. `solve_constrained` limits the mean instead.
        discount: Step k is weighted by discount^(k - 1).
        G: If given, the noise on the states is G w, and Q is the covariance of that w.
        name: As a sensor of a network, messages and pictures call it this.

    Raises:
        ValueError: If a value is out of range or does not fit the others. The message names it.
        TypeError: If a value is of the wrong kind.
        LimitError: If the plant is too large.

    Warns:
        UserWarning: If the budget affords only the free actions, or cannot matter.

    Examples:
        >>> plant = dict(A=1.0, C=1, Q=1, R=2)
        >>> radio = dict(bob_rate=0.8, eve_rate=0.7, bob_factor=0.6, eve_factor=0.2, encryption_cost=0.5)
        >>> problem = es.Problem(**plant, **radio, horizon=10, beta=0.5)
        >>> problem.errors(2).round(6).tolist()
        [1.0, 2.0, 3.0]
    """

    A: Floats
    C: Floats
    Q: Floats
    R: Floats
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
    G: Floats | None
    name: str | None
    _plant: Plant
    _time_base = TimeBase()

    def __init__(
        self,
        *,
        A: ArrayLike,
        C: ArrayLike,
        Q: ArrayLike,
        R: ArrayLike,
        horizon: float | None,
        bob_rate: float | MarkovChannel,
        eve_rate: float | MarkovChannel | None = None,
        beta: float,
        bob_factor: float | None = None,
        eve_factor: float | None = None,
        encryption_cost: float | None = None,
        actions: Sequence[Action] | None = None,
        budget: float | None = None,
        discount: float = 1.0,
        G: ArrayLike | None = None,
        name: str | None = None,
    ) -> None:
        if name is not None and not (isinstance(name, str) and name.strip()):
            raise TypeError(f"name must be non-empty text, got {brief(name)}")
        A = square("A", A)
        C = output_matrix(C, len(A))
        G = None if G is None else noise_matrix(G, len(A))
        Q, R = process_covariance(Q, G, len(A)), covariance("R", R, len(C), "row of C", definite=True)
        for matrix in (A, C, Q, R) if G is None else (A, C, Q, R, G):
            matrix.setflags(write=False)

        counts_eve = fraction("beta", beta) < 1
        if counts_eve and eve_rate is None:
            raise TypeError("the problem is missing eve_rate, which only beta=1 can do without")
        if not counts_eve and actions is None:
            eve_factor = bob_factor if eve_factor is None else eve_factor
            actions = _SILENT_OR_SEND if eve_factor is None and encryption_cost is None else None
        encryption = dict(zip(ENCRYPTION, (bob_factor, eve_factor, encryption_cost), strict=True))
        if actions is None:
            if missing := [key for key, value in encryption.items() if value is None]:
                example = (
                    ""
                    if counts_eve
                    else ', such as [Action("silent", 0), Action("send", 1, cost=2, energy=1)]'
                )
                raise ValueError(
                    f"the problem is missing {', '.join(missing)} (or give actions instead{example})"
                )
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
            G=G,
            name=name,
            horizon=None if horizon is None or is_infinite(horizon) else whole("horizon", horizon, low=1),
            bob_rate=_channel("bob_rate", bob_rate),
            eve_rate=_channel("eve_rate", 0 if eve_rate is None else eve_rate),
            beta=fraction("beta", beta),
            bob_factor=bob_factor,
            eve_factor=eve_factor,
            encryption_cost=encryption_cost,
            actions=_modes(actions, counts_eve),
            budget=None if budget is None or is_infinite(budget) else number("budget", budget, low=0),
            discount=fraction("discount", discount),
        )
        if self.discount == 0:
            raise ValueError("discount must be above 0; to count only the first step use horizon=1")
        if self.budget is not None and self.actions[0].energy:
            raise ValueError(
                f"with a budget, actions[0] ({self.actions[0].name!r}) must have energy 0, because it runs "
                "in place of any action that cannot be afforded; put a free action first"
            )
        vars(self)["_plant"] = plant_for(A, C, on_the_states(Q, G), R)
        warn_of_idle_budget(self)

    @classmethod
    def from_system(
        cls,
        system: StateSpace,
        *,
        Q: ArrayLike,
        G: ArrayLike | None = None,
        sampling_period: float | None = None,
        **keywords: Any,
    ) -> "Problem":
        """Take A and C from a scipy.signal or python-control state-space object.

        The noise is on the states, or enters through `G`: for noise on the inputs pass `G=system.B`. A
        continuous-time system is sampled every `sampling_period`, and its `Q` is the intensity of that noise.
        `R` is always the covariance of one sampled measurement.

        Args:
            system: It has `A`, `C` and `dt`.
            Q: The covariance of the noise, or in continuous time its intensity.
            G: How the noise enters.
            sampling_period: For a system in continuous time.
            **keywords: The others of `Problem`.

        Returns:
            The problem, in discrete time.

        Raises:
            TypeError: If `system` is no state-space object.
            ValueError: If a sampling period is missing or contradicts the system's own.

        Warns:
            UserWarning: If there is no `G`, and `Q` has the shape of the inputs.
        """
        time_base = time_base_of_system(system, sampling_period)
        if G is None:
            warn_if_q_is_for_inputs(getattr(system, "B", None), Q)
        return build_in_time_base(
            dict(A=system.A, C=system.C, Q=Q, G=G, **keywords), time_base, lambda k: cls(**k)
        )

    @property
    def steady_state_covariance(self) -> Floats:
        """P*, the posterior error covariance of the sensor's filter."""
        return self._plant.covariance

    def errors(self, max_age: int) -> Floats:
        """The expected squared error of an estimate of each age.

        Args:
            max_age: The oldest age.

        Returns:
            t[0] to t[max_age].

        Raises:
            LimitError: If the error overflows float64 at that age.
        """
        if whole("max_age", max_age) > _OLDEST_AGE:
            raise LimitError(f"max_age is {max_age}, and the limit is {_OLDEST_AGE:,}")
        errors = self._plant.errors(int(max_age))
        if len(errors) <= max_age:
            raise LimitError(f"this plant's error overflows float64 beyond age {len(errors) - 1}")
        return errors

    def replace(self, **changes: object) -> "Problem":
        """A copy with some keywords changed.

        `A`, `G` and `Q` are in discrete time. On a plant that was sampled, give `sampling_period` as well to
        change the continuous-time ones.

        Args:
            **changes: The keywords, with their new values.

        Returns:
            The new problem.

        Raises:
            ValueError: If a value is out of range or does not fit the others. The message names it.
            TypeError: If a value is of the wrong kind.
        """
        base, stated = self._time_base, None
        if base.is_continuous and (period := changes.pop("sampling_period", None)) is not None:
            stated = overlaid(self.to_dict() | dict(base.stated), changes)
            base = TimeBase(checked_period(period), is_continuous=True)
        elif timed := [key for key in TIMED if key in changes]:
            warn_if_sampled(self, timed[0])
            base = TimeBase(base.period)
        with any_budget():
            if stated is None:
                changed = _with_time_base(overlaid(self.to_dict(), changes), base)
            else:
                changed = build_in_time_base(stated, base)
        warn_of_idle_budget(changed, made_from=self)
        return changed

    def to_dict(self) -> dict[str, Any]:
        """The keywords as plain JSON values.

        Returns:
            A dict for which `Problem(**it)` equals the problem.
        """
        return json.loads(self._text)

    @cached_property
    def _text(self) -> str:
        unused = set(ENCRYPTION) if self.bob_factor is None else {"actions"}
        values = {key: getattr(self, key) for key in ("name", *KEYWORDS) if key not in unused}
        values = {key: value for key, value in values.items() if value is not None or key == "horizon"}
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
        return _with_time_base, (self.to_dict(), self._time_base)


def overlaid(keywords: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords with `changes` on top. `actions` and the keywords of encryption displace each other."""
    replaced: tuple[str, ...] = ()
    if changes.get("actions") is not None:
        replaced = ENCRYPTION
    elif all(changes.get(key) is not None for key in ENCRYPTION):
        replaced = ("actions",)
    return {key: value for key, value in keywords.items() if key not in replaced} | dict(changes)


def build_problem(keywords: Mapping[str, Any], changes: Mapping[str, Any] | None = None) -> Problem:
    """A problem from its keywords with `changes` on top, naming any that is misspelt or missing."""
    merged = overlaid(keywords, changes or {})
    for key in merged:
        if key not in KEYWORDS and key != "name":
            raise unknown("problem keyword", key, KEYWORDS)
    needed = list(REQUIRED if "actions" in merged else REQUIRED + ENCRYPTION)
    if not _counts_eve(merged.get("beta")):
        needed = [key for key in REQUIRED if key != "eve_rate"]
    if missing := [key for key in needed if key not in merged]:
        raise ValueError(
            f"the problem is missing {', '.join(missing)}; add each to the file or pass it as a keyword "
            f"(on the command line: --set {missing[0]}=VALUE)"
        )
    return Problem(**merged)


def _with_time_base(
    keywords: Mapping[str, Any],
    time_base: TimeBase,
    make: Callable[[Mapping[str, Any]], Problem] = build_problem,
) -> Problem:
    vars(problem := make(keywords))["_time_base"] = time_base
    return problem


def build_in_time_base(
    keywords: Mapping[str, Any],
    time_base: TimeBase,
    make: Callable[[Mapping[str, Any]], Problem] = build_problem,
) -> Problem:
    """A problem whose plant is sampled first, if it is stated in continuous time."""
    if time_base.is_continuous and "A" in keywords and "Q" in keywords:
        assert time_base.period is not None
        A, Q = discretise(keywords["A"], keywords.get("G"), keywords["Q"], time_base.period)
        time_base = replace(time_base, stated=copy.deepcopy({key: keywords.get(key) for key in TIMED}))
        keywords = {**keywords, "A": A, "G": None, "Q": Q}
    return _with_time_base(keywords, time_base, make)


def warn_if_sampled(problem: Problem, key: str) -> None:
    """Before `key` is given a discrete-time value."""
    if (base := time_base_of(problem)).is_continuous:
        warnings.warn(
            f"this plant was sampled from continuous time, and the new {key} is taken as that of the sampled "
            f"plant; to change the continuous-time one, "
            f"use replace({key}=..., sampling_period={base.period:g})",
            stacklevel=3,
        )


def has_eve(problem: Problem) -> bool:
    """False if she neither counts nor ever receives, as when her fields are left out."""
    return problem.beta < 1 or problem.eve_rate != 0


def time_base_of(problem: Problem) -> TimeBase:
    """How the plant was stated. That is no part of the problem's value."""
    return problem._time_base  # noqa: SLF001 - this module's own class


def plant_of(problem: Problem) -> Plant:
    """For the package's own use. It is no attribute, so that `Plant` does not become public."""
    return problem._plant  # noqa: SLF001 - this module's own class
