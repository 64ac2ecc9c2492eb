import gymnasium as gym
import numpy as np
import pytest

from encsched_gym.dynamics.single import dynamics_for
from tests.oracle import OPTIONS, random_problem


@pytest.mark.parametrize("view", ["full", "belief", "hidden", "blind"])
@pytest.mark.parametrize("options", [(), OPTIONS])
def test_the_compiled_step_is_that_of_the_dynamics(view, options):
    dynamics = dynamics_for(problem := random_problem(1, 8, options), view)
    envs, generator = (
        gym.make_vec(f"EncSched/{view.title()}-v0", 50, problem=problem),
        np.random.default_rng(3),
    )
    envs.reset(seed=3)
    states = dynamics.draw_starts(50, generator)
    for asked in np.random.default_rng(0).integers(dynamics.actions, size=(8, 50)):
        actions = dynamics.afford(states, asked)
        costs = dynamics.stage_cost(states, actions, dynamics.errors(states, actions))
        uniforms = generator.random((dynamics.sees_bob + dynamics.sees_eve, len(actions)))
        states = dynamics.advance(states, actions, *dynamics.events(states, actions, uniforms))
        observations, rewards, *_ = envs.step(asked)
        np.testing.assert_allclose(observations, dynamics.view.observe(states), rtol=1e-6)
        np.testing.assert_allclose(rewards, -costs, rtol=1e-11, atol=1e-12)
