"""Estimate regret by sampling advantages, which vary far less than returns do."""

import math

import numpy as np

from encsched_gym.model.dynamics import Dynamics
from encsched_gym.model.fields import Array
from encsched_gym.scoring.actor import Actor
from encsched_gym.scoring.tally import Tally
from encsched_gym.solvers.method import Method

_ENDLESS_STEPS = 600


def choose(probabilities: Array, generator: np.random.Generator) -> Array:
    """Draw an action from each row."""
    edges = np.cumsum(probabilities, axis=1)
    return (generator.random((len(edges), 1)) * edges[:, -1:] >= edges[:, :-1]).sum(axis=1)


def mean_and_stderr(values: Array) -> tuple[float, float]:
    scale = float(np.abs(values).max()) or 1.0  # squares of huge errors would overflow
    return scale * float((values / scale).mean()), scale * float((values / scale).std(ddof=1)) / math.sqrt(
        len(values)
    )


def _step_weights(model: Dynamics) -> tuple[Array, str]:
    discount = model.problem.discount
    if model.horizon is not None:
        return discount ** np.arange(model.horizon, dtype=float), ""
    steps = _ENDLESS_STEPS if discount == 1 else min(_ENDLESS_STEPS, 2 + math.ceil(math.log(1e-12, discount)))
    weights = np.zeros(steps) if discount == 1 else discount ** np.arange(steps, dtype=float)
    rest = 1.0 if discount == 1 else discount**steps / (1 - discount)
    weights[steps // 2 :] += rest / (steps - steps // 2)
    return weights, f" of {steps} steps, whose second half stands for all later ones"


def sample_episodes(model: Dynamics, actor: Actor, method: Method, episodes: int, seed: int | None) -> Tally:
    generator = np.random.default_rng(seed)
    states, memory = model.draw_starts(episodes, generator), actor.start(episodes)
    if method.enumerated and not model.sees_eve:
        states.history = np.zeros(episodes, np.intp)
    sums, counts = np.zeros((4, episodes)), np.zeros(model.actions)
    weights, length = _step_weights(model)
    for step, weight in enumerate(weights):
        probabilities, memory = actor.act(model.observe(states), model.masks(states), memory)
        actions = model.afford(states, choose(probabilities, generator))
        if weight:
            regret = (probabilities * method.advantages(step, states)).sum(axis=1)
            sums += weight * np.stack([regret, *model.errors(states, actions), actions > 0])
            counts += weight * np.bincount(actions, minlength=model.actions) / episodes
        states = model.advance(states, actions, *model.draw(states, actions, generator))
    (regret, bob, eve, _), errors = zip(*map(mean_and_stderr, sums), strict=True)
    stderr = dict(zip(("regret", "bob_error", "eve_error", "encryptions"), errors, strict=True))
    note = (
        f"estimated from {episodes} sampled episodes{length}: the policy reaches too many states to enumerate"
    )
    return Tally(bob, eve, counts, regret, stderr, (note,))
