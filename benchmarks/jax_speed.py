"""The JAX wing's speed as ratios beside peers, in one run on one core: python benchmarks/jax_speed.py

It needs what `make test` installs. Compiling is timed apart, and the rest is the best of several repeats.
"""

import os
import runpy
import statistics
import time
from collections.abc import Callable
from pathlib import Path

os.environ["PJRT_NPROC"] = os.environ["OMP_NUM_THREADS"] = "1"

import gymnax
import jax
import jax.numpy as jnp
from speed import ENV, duration, race

import encsched_gym as es
from encsched_gym import jax as esj
from encsched_gym.tables import text_table

AGENT = runpy.run_path(str(Path(__file__).parent.parent / "agents/ppo_jax.py"))
COPIES, STEPS, BUDGET, SEEDS = 4096, 240, 500_000, 3
Timing = tuple[float, float, float]
"""Our time, the peer's, and the time that ours took to compile."""


def compiled(function: Callable, *arguments: object) -> tuple[Callable, float]:
    began = time.perf_counter()
    return jax.jit(function).lower(*arguments).compile(), time.perf_counter() - began


def stepping(env: object, params: object) -> tuple[Callable[[], object], float]:
    """Each copy gets a key of its own at each step. Every output is used, so that none is optimised away."""
    actions = jax.random.randint(jax.random.key(0), (STEPS, COPIES), 0, 2)

    def step(carry: tuple, inputs: tuple) -> tuple[tuple, None]:
        (states, totals), (key, actions) = carry, inputs
        step_all = jax.vmap(env.step, (0, 0, 0, None))
        observations, states, *others, info = step_all(jax.random.split(key, COPIES), states, actions, params)
        outputs = [observations, *others, info["final_observation"]]
        return (states, [total + each for total, each in zip(totals, outputs, strict=True)]), None

    def run(key: jax.Array, actions: jax.Array, params: object) -> object:
        observations, states = jax.vmap(env.reset, (0, None))(jax.random.split(key, COPIES), params)
        totals = [observations, *jnp.zeros((3, COPIES)), observations]
        return jax.lax.scan(step, (states, totals), (jax.random.split(key, STEPS), actions))[0]

    work, seconds = compiled(run, *(arguments := (jax.random.key(1), actions, params)))
    return lambda: jax.block_until_ready(work(*arguments)), seconds


def copies(env_id: str) -> Timing:
    (ours, seconds), (peer, _) = stepping(*esj.make(env_id)), stepping(*gymnax.make("CartPole-v1"))
    return (*race(ours, peer, 9, per=STEPS), seconds)


def training() -> Timing:
    """Medians over seeds, each of which must score above 0.98."""
    ppo, scorer = AGENT["PPO"](es.EnvFactory(ENV), BUDGET, AGENT["Settings"]()), esj.Scorer(ENV)

    def run(key: jax.Array) -> tuple:
        return jax.lax.fori_loop(
            0, ppo.updates, lambda number, state: ppo.update(state, number), ppo.start(key)
        )

    work, seconds = compiled(run, jax.random.key(0))
    es.train(ENV, steps=10_000, progress=False)
    ours, theirs = [], []
    for seed in range(SEEDS):
        began = time.perf_counter()
        state = jax.block_until_ready(work(jax.random.key(seed)))
        ours.append(
            (time.perf_counter() - began) / (ppo.updates * ppo.settings.copies * ppo.settings.rollout)
        )
        peer = es.train(ENV, seed=seed, steps=BUDGET, curve_points=0, progress=False)
        theirs.append(peer.seconds / peer.steps)
        score = scorer.score(ppo.logits(state, scorer.observations).argmax(axis=1))
        print(f"seed {seed}: score {score:.3f} in JAX, and {peer.result.score:.3f} from es.train")
        if score <= 0.98:
            raise SystemExit("the score is too low for its speed to count")
    return statistics.median(ours), statistics.median(theirs), seconds


def score() -> Timing:
    """Of one jitted network, whose forward pass counts on both sides."""
    ppo, scorer = AGENT["PPO"](es.EnvFactory(ENV), BUDGET, AGENT["Settings"]()), esj.Scorer(ENV)
    state = ppo.start(jax.random.key(0))
    policy = jax.jit(lambda state, observations: jax.nn.softmax(ppo.logits(state, observations)))
    work, seconds = compiled(lambda state: scorer.score(policy(state, scorer.observations)), state)
    batched = es.BatchedPolicy(lambda observations: policy(state, observations))
    return (*race(lambda: float(work(state)), lambda: es.evaluate(batched, ENV), 50), seconds)


if __name__ == "__main__":
    measured = [
        ("a step of 4096 copies, Balanced-Full", "gymnax's CartPole", copies(ENV)),
        ("the same, Balanced-Belief", "gymnax's CartPole", copies("EncSched/Balanced-Belief-v0")),
        ("PPO, per env step", "es.train", training()),
        ("an exact score", "es.evaluate", score()),
    ]
    rows = [
        [work, peer, duration(ours), duration(theirs), f"{theirs / ours:.3g}x", duration(compiling)]
        for work, peer, (ours, theirs, compiling) in measured
    ]
    print(text_table(["work", "peer", "our time", "peer's time", "speed-up", "compiling"], rows, left=2))
