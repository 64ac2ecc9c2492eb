"""One receiver's side of the dynamics.

A step's random event is the channel's next state and whether the packet was missed, numbered
`2 * channel + missed`. A receiver in view is described by its age and channel state. One out of view is
described by `Moments`, and where the observation needs it by a belief over its age.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import TypeVar

import numpy as np

from encsched_gym.arrays import Floats, Ints, stacked
from encsched_gym.problems.channels import MarkovChannel

Whole = TypeVar("Whole", int, Ints)

CHANCE, MISS, HIT = range(3)
"""What an importance proposal can force on a receiver at a step. What cannot happen is left to chance."""
_POWER_ITERATIONS = 50


def arrive(age: Whole, event: Whole) -> tuple[Whole, Whole]:
    """The age and channel state after an event, for numbers or arrays."""
    return (age + 1) * (event & 1), event >> 1


class Link:
    """The probabilities of each event, given the action and the channel's last state."""

    def __init__(self, rate: float | MarkovChannel, factors: list[float]) -> None:
        channel = rate if isinstance(rate, MarkovChannel) else MarkovChannel(1, rate)
        transition = np.array(channel.transition)
        self.transition = transition / transition.sum(axis=1, keepdims=True)
        self.rates = np.array(channel.rates)
        self.states = len(self.rates)
        self.stationary = channel.stationary if self.states > 1 else np.ones(1)
        self.factors = np.array(factors)
        delivered = self.factors[:, None, None] * self.rates
        self.hit = self.transition * delivered
        self.miss = self.transition * (1 - delivered)
        """[action, last state, next state], like `hit`."""
        self.probabilities = np.stack([self.hit, self.miss], axis=-1).reshape(len(factors), self.states, -1)
        self.edges = edges_of(self.probabilities)
        """The event drawn by a uniform number is the count of these that it reaches."""
        self.start_edges = edges_of(self.stationary)
        self.fresh = self.stationary @ self.hit
        """[action, next state]: the chance of a hit, for one who does not know the last state."""

    def with_factors(self, factors: list[float]) -> "Link":
        """The same channel under other actions."""
        return Link(MarkovChannel(self.transition, self.rates), factors)

    def probabilities_of(self, actions: Ints, channel: Ints) -> Floats:
        """[copy, event]"""
        return self.probabilities.reshape(-1, 2 * self.states).take(actions * self.states + channel, axis=0)

    def events(self, channel: Ints, actions: Ints, uniforms: Floats) -> Ints:
        """[copy]: those that these uniform numbers give."""
        return (uniforms[:, None] >= self.edges[actions, channel]).sum(axis=1)

    def draw_starts(self, copies: int, generator: np.random.Generator) -> Ints:
        if self.states == 1:
            return np.zeros(copies, np.intp)
        return np.searchsorted(self.start_edges, generator.random(copies), side="right")

    def expected_errors(self, errors: Floats) -> Floats:
        """[action, channel, age]: the expected error after a step, for every age but the last."""
        return self.hit.sum(-1)[..., None] * errors[0] + self.miss.sum(-1)[..., None] * errors[1:]

    def carry(self, actions: Ints, values: Floats) -> Floats:
        """What is left of `values[copy, channel, :]` on the event of a miss, by next channel state."""
        return _carried(values, self.miss[actions])

    def update_belief(self, belief: Floats, actions: Ints) -> Floats:
        """Move beliefs [copy, channel, age] one step. The last age stands for itself and all older ones."""
        return moved_belief(belief, self.miss[actions], self.fresh[actions])


class Links:
    """One receiver's `Link` in each part of a problem: the sensors of a network, or the members of a family.

    Each table is that of `Link`, after an axis of parts. Channels with fewer states than the most are padded
    with states that never occur. `errors` [part, age] is t, and `parts` says which one each entry belongs to.
    """

    def __init__(self, links: Sequence[Link], errors: Floats) -> None:
        self.each = links
        self.states = np.array([link.states for link in links])
        self.stationary = stacked([link.stationary for link in links])
        self.probabilities = stacked([link.probabilities for link in links])
        self.edges = stacked([link.edges for link in links], np.inf)
        self.miss = self.probabilities[..., 1::2]
        self.fresh = stacked([link.fresh for link in links])
        self.tabulate(errors)

    def tabulate(self, errors: Floats) -> None:
        self.expected = stacked([link.expected_errors(t) for link, t in zip(self.each, errors, strict=True)])
        """[part, action, channel, age]: the expected error after a step."""

    @cached_property
    def miss_chance(self) -> Floats:
        """[part, action, channel]"""
        return self.miss.sum(axis=-1)

    @cached_property
    def _proposal_edges(self) -> Floats:
        return stacked([edges_of(proposal_probabilities(link)) for link in self.each], np.inf)

    def draw_starts(self, parts: Ints, generator: np.random.Generator) -> Ints:
        if self.states.max() == 1:
            return np.zeros(parts.shape, np.intp)
        return (generator.random((*parts.shape, 1)) >= edges_of(self.stationary)[parts]).sum(axis=-1)

    def events(
        self, parts: Ints, channel: Ints, actions: Ints, uniforms: Floats, forced: Ints | None = None
    ) -> Ints:
        """Those that uniform numbers give, by chance or with these outcomes `forced`."""
        if forced is None:
            edges = self.edges[parts, actions, channel]
        else:
            edges = self._proposal_edges[parts, forced, actions, channel]
        return (uniforms[..., None] >= edges).sum(axis=-1)


def _carried(values: Floats, miss: Floats) -> Floats:
    return miss * values if miss.shape[1] == 1 else miss.transpose(0, 2, 1) @ values


def moved_belief(belief: Floats, miss: Floats, fresh: Floats) -> Floats:
    """`Link.update_belief`, given each copy's own entries of `Link.miss` and `Link.fresh`."""
    carried = _carried(belief, miss)
    result = np.empty_like(belief)
    result[:, :, 0] = fresh
    result[:, :, 1:] = carried[:, :, :-1]
    result[:, :, -1] += carried[:, :, -1]
    return result


def edges_of(probabilities: Floats) -> Floats:
    total = np.cumsum(probabilities, axis=-1)
    return total[..., :-1] / total[..., -1:]


def proposal_probabilities(link: Link) -> Floats:
    """[forced outcome, action, channel, event]: the probabilities with which an event is drawn."""
    # A forced miss leans towards the channel states from which misses last, as long runs do.
    lasting, largest = np.ones(link.probabilities.shape[:2]), link.miss.max(axis=(1, 2))[:, None] + 1e-300
    for _ in range(_POWER_ITERATIONS if link.states > 1 else 0):
        lasting = lasting + np.einsum("acd,ad->ac", link.miss, lasting) / largest
        lasting /= lasting.max(axis=1, keepdims=True)
    missed = np.arange(link.probabilities.shape[2]) % 2 == 1
    leaning = link.probabilities * missed * np.repeat(lasting, 2, axis=1)[:, None]
    tables = [link.probabilities]
    for allowed in (leaning, link.probabilities * ~missed):
        total = allowed.sum(axis=2, keepdims=True)
        tables.append(np.where(total > 0, allowed / np.where(total > 0, total, 1), link.probabilities))
    return np.stack(tables)


def forced_miss_ratios(links: Sequence[Link]) -> Floats:
    """[link, action, channel, event]: an event's probability under a forced miss, over that by chance."""
    tables = stacked([proposal_probabilities(link) for link in links])
    return tables[:, MISS] / np.where(tables[:, CHANCE] > 0, tables[:, CHANCE], 1)
