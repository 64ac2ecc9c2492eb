import copy

import gymnasium as gym
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import encsched_gym as es
from encsched_gym import jax as esj
from encsched_gym.jax import dynamics
from encsched_gym.jax.env import settings_of
from tests.families import hidden_family, shown_family
from tests.networks import random_network
from tests.oracle import random_problem, scalar_problem

EVERYTHING = ("actions", "budget", "bob_channel", "eve_channel")
RICH = random_problem(3, 6, EVERYTHING, states=2)
IDS = [name for name in gym.registry if name.startswith("EncSched/")]
KEY = jax.random.key(0)
CASES = {
    **{view: (view.title(), {"problem": RICH}) for view in ("full", "belief", "hidden", "blind")},
    "sampled": ("Belief", {"problem": RICH, "reward": "sampled"}),
    "endless": ("Endless-Belief", {"A": 0.5, "eve_rate": 0.9}),
    "shown": ("Family-Belief", {"problem": shown_family(1, ("budget", "eve_channel"))}),
    "not shown": ("Family-Full", {"problem": hidden_family(2, ("actions", "bob_channel"))}),
    "network": ("Network-Full", {"problem": random_network(3, 5, 4), "sensor_rewards": True}),
    "endless network": ("Uplink-Full", {"reward": "sampled"}),
}


def made(name, **keywords):
    return esj.make(f"EncSched/{name}-v0", **keywords)


def rollout(env, params, policy, steps, copies=1):
    """What `step` returns but the state, each as [copy, step, ...]."""

    def step(carry, key):
        for_policy, for_env = jax.random.split(key)
        obs, state, *rest = env.step(for_env, carry[1], policy(for_policy, carry[0]), params)
        return (obs, state), (obs, *rest)

    def episode(key):
        keys = jax.random.split(key, steps + 1)
        return jax.lax.scan(step, env.reset(keys[0], params), keys[1:])[1]

    return jax.tree.map(np.asarray, jax.jit(jax.vmap(episode))(jax.random.split(KEY, copies)))


def constant(action):
    return lambda key, obs: action


@pytest.mark.parametrize("case", CASES)
def test_each_step_is_the_definitions_given_the_same_events(case, precision):
    env, params = made(CASES[case][0], **CASES[case][1])
    settings, rng, copies = settings_of(env), np.random.default_rng(0), 50
    model, shape = settings.dynamics, (copies, *settings.dynamics.action_shape)
    steps, tolerance = model.horizon or 40, 1e-5 if precision == "float32" else 1e-12
    asked = rng.integers(model.actions, size=(steps, *shape), dtype=np.int32)
    uniforms = rng.random((steps + 1, 3, *shape)).astype(precision)

    def step(state, drawn):
        actions = dynamics.afford(state, drawn[0], params)
        after, costs = dynamics.advance(state, actions, drawn[1], params)
        return after, (dynamics.observe(after, params), costs.sum(), env.action_masks(after))

    def episode(asked, uniforms):
        first = dynamics.start(uniforms[0], params)
        return first, jax.lax.scan(step, first, (asked, uniforms[1:, :2]))[1]

    first, found = jax.tree.map(np.asarray, jax.jit(jax.vmap(episode, (1, 2)))(asked, uniforms))
    assert found[1].dtype == precision
    states = model.start(*(each.astype(int) for each in (first.bob.channel, first.eve.channel, first.member)))
    for step in range(steps):
        actions = model.afford(states, asked[step])
        after = model.advance(states, actions, *model.events(states, actions, uniforms[step + 1]))
        errors = list(model.errors(states, actions))
        for side, name in enumerate(("bob", "eve")):
            if settings.sampled and getattr(model, f"sees_{name}"):
                parts = [sensor for member in model.members for sensor in member.sensors]
                table = np.array([part.problem.errors(steps) for part in parts])
                part = np.arange(shape[1]) if model.action_shape else after.member
                errors[side] = table[part, getattr(after, f"{name}_age")]
        seen, cost, masks = (each[:, step] for each in found)
        assert seen.dtype == np.float32 and np.array_equal(masks, model.masks(after))
        np.testing.assert_allclose(
            seen, model.view.observe(after), 1e-5 if "Belief" in CASES[case][0] else 0, 1e-30
        )
        assert np.abs(cost - model.stage_cost(states, actions, errors)).max() < tolerance * np.max(errors)
        states = after


def test_every_id_has_the_spaces_and_the_length_of_its_gymnasium_env(small_splits):
    for name in IDS:
        (env, params), peer = esj.make(name), gym.make(name)
        assert (env.observation_space, env.action_space) == (peer.observation_space, peer.action_space)
        assert params.max_steps_in_episode == (peer.unwrapped.problem.horizon or 200)
        obs, state = jax.eval_shape(env.reset, KEY, params)
        after = jax.eval_shape(env.step, KEY, state, peer.action_space.sample(), params)
        assert (
            after[:2] == (obs, state) and obs.shape == peer.observation_space.shape and after[2].shape == ()
        )


@pytest.mark.parametrize("case", ["full", "belief", "shown", "not shown", "network"])
def test_sampled_returns_agree_with_the_exact_cost(case):
    name, keywords = CASES[case]
    env, params = made(name, **keywords)
    shape, actions = env.action_space.shape, params.costs.shape[1]
    if shape:
        env, params = made(name, **(keywords := {"problem": random_network(3, 3, 3)}))
        shape = env.action_space.shape
    chances = np.arange(1, actions + 1) / np.arange(1, actions + 1).sum()
    exact = es.evaluate(
        lambda _: np.broadcast_to(chances, (*shape, actions)), gym.make(f"EncSched/{name}-v0", **keywords)
    )
    horizon, copies = env.problem.horizon, 20_000
    _, rewards, *_ = rollout(
        env,
        params,
        lambda key, _: jax.random.categorical(key, np.log(chances), shape=shape),
        2 * horizon,
        copies,
    )
    discount = getattr(env.problem, "discount", 1) if case == "network" else 1
    for episode in (rewards[:, :horizon], rewards[:, horizon:]):  # the second starts within a step
        costs = -episode @ discount ** np.arange(horizon)
        assert exact.exact and abs(costs.mean() - exact.cost) < 4 * costs.std() / np.sqrt(copies)


def test_an_endless_mean_agrees_with_the_exact_one_and_never_ends():
    env, params = made("Endless-Full", truncate_after=None)
    _, rewards, terminated, truncated, _ = rollout(env, params, lambda _, obs: obs[0] <= obs[1], 600, 1000)
    means, exact = -rewards[:, 100:].mean(axis=1), es.evaluate(lambda obs: int(obs[0] <= obs[1]), "endless")
    assert abs(means.mean() - exact.cost) < 4 * means.std() / np.sqrt(1000)
    assert not terminated.any() and not truncated.any()


@pytest.mark.parametrize(
    ("name", "keywords", "length", "terminates"),
    [
        ("Paper-Full", {}, 6, True),
        ("Paper-Full", {"max_episode_steps": 6}, 6, True),
        ("Paper-Full", {"truncate_after": 4}, 4, False),
        ("Endless-Full", {}, 200, False),
        ("Endless-Full", {"max_episode_steps": 250}, 250, False),
    ],
)
def test_a_horizon_terminates_and_only_a_limit_truncates(name, keywords, length, terminates):
    env, params = made(name, bob_rate=1e-9, **keywords)
    obs, _, *ends, info = jax.tree.map(lambda each: each[0], rollout(env, params, constant(0), 2 * length))
    assert np.flatnonzero(ends[not terminates]).tolist() == [length - 1, 2 * length - 1]
    assert not ends[terminates].any() and not obs[length - 1].any() and list(info) == ["final_observation"]
    bob_ages = info["final_observation"][:, env.observation_names.index("bob_age")]
    assert bob_ages.tolist() == 2 * list(range(1, length + 1))


def test_priorities_are_served_as_in_the_definition():
    env, params = made("Network-Full", problem=random_network(2, 7), control="priority")
    priorities = np.random.default_rng(0).integers(-1, 4, (300, 7)) / 3  # with ties
    state = env.reset(KEY)[1]
    ran = jax.vmap(env.step, (None, None, 0, None))(KEY, state, priorities, params)[1].last_action
    assert np.array_equal(ran, settings_of(env).dynamics.capacity.serve_by_priority(priorities))
    assert jnp.isnan(env.step(KEY, state, np.full(7, np.nan))[2])


def test_sensor_rewards_add_up_and_the_env_renders():
    env, params = made("Trio-Full", sensor_rewards=True, render_mode="ansi")
    peer = gym.make("EncSched/Trio-Full-v0", sensor_rewards=True, render_mode="ansi")
    peer.reset(seed=0)
    state = env.reset(KEY)[1]
    assert env.render(state) == peer.render()
    _, state, reward, *_, info = env.step(KEY, state, np.array([0, 1, 1]), params)
    _, expected, *_, peers_info = peer.step([0, 1, 1])
    np.testing.assert_allclose(info["sensor_rewards"], peers_info["sensor_rewards"], atol=1e-6)
    assert reward == pytest.approx(expected, abs=1e-6) and "encrypt" in env.render(state)


def test_a_wrong_action_is_an_error_or_gives_nan():
    env, params = made("Paper-Full")
    state = env.reset(KEY, params)[1]
    rewards = jax.vmap(env.step, (None, None, 0))(KEY, state, jnp.array([0, 1, 2, -1, 0.5, np.nan]))[2]
    assert np.isnan(rewards).tolist() == [False] * 2 + [True] * 4
    with pytest.raises(ValueError, match=r"shape \(\), got \(2,\); step many copies with jax.vmap"):
        env.step(KEY, state, np.array([0.2, 0.8]), params)
    with pytest.raises(TypeError, match="did you mean 'horizon'"):
        made("Paper-Full", horison=3)


@pytest.mark.parametrize(
    ("name", "keywords", "cure"),
    [
        ("Paper-Full", {"horizon": 200}, "a horizon of at most 108"),
        ("Paper-Belief", {"horizon": None}, "truncate_after=109"),
        ("Uplink-Full", {"truncate_after": None}, r"truncate_after=\d+"),
    ],
)
def test_what_would_overflow_float32_is_refused_unless_x64_is_on(name, keywords, cure, request):
    with pytest.raises(es.LimitError, match=f"{cure}, or .*jax_enable_x64"):
        made(name, **keywords)
    request.getfixturevalue("x64")
    assert made(name, **keywords)[1].costs.dtype == np.float64


def test_an_age_past_the_tables_is_right_or_nan():
    for A, expected in ((0.9, scalar_problem(0.9, 1, (0.5,) * 6).errors(5000)[-1]), (1, np.nan)):
        env, params = made(
            "Full", problem=scalar_problem(A, None, (0.5, 0.5, 0, 1, 0, 1)), truncate_after=None
        )
        state = env.reset(KEY)[1]
        state = state._replace(bob=state.bob._replace(age=jnp.int32(4999)))
        assert -env.step(KEY, state, 1, params)[2] == pytest.approx(expected, nan_ok=True)


def test_params_of_like_problems_stack_and_an_env_copies():
    envs = [made("Balanced-Full", beta=beta) for beta in (0.2, 0.8)]
    both = jax.tree.map(lambda *tables: jnp.array(tables), *(params for _, params in envs))
    env = copy.deepcopy(envs[0][0])
    rewards = jax.vmap(lambda params: env.step(KEY, env.reset(KEY, params)[1], 1, params)[2])(both)
    for beta, reward in zip((0.2, 0.8), rewards, strict=True):
        (peer := gym.make("EncSched/Balanced-Full-v0", beta=beta)).reset()
        assert reward == pytest.approx(peer.step(1)[1], abs=1e-6)


def test_the_optimal_policy_reads_beliefs_that_were_moved_in_float32():
    env, params = made("Budget-Belief", horizon=10)
    seen = rollout(env, params, lambda key, _: jax.random.bernoulli(key), 9, 40)[0].reshape(-1, 14)
    listed = np.asarray(esj.Scorer(env).observations)
    nearest = listed[[np.abs(listed - row).max(axis=1).argmin() for row in seen]]
    solution = es.solve(env.problem, "belief")
    assert np.abs(nearest - seen).max() < 1e-6 and np.allclose(solution.value(seen), solution.value(nearest))
