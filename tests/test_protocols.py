"""Every kind of problem against the three protocols. A new kind adds itself to `KINDS`."""

import gymnasium as gym
import numpy as np
import pytest

import encsched_gym as es
from encsched_gym.dynamics.protocol import Dynamics, any_dynamics
from encsched_gym.estimation.totals import Sums
from encsched_gym.evaluation.kinds import Scorer, scorer_for
from encsched_gym.evaluation.score import Reference, result_of
from encsched_gym.policies.inputs import interaction_of
from tests.families import shown_family
from tests.networks import random_network
from tests.oracle import OPTIONS, random_problem

KINDS = {
    **{
        f"problem, {view}": (random_problem(1, 5, OPTIONS), view, "")
        for view in ("full", "belief", "hidden", "blind")
    },
    "network": (random_network(3, 2, 5), "full", "Network-"),
    "family, shown": (shown_family(1, OPTIONS), "full", "Family-"),
    "family, shown, hidden view": (shown_family(1, OPTIONS), "hidden", "Family-"),
    "family, not shown": (es.task("probe").replace(horizon=6), "full", "Family-"),
}
pytestmark = pytest.mark.parametrize("name", KINDS)


def dynamics_of(name):
    return any_dynamics(*KINDS[name][:2])


def policy_for(dynamics):
    """It draws its actions, by probabilities that depend on all whole numbers that it sees."""
    tables = np.random.default_rng(0).dirichlet(np.ones(dynamics.actions), (3, *dynamics.action_shape))
    return es.BatchedPolicy(
        lambda seen: tables[seen[:, dynamics.view.is_counter].sum(axis=1).astype(int) % 3]
    )


def plain_costs(dynamics, policy, copies=20_000):
    """Each episode's, by the protocol alone."""
    rng = np.random.default_rng(1)
    states, costs = dynamics.draw_starts(copies, rng), 0
    discounts = np.array([member.discount for member in dynamics.members])[states.member]
    for step in range(dynamics.horizon):
        edges = policy.function(dynamics.view.observe(states)).cumsum(axis=-1)[..., :-1]
        actions = dynamics.afford(states, (rng.random((*edges.shape[:-1], 1)) >= edges).sum(axis=-1))
        costs += discounts**step * dynamics.stage_cost(states, actions, dynamics.errors(states, actions))
        states = dynamics.advance(
            states, actions, *dynamics.events(states, actions, rng.random((2, *actions.shape)))
        )
    return costs


def test_every_name_is_there(name):
    dynamics = dynamics_of(name)
    scorer = scorer_for(dynamics, None)
    for protocol, found in ((Dynamics, dynamics), (Reference, scorer), (Scorer, scorer)):
        for member in (*protocol.__annotations__, *vars(protocol)):
            assert member.startswith("_") or hasattr(found, member), member
    assert dynamics.weights.sum() == pytest.approx(1) and len(dynamics.weights) == len(dynamics.members)
    assert len(dynamics.sensors) == np.prod(dynamics.action_shape, dtype=int)


def test_the_vector_env_follows_the_dynamics(name):
    (problem, view, prefix), dynamics = KINDS[name], dynamics_of(name)
    envs = gym.make_vec(f"EncSched/{prefix}{view.title()}-v0", 30, problem=problem)
    rng, seen = np.random.default_rng(7), envs.reset(seed=7)[0]
    states = dynamics.draw_starts(30, rng)
    for asked in np.random.default_rng(0).integers(
        dynamics.actions, size=(dynamics.horizon, 30, *dynamics.action_shape)
    ):
        np.testing.assert_allclose(seen, dynamics.view.observe(states), rtol=1e-6)
        np.testing.assert_array_equal(envs.action_masks(), dynamics.masks(states))
        actions = dynamics.afford(states, asked)
        np.testing.assert_array_equal(dynamics.afford(states, actions), actions)
        costs = dynamics.stage_cost(states, actions, dynamics.errors(states, actions))
        seen, rewards, *_ = envs.step(asked)
        assert envs.unwrapped.settings.sampled or rewards == pytest.approx(-costs)
        assert (np.abs(costs) <= dynamics.largest_costs[states.step]).all()
        uniforms = rng.random((dynamics.sees_bob + dynamics.sees_eve, *actions.shape))
        states = dynamics.advance(states, actions, *dynamics.events(states, actions, uniforms))


def test_regrets_sum_to_the_distance_from_the_reference(name):
    dynamics = dynamics_of(name)
    scorer, policy = scorer_for(dynamics, None), policy_for(dynamics)
    with interaction_of(policy, *KINDS[name][:2]) as interaction:
        totals = scorer.exact(interaction.own_actor(), 10**6)
    costs = plain_costs(dynamics, policy)
    assert totals.cost == pytest.approx(costs.mean(), abs=4 * costs.std() / np.sqrt(len(costs)))
    assert totals.regret.value == pytest.approx(totals.cost - scorer.cost, abs=1e-9) and not totals.stderrs
    assert result_of(totals, scorer) == es.evaluate(policy, KINDS[name][0], view=KINDS[name][1])


def test_the_scale_ends_at_the_optimum_and_no_trivial_policy_is_above_zero(name):
    results = es.compare({}, KINDS[name][0], view=KINDS[name][1])
    assert results["optimum"].regret == pytest.approx(0, abs=1e-9)
    assert results["random"].regret >= results["random"].trivial_regret - 1e-9


@pytest.mark.filterwarnings("ignore:.*too rare for this sample")
@pytest.mark.parametrize("options", [{}, {"max_states": 0}, {"method": "rollouts"}])
def test_every_estimator_covers_every_step_and_finds_the_same_totals(name, options, monkeypatch):
    problem, view, _ = KINDS[name]
    dynamics = dynamics_of(name)
    exact, estimators, add = es.evaluate(policy_for(dynamics), problem, view=view), {}, Sums.add

    def checked(sums, visits):
        assert (
            visits.actions.shape == (len(visits.states), *dynamics.action_shape) and visits.weights.min() >= 0
        )
        assert (visits.states.step == visits.step).all() and (visits.groups is None) == (
            sums.estimator.groups == 1
        )
        estimators[sums] = sums.estimator
        return add(sums, visits)

    monkeypatch.setattr(Sums, "add", checked)
    found = es.evaluate(policy_for(dynamics), problem, view=view, episodes=600, **options)
    sums, estimator = estimators.popitem()
    assert found.exact == (not options) and sums.by_name["mass"].sum(axis=0).min() > 0
    assert estimator.groups > 1 or sums.by_name["mass"] == pytest.approx(1)
    for key in ("cost", "regret", "bob_error", "eve_error", "encryptions"):
        stderr = found.stderrs.get(key, found.stderr)
        assert getattr(found, key) == pytest.approx(getattr(exact, key), abs=4 * stderr + 1e-9), key
