"""Scores through wrappers: exact only where that is right, else from rollouts."""

import copy
import pickle
import random
import threading

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers as w
from sb3_contrib import MaskablePPO
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    SubprocVecEnv,
    VecFrameStack,
    VecMonitor,
    VecNormalize,
)

import encsched_gym as es
from encsched_gym.envs.single import EncSchedEnv
from tests.oracle import scalar_problem
from tests.wrappers import Delayed, NeverTwice, PreviousAction, Rescue, ScaledReward, Slips, rolled_out

PAPER, BALANCED, BUDGET = (f"EncSched/{name}-Full-v0" for name in ("Paper", "Balanced", "Budget"))
ALWAYS = -12.056159
FEW = {"episodes": 400}
pytestmark = pytest.mark.filterwarnings("error::encsched_gym.AccuracyWarning")


def always(_):
    return 1


def rule(obs):
    return int(obs[1] < obs[2])


def assert_estimates(result, cost):
    assert not result.exact and "rollouts" in result.notes[0]
    assert 0 < result.stderr < 0.1 * max(abs(cost), 10)
    assert result.cost == pytest.approx(cost, abs=4 * result.stderr)


def assert_exact(result, cost):
    assert result.exact and not result.notes and result.cost == pytest.approx(cost)


def cost_of(policy, env=PAPER):
    return es.evaluate(policy, env).cost


def with_elapsed_steps(env):
    limit = w.TimeLimit(env, 6)
    return w.TransformObservation(limit, lambda obs: np.append(obs, limit._elapsed_steps), None)


def subprocesses(*makers):
    return SubprocVecEnv(list(makers), start_method="fork")


def test_no_two_encryptions_in_a_row():
    result = es.evaluate(always, NeverTwice(gym.make(PAPER)))
    assert_estimates(result, cost_of(lambda obs: obs[0] % 2 == 0))
    assert result.cost == pytest.approx(12.85, abs=0.4) and result.wrappers == ("NeverTwice",)


def test_delayed_actions_after_some_use():
    env = Delayed(gym.make(PAPER))
    env.reset(seed=0)
    env.step(1)
    assert_estimates(es.evaluate(always, env), ALWAYS)
    assert_estimates(es.evaluate(lambda _: 0, env), 0)
    assert env.pending == 1


def test_an_observation_of_a_time_limits_counter():
    result = es.evaluate(lambda obs: int(obs[3] < 3), with_elapsed_steps(gym.make(PAPER)))
    assert_estimates(result, cost_of(lambda obs: obs[0] < 3))
    assert result.cost == pytest.approx(10.63, abs=0.3)


def test_lambdas_that_read_the_masks():
    base = gym.make(BUDGET)
    cost = cost_of(lambda obs: obs[0] >= 2 and obs[3] >= 1, BUDGET)
    env = w.TransformObservation(base, lambda obs: np.append(obs, base.action_masks()), None)
    seen = set()

    def policy(obs):
        seen.add(obs[-1])
        return int(obs[0] >= 2 and obs[-1])

    assert_estimates(es.evaluate(policy, env, **FEW), cost)
    assert seen == {0, 1}


def test_a_policy_that_reads_the_env():
    env = w.TimeLimit(gym.make(PAPER), 6)
    assert_estimates(
        es.evaluate(lambda _: int((env._elapsed_steps or 0) < 3), env), cost_of(lambda o: o[0] < 3)
    )
    assert_exact(es.evaluate(lambda _: env.action_space.n - 1, env), ALWAYS)


def test_a_rendered_observation():
    env = w.AddRenderObservation(gym.make(PAPER, render_mode="rgb_array"), render_only=False)
    result = es.evaluate(lambda obs: int(obs["pixels"][28, 175].sum() > 600), env, episodes=100)
    assert_estimates(result, cost_of(lambda obs: obs[0] == 0))  # the step's bar is still empty


def test_a_previous_action():
    result = es.evaluate(lambda obs: 1 - int(obs[0]), PreviousAction(gym.make(PAPER)))
    assert_estimates(result, cost_of(lambda obs: obs[0] % 2 == 0))


@pytest.mark.parametrize("age", [3, 8, 11])
def test_a_wrapper_that_steps_in_only_at_rare_ages(age):
    env = Rescue(gym.make(BALANCED, bob_factor=0.9, bob_rate=0.9), age)
    assert_estimates(es.evaluate(always, env, **FEW), cost_of(lambda obs: obs[1] < age, env.unwrapped))


@pytest.mark.parametrize(
    "draw", [None, random.random, np.random.default_rng(0).random, lambda: torch.rand(1)]
)
def test_a_wrapper_that_is_very_rarely_random(draw):
    result = es.evaluate(always, Slips(gym.make(PAPER), 1e-7, draw), episodes=50)
    assert not result.exact and "draws random numbers" in result.notes[0]


class Masked(gym.Wrapper):
    def action_masks(self):
        return np.array([True, False])


class Inherits(Masked):
    pass


@pytest.fixture(scope="module")
def eager():
    """A model that encrypts whenever its masks allow."""
    model = MaskablePPO("MlpPolicy", gym.make(PAPER))
    model.policy.action_net.bias.data = torch.tensor([-9.0, 9.0])
    model.env = None
    return model


def test_masks_of_wrappers(eager):
    assert_exact(es.evaluate(eager, ActionMasker(gym.make(PAPER), lambda env: env.action_masks())), ALWAYS)
    assert_exact(es.evaluate(always, Inherits(gym.make(PAPER))), ALWAYS)
    assert_estimates(es.evaluate(eager, Inherits(gym.make(PAPER))), 0)
    early = ActionMasker(
        w.TimeLimit(gym.make(PAPER), 6), lambda env: np.array([True, env._elapsed_steps < 3])
    )
    for env in (early, DummyVecEnv([lambda: early]), gym.vector.SyncVectorEnv([lambda: early])):
        assert_estimates(es.evaluate(eager, env, **FEW), cost_of(lambda obs: obs[0] < 3))


def test_subclasses():
    class Named(EncSchedEnv):
        label = "mine"

    class Contrary(EncSchedEnv):
        def step(self, action):
            return super().step(1 - action)

    class Forgiving(EncSchedEnv):
        def step(self, action):
            self._state = (self._state[0], 0, *self._state[2:])
            return super().step(action)

    assert_exact(es.evaluate(always, Named()), ALWAYS)
    assert_estimates(result := es.evaluate(always, Contrary()), 0)
    assert result.wrappers == ("Contrary",)
    with pytest.raises(es.PolicyError, match="alters the env's state"):
        es.evaluate(always, Forgiving())


class GivesUp(gym.Wrapper):
    def step(self, action):
        observation, reward, terminated, *rest = self.env.step(action)
        return observation, reward, terminated or observation[1] >= 5, *rest


class SameLuck(gym.Wrapper):
    def reset(self, **_):
        return self.env.reset(seed=7)


class Redrawn(gym.Wrapper):
    def reset(self, **options):
        self.env = gym.make(PAPER, eve_rate=0.5)
        return self.env.reset(**options)


@pytest.mark.parametrize(
    "make",
    [
        lambda: gym.make(PAPER, max_episode_steps=3),
        lambda: gym.make(PAPER, truncate_after=3),
        lambda: gym.make_vec(PAPER, 2, max_episode_steps=3),
        lambda: gym.make_vec(PAPER, 2, "async", max_episode_steps=3),
        lambda: es.SB3VecEnv(PAPER, 2, max_episode_steps=5),
        lambda: subprocesses(lambda: gym.make(PAPER, max_episode_steps=3)),
        lambda: subprocesses(lambda: gym.make(PAPER), lambda: gym.make(PAPER, max_episode_steps=3)),
        lambda: subprocesses(lambda: gym.make(PAPER), lambda: gym.make(PAPER, eve_rate=0.5)),
        lambda: GivesUp(gym.make(PAPER, bob_rate=0.99, bob_factor=0.99)),
        lambda: GivesUp(gym.make("EncSched/Endless-Full-v0")),
        lambda: SameLuck(gym.make(PAPER)),
        lambda: Redrawn(gym.make(PAPER)),
    ],
)
def test_an_env_that_changes_the_problem_is_refused(make):
    env = make()
    with pytest.raises(es.PolicyError, match=r"changes the problem|different problems"):
        es.evaluate(always, env)
    env.close()


@pytest.mark.filterwarnings("ignore:The environment is already wrapped")
def test_envs_in_other_processes(tmp_path):
    class Flipped(gym.ActionWrapper):
        def action(self, action):
            return 1 - action

    method = Flipped.action
    envs = make_vec_env(
        f"encsched_gym:{PAPER}", 2, monitor_dir=tmp_path, wrapper_class=Flipped, vec_env_cls=SubprocVecEnv
    )
    assert_exact(result := es.evaluate(lambda _: 0, VecMonitor(envs)), ALWAYS)
    assert result.wrappers == ("Monitor", "Flipped", "VecMonitor") and Flipped.action is method
    envs.set_attr("problem", es.task("balanced"))
    with pytest.warns(es.AccuracyWarning, match="problem was set"):
        assert es.evaluate(lambda _: 0, envs).cost == pytest.approx(ALWAYS)
    assert envs.reset().shape == (2, 3) and envs.env_method("get_total_steps") == [0, 0]
    envs.close()
    with pytest.raises(es.PolicyError, match=r"cannot be reached.*closed"):
        es.evaluate(always, envs)

    envs = gym.make_vec(PAPER, 2, "async", wrappers=[NeverTwice])
    assert_estimates(es.evaluate(always, envs, **FEW), cost_of(lambda obs: obs[0] % 2 == 0))
    envs.close()


def test_unlike_wrappers_in_the_copies_are_averaged():
    envs = subprocesses(
        lambda: gym.make(PAPER), lambda: w.TransformAction(gym.make(PAPER), lambda _: 0, None)
    )
    assert_estimates(es.evaluate(always, envs), ALWAYS / 2)
    envs.close()


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
def test_gymnasiums_vector_wrappers(mode):
    cost, envs = cost_of(rule, BALANCED), gym.make_vec(BALANCED, 3, mode)
    assert_exact(es.evaluate(rule, w.vector.FlattenObservation(envs)), cost)
    assert_exact(es.evaluate(lambda o: rule(-o), w.vector.TransformObservation(envs, lambda o: -o)), cost)
    assert_exact(es.evaluate(lambda o: 1 - rule(o), w.vector.TransformAction(envs, lambda a: 1 - a)), cost)
    normal = w.vector.RecordEpisodeStatistics(inner := w.vector.NormalizeObservation(envs))
    normal.reset(seed=0)
    for _ in range(30):
        normal.step(np.ones(3, int))
    mean, scale = inner.obs_rms.mean.copy(), np.sqrt(inner.obs_rms.var + 1e-8)
    assert_exact(es.evaluate(lambda o: rule(np.rint(o * scale + mean)), normal), cost)
    assert np.array_equal(inner.obs_rms.mean, mean) and inner.update_running_mean
    centred = w.vector.TransformObservation(envs, lambda o: o - o.mean(axis=0))
    assert not es.evaluate(rule, centred, episodes=30).exact


def test_wrappers_that_need_no_rollouts():
    cost = cost_of(rule, BALANCED)
    negated = w.TransformObservation(gym.make(BALANCED), lambda o: -o, None)
    for env, policy in (
        (ScaledReward(gym.make(BALANCED)), rule),
        (w.NormalizeReward(w.ClipReward(negated, -1, 1)), lambda o: rule(-o)),
        (w.FrameStackObservation(gym.make(BALANCED), 2), lambda o: rule(o[1]) * (o[0, 0] < o[1, 0])),
        (w.TransformAction(gym.make(BALANCED), lambda a: 1 - a, None), lambda o: 1 - rule(o)),
        (VecFrameStack(es.SB3VecEnv(BALANCED, 3), 2), lambda o: rule(o[3:])),
        (VecNormalize(make_vec_env(BALANCED, 2), norm_obs=False), rule),
    ):
        assert_exact(es.evaluate(policy, env), cost)


def test_actions_that_are_not_numbered_from_zero():
    env = w.TransformAction(gym.make(PAPER), lambda a: int(a[0] > 0), gym.spaces.Box(-1, 1))
    assert_estimates(es.evaluate(lambda obs: np.array([2.5 - obs[0]]), env), cost_of(lambda obs: obs[0] < 3))


@pytest.mark.parametrize("make", [gym.make, lambda name: make_vec_env(name, 3), lambda name: name])
def test_rollouts_take_a_policy_with_its_own_state_and_coins(make):
    class Alternating:
        def reset(self):
            self.last = 0

        def __call__(self, _):
            self.last = 1 - self.last
            return self.last

    result = es.evaluate(Alternating(), make(PAPER), method="rollouts", **FEW)
    assert_estimates(result, cost_of(lambda obs: obs[0] % 2 == 0))
    coins = np.random.default_rng(0)
    results = [es.evaluate(lambda _: int(coins.random() < 0.9), make(PAPER), method="rollouts") for _ in "ab"]
    assert_estimates(results[0], cost_of(lambda _: [0.1, 0.9]))
    assert results[0] == results[1] and coins.random() == np.random.default_rng(0).random()


@pytest.mark.parametrize("name", ["Memory-Hidden", "Bursty-Belief", "Budget-Blind", "Endless-Full"])
@pytest.mark.parametrize("make", [gym.make, gym.make_vec, es.SB3VecEnv])
def test_rollouts_in_every_view_and_kind_of_env(name, make):
    env = make(f"EncSched/{name}-v0", *[16] * (make is not gym.make))
    policy = es.BatchedPolicy(lambda seen: np.where(seen[:, [1, 1]] < 2, [0.2, 0.8], [0.9, 0.1]))
    exact, rolled = es.evaluate(policy, env), es.evaluate(policy, env, method="rollouts", episodes=96)
    assert exact.exact and not rolled.exact
    for key, stderr in (rolled.stderrs | {"cost": rolled.stderr, "regret": rolled.stderr}).items():
        assert getattr(rolled, key) == pytest.approx(getattr(exact, key), abs=4 * stderr), key


def test_an_endless_policy_that_loses_bob_behind_a_wrapper():
    env = Delayed(
        gym.make("EncSched/Full-v0", problem=scalar_problem(1.3, None, (0.8, 0.9, 0.45, 0.6, 0.1, 0.3)))
    )
    assert es.evaluate(always, env, episodes=40).cost == np.inf


def test_the_users_env_and_generators_stay_untouched(tmp_path):
    noise, log = np.random.default_rng(1), []

    class Busy(gym.Wrapper):
        def step(self, action):
            log.append(action)
            with self.lock:
                observation, *rest = self.env.step(action)
            return observation + noise.normal() + np.random.rand() + random.random(), *rest  # noqa: NPY002

    busy = Busy(w.StickyAction(w.NormalizeObservation(gym.make(BALANCED)), 0.3))
    env = Monitor(busy, str(tmp_path / "log"), allow_early_resets=False)
    env.reset(seed=0)
    twin, busy.lock = copy.deepcopy(busy.env), threading.Lock()

    def everything():
        generators = noise, np.random.get_state(), random.getstate(), torch.get_rng_state().numpy()  # noqa: NPY002
        return pickle.dumps((generators, log, env.total_steps, (tmp_path / "log.monitor.csv").read_text()))

    before = everything()
    assert not es.evaluate(rule, env, episodes=50).exact
    assert everything() == before
    assert all(repr(busy.env.step(step % 2)) == repr(twin.step(step % 2)) for step in range(12))


def test_simulate_and_maps_do_not_guess():
    for use in (es.simulate, es.plots.regret_map):
        with pytest.raises(es.PolicyError, match="NeverTwice"):
            use(always, NeverTwice(gym.make(PAPER)))


LAYERS = {
    "never twice": NeverTwice,
    "delayed": Delayed,
    "previous action": PreviousAction,
    "scaled reward": ScaledReward,
    "rescue": lambda env: Rescue(env, 2),
    "slips": lambda env: Slips(env, 0.2),
    "sticky": lambda env: w.StickyAction(env, 0.4),
    "repeat": lambda env: w.MaxAndSkipObservation(env, 2),
    "late": lambda env: w.DelayObservation(env, 1),
    "flip": lambda env: w.TransformAction(env, lambda a: 1 - a, None),
    "swap": lambda env: w.TransformObservation(env, lambda o: o[..., [0, 2, 1]], None),
    "halve": lambda env: w.TransformObservation(env, lambda o: o // 2, None),
    "sum of two": lambda env: w.TransformObservation(
        w.FrameStackObservation(env, 2), lambda o: o.sum(axis=0), env.observation_space
    ),
    "statistics": w.NormalizeReward,
    "limit": lambda env: w.TimeLimit(env, 50),
}
FUNCTIONS = {"scaled reward", "flip", "swap", "halve", "sum of two", "statistics", "limit"}


@pytest.mark.parametrize("seed", range(30))
def test_random_stacks_against_real_rollouts(seed):
    rng = np.random.default_rng(seed)
    names = rng.choice(sorted(FUNCTIONS if seed % 3 == 0 else LAYERS), rng.integers(1, 4))
    table, env_id = rng.integers(2, size=(3, 3, 3)), f"EncSched/Balanced-{rng.choice(['Full', 'Hidden'])}-v0"

    def wrap(env):
        for name in names:
            env = LAYERS[name](env)
        return env

    def policy(obs):
        return table[tuple(obs.astype(int) % 3)]

    result = es.evaluate(policy, wrap(gym.make(env_id, horizon=6)), **FEW)
    cost, stderr = rolled_out(policy, wrap, env_id, horizon=6)
    assert result.cost == pytest.approx(cost, abs=4 * np.hypot(stderr, result.stderr) + 1e-9), names
    assert result.exact == (set(names) <= FUNCTIONS), names
