"""PPO in one file, with the env and the learning both inside `jit`. It needs only the `jax` extra.

A study names it as "ppo_jax:train". Run this file to train and score it once. It is for envs with one sensor.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.example_libraries import optimizers

import encsched_gym as es
from encsched_gym import jax as esj

Layers = list[tuple[jax.Array, jax.Array]]


class Settings(NamedTuple):
    """They are those that were tuned for the built-in PPO, apart from `width`."""

    copies: int = 128
    rollout: int = 24
    minibatches: int = 3
    epochs: int = 2
    width: int = 32
    learning_rate: float = 1.8e-3
    entropy: float = 0.3
    gae_lambda: float = 0.9
    clip: float = 0.2
    reward_gain: float = 0.06
    long_run_gamma: float = 0.99


class Batch(NamedTuple):
    features: jax.Array
    actions: jax.Array
    log_probabilities: jax.Array
    advantages: jax.Array
    returns: jax.Array


def new_layers(key: jax.Array, sizes: list[int], last_gain: float) -> Layers:
    gains = [np.sqrt(2)] * (len(sizes) - 2) + [last_gain]
    keys = jax.random.split(key, len(gains))
    return [
        (gain * jax.random.normal(own, (inputs, outputs)) / np.sqrt(inputs), jnp.zeros(outputs))
        for own, gain, inputs, outputs in zip(keys, gains, sizes[:-1], sizes[1:], strict=True)
    ]


def forward(layers: Layers, x: jax.Array) -> jax.Array:
    for weights, bias in layers[:-1]:
        x = jax.nn.relu(x @ weights + bias)
    return x @ layers[-1][0] + layers[-1][1]


class PPO:
    """`start`, `update` and `logits` are pure functions, which the caller compiles."""

    def __init__(self, make_env: es.EnvFactory, steps: int, settings: Settings) -> None:
        self.env, self.params = esj.make(make_env.env_id, **make_env.keywords)
        if isinstance(make_env.problem, es.Network):
            raise ValueError("this agent is for one sensor, and the env is a network")
        self.settings, self.scale = settings, settings.reward_gain * make_env.reward_scale
        self.updates = steps // (settings.copies * settings.rollout)
        problem = getattr(make_env.problem, "members", [make_env.problem])[0]
        is_long_run = problem.horizon is None and problem.discount == 1
        self.gamma = settings.long_run_gamma if is_long_run else problem.discount
        descents = self.updates * settings.epochs * settings.minibatches
        self.adam = optimizers.adam(lambda done: settings.learning_rate * (1 - done / descents), eps=1e-5)

    def features(self, observations: jax.Array) -> jax.Array:
        """Of order 1: the root of each entry's share of its range, and counters' logs from both ends."""
        high = self.env.observation_space.high
        counts, top = observations[..., high > 1], high[high > 1]
        from_top = jnp.log1p(jnp.maximum(top - counts, 0)) - np.log1p(top)
        shares = 2 * jnp.sqrt(jnp.abs(observations) / high) - 0.5
        return jnp.concatenate([shares, jnp.log1p(jnp.abs(counts)) - 1, from_top + 0.5], axis=-1)

    def logits(self, state: tuple, observations: jax.Array) -> jax.Array:
        actor, _ = self.adam.params_fn(state[0])
        return forward(actor, self.features(observations))

    def start(self, key: jax.Array) -> tuple:
        """The state of a run: the optimiser's with the weights, the envs' observations and states, a key."""
        key, for_actor, for_critic, for_envs = jax.random.split(key, 4)
        keys = jax.random.split(for_envs, self.settings.copies)
        envs = jax.vmap(partial(self.env.reset, params=self.params))(keys)
        sizes = [self.features(envs[0]).shape[1], self.settings.width, self.settings.width]
        actor = new_layers(for_actor, [*sizes, int(self.env.action_space.n)], 0.01)
        return self.adam.init_fn((actor, new_layers(for_critic, [*sizes, 1], 1.0))), envs, key

    def collect(self, weights: tuple[Layers, Layers], envs: tuple, key: jax.Array) -> tuple[tuple, Batch]:
        actor, critic = weights
        step_all = jax.vmap(partial(self.env.step, params=self.params))

        def step(envs: tuple, key: jax.Array) -> tuple[tuple, tuple]:
            features, keys = self.features(envs[0]), jax.random.split(key, self.settings.copies + 1)
            log_probabilities = jax.nn.log_softmax(forward(actor, features))
            actions = jax.random.categorical(keys[0], log_probabilities)
            observations, states, rewards, terminated, truncated, info = step_all(keys[1:], envs[1], actions)
            outcome = self.scale * rewards, terminated, truncated, info["final_observation"]
            return (observations, states), (features, actions, chosen(log_probabilities, actions), *outcome)

        envs, steps = jax.lax.scan(step, envs, jax.random.split(key, self.settings.rollout))
        features, actions, log_probabilities, rewards, terminated, truncated, reached = steps
        # A truncated episode has a future, and a terminated one has none.
        values, later = forward(critic, features)[..., 0], forward(critic, self.features(reached))[..., 0]
        errors = rewards + self.gamma * later * ~terminated - values
        decays = self.gamma * self.settings.gae_lambda * ~(terminated | truncated)

        def accumulate(later: jax.Array, step: tuple) -> tuple[jax.Array, jax.Array]:
            error, decay = step
            return (advantage := error + decay * later), advantage

        _, advantages = jax.lax.scan(accumulate, jnp.zeros_like(errors[0]), (errors, decays), reverse=True)
        batch = Batch(features, actions, log_probabilities, advantages, advantages + values)
        return envs, jax.tree.map(lambda table: table.reshape(-1, *table.shape[2:]), batch)

    def loss(self, weights: tuple[Layers, Layers], batch: Batch, entropy_weight: jax.Array) -> jax.Array:
        actor, critic = weights
        log_probabilities = jax.nn.log_softmax(forward(actor, batch.features))
        ratios = jnp.exp(chosen(log_probabilities, batch.actions) - batch.log_probabilities)
        advantages = (batch.advantages - batch.advantages.mean()) / (batch.advantages.std() + 1e-8)
        clipped = ratios.clip(1 - self.settings.clip, 1 + self.settings.clip)
        gain = jnp.minimum(ratios * advantages, clipped * advantages).mean()
        entropy = -(jnp.exp(log_probabilities) * log_probabilities).sum(axis=1).mean()
        value_error = ((forward(critic, batch.features)[:, 0] - batch.returns) ** 2).mean()
        return 0.5 * value_error - gain - entropy_weight * entropy

    def update(self, state: tuple, number: jax.Array) -> tuple:
        """One rollout, and its epochs of gradient descent. The learning rate and the entropy bonus fade."""
        (optimiser, envs, key), settings = state, self.settings
        key, for_rollout, for_order = jax.random.split(key, 3)
        envs, batch = self.collect(self.adam.params_fn(optimiser), envs, for_rollout)
        entropy_weight = settings.entropy * (1 - number / self.updates) ** 2

        def descend(optimiser: object, step: tuple) -> tuple[object, None]:
            count, rows = step
            minibatch = jax.tree.map(lambda table: table[rows], batch)
            gradient = jax.grad(self.loss)(self.adam.params_fn(optimiser), minibatch, entropy_weight)
            return self.adam.update_fn(count, optimizers.clip_grads(gradient, 0.5), optimiser), None

        descents = settings.epochs * settings.minibatches
        rows = jnp.tile(jnp.arange(len(batch.actions)), (settings.epochs, 1))
        rows = jax.random.permutation(for_order, rows, axis=1, independent=True).reshape(descents, -1)
        optimiser, _ = jax.lax.scan(descend, optimiser, (number * descents + jnp.arange(descents), rows))
        return optimiser, envs, key


def chosen(table: jax.Array, actions: jax.Array) -> jax.Array:
    return (table * jax.nn.one_hot(actions, table.shape[1])).sum(axis=1)


def train(
    make_env: es.EnvFactory, seed: int, steps: int, checkpoint: Callable | None = None, **settings: float
) -> es.BatchedPolicy:
    ppo = PPO(make_env, steps, Settings(**settings))
    update = jax.jit(ppo.update)
    greedy = jax.jit(lambda state, observations: ppo.logits(state, observations).argmax(axis=1))
    state = jax.jit(ppo.start)(jax.random.key(seed))
    for number in range(ppo.updates):
        if checkpoint is not None:
            checkpoint(es.BatchedPolicy(partial(greedy, state)))
        state = jax.block_until_ready(update(state, number))
        make_env.report_steps(ppo.settings.copies * ppo.settings.rollout)
    return es.BatchedPolicy(partial(greedy, state))


if __name__ == "__main__":
    env_id = "EncSched/Balanced-Full-v0"
    print(es.compare({"PPO in JAX": train(es.EnvFactory(env_id), seed=0, steps=250_000)}, env_id))
