import jax
import numpy as np
import pytest
from gymnax.environments import environment, spaces
from gymnax.wrappers import FlattenObservationWrapper, LogWrapper

from encsched_gym import jax as esj

KEYS = jax.random.split(jax.random.key(0), 14)


def steps(env, params):
    """What each step returns after the state."""
    run = jax.jit(lambda: jax.lax.scan(step, env.reset(KEYS[0], params)[1], KEYS[1:])[1])

    def step(state, key):
        _, state, *rest = env.step(key, state, 1, params)
        return state, rest

    return run()


def test_gymnaxs_wrappers_log_the_episodes_and_the_horizon_is_no_truncation():
    env, params = esj.make("EncSched/Paper-Full-v0")
    adapted = esj.to_gymnax(env)
    rewards, terminated, truncated, info = steps(LogWrapper(FlattenObservationWrapper(adapted)), params)
    assert isinstance(adapted, environment.Environment) and np.array_equal(rewards, steps(env, params)[0])
    assert np.flatnonzero(terminated).tolist() == [5, 11] and not truncated.any()
    assert float(info["returned_episode_returns"][11]) == pytest.approx(float(rewards[6:12].sum()), 1e-5)


@pytest.mark.parametrize(("limit", "ends"), [(6, [5, 11]), (4, [3, 7, 11])])
def test_five_values_and_gymnaxs_own_step_end_where_the_env_does(limit, ends):
    env = esj.to_five_values(esj.make("EncSched/Paper-Full-v0")[0])
    params = env.default_params.replace(max_steps_in_episode=limit)
    _, done, info = steps(env, params)
    assert np.flatnonzero(done).tolist() == ends and info["truncated"].any() == (limit == 4)

    class Inherited(type(env)):
        step = environment.Environment.step

    _, terminated, truncated, _ = steps(Inherited(env._env), params)
    assert np.array_equal(terminated, info["terminated"]) and np.array_equal(truncated, info["truncated"])


@pytest.mark.parametrize(
    ("name", "keywords", "kind"),
    [
        ("ThreeModes", {}, spaces.Discrete),
        ("Trio", {}, spaces.Tuple),
        ("Trio", {"control": "priority"}, spaces.Box),
    ],
)
def test_a_sample_of_the_action_space_is_an_action(name, keywords, kind):
    env, params = esj.make(f"EncSched/{name}-Full-v0", **keywords)
    space = (adapted := esj.to_gymnax(env)).action_space(params)
    obs, _, reward, *_ = adapted.step(KEYS[0], adapted.reset(KEYS[1])[1], space.sample(KEYS[2]))
    assert isinstance(space, kind) and np.isfinite(reward) and adapted.observation_space(params).contains(obs)
    with pytest.raises(TypeError, match="first of the two values"):
        esj.to_gymnax((env, params))
