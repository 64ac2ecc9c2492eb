"""A policy's true values, against brute force, real returns, the solvers and finite differences."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import FrameStackObservation, TransformAction, TransformObservation

import encsched_gym as es
from tests.families import REFERENCE, shown_family
from tests.oracle import OPTIONS, VARIANTS, Oracle, random_problem, scalar_problem

ENDLESS = scalar_problem(1.1, None, (0.8, 0.8, 0.7, 0.3, 0.3, 0.5))
COIN = np.random.default_rng(0)


def reference(seen):
    return [0.1, 0.9] if seen[1] <= seen[2] else [0.9, 0.1]


def smooth(width, actions=2, seed=0):
    """It has every action's probability depend on every entry of the observation."""
    weights = np.random.default_rng(seed).normal(size=(width, actions))

    def chances(seen):
        odds = np.exp(np.sin(np.asarray(seen, float) @ weights + np.arange(actions)))
        return odds / odds.sum(axis=-1, keepdims=True)

    return es.BatchedPolicy(chances)


def smooth_for(problem, view):
    kind = "Family-" if isinstance(problem, es.Family) else ""
    env = gym.make(f"EncSched/{kind}{view.title()}-v0", problem=problem)
    return smooth(env.observation_space.shape[0], env.action_space.n), env


def by_age(chances):
    """It is alike at all old ages, as an endless problem needs."""
    return es.BatchedPolicy(lambda seen: chances.function(np.minimum(seen, 5)))


def test_the_reference_values():
    truth = es.policy_values(reference, "EncSched/Paper-Full-v0")
    expected = [[2.306098, -4.881255], [1.460869, -6.593655]]
    assert truth.q_values([[0, 0, 0], [3, 1, 2]]) == pytest.approx(np.array(expected), abs=1e-6)
    [row] = np.flatnonzero((truth.observations == [3, 1, 2]).all(axis=1))
    assert truth.occupancy[row] == pytest.approx(0.023278, abs=1e-6)
    assert truth.probabilities[row].tolist() == pytest.approx([0.1, 0.9])
    assert truth.advantages([3, 1, 2]) == pytest.approx([7.249072, -0.805452], abs=1e-5)
    discounted = es.policy_values(reference, "paper", discount=0.9)
    assert discounted.q_values([0, 0, 0]) == pytest.approx([3.654615, 1.145147], abs=1e-6)


@pytest.mark.parametrize("options", VARIANTS)
def test_every_state_agrees_with_brute_force(options):
    problem = random_problem(3, 4, options)
    oracle, chances = Oracle(problem), smooth(3, len(problem.actions))
    names = gym.make("EncSched/Full-v0", problem=problem).unwrapped.observation_names
    truth = es.policy_values(es.BatchedPolicy(lambda seen: chances.function(seen[:, :3])), problem)

    def policy(*state):
        return chances(state)

    for seen, q in zip(truth.observations, truth.q_values(truth.observations.copy()), strict=True):
        own = dict(zip(names, seen.tolist(), strict=True))
        bob, eve = (
            (((int(own[f"{side}_age"]), int(own.get(f"{side}_channel", 0))), 1),) for side in ("bob", "eve")
        )
        state = int(own["step"]), bob, eve, own.get("budget_left")
        assert q == pytest.approx([oracle.q("full", *state, a, policy) for a in range(len(q))], rel=1e-9)


@pytest.mark.parametrize("view", ["full", "belief", "blind"])
@pytest.mark.parametrize("make", [random_problem, shown_family])
@pytest.mark.parametrize("options", [(), OPTIONS])
def test_the_optimum_has_the_solutions_values_and_advantages_add_up_to_the_regret(view, make, options):
    problem = make(5, options=options, horizon=4)
    solution, (policy, _) = es.solve(problem, view), smooth_for(problem, view)
    truth, best = (es.policy_values(each, problem, view=view) for each in (policy, solution.policy))
    # A blind optimum's values hold on its own path, and the others' in every state.
    seen = best.observations if view == "blind" else truth.observations
    assert best.value(seen) == pytest.approx(solution.value(seen), rel=1e-9)

    result, first = es.evaluate(policy, problem, view=view), truth.observations[:, 0] == 0
    assert truth.occupancy[first] @ truth.value(truth.observations[first]) == pytest.approx(result.cost)
    if view != "blind":
        assert best.q_values(seen) == pytest.approx(solution.q_values(seen), rel=1e-9)
        gaps = (truth.probabilities * best.advantages(seen)).sum(axis=1)
        assert truth.occupancy @ gaps == pytest.approx(result.regret)


@pytest.mark.parametrize("view", ["full", "belief", "blind"])
def test_values_and_occupancy_are_the_means_of_real_episodes(view):
    problem = random_problem(2, 4, ("budget", "bob_channel"), radius=1.05)
    policy, _ = smooth_for(problem, view)
    envs = gym.make_vec(f"EncSched/{view.title()}-v0", 40_000, problem=problem, reward="sampled")
    generator, seen, steps = np.random.default_rng(1), envs.reset(seed=0)[0], []
    for _ in range(4):
        actions = (generator.random(len(seen)) < policy.function(seen)[:, 1]).astype(int)
        after, rewards, *_ = envs.step(actions)
        steps.append((seen, actions, rewards))
        seen = after
    truth, (seen, actions, _) = es.policy_values(policy, problem, 0.8, view=view), steps[2]
    misses = truth.q_values(seen)[np.arange(len(seen)), actions] + steps[2][2] + 0.8 * steps[3][2]
    for row in np.flatnonzero(truth.observations[:, 0] == 2):
        here, share = np.isclose(seen, truth.observations[row]).all(axis=1), truth.occupancy[row] / 0.8**2
        assert here.mean() == pytest.approx(share, abs=5 * np.sqrt(share / len(seen)))
        for own in (misses[here & (actions == action)] for action in (0, 1)):
            assert len(own) < 200 or abs(own.mean()) <= 5 * own.std() / np.sqrt(len(own)) + 1e-9


@pytest.mark.parametrize(
    ("problem", "view"),
    [
        *((random_problem(1, 5, ("budget", "discount")), view) for view in ("full", "belief", "blind")),
        (shown_family(1), "full"),
        (ENDLESS, "full"),
        (ENDLESS.replace(discount=0.9), "full"),
    ],
)
def test_the_policy_gradient_is_that_of_finite_differences(problem, view):
    def features(seen):
        return np.cos(np.minimum(seen[:, :2], 5).astype(float))

    def policy(weights):
        def chances(seen):
            encrypts = 1 / (1 + np.exp(-features(seen) @ weights))
            return np.column_stack([1 - encrypts, encrypts])

        return es.BatchedPolicy(chances)

    def cost(weights):
        return es.evaluate(policy(weights), problem, view=view).cost

    truth = es.policy_values(policy(weights := np.array([0.7, -0.4])), problem, view=view)
    slopes = truth.occupancy * truth.probabilities[:, 1] * truth.advantages(truth.observations)[:, 1]
    differences = [(cost(weights + step) - cost(weights - step)) / 2e-4 for step in 1e-4 * np.eye(2)]
    assert slopes @ features(truth.observations) == pytest.approx(differences, rel=1e-5)


@pytest.mark.parametrize("discount", [1, 0.9])
@pytest.mark.parametrize(
    "changes", [{}, {"bob_rate": es.MarkovChannel([[0.8, 0.2], [0.4, 0.6]], [0.9, 0.6])}]
)
def test_an_endless_optimum_has_the_solutions_values(discount, changes):
    solution = es.solve(problem := ENDLESS.replace(A=1.03, discount=discount, **changes))
    truth = es.policy_values(solution.policy, problem)
    seen = truth.observations[truth.occupancy > 1e-6]
    assert truth.q_values(seen) == pytest.approx(solution.q_values(seen), rel=1e-8, abs=1e-6)
    assert truth.occupancy.sum() == pytest.approx(1 if discount == 1 else 10)


@pytest.mark.parametrize("discount", [1, 0.8])
def test_endless_values_are_the_limit_of_long_horizons(discount):
    policy, problem = by_age(smooth(2)), ENDLESS.replace(discount=discount)
    ages = np.array([*itertools.product([0, 1, 7, 15], repeat=2)], float)
    long = es.policy_values(
        es.BatchedPolicy(lambda seen: policy.function(seen[:, 1:])), problem.replace(horizon=130)
    )
    expected = long.value(np.column_stack([np.full(len(ages), 15), ages]))
    expected -= expected[0] * (discount == 1)
    assert es.policy_values(policy, problem).value(ages) == pytest.approx(expected, rel=1e-8, abs=1e-8)


def test_values_exist_where_only_other_policies_go():
    problem = es.task("paper").replace(budget=2)
    truth, oracle = es.policy_values(lambda _: 0, problem), Oracle(problem)
    assert set(truth.observations[:, 3]) == {2}
    state = 3, (((1, 0), 1),), (((2, 0), 1),), 1
    assert truth.q_values([3, 1, 2, 1])[1] == pytest.approx(oracle.q("full", *state, 1, lambda *_: [1, 0]))
    for impossible in ([1, 0, 0, 0], [2, 3, 0, 2]):
        with pytest.raises(ValueError, match="no policy can reach"):
            truth.value(impossible)


def test_behind_wrappers_the_states_and_actions_are_the_envs_own():
    env = gym.make("EncSched/Paper-Full-v0")
    env = TransformAction(
        TransformObservation(env, lambda seen: -seen, None), lambda action: 1 - action, None
    )
    truth = es.policy_values(lambda seen: reference(-seen)[::-1], env)
    assert truth.q_values([3, 1, 2]) == pytest.approx([1.460869, -6.593655], abs=1e-6)


@pytest.mark.parametrize(
    ("policy", "env", "error", "message"),
    [
        (reference, "EncSched/Patience-Hidden-v0", ValueError, "hidden view"),
        (reference, "trio", ValueError, "network"),
        (reference, REFERENCE, ValueError, "does not show its member"),
        (reference, "EncSched/Endless-Belief-v0", ValueError, "only in the full view"),
        (reference, "EncSched/Long-Belief-v0", es.LimitError, "more than 10,000,000"),
        (es.MemoryPolicy(lambda seen, count: (1, count + 1), [0]), "paper", es.PolicyError, "without memory"),
        (lambda _: COIN.integers(2), "paper", es.PolicyError, "random"),
        (
            lambda _: 1,
            FrameStackObservation(gym.make("EncSched/Paper-Full-v0"), 2),
            es.PolicyError,
            "without memory",
        ),
        (lambda _: 1, ENDLESS.replace(A=1.3, bob_factor=0.3, beta=1), es.InfiniteCostError, "Bob"),
    ],
)
def test_what_has_no_exact_values_is_refused_with_the_reason(policy, env, error, message):
    with pytest.raises(error, match=message):
        es.policy_values(policy, env)
