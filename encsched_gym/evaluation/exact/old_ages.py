"""Whether a cap on one receiver's age is high enough to evaluate an endless policy exactly.

It is if the policy answers at all older ages as it does at the cap, or if what it does there cannot matter.
That an age is rare is not enough for the latter: a policy that gives up on Bob from any age on, however old,
has an infinite cost. So the policy is asked at every older age that can be tabulated, and at stretches of
ages beyond, up to the largest that an observation can hold.
"""

import numpy as np

from encsched_gym.arrays import Floats, Ints
from encsched_gym.dynamics.miss_runs import miss_rate, worst_miss_bound
from encsched_gym.dynamics.observations import MAX_ENDLESS_AGE
from encsched_gym.dynamics.single import ProblemDynamics
from encsched_gym.dynamics.states import States
from encsched_gym.errors import LimitError
from encsched_gym.policies.actor import Actor
from encsched_gym.problems.problem import plant_of
from encsched_gym.solvers.finiteness import without_runaway_states

AGES = ("bob_age", "eve_age")
_NEGLIGIBLE = 1e-9  # of an ordinary stage cost
_LEAST_CAP = 16
_STRETCH = 64
_ROWS_PER_STRETCH = 4096
_FEW_ROWS = 256
_SAME_ANSWER = 1e-9


class CappedAge:
    """`age` is "bob_age" or "eve_age"."""

    def __init__(self, shown: ProblemDynamics, actor: Actor, age: str) -> None:
        self._shown, self._actor, self.age = shown, actor, age
        problem, real = shown.problem, without_runaway_states(shown)
        link = real.bob if age == "bob_age" else real.eve
        self._rates = np.array([miss_rate(link, action) for action in range(shown.actions)])
        self._bound = worst_miss_bound(problem, link, shown.energy)
        # Without a discount, a receiver that can be cut off for good decides the mean even if A is stable.
        self._can_be_lost = self._bound is None or self._rates.max() * problem.discount >= 1 - 1e-9
        oldest = shown.longest_episode
        wanted = 0 if self._bound is None else self._bound.negligible_age(_NEGLIGIBLE * shown.unit, oldest)
        self.first_cap = min(max(wanted, _LEAST_CAP), oldest)
        self.notes: tuple[str, ...] = ()

    def is_enough(
        self, states: States, memory: Floats, answers: Floats, next_memory: Floats, mass: float
    ) -> bool:
        """Given the states at the cap, what the policy has and does in them, and their share of the time."""
        shown, cap = self._shown, int(getattr(states, self.age)[0])
        if self.age not in shown.view.columns:
            return True
        own = slice(self._actor.recent, None)
        is_negligible = False
        if self._bound is not None and not self._can_be_lost:
            stage = shown.problem.errors(cap)[cap] + shown.unit + self._bound.premium(cap)
            is_negligible = mass * stage <= _NEGLIGIBLE * shown.unit
            # Without a discount, a lasting mark in the memory decides the mean however rarely it is made.
            if is_negligible and (shown.problem.discount < 1 or not memory[:, own].size):
                return True

        is_same, stretches = True, []
        for ages in self._older_ages(cap):
            try:
                rows, probe, probabilities, after = self._ask_at(ages, states, memory, _ROWS_PER_STRETCH)
            except LimitError:  # one of our own policies, at an age whose error overflows
                break
            except LookupError:
                self.notes = (
                    f"the policy has no answer for some {self.age} up to {ages[-1]}, and is taken to "
                    "act from there on as at younger ones",
                )
                break
            if not np.array_equal(after[:, own], next_memory[rows, own]):
                return False
            is_same &= bool(np.abs(probabilities - answers[rows]).max() <= _SAME_ANSWER)
            stretches.append((ages, self._misses(probe, probabilities).reshape(len(ages), -1).max(axis=1)))
        return is_same or is_negligible or self._dies_out(stretches, cap, mass)

    def neglected_from(self, states: States, memory: Floats, sampled: int) -> tuple[int | None, bool]:
        """For a sample that reached ages up to `sampled`, and ended in these states.

        Returns an older age from which runs of misses stop dying out, if there is one; and whether the error
        diverges, because that is so at the very oldest ages too.
        """
        shown, problem, found, is_neglected = self._shown, self._shown.problem, None, False
        if self.age not in shown.view.columns or not self._can_be_lost or not self._rates.min():
            return None, False
        for ages in self._older_ages(sampled):
            try:
                _, probe, probabilities, _ = self._ask_at(ages, states, memory, _FEW_ROWS)
            except (LimitError, LookupError):
                return found, False
            least = self._misses(probe, probabilities).reshape(_STRETCH, -1).min(axis=1)
            is_neglected = bool(np.prod(least * problem.discount * max(shown.plant.growth, 1)) >= 1 - 1e-9)
            found = int(ages[0]) if found is None and is_neglected else found
        return found, is_neglected and self._bound is None

    def _ask_at(
        self, ages: Ints, states: States, memory: Floats, most: int
    ) -> tuple[Ints, States, Floats, Floats]:
        """The rows given these ages, the states so made, and the actor's answers and next memory."""
        rows, older = _pairs(len(states), ages, most)
        probe, shown = States(**vars(states.take(rows)) | {self.age: older}), self._shown
        return rows, probe, *self._actor.act(shown.view.observe(probe), shown.masks(probe), memory[rows])

    def _misses(self, states: States, probabilities: Floats) -> Floats:
        """[copy]: the rate at which packets are missed under these answers."""
        return (probabilities * np.where(self._shown.masks(states), self._rates, self._rates[0])).sum(axis=1)

    def _older_ages(self, cap: int) -> list[Ints]:
        """In stretches: all that can be tabulated, and then some at each further power of two."""
        oldest = max(self._shown.longest_episode, cap + 1)
        firsts = list(range(cap + 1, oldest + 1, _STRETCH))
        far = (2**power - _STRETCH for power in range(MAX_ENDLESS_AGE.bit_length()))
        firsts += [first for first in far if first > firsts[-1] + _STRETCH]
        return [np.arange(first, first + _STRETCH) for first in firsts]

    def _dies_out(self, stretches: list[tuple[Ints, Floats]], cap: int, mass: float) -> bool:
        """Whether runs of misses past the cap are negligible, at the worst chance of a miss at each age."""
        shown, problem = self._shown, self._shown.problem
        ages, rates = map(np.concatenate, zip(*stretches, strict=True))
        logs = np.log(np.maximum(rates * problem.discount, 1e-300))
        is_tabulated = ages <= shown.longest_episode
        log_growth = np.log(max(plant_of(problem).growth, 1))
        if (
            logs.reshape(-1, _STRETCH).mean(axis=1)[~is_tabulated[_STRETCH - 1 :: _STRETCH]] + log_growth
            >= -1e-9
        ).any():
            return False
        # The miss at the cap itself is taken to be certain.
        log_survival = np.append([0.0, 0.0], np.cumsum(logs[is_tabulated]))[: is_tabulated.sum() + 1]
        stage = problem.errors(shown.longest_episode)[cap : cap + len(log_survival)] + shown.unit
        log_total = np.logaddexp.reduce(log_survival + np.log(stage))
        return bool(np.log(max(mass, 1e-320)) + log_total <= np.log(_NEGLIGIBLE * shown.unit))


def _pairs(states: int, ages: Ints, most: int) -> tuple[Ints, Ints]:
    """Each age with every state, or if those are many, with the next few in rotation."""
    each = min(states, most // len(ages))
    return (ages[0] * each + np.arange(each * len(ages))) % states, ages.repeat(each)
