import gymnasium as gym
import numpy as np
import pytest

import encsched_gym as es
from tests.families import ID, SHORT_PROBE, shown_family

FAMILY = SHORT_PROBE.replace(horizon=10, weights=[2, 1])


def test_the_baselines_against_their_definitions():
    env, generator = gym.make(ID, problem=FAMILY), np.random.default_rng(0)
    policies = [
        make(env) for make in (es.baselines.posterior_mean, es.baselines.myopic, es.baselines.thompson)
    ]
    own, factors, answers = [es.solve(member).policy for member in FAMILY.members], FAMILY.values[:, 0], set()
    for episode in range(8):
        seen, belief = env.reset(seed=episode)[0], np.array(FAMILY.weights)
        for _ in range(10):
            mean = FAMILY.members[0].replace(eve_factor=belief @ factors)
            planned, myopic, chances = (policy(seen) for policy in policies)
            assert (planned, myopic) == (es.solve(mean).policy(seen[:3]), es.baselines.myopic(mean)(seen[:3]))
            assert chances == pytest.approx(belief @ np.eye(2)[[policy(seen[:3]) for policy in own]])
            answers.add((planned, myopic))
            seen = env.step(generator.integers(2))[0]
            if seen[3]:
                belief *= 0.95 * factors if seen[2] == 0 else 1 - 0.95 * factors
                belief /= belief.sum()
    assert len(answers) >= 3


def test_observations_out_of_order():
    with pytest.raises(ValueError, match="in order"):
        es.solve(FAMILY).policy([3, 0, 0, 1])


@pytest.mark.parametrize("problem", ["paper", "trio", FAMILY.replace(shown=True)])
def test_they_need_a_posterior(problem):
    with pytest.raises(TypeError, match="shown=False"):
        es.baselines.thompson(problem)


@pytest.mark.parametrize("view", ["full", "belief", "hidden", "blind"])
def test_a_batch_of_many_members_attains_the_optimum(view):
    family = shown_family(3, ("actions", "budget"))
    solution, envs = (
        es.solve(family, view),
        gym.make_vec(f"EncSched/Family-{view.title()}-v0", 20_000, problem=family),
    )
    seen, costs = envs.reset(seed=0)[0], 0
    memory = np.tile(solution.policy.initial, (20_000, 1)) if view == "hidden" else None
    for _ in range(4):
        actions, memory = (
            solution.policy.function(seen, memory)
            if view == "hidden"
            else (solution.policy.function(seen), None)
        )
        seen, rewards, *_ = envs.step(actions)
        costs = costs - rewards
    assert costs.mean() == pytest.approx(solution.cost, abs=4 * costs.std() / 20_000**0.5)


def test_a_stranger_is_refused():
    with pytest.raises(ValueError, match="no member of this family has A="):
        es.solve("varied").policy(gym.make("EncSched/Varied-Full-v0", split="test").reset(seed=0)[0])
