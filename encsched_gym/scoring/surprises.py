"""Look for what a sample cannot have met: a coin that almost never falls, or a change after long use.

None of this enters an estimate. What it finds is a reason not to trust the standard errors.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from encsched_gym.model.arrays import Array, Floats
from encsched_gym.policies.actor import Actor, Observations
from encsched_gym.policies.generators import Generators
from encsched_gym.policies.wrapped.counters import after_long_use
from encsched_gym.policies.wrapped.luck import Episode
from encsched_gym.policies.wrapped.runner import Runner

RARE_COIN = (
    "a random event in the env or the policy, which the sample did not meet, is so costly that the standard "
    "errors cannot be trusted"
)
LONG_MEMORY = (
    "the policy's memory neither repeats nor fades within the steps sampled, so the long run may lie outside "
    "the standard errors"
)
_TRIES = 5
_SAME_MEMORY = 1e-3


def memory_outlasts(actor: Actor, calls: Sequence[tuple[Observations, Array]]) -> bool:
    """Whether the actor's memory is still new after these observations and masks have been shown twice.

    One that forgets ends the second showing as it did the first, and one that cycles ends as it was at some
    step. A clock does neither.
    """
    memories = [actor.start(1)]
    if not memories[0].size:
        return False
    for observations, masks in (*calls, *calls):
        memories.append(actor.act(observations, masks, memories[-1])[1])
    earlier = np.concatenate(memories[: len(calls) + 1])
    return not np.isclose(earlier, memories[-1], rtol=0, atol=_SAME_MEMORY).all(axis=1).any()


def changes_with_use(
    runner: Runner,
    objects: list[object],
    play: Callable[[], list[Episode]],
    generators: Generators,
    generator: np.random.Generator,
) -> bool:
    """Whether the same luck leads to other actions once the counters among `objects` are wound on."""
    first_state = generator.bit_generator.state

    def actions_under_the_same_luck() -> list[list[object]]:
        generator.bit_generator.state = first_state
        generators.seed(generator)
        runner.follow(None)
        return [episode.actions for episode in play()]

    # What an episode leaves to the next, such as a delayed action, makes a few outcomes ordinary.
    ordinary = [actions_under_the_same_luck() for _ in range(3)]
    if actions_under_the_same_luck() not in ordinary:
        return False  # the luck cannot be repeated
    with suppress(LookupError, ArithmeticError):  # a counter that was wound on may be an index
        return any(
            each not in ordinary for each in after_long_use(runner, objects, actions_under_the_same_luck)
        )
    return False


def cost_of_a_rare_coin(
    runner: Runner,
    steps: int,
    play: Callable[[], Floats],
    generators: Generators,
    generator: np.random.Generator,
) -> float:
    """The typical regret of an episode in which one draw is forced to its worse extreme.

    The draw is the first of the episode or of a random step. `play` gives each copy's regret.
    """

    def rig_at(when: int, high: bool, step: int, _: Observations) -> None:
        if step == when:
            generators.rig(high)

    def regret(at_reset: bool, high: bool) -> float:
        runner.follow(None)
        generators.seed(generator)
        when = -1 if at_reset else int(generator.integers(steps // 2 + 1))
        if at_reset:
            generators.rig(high)
        with runner.watched(partial(rig_at, when, high)):
            return float(play().max())

    kinds = [(at_reset, high) for at_reset in (True, False) for high in (True, False)]
    return max(float(np.median([regret(*kind) for _ in range(_TRIES)])) for kind in kinds)
