"""Exact-gradient ascent beside PPO, on one network: python baselines/exact_gradient.py [FILE]

It needs the `jax` extra. Both are scored exactly after every update, inside the compiled loop.
"""

import runpy
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from jax.example_libraries import optimizers

import encsched_gym as es
from encsched_gym import jax as esj
from encsched_gym.plots.output import PaperFigure
from encsched_gym.plots.style import colour

AGENT = runpy.run_path(str(Path(__file__).parent.parent / "agents/ppo_jax.py"))
ENV, BUDGET, SEEDS = "EncSched/Balanced-Full-v0", 500_000, 5
ppo, scorer = AGENT["PPO"](es.EnvFactory(ENV), BUDGET, AGENT["Settings"]()), esj.Scorer(ENV)
DESCENTS = ppo.settings.epochs * ppo.settings.minibatches
"""In one update of PPO."""


def score(actor: list) -> jax.Array:
    return scorer.score(jax.nn.softmax(AGENT["forward"](actor, ppo.features(scorer.observations))))


def by_ppo(key: jax.Array) -> jax.Array:
    def update(state: tuple, number: jax.Array) -> tuple[tuple, jax.Array]:
        state = ppo.update(state, number)
        return state, score(ppo.adam.params_fn(state[0])[0])

    return jax.lax.scan(update, ppo.start(key), jnp.arange(ppo.updates))[1]


def by_exact_gradient(key: jax.Array) -> jax.Array:
    """From the same first weights, with PPO's first learning rate."""
    adam = optimizers.adam(ppo.settings.learning_rate)

    def descend(state: object, number: jax.Array) -> tuple[object, jax.Array]:
        state = adam.update_fn(number, jax.grad(lambda actor: -score(actor))(adam.params_fn(state)), state)
        return state, score(adam.params_fn(state))

    first = adam.init_fn(ppo.adam.params_fn(ppo.start(key)[0])[0])
    return jax.lax.scan(descend, first, jnp.arange(ppo.updates * DESCENTS))[1][DESCENTS - 1 :: DESCENTS]


if __name__ == "__main__":
    ax = PaperFigure(figsize=(6.4, 3.6), layout="constrained").subplots()
    steps = DESCENTS * np.arange(1, ppo.updates + 1)
    for index, (name, learn) in enumerate((("exact gradient", by_exact_gradient), ("PPO", by_ppo))):
        gaps = 1 - np.array([jax.jit(learn)(jax.random.key(seed)) for seed in range(SEEDS)])
        ax.plot(steps, np.median(gaps, axis=0), color=colour(index), label=name)
        ax.fill_between(
            steps, gaps.min(axis=0), gaps.max(axis=0), color=colour(index), alpha=0.2, linewidth=0
        )
        print(f"{name}: final scores {np.sort(1 - gaps[:, -1]).round(4)}")
    ax.set(xlabel="gradient steps", ylabel="1 - score, log scale", yscale="log", xlim=(0, steps[-1]))
    ax.set_title(f"Balanced-Full: median and range of {SEEDS} seeds")
    ax.legend(frameon=False)
    es.plots.save(ax, sys.argv[1] if sys.argv[1:] else "gradient.png", dpi=110)
