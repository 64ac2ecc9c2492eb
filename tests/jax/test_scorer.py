import gymnasium as gym
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import encsched_gym as es
from encsched_gym import jax as esj
from encsched_gym.jax import stages
from tests.families import shown_family
from tests.oracle import random_problem, rational_regret, scalar_problem

RICH = random_problem(3, 5, ("actions", "budget", "bob_channel", "eve_channel", "discount"), states=2)
ERASING = scalar_problem(1.2, 5, (1, 1, 0, 0, 0.1, 0.5))
ALIKE_FOR_EVE = es.Problem(
    **{"A": 1.2, "C": 1, "Q": 1, "R": 1, "horizon": 5, "bob_rate": 1, "eve_rate": 0.6, "beta": 0.5},
    actions=[es.Action("plain", 1, 1), es.Action("silent", 0, 0), es.Action("sealed", 1, 0, 2.0)],
)
CASES = {
    **{view: (view.title(), {"problem": RICH}) for view in ("full", "belief", "hidden", "blind")},
    "haystack": ("Haystack-Full", {}),
    "few states can occur": ("Belief", {"problem": ERASING}),
    "the last action tells more": ("Hidden", {"problem": ALIKE_FOR_EVE}),
    "family": ("Family-Full", {"problem": shown_family(1, ("budget", "discount", "eve_channel"))}),
    "family, hidden": ("Family-Hidden", {"problem": shown_family(2, ("budget", "bob_channel"))}),
}
BALANCED = "EncSched/Balanced-Full-v0"


def wavy(observations, actions):
    """A policy that depends on every entry."""
    weights = np.random.default_rng(0).normal(size=(observations.shape[1], actions))
    chances = np.exp(2 * np.sin(np.asarray(observations, float) @ weights))
    return chances / chances.sum(axis=1, keepdims=True)


@pytest.mark.parametrize("case", CASES)
def test_the_scorer_equals_evaluate_and_lists_what_can_occur(case, precision):
    name, keywords = CASES[case]
    scorer, asked = esj.Scorer(f"EncSched/{name}-v0", **keywords), set()
    actions, tolerance = scorer.action_masks.shape[1], 1e-5 if precision == "float32" else 1e-12

    def policy(observations):
        asked.update(map(bytes, observations))
        return wavy(observations, actions)

    result = es.evaluate(es.BatchedPolicy(policy), gym.make(f"EncSched/{name}-v0", **keywords))
    listed = list(map(bytes, np.asarray(scorer.observations)))
    assert result.exact and len(set(listed)) == len(listed) and (case == "haystack" or set(listed) == asked)
    probabilities = wavy(scorer.observations, actions)
    assert float(scorer.regret(probabilities)) == pytest.approx(result.regret, tolerance)
    assert (scorer.optimal_cost, scorer.trivial_regret) == (result.optimal_cost, result.trivial_regret)
    if result.score is not None:
        assert float(scorer.score(probabilities)) == pytest.approx(result.score, tolerance, tolerance)


def test_a_small_regret_under_a_huge_cost_keeps_its_digits(precision):
    scorer = esj.Scorer("EncSched/Haystack-Full-v0")
    step, _, eve_age = np.asarray(scorer.observations).T
    expected = es.evaluate(lambda obs: int(obs[0] < 20 or obs[2] > 1), "haystack")
    found = float(scorer.score((step < 20) | (eve_age > 1)))
    assert 0.1 < expected.score < 1 and abs(found - expected.score) < (
        1e-5 if precision == "float32" else 1e-12
    )


def test_against_exact_rationals_in_blocks_of_any_size(x64, monkeypatch):
    monkeypatch.setattr(stages, "_SMALL_BLOCK", 0)
    scorer = esj.Scorer("EncSched/Paper-Full-v0", horizon=4)
    chance = np.where(scorer.observations[:, 1] <= scorer.observations[:, 2], 0.75, 0.125)
    expected = rational_regret(
        es.task("paper").replace(horizon=4),
        lambda _, bob, eve: (0.25, 0.75) if bob <= eve else (0.875, 0.125),
    )
    assert len(scorer._tables.blocks) > 1
    assert float(scorer.regret(np.column_stack([1 - chance, chance]))) == pytest.approx(expected, 1e-12)


@pytest.mark.parametrize("view", ["Full", "Hidden"])
def test_the_gradient_equals_finite_differences_of_evaluate(view, x64):
    problem = RICH.replace(horizon=4)
    scorer = esj.Scorer(f"EncSched/{view}-v0", problem=problem)
    weights, direction = np.random.default_rng(0).normal(size=(2, scorer.observations.shape[1], 3)) / 2
    gradient = jax.jit(jax.grad(lambda w: scorer.regret(jax.nn.softmax(scorer.observations @ w))))(weights)

    def regret(w):
        policy = es.BatchedPolicy(lambda seen: np.exp(seen @ w) / np.exp(seen @ w).sum(axis=1, keepdims=True))
        return es.evaluate(policy, problem, view=view.lower()).regret

    slope = (regret(weights + 1e-5 * direction) - regret(weights - 1e-5 * direction)) / 2e-5
    assert float((gradient * direction).sum()) == pytest.approx(slope, 1e-7) and abs(slope) > 0.01


def test_vmap_over_policies_and_a_scorer_that_is_made_inside_jit():
    kept = []

    @jax.jit
    def scores(limits):
        kept.append(scorer := esj.Scorer(esj.make(BALANCED)[0]))
        _, bob_age, eve_age = scorer.observations.T
        return jax.vmap(lambda limit: scorer.score(bob_age <= eve_age + limit))(limits)

    expected = [es.evaluate(lambda obs, n=n: int(obs[1] <= obs[2] + n), BALANCED).score for n in (-1, 0, 2)]
    np.testing.assert_allclose(scores(np.array([-1, 0, 2])), expected, atol=1e-5)
    assert float(kept[0].score(es.solve("balanced").policy.function(np.asarray(kept[0].observations)))) == 1


def test_logits_and_wrong_shapes_never_give_a_number():
    scorer = esj.Scorer(BALANCED)
    logits, rows = jnp.zeros((650, 2)), len(scorer.observations)
    for wrong, words in (
        (logits, "softmax"),
        (jnp.full(rows, 2), "an action"),
        (jnp.ones(rows) / 2, r"\(650, 2\)"),
    ):
        with pytest.raises(es.PolicyError, match=words):
            scorer.score(wrong)
    value, gradient = jax.jit(jax.value_and_grad(scorer.score))(logits + 1)
    assert jnp.isnan(value) and jnp.isnan(gradient).any()


@pytest.mark.parametrize(
    ("name", "keywords", "words"),
    [
        ("Trio-Full", {}, "network.*es.evaluate"),
        ("Endless-Full", {}, "finite horizon.*es.evaluate"),
        ("Probe-Full", {}, "shown=True.*es.evaluate"),
        ("Long-Belief", {}, "has more; es.evaluate"),
        ("Patience-Hidden", {}, "has more; es.evaluate"),
        ("Paper-Full", {"truncate_after": 3}, "pass horizon=3"),
        ("Paper-Full", {"horizon": 120}, "float32"),
    ],
)
def test_it_refuses_what_it_cannot_enumerate(name, keywords, words):
    with pytest.raises(ValueError, match=words):
        esj.Scorer(f"EncSched/{name}-v0", **keywords)


def test_an_env_without_a_score_has_a_regret():
    scorer = esj.Scorer("EncSched/Paper-Blind-v0")
    assert scorer.regret(jnp.ones(6, int)) == 0 and scorer.regret(jnp.zeros(6, int)) > 1
    with pytest.raises(ValueError, match="a trivial policy is already optimal"):
        scorer.score(jnp.ones(6, int))
