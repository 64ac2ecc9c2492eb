"""Add up an estimator's visits. This is the one place where that is done, for every kind and method."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import astuple, dataclass, field

import numpy as np

from encsched_gym.arrays import Floats
from encsched_gym.dynamics.protocol import Dynamics
from encsched_gym.estimation.standard_errors import Groups, nearly_all_agree
from encsched_gym.estimation.visits import Estimator, Optimum, Visits

RECEIVERS = {"Bob": "bob_error", "Eve": "eve_error"}
"""Each one's figure."""


@dataclass(frozen=True)
class Regret:
    value: float
    round_off: float = 0.0
    """Where it is the difference of two costs, how much of it may be their round-off."""
    stderr: float = 0.0


@dataclass
class Totals:
    """A policy's expected sums, weighted like the objective, and over sensors and members."""

    cost: float
    bob_error: float
    eve_error: float
    counts: Floats
    """[action]"""
    regret: Regret | None = None
    """None while only the cost is known."""
    stderrs: dict[str, float] = field(default_factory=dict)
    """Of `cost`, both errors and `encryptions`. Empty unless sampled."""
    member_regrets: tuple[Regret, ...] = ()
    """In a family: each member's, to its own optimum."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    """Why the figures, or their standard errors, cannot be trusted."""


def mean_of(parts: Sequence[Totals], weights: Floats) -> Totals:
    """Where one part is drawn for each episode. Their samples share a seed, so errors may add up."""

    def mean(values: Iterable[float]) -> float:
        return float(sum(weight * value for weight, value in zip(weights, values, strict=True) if weight))

    regrets = [astuple(each.regret) for each in parts if each.regret is not None]
    sampled = dict.fromkeys(name for each in parts for name in each.stderrs)
    return Totals(
        cost=mean(each.cost for each in parts),
        bob_error=mean(each.bob_error for each in parts),
        eve_error=mean(each.eve_error for each in parts),
        counts=weights @ np.array([each.counts for each in parts]),
        regret=Regret(*map(mean, zip(*regrets, strict=True))),
        stderrs={name: mean(each.stderrs.get(name, 0.0) for each in parts) for name in sampled},
        notes=tuple(dict.fromkeys(note for each in parts for note in each.notes)),
        warnings=tuple(dict.fromkeys(note for each in parts for note in each.warnings)),
    )


def taper(steps: int) -> Floats:
    """A Hann window without the zeros at its ends."""
    return np.hanning(steps + 2)[1:-1]


def step_weights(dynamics: Dynamics, steps: int) -> Floats:
    """Each step's weight in the objective. If that is endless, the second half stands for all later ones.

    A network's policies are often periodic, so there that half is tapered. A part of a period then adds no
    bias.
    """
    discount = dynamics.discount
    weights = discount ** np.arange(steps, dtype=float)
    if dynamics.horizon is None:
        rest = 1.0 if discount == 1 else discount**steps / (1 - discount)
        weights *= discount < 1
        window = (taper if dynamics.action_shape else np.ones)(steps - steps // 2)
        weights[steps // 2 :] += rest * window / window.sum()
    return weights


def heavy_tail(receiver: str) -> str:
    return (
        f"{receiver}'s expected error comes largely from runs of missed packets that are too rare for this "
        "sample, so the standard errors cannot be trusted"
    )


class Sums:
    """Weighted sums [group, step] of each figure, by name.

    A member may have few samples, and a ratio of few is biased. So the members' sums are pooled, group by
    group, and the totals are estimated from the pool.
    """

    def __init__(self, dynamics: Dynamics, estimator: Estimator, optimum: Optimum) -> None:
        self.dynamics, self.estimator, self.optimum = dynamics, estimator, optimum
        self.weights = step_weights(dynamics, estimator.steps)
        shape = estimator.groups, estimator.steps
        self.by_name: dict[str, Floats] = defaultdict(lambda: np.zeros(shape))
        self.counts = np.zeros((dynamics.actions, *shape))
        self._episode_regrets = np.zeros(0)

    def discounting(self, visits: Visits) -> float:
        """The factor for a member whose discount is below the one in `weights`."""
        return float((self.dynamics.members[visits.member].discount / self.dynamics.discount) ** visits.step)

    def figures(self, visits: Visits) -> dict[str, Floats]:
        """Each figure's value in each row."""
        member, rows = self.dynamics.members[visits.member], len(visits.weights)
        bob, eve = member.errors(visits.states, visits.actions)
        figures = {"cost": member.stage_cost(visits.states, visits.actions, (bob, eve))}
        figures["bob_error"] = bob.reshape(rows, -1).sum(axis=1) if bob.ndim > 1 else bob
        figures["eve_error"] = eve.reshape(rows, -1).sum(axis=1) if eve.ndim > 1 else eve
        if (regrets := self.optimum.regrets(visits)) is not None:
            figures["regret"] = regrets
        if visits.controls is not None:
            figures |= {f"control {index}": values for index, values in enumerate(visits.controls)}
        return figures

    def add(self, visits: Visits) -> dict[str, Floats]:
        """Returns their `figures`."""
        groups, step, share = self.estimator.groups, visits.step, self.estimator.shares[visits.member]
        scale, figures = share * self.discounting(visits), self.figures(visits)
        self.by_name["mass"][:, step] += share * visits.sum(1.0, groups)
        for name, values in figures.items():
            self.by_name[name][:, step] += scale * visits.sum(values, groups)
        self.counts[:, :, step] += scale * visits.counts(self.dynamics.actions, groups)
        if visits.episodes is not None and "regret" in figures:
            unmet = max(visits.episodes.max() + 1 - len(self._episode_regrets), 0)
            self._episode_regrets = np.pad(self._episode_regrets, (0, unmet))
            self._episode_regrets[visits.episodes] += self.weights[step] * figures["regret"]
        return figures

    def estimate(self, sums: Floats, weights: Floats | None = None) -> tuple[float, float]:
        """The total over the steps, by default weighted like the objective, and its standard error."""
        weights = self.weights if weights is None else weights
        if self.estimator.groups == 1:
            return float(sums[0] @ weights), 0.0
        return Groups(self.by_name["mass"]).estimate(sums, weights)

    def add_up(self, mistake: Callable[[], float] | None = None) -> Totals:
        """Go through the estimator's visits. `mistake` gives the regret of a typical wrong action."""
        for visits in self.estimator:
            self.add(visits)
        totals = self.totals()
        # Episodes that nearly all have the same regret do not show that none would make one more mistake.
        # A network's mistakes differ so much in size that this holds as long as most episodes agree.
        regrets = self._episode_regrets
        most_agree = (
            bool(self.dynamics.action_shape) and len(regrets) and np.mean(regrets == np.median(regrets)) > 0.5
        )
        is_finite = totals.regret is not None and math.isfinite(totals.regret.value)
        if totals.regret and is_finite and len(regrets) and (most_agree or nearly_all_agree(regrets)):
            allowance = (self.dynamics.unit if mistake is None else mistake()) / len(regrets)
            totals.stderrs["cost"] = math.hypot(totals.stderrs["cost"], allowance)
            totals.regret = Regret(totals.regret.value, stderr=totals.stderrs["cost"])
        return totals

    def totals(self) -> Totals:
        """Of what has been added."""
        sums = self.by_name
        estimates = {name: self.estimate(sums[name]) for name in ("cost", *RECEIVERS.values())}
        counts = np.array([self.estimate(each)[0] for each in self.counts])
        totals = Totals(estimates["cost"][0], estimates["bob_error"][0], estimates["eve_error"][0], counts)
        if self.estimator.groups == 1:
            totals.regret = Regret(self.estimate(sums["regret"])[0]) if "regret" in sums else None
            return totals

        totals.stderrs = {name: stderr for name, (_, stderr) in estimates.items()}
        totals.stderrs["encryptions"] = self.estimate(self.counts[1:].sum(axis=0))[1]
        if "regret" in sums:  # of two estimates of the cost, the one from advantages is the closer
            controls = [values for name, values in sums.items() if name.startswith("control")]
            regret, stderr = Groups(sums["mass"]).regret(
                sums["regret"], sums["cost"], self.optimum.cost, self.weights, controls
            )
            totals.regret = Regret(regret, stderr=stderr)
            totals.cost, totals.stderrs["cost"] = self.optimum.cost + regret, stderr
        for receiver in RECEIVERS:
            self.judge(totals, receiver)
        return totals

    def judge(self, totals: Totals, receiver: str) -> None:
        """Warn if the standard error of this receiver's error is not to be trusted."""
        if Groups(self.by_name["mass"]).is_heavy_tailed(self.by_name[RECEIVERS[receiver]], self.weights):
            totals.warnings += (heavy_tail(receiver),)
