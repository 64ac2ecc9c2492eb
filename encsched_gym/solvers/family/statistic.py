"""What an episode has revealed about a member that is not shown.

Members differ only in the probabilities of the events, and the full view shows every event. So the likelihood
of member m is a product with one factor for each receiver's first channel state and for each of its events.
Call two such events the same *clue* if their chances, as vectors over the members, are proportional. An event
with the same chance under every member is no clue. Then the counts of the clues decide the posterior:

    P(m | the past)  is proportional to  weight[m] * product over clues c of chance[c, m] ^ count[c].

For plain channels the clues are the hits and misses under each action, or fewer. The counts that can occur at
a step are its *nodes*, and they are numbered.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from encsched_gym.arrays import Floats, Ints, group_rows
from encsched_gym.dynamics.family import FamilyDynamics
from encsched_gym.dynamics.single import ProblemDynamics
from encsched_gym.dynamics.states import States
from encsched_gym.errors import LimitError
from encsched_gym.problems.problem import Problem

MAX_CLUES = 200
MAX_COUNTS = 1e7
"""Entries in the table of all counts that can follow one step's."""
NO_CLUE = 0
_PROPORTIONAL = 1e-14
"""Relative. It allows for the round-off in a product of a rate and a factor."""


class _Clues:
    """Numbers the clues as it meets them."""

    def __init__(self, members: int) -> None:
        self.chances = np.ones((1, members))
        """[clue, member], scaled to a largest of 1."""

    def of(self, probabilities: Floats) -> Ints:
        """[...]: the clue of each event, given its probabilities [member, ...]."""
        events = probabilities.reshape(len(probabilities), -1).T
        return np.array([self._number(chances) for chances in events]).reshape(probabilities.shape[1:])

    def _number(self, chances: Floats) -> int:
        if not chances.any():
            return NO_CLUE
        scaled = chances / chances.max()
        if (is_same := (np.abs(self.chances - scaled) <= _PROPORTIONAL * scaled).all(axis=1)).any():
            return int(is_same.argmax())
        if len(self.chances) > MAX_CLUES:
            raise LimitError(
                f"more than {MAX_CLUES} kinds of event tell these members apart, which is too many for the "
                "Bayes solver; use fewer channel states or actions"
            )
        self.chances = np.vstack([self.chances, scaled])
        return len(self.chances) - 1


@dataclass(frozen=True, eq=False)
class _Joint:
    """What Bob's event and Eve's together add to the counts.

    Attributes:
        added: [way, clue]: the distinct additions.
        way: [Bob's clue, Eve's clue]: the row of `added`.
    """

    added: Ints
    way: Ints

    @classmethod
    def of(cls, clues: int, bob: Ints, eve: Ints) -> "_Joint":
        """From the clues [case, ...] of each receiver. Only those of one case occur together."""
        occurs = np.zeros((clues, clues), bool)
        for bobs, eves in zip(bob, eve, strict=True):
            occurs[np.ix_(np.unique(bobs), np.unique(eves))] = True
        one = np.eye(clues, dtype=np.intp)
        one[NO_CLUE] = 0
        bob_clue, eve_clue = np.nonzero(occurs)
        ways, added = _distinct(one[bob_clue] + one[eve_clue])
        way = np.zeros((clues, clues), np.intp)
        way[occurs] = ways
        return cls(added, way)


def _distinct(counts: Ints) -> tuple[Ints, Ints]:
    """Each row's number, and the distinct rows."""
    numbers, examples = group_rows(list(counts.T))
    return numbers, counts[examples]


class SufficientStatistic:
    """The nodes of every step. `require_room` is told their numbers so far, and can raise LimitError."""

    def __init__(self, dynamics: FamilyDynamics, require_room: Callable[[list[int]], None]) -> None:
        self.dynamics, clues = dynamics, _Clues(len(dynamics.members))
        self._bob_first, self._eve_first = (
            clues.of(side.stationary) for side in (dynamics.bob, dynamics.eve)
        )
        self._bob, self._eve = (clues.of(side.probabilities) for side in (dynamics.bob, dynamics.eve))
        """[action, channel, event]: the clue."""
        self._chances = clues.chances
        self._first = _Joint.of(len(clues.chances), self._bob_first[None], self._eve_first[None])
        self._later = _Joint.of(len(clues.chances), self._bob, self._eve)

        self._counts, self._children = [self._first.added], []
        """By step: [node, clue], and the next node [node, way]."""
        added = self._later.added
        for step in range(dynamics.horizon - 1):
            require_room([len(counts) for counts in self._counts])
            if len(self._counts[step]) * added.size > MAX_COUNTS:
                raise too_large(dynamics.horizon, step + 1)
            children, counts = _distinct((self._counts[step][:, None] + added).reshape(-1, added.shape[1]))
            self._children.append(children.reshape(-1, len(added)))
            self._counts.append(counts)
        require_room([len(counts) for counts in self._counts])
        self._children.append(np.zeros((len(self._counts[-1]), len(added)), np.intp))  # nothing follows

    def nodes(self, step: int) -> int:
        return len(self._counts[step])

    def first(self, bob_channel: Ints, eve_channel: Ints) -> Ints:
        """The node at step 0."""
        return self._first.way[self._bob_first[bob_channel], self._eve_first[eve_channel]]

    def after(
        self,
        step: int,
        node: Ints,
        action: Ints | int,
        bob: tuple[Ints | int, ...],
        eve: tuple[Ints | int, ...],
    ) -> Ints:
        """The next node. `bob` and `eve` are each the channel's last state and the event."""
        return self._children[step][node, self._later.way[self._bob[action, *bob], self._eve[action, *eve]]]

    def likelihoods(self, step: int, nodes: Ints | slice = slice(None)) -> Floats:
        """[node, member], scaled to sum to 1. That is the posterior if all members were equally likely."""
        return self._weighted(self._counts[step][nodes], np.ones(len(self.dynamics.members)))

    def posterior(self, step: int, nodes: Ints | slice = slice(None)) -> Floats:
        """[node, member]"""
        return self._weighted(self._counts[step][nodes], self.dynamics.weights)

    def _weighted(self, counts: Ints, weights: Floats) -> Floats:
        """Counts that no member of positive weight can give leave the members that come nearest to it."""
        chances, counts_and_one = np.vstack([self._chances, weights]), np.pad(counts, ((0, 0), (0, 1)))
        counts_and_one[:, -1] = 1
        impossible_factors = counts_and_one @ (chances == 0).astype(float)
        logs = counts_and_one @ np.log(np.where(chances > 0, chances, 1))
        logs[impossible_factors > impossible_factors.min(axis=1, keepdims=True)] = -np.inf
        probabilities = np.exp(logs - logs.max(axis=1, keepdims=True))
        return probabilities / probabilities.sum(axis=1, keepdims=True)


def too_large(horizon: int, longest: int) -> LimitError:
    return LimitError(
        f"horizon {horizon} has too many states for the Bayes solver with these members; "
        f"the longest horizon that works is {longest}"
    )


class TrackedMember(ProblemDynamics):
    """One member, whose states keep their node as their `node`."""

    def __init__(self, member: Problem, statistic: SufficientStatistic) -> None:
        super().__init__(member, "full", shows_last_action=True)
        self._statistic = statistic

    def start(self, bob_channel: Ints, eve_channel: Ints, member: Ints | None = None) -> States:
        first = super().start(bob_channel, eve_channel)
        return replace(first, node=self._statistic.first(bob_channel, eve_channel))

    def advance(self, states: States, actions: Ints, bob_event: Ints, eve_event: Ints) -> States:
        """The states must be at one step."""
        bob, eve = (states.bob_channel, bob_event), (states.eve_channel, eve_event)
        nodes = self._statistic.after(int(states.step[0]), states.node, actions, bob, eve)
        return replace(super().advance(states, actions, bob_event, eve_event), node=nodes)
