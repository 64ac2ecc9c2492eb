"""Ask a policy again what it was asked before. One with hidden coins or state would be scored wrongly.

Every call is sampled, so every step is covered, and the next memory is compared as well as the answer.
Where a call drew from a generator, the observations that did so are asked about many more times.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from encsched_gym.arrays import Bools, Floats, Ints
from encsched_gym.errors import PolicyError
from encsched_gym.policies.actor import Actor, Observations, take
from encsched_gym.policies.answers import describe
from encsched_gym.policies.generators import Generators

_ROWS_PER_CALL = 256
_LEAST_ROWS = 32
_REPEATS = 5000  # a coin that changes one answer in 200 escapes with probability 1e-11
_REPEATS_IF_DRAWING = 50_000
_MAX_DRAWING_ROWS = 200_000
_SAME_BATCH_TOLERANCE = 1e-4
_OTHER_BATCH_TOLERANCE = 1e-2  # a network's round-off depends on the batch's size, visibly in half precision
_NEAR_TIES = 1e-3  # the share of rows in which that round-off may tip a choice
_CURE = (
    "Return action probabilities instead of a sample and declare memory with MemoryPolicy, or pass "
    'method="rollouts"'
)


class HiddenStateError(PolicyError):
    """A policy's answers do not follow from its arguments."""


@dataclass(frozen=True)
class Query:
    """Some rows of a call, with what the policy answered: its probabilities, then its next memory."""

    observations: Observations
    masks: Bools
    memory: Floats
    answers: Floats

    def __len__(self) -> int:
        return len(self.masks)

    def take(self, rows: Ints) -> "Query":
        return Query(take(self.observations, rows), self.masks[rows], self.memory[rows], self.answers[rows])

    def asked_again(self, actor: Actor) -> "Query":
        return replace(self, answers=np.hstack(actor.act(self.observations, self.masks, self.memory)))

    def differs(self, other: "Query", tolerance: float = _OTHER_BATCH_TOLERANCE) -> Ints:
        """The rows with other answers."""
        is_close = np.isclose(self.answers, other.answers, rtol=1e-6, atol=tolerance)
        return np.flatnonzero(~is_close.all(axis=1))


class RandomnessCheck:
    """Use `actor` in place of the one given, and then call `verify`."""

    def __init__(self, actor: Actor, generators: Generators) -> None:
        self._inner, self._generators = actor, generators
        self._picker = np.random.default_rng(0)
        self._sampled: list[Query] = []
        self._drawing: list[Query] = []
        self.actor = actor if actor.trusted else replace(actor, act=self._act)

    def _act(self, observations: Observations, masks: Bools, memory: Floats) -> tuple[Floats, Floats]:
        before = self._generators.fingerprints()
        probabilities, after = self._inner.act(observations, masks, memory)
        query = Query(observations, masks, memory, np.hstack([probabilities, after]))
        rows = self._picker.choice(len(query), min(len(query), _ROWS_PER_CALL), replace=False)
        self._sampled.append(query.take(rows))
        if self._generators.fingerprints() != before:  # by this call, or by another thread
            has_room = sum(map(len, self._drawing)) < _MAX_DRAWING_ROWS
            self._drawing.append(query if has_room else self._sampled[-1])
        return probabilities, after

    def verify(self) -> tuple[str, ...]:
        """Raise PolicyError if an answer changes. Returns notes."""
        asked = self._in_other_batches(self._sampled)
        self._repeat(asked, _REPEATS - sum(map(len, asked)))
        drawing = [part for query in self._drawing for part in self._parts_that_draw(query)]
        if not drawing:
            return ()
        repeats = self._repeat(self._in_other_batches(drawing), _REPEATS_IF_DRAWING)
        return (f"the policy draws random numbers, but none changed its answer in {repeats} repeats",)

    def _parts_that_draw(self, query: Query) -> list[Query]:
        parts = map(query.take, np.array_split(np.arange(len(query)), -(-len(query) // _LEAST_ROWS)))
        return [part for part in parts if self._generators.are_drawn_by(partial(self._ask_part, part))]

    def _ask_part(self, part: Query) -> None:
        again = part.asked_again(self._inner)
        if not self._inner.batched:
            _require_same(part, again)

    def _in_other_batches(self, queries: list[Query]) -> list[Query]:
        """The queries asked in reverse, each padded with its first row so that its batch is another."""
        asked, disputed = [], []
        for query in reversed(queries):
            padding = max(_LEAST_ROWS - len(query), len(query) // 2 * self._inner.batched)
            before = query.take(np.pad(np.arange(len(query)), (0, padding)))
            asked.append(before.asked_again(self._inner))
            if not self._inner.batched:
                _require_same(before, asked[-1])
            elif len(rows := before.differs(asked[-1])):
                self._repeat(asked[-1:], _REPEATS)
                disputed += [query.observations[row] for row in rows if row < len(query)]
        if len(disputed) > max(1, _NEAR_TIES * sum(map(len, queries))):
            raise HiddenStateError(
                f"the policy gave different answers for {describe(disputed[0])} in different batches, so it "
                f"keeps state or mixes the rows of a batch, as batch normalisation in training does. {_CURE}"
            )
        return asked

    def _repeat(self, queries: list[Query], least_rows: int) -> int:
        rows = 0
        while queries and rows < least_rows:
            for index in self._picker.permutation(len(queries)):
                _require_same(queries[index], queries[index].asked_again(self._inner))
                rows += len(queries[index])
        return rows


def _require_same(before: Query, again: Query) -> None:
    if len(rows := before.differs(again, _SAME_BATCH_TOLERANCE)):
        raise HiddenStateError(
            f"the policy gave different answers for {describe(before.observations[rows[0]])}, or remembered "
            f"something different, so it draws random numbers or keeps state. {_CURE}"
        )
