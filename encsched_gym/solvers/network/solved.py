"""What the solve of a network gives, with or without a horizon."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from encsched_gym.arrays import Floats, Ints
from encsched_gym.dynamics.network import NetworkDynamics
from encsched_gym.dynamics.states import States
from encsched_gym.estimation.standard_errors import SURE
from encsched_gym.estimation.visits import Visits
from encsched_gym.policy_types import BatchedPolicy
from encsched_gym.solvers.bounds import LOOSE, Bounds
from encsched_gym.solvers.method import by_step
from encsched_gym.solvers.network import rules

TIGHT = 0.95
"""Where the best known policy scores less than this, the scale is loose."""


@dataclass(frozen=True, eq=False, kw_only=True)
class SolvedNetwork(ABC):
    """A `Solved`, and the `Optimum` that regrets are measured to."""

    name: str
    dynamics: NetworkDynamics
    rule: rules.Rule
    """The best policy known."""
    allocation: Ints
    """The best fixed one."""
    is_lower_bound: bool
    regret: float = 0.0
    """That of `rule`, like `stderr`."""
    stderr: float = 0.0
    limit_notes: tuple[str, ...] = ()
    sample_notes: tuple[str, ...] = ()
    """Why `stderr` cannot be trusted."""

    @property
    @abstractmethod
    def cost(self) -> float:
        """The optimum, or the lower bound."""

    @abstractmethod
    def regrets(self, visits: Visits) -> Floats: ...

    @abstractmethod
    def values_of(self, step: int, states: States) -> Floats: ...

    @property
    @abstractmethod
    def trivial_regret(self) -> float:
        """The least of the best fixed allocation's, round robin's and random requests'. It is exact."""

    @property
    @abstractmethod
    def resolution(self) -> float:
        """A trivial policy with no more regret than this may be optimal."""

    @property
    @abstractmethod
    def bounds(self) -> Bounds: ...

    @property
    @abstractmethod
    def is_enumerated(self) -> bool: ...

    @property
    @abstractmethod
    def details(self) -> dict[str, object]: ...

    @property
    def gap_above(self) -> float:
        """The most by which the optimum lies above a lower bound."""
        return min(np.inf if self.sample_notes else self.regret + SURE * self.stderr, self.trivial_regret)

    @property
    def is_loose(self) -> bool:
        """Whether it is a lower bound on which even the best known policy scores well below 1."""
        has_scale = self.resolution < self.trivial_regret < np.inf
        return self.is_lower_bound and has_scale and self.regret > (1 - TIGHT) * self.trivial_regret

    @property
    def remarks_on_the_scale(self) -> tuple[str, ...]:
        if not self.is_loose:
            return ()
        best = 1 - self.regret / self.trivial_regret
        return (
            f"{LOOSE}: even the best known policy scores only about {best:.3f}. The lower bound lets the "
            "sensors exceed the capacity at times, or foresee the packets, so it can lie well below the "
            "optimum, most of all with few sensors. The interval score_bounds holds the score against the "
            "true optimum",
        )

    def parts(self) -> tuple[()]:
        return ()

    def policy(self) -> BatchedPolicy:
        return rules.as_policy(self.dynamics, self.rule)

    def values(self, observations: Floats) -> Floats:
        return by_step(self.dynamics.view.read(observations), self.values_of)

    def advantages(self, observations: Floats) -> NoReturn:
        raise TypeError("a network has too many joint actions to list their values; use value and policy")

    def thresholds(self) -> NoReturn:
        raise TypeError("a network's policy has no threshold tables; use policy")
