"""Check by real episodes that a wrapped env does what enumeration assumes of it.

Three things must hold at every step: the policy is shown what the stages make of the base env's state, the
base env gets the action that they make of the policy's, and the policy answers as it does with the env at
rest. Events and actions are forced in runs, so that old ages and long streaks are tried too.
"""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from types import FunctionType

import numpy as np

from encsched_gym.arrays import Array, Bools, Floats, Ints
from encsched_gym.dynamics.link import CHANCE, HIT, MISS
from encsched_gym.envs.length import EPISODE_STEPS
from encsched_gym.policies.actor import Actor, Choices, Observations, collate
from encsched_gym.policies.answers import untensor
from encsched_gym.policies.libraries import is_foreign
from encsched_gym.policies.randomness import Query
from encsched_gym.policies.wrappers.loan import Loan, reached_by
from encsched_gym.policies.wrappers.runner import Runner
from encsched_gym.policies.wrappers.stack import Stack, with_own_step
from encsched_gym.policies.wrappers.stages import through
from encsched_gym.policies.wrappers.tap import Episode, Paths, Proposal

_FEW_EPISODES = 6
"""Most departures show at once, and the libraries' wrappers get no more than these."""
_SCRIPTED_EPISODES, _POLICY_EPISODES = 130, 20
"""Of all copies together. Each plays at least one of both kinds, so up to 100 copies play at most 200."""
_SCRIPTED_STEPS, _LEAST_LONG_EPISODES = 12_000, 40
_RANDOM = "a wrapper draws random numbers"
_ROUND_OFF = 1e-6  # a batch and a single observation may round float32 differently


class _Departure(Exception):
    """The env, or the policy in it, does something that enumeration would miss."""


def _runs(steps: int, choices: int, generator: np.random.Generator) -> Ints:
    """[step]: numbers below `choices` in runs, whose typical length is anything up to twice the episode."""
    changes = generator.random(steps) < (2.0 * steps) ** -generator.random()
    return generator.integers(choices, size=steps + 1)[np.cumsum(changes)]


def _script(steps: int, choices: Choices, generator: np.random.Generator) -> Array:
    """[step, ...]: one copy's actions. A network's are in runs too, and ask for little or for much."""
    if choices.sensors is None:
        return _runs(steps, choices.actions, generator)
    is_asking = generator.random((steps, choices.sensors)) < generator.random((steps, 1))
    rows: Array = is_asking * (
        choices.actions - 1 - generator.integers(max(choices.actions - 1, 1), size=is_asking.shape)
    )
    if choices.by_priority is not None:  # of all sizes, in and out of the space, as float32 can hold them
        sizes = 10 ** generator.uniform(-3, 2, (steps, 1)) * generator.random(is_asking.shape)
        rows = np.where(is_asking, sizes, -sizes).astype(np.float32)
    return rows[_runs(steps, steps, generator)]


@dataclass
class _Round:
    """One episode of each copy as the policy's side saw it. The lists have an entry per step."""

    shown: list[Observations] = field(default_factory=list)
    masks: list[Bools] = field(default_factory=list)
    actions: list[Ints] = field(default_factory=list)
    queries: list[Query] = field(default_factory=list)
    episodes: list[Episode] = field(default_factory=list)


class _Witness:
    """A player that keeps a record. It follows the actor if it `obeys`, and else a script."""

    def __init__(
        self,
        runner: Runner,
        actor: Actor,
        choices: Choices,
        obeys: bool,
        steps: int,
        generator: np.random.Generator,
    ) -> None:
        self._runner, self._actor, self._choices, self._obeys = runner, actor, choices, obeys
        self._steps, self._generator = steps, generator
        self.round = _Round()

    def begin(self) -> None:
        copies = self._runner.copies
        self.round, self._memory = _Round(), self._actor.start(copies)
        self._script = np.stack(
            [_script(self._steps, self._choices, self._generator) for _ in range(copies)], 1
        )

    def act(self, observations: Observations) -> Array:
        step, shown = len(self.round.shown), copy.deepcopy(observations)
        masks = np.ones((len(shown), self._choices.size), bool)
        if self._actor.uses_masks:
            masks = self._runner.masks().astype(bool)
        if self._obeys:
            probabilities, after = self._actor.act(shown, masks, self._memory)
            self.round.queries.append(Query(shown, masks, self._memory, np.hstack([probabilities, after])))
            actions, self._memory = self._choices.draw(probabilities, self._generator), after
        else:
            actions = self._script[step % self._steps]
        given, capacity = actions.copy(), self._choices.by_priority
        if capacity is not None:
            given, actions = actions.astype(np.float32), capacity.serve_by_priority(actions.astype(float))
        self.round.shown.append(shown)
        self.round.masks.append(masks)
        self.round.actions.append(actions)
        return given


def _alike(first: object, second: object) -> bool:
    if isinstance(first, Mapping) and isinstance(second, Mapping):
        return first.keys() == second.keys() and all(_alike(first[key], second[key]) for key in first)
    if isinstance(first, tuple) and isinstance(second, tuple):
        return len(first) == len(second) and all(map(_alike, first, second))
    first, second = untensor(first), untensor(second)
    if not (isinstance(first, np.ndarray) and isinstance(second, np.ndarray)) or first.shape != second.shape:
        return False
    if first.dtype.kind == "f" and second.dtype.kind == "f":
        return np.allclose(first, second, rtol=_ROUND_OFF, atol=1e-30, equal_nan=True)
    return np.array_equal(first, second)


def _check_stages(
    stack: Stack, rounds: list[_Round], actor: Actor, choices: Choices, generator: np.random.Generator
) -> None:
    """Compare the rounds with what the stages make of the same episodes, while the env is at rest."""
    if any(len(episode.actions) != len(each.actions) for each in rounds for episode in each.episodes):
        raise _Departure("a step of the wrapped env is not one step of the env at its base")
    places = [(each, lane) for each in rounds for lane in range(len(each.episodes))]
    places = [places[index] for index in generator.permutation(len(places))]  # no copy keeps its place
    step = 0

    def as_recorded(observations: Observations, masks: Bools, memory: Floats) -> tuple[Floats, Floats]:
        if not _alike(collate(observations), collate([each.shown[step][lane] for each, lane in places])):
            raise _Departure("what the policy is shown depends on more than the env's observations")
        if actor.uses_masks and not np.array_equal(masks, [each.masks[step][lane] for each, lane in places]):
            raise _Departure("the action masks are not those of the budget")
        return choices.certain(np.array([each.actions[step][lane] for each, lane in places])), memory

    dynamics, assumed = stack.dynamics, through(stack.path, Actor(as_recorded))
    memory, inside = assumed.start(len(places)), replace(choices, actions=dynamics.actions)
    paths = Paths([each.episodes[lane] for each, lane in places], dynamics.action_shape)
    for states, ran, _ in paths.retrace(dynamics):
        probabilities, memory = assumed.act(dynamics.view.observe(states), dynamics.masks(states), memory)
        if not np.array_equal(dynamics.afford(states, inside.likeliest(probabilities)), ran):
            raise _Departure("the action that runs depends on more than the policy's action")
        step += 1


def _check_policy(rounds: list[_Round], actor: Actor) -> None:
    """Ask again, now that the env is at rest, and in batches of another size."""
    for queries in zip(*(each.queries for each in rounds), strict=True):
        observations = [observation for query in queries for observation in query.observations]
        parts = ([getattr(query, name) for query in queries] for name in ("masks", "memory", "answers"))
        live = Query(observations, *map(np.concatenate, parts))
        if len(live.differs(at_rest := live.asked_again(actor))):
            if len(at_rest.differs(at_rest.asked_again(actor))):
                return  # it has coins or state of its own, which is for `RandomnessCheck` to say
            raise _Departure("the policy's answers depend on more than its observations")


def _proposal(steps: int, generator: np.random.Generator) -> Proposal:
    """What is forced in each episode: first the extremes, then runs."""
    extremes = [(MISS, MISS), (CHANCE, CHANCE), (HIT, MISS), (MISS, HIT)]

    def draw() -> Ints:
        if extremes:
            return np.tile(extremes.pop(0), (steps, 1))
        return np.column_stack([_runs(steps, 3, generator) for _ in range(2)])

    return draw


def _numbers(stack: Stack) -> dict[tuple[int, str], object]:
    """Those in the attributes of the user's layers, by the layer's place and their names."""
    own = ((n, vars(layer)) for n, layer in enumerate(stack.layers) if is_foreign(type(layer).__module__))
    return {
        (n, name): value for n, state in own for name, value in state.items() if isinstance(value, Real | str)
    }


class Verdict:
    """What a replay found, and for how long a later score may rely on it.

    A departure stands, since rollouts are right in any env. A pass is renewed for each score, unless a
    wrapper has its own step, where more episodes would show in the user's logs. Then it holds until a setting
    changes: a number that the episodes left alone.
    """

    def __init__(self, stack: Stack, policy: object) -> None:
        self.departure: str | None = None
        self._about = stack.env, policy  # kept alive, since verdicts are filed by their ids
        self._numbers = _numbers(stack)
        self._counters: set[tuple[int, str]] = set()

    def _changed(self, stack: Stack) -> set[tuple[int, str]]:
        return {key for key, value in _numbers(stack).items() if self._numbers.get(key) != value}

    def find_counters(self, stack: Stack) -> None:
        self._counters |= self._changed(stack)

    def holds_for(self, stack: Stack) -> bool:
        is_unchanged = bool(with_own_step(stack)) and self._changed(stack) <= self._counters
        return is_unchanged or self.departure is not None


class Replay:
    """Its env must be on `loan`. With `any_length`, limits on an episode's length are lifted."""

    def __init__(self, loan: Loan, stack: Stack, actor: Actor, choices: Choices, any_length: bool) -> None:
        self._loan, self._stack, self._actor, self._choices = loan, stack, actor, choices
        self._generator, dynamics = np.random.default_rng(0), stack.dynamics
        self._steps = dynamics.horizon or min(EPISODE_STEPS, dynamics.longest_episode)
        self._length = self._steps if any_length or dynamics.horizon is None else None

    def verdict(self, policy: object | None) -> Verdict:
        """How the env departs from the stages, under the actor's policy or else under a script."""
        follows_policy = policy is not None
        self._loan.stepped.append(self._stack)
        runner, verdict = Runner(self._stack, self._length, self._generator), Verdict(self._stack, policy)
        runner.follow(_proposal(self._steps, self._generator))
        witness = _Witness(runner, self._actor, self._choices, follows_policy, self._steps, self._generator)
        try:
            with runner.watched(lambda *_: verdict.find_counters(self._stack)):
                (self._with_policy if follows_policy else self._with_script)(runner, witness)
        except _Departure as found:
            verdict.departure = str(found)
        except Exception as error:  # if it is the env's or the policy's own fault, rollouts will meet it too
            verdict.departure = f"it could not be replayed ({type(error).__name__}: {error})"
        return verdict

    def _with_script(self, runner: Runner, witness: _Witness) -> None:
        code = (item for item in reached_by(self._stack) if isinstance(item, FunctionType | type))
        most = min(_SCRIPTED_EPISODES, max(_SCRIPTED_STEPS // self._steps, _LEAST_LONG_EPISODES))
        is_users = any(is_foreign(item.__module__) for item in code)
        rounds: list[_Round] = []
        for episodes in (_FEW_EPISODES, most) if is_users else (_FEW_EPISODES,):
            checked = len(rounds)
            while len(rounds) < max(episodes // runner.copies, 1):
                if self._loan.generators.are_drawn_by(lambda: rounds.append(_played(runner, witness))):
                    raise _Departure(_RANDOM)
            if self._loan.finds_new_generators():
                raise _Departure(_RANDOM)
            if rounds[checked:]:
                _check_stages(self._stack, rounds[checked:], self._actor, self._choices, self._generator)

    def _with_policy(self, runner: Runner, witness: _Witness) -> None:
        rounds = []
        for _ in range(max(_POLICY_EPISODES // runner.copies, 1)):
            try:
                rounds.append(_played(runner, witness))
            except LookupError:  # a table need not cover the oldest ages of an endless problem
                if self._stack.dynamics.horizon is not None:
                    raise
        if rounds:
            _check_stages(self._stack, rounds, self._actor, self._choices, self._generator)
            _check_policy(rounds, self._actor)


def _played(runner: Runner, witness: _Witness) -> _Round:
    episodes = runner.play(witness)
    return replace(witness.round, episodes=episodes)
