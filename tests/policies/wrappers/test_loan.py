"""What scoring may and may not do to a user's env."""

import collections
import copy
import pickle
import random
import threading
import tracemalloc

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers as w
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnvWrapper

import encsched_gym as es
from tests.models import by_hand
from tests.wrappers import (
    ALWAYS,
    BALANCED,
    FEW,
    LAYERS,
    PAPER,
    NeverTwice,
    always,
    assert_estimates,
    assert_exact,
    cost_of,
    rolled_out,
    rule,
    subprocesses,
)

pytestmark = pytest.mark.filterwarnings("error::encsched_gym.AccuracyWarning")
SEEN = []


class Logger(gym.Wrapper):
    """Appends its counts to a global list."""

    def __init__(self, env, name="logger"):
        super().__init__(env)
        self.name, self.steps, self.counts = name, 0, {"episodes": 0}

    def reset(self, **options):
        self.counts["episodes"] += 1
        SEEN.append((self.name, "episodes", self.counts["episodes"]))
        return self.env.reset(**options)

    def step(self, action):
        self.steps += 1
        SEEN.append((self.name, "steps", self.steps))
        return self.env.step(action)


@pytest.fixture(autouse=True)
def nothing_seen():
    SEEN.clear()


def episodes_seen():
    return sum(entry[1] == "episodes" for entry in SEEN)


def test_the_users_env_and_generators_stay_untouched(tmp_path):
    noise = np.random.default_rng(1)

    class Busy(gym.Wrapper):
        def step(self, action):
            with self.lock:
                observation, *rest = self.env.step(action)
            return observation + noise.normal() + np.random.rand() + random.random(), *rest  # noqa: NPY002

    busy = Busy(w.StickyAction(w.NormalizeObservation(gym.make(BALANCED)), 0.3))
    env = Monitor(busy, str(tmp_path / "log"), allow_early_resets=False)
    env.reset(seed=0)
    twin, busy.lock = copy.deepcopy(busy.env), threading.Lock()

    def everything():
        generators = noise, np.random.get_state(), random.getstate(), torch.get_rng_state().numpy()  # noqa: NPY002
        return pickle.dumps((generators, env.total_steps, (tmp_path / "log.monitor.csv").read_text()))

    before = everything()
    assert not es.evaluate(rule, env, episodes=50).exact
    assert everything() == before
    assert all(repr(busy.env.step(step % 2)) == repr(twin.step(step % 2)) for step in range(12))


def test_checkpoints_of_training_survive(tmp_path):
    class Saver(Logger):
        model = None

        def step(self, action):
            outcome = super().step(action)
            if self.steps % 1000 == 0:
                self.model.save(tmp_path / f"ck_{self.steps}")
            return outcome

    def files():
        return {path.name: path.read_bytes() for path in tmp_path.iterdir()}

    env = Saver(gym.make(BALANCED))
    env.model = PPO("MlpPolicy", env, n_steps=1024, n_epochs=1, seed=0)
    env.model.learn(3072)
    saved, cost = files(), by_hand(env.model)
    SEEN.clear()
    assert_exact(result := es.evaluate(env.model, BALANCED, skip=[Saver]), cost)
    assert not SEEN and files() == saved and not result.wrappers

    assert_exact(es.evaluate(env.model, BALANCED), cost, ran="Saver")
    steps = [count for _, what, count in SEEN if what == "steps"]
    assert steps == list(range(3073, 3073 + len(steps))) and 0 < episodes_seen() <= 200
    assert files().items() >= saved.items() and files().keys() - saved.keys() <= {
        "ck_4000.zip",
        "ck_5000.zip",
    }
    assert env.steps == 3072


@pytest.mark.parametrize("as_attribute", [False, True])
def test_another_threads_entries_survive(as_attribute):
    class Waits(Logger):
        def reset(self, **options):
            thread = threading.Thread(target=lambda: SEEN.append(("other", "", 0)))
            thread.start()
            thread.join()
            return super().reset(**options)

    env = Waits(gym.make(PAPER))
    env.log = SEEN if as_attribute else None
    es.evaluate(always, env)
    assert SEEN.count(("other", "", 0)) == episodes_seen() > 0


def test_a_wrapper_with_a_budget():
    class Budget(Logger):
        def step(self, action):
            if self.steps >= 10**7:
                raise RuntimeError("out of steps")
            return super().step(action)

    assert_exact(es.evaluate(always, env := Budget(gym.make(PAPER))), ALWAYS, ran="Budget")
    env.steps = 10**7
    with pytest.raises(RuntimeError, match=r"(?s)out of steps.*through Budget.*skip="):
        es.evaluate(always, env)


class Agent:
    def __init__(self, buffer):
        self.buffer = buffer

    def encode(self, observation):
        return observation


@pytest.mark.parametrize(
    "buffer",
    [
        lambda: [(step, 0.0) for step in range(10**6)],
        lambda: collections.deque((step,) for step in range(10**6)),
        lambda: {"observations": np.ones((10**6, 3)), "rewards": torch.ones(10**6)},
    ],
)
def test_a_large_agent_is_not_copied(buffer):
    env = w.TransformObservation(inner := Logger(gym.make(PAPER)), (agent := Agent(buffer())).encode, None)
    inner.agent = agent
    es.evaluate(always, PAPER)
    tracemalloc.start()
    result = es.evaluate(always, env)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.exact and peak < 5e6 and "any change to Logger.agent stays" in result.notes[0]


def test_attributes_are_put_back_even_if_a_global_has_their_name():
    class Keeps(gym.Wrapper):
        def step(self, action):
            self.SEEN.append(action)
            self.long.append(action)
            self.helper.buffer[action] += 1
            self.table[action] += 1
            return self.env.step(action)

    env = Keeps(gym.make(PAPER))
    env.SEEN, env.long, env.helper = SEEN, [0] * 10**5, Agent(np.zeros(2))
    env.table = np.zeros(2 * 10**6)
    es.evaluate(always, env)
    assert not SEEN and len(env.long) == 10**5 and not env.table.any() and not env.helper.buffer.any()


def test_a_policy_that_shares_an_object_with_a_wrapper_reads_it_live():
    class Tells(gym.Wrapper):
        def reset(self, **options):
            self.board["step"] = 0
            return self.env.reset(**options)

        def step(self, action):
            self.board["step"] += 1
            return self.env.step(action)

    env = Tells(gym.make(PAPER))
    env.board = board = {"step": 0}
    assert_estimates(es.evaluate(lambda _: int(board["step"] < 3), env), cost_of(lambda obs: obs[0] < 3))


def test_a_wrapper_that_asks_for_a_score_does_not_recurse():
    class Scores(Logger):
        def step(self, action):
            if self.steps % 100 == 0:
                es.evaluate(always, self, skip=self.skip)
            return super().step(action)

    env = Scores(gym.make(PAPER))
    env.reset()
    env.skip = []
    with pytest.raises(es.PolicyError, match=r"(?s)itself being run.*through Scores.*skip="):
        env.step(0)
    env.skip, env.steps = [Scores], 0
    assert env.step(0)[0][0] == 1


@pytest.mark.parametrize("copies", [1, 8, 64, 100])
def test_confirming_takes_at_most_200_episodes(copies):
    envs = gym.vector.SyncVectorEnv([lambda: Logger(gym.make(PAPER))] * copies)
    assert_exact(es.evaluate(always, envs), ALWAYS, ran="Logger")
    assert 100 <= episodes_seen() <= 200


def test_compare_confirms_once():
    results = es.compare({"a": always, "b": rule}, Logger(gym.make(PAPER)))
    assert results["b"].exact and episodes_seen() <= 200 and "skip=[Logger]" in str(results)
    SEEN.clear()
    assert es.compare({"a": always}, Logger(gym.make(PAPER)), skip=[Logger])["a"].exact and not SEEN


class VecLogger(VecEnvWrapper):
    def reset(self):
        raise AssertionError

    step_wait = reset


class Unpicklable(Logger):
    def __init__(self, env):
        super().__init__(env)
        self.lock = threading.Lock()


@pytest.mark.parametrize("method", ["auto", "rollouts"])
@pytest.mark.parametrize(
    "make",
    [
        lambda wrap: wrap(gym.make(PAPER)),
        lambda wrap: VecLogger(make_vec_env(PAPER, 2, wrapper_class=wrap)),
        lambda wrap: VecLogger(subprocesses(lambda: wrap(gym.make(PAPER)))),
        lambda wrap: gym.make_vec(PAPER, 2, "sync", wrappers=[wrap]),
    ],
)
def test_a_skipped_wrapper_is_never_run(make, method):
    env = make(lambda env: Logger(w.TransformAction(Unpicklable(env), lambda a: 1 - a, None)))
    result = es.evaluate(lambda _: 0, env, skip=[Logger, VecLogger], method=method, **FEW)
    assert result.cost == pytest.approx(ALWAYS, abs=4 * result.stderr + 1e-6)
    assert result.exact == (method == "auto") and not SEEN and "Logger" not in repr(result)
    env.close()


def test_a_wrapper_that_may_matter_is_not_offered_for_skipping():
    notes = es.evaluate(always, NeverTwice(gym.make(PAPER)), episodes=20).notes
    assert "through NeverTwice" in notes[-1] and "skip=[...]" in notes[-1]


def test_what_cannot_be_skipped():
    with pytest.raises(TypeError, match="wrapper classes"):
        es.evaluate(always, PAPER, skip=["Logger"])
    with pytest.raises(ValueError, match="changes a space"):
        es.evaluate(always, w.FrameStackObservation(gym.make(PAPER), 2), skip=[w.FrameStackObservation])


@pytest.mark.parametrize("seed", range(24))
def test_in_random_stacks_counts_rise_by_one_and_scores_agree_with_plain_rollouts(seed):
    rng = np.random.default_rng(seed)
    names, table = rng.choice(sorted(LAYERS), rng.integers(3)), rng.integers(2, size=(3, 3, 3))

    def wrap(env, copy="plain"):
        env = Logger(env, (copy, "base"))
        for depth, name in enumerate(names):
            env = Logger(LAYERS[name](env), (copy, depth))
        return env

    def policy(obs):
        return table[tuple(obs.astype(int) % 3)]

    makers = [lambda copy=copy: wrap(gym.make(BALANCED, horizon=6), copy) for copy in range(3)]
    env = [makers[0], lambda: DummyVecEnv(makers), lambda: gym.vector.SyncVectorEnv(makers)][seed % 3]()
    result = es.evaluate(policy, env, **FEW)
    by_counter = collections.defaultdict(list)
    for name, what, count in SEEN:
        by_counter[name, what].append(count)
    assert len(by_counter) == 2 * (len(names) + 1) * (3 if seed % 3 else 1)
    assert all(counts == list(range(1, len(counts) + 1)) for counts in by_counter.values()), names
    cost, stderr = rolled_out(policy, wrap, BALANCED, horizon=6)
    assert result.cost == pytest.approx(cost, abs=4 * np.hypot(stderr, result.stderr) + 1e-9), names
