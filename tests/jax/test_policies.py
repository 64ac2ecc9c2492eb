"""JAX policies in `es.evaluate`, JAX agents in a study, and the manual's page."""

import doctest
import json
import runpy
import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import encsched_gym as es
from encsched_gym import jax as esj
from encsched_gym.reports.exports import to_markdown
from encsched_gym.reports.gathering import gather
from tests.docstrings import assert_documented
from tests.guides import assert_prints_what_it_shows
from tests.study_files import one_env

ROOT = Path(__file__).parents[2]
BALANCED = "EncSched/Balanced-Full-v0"


@pytest.mark.parametrize("env", ["Patience-Full", "Trio-Full", "Endless-Full"])
def test_a_jitted_policy_is_compiled_for_few_sizes(env):
    sizes, env = [], f"EncSched/{env}-v0"

    def rule(seen):
        return seen[:, 1::2] <= seen[:, 2::2] if "Trio" in env else seen[:, -2] <= seen[:, -1]

    @jax.jit
    def jitted(limit, seen):
        sizes.append(len(seen))
        return rule(seen) * limit

    found, expected = (es.evaluate(es.BatchedPolicy(f), env) for f in (lambda seen: jitted(1, seen), rule))
    assert found == expected and len(sizes) <= 4


def test_a_jitted_policy_with_memory_in_half_precision_or_for_one_observation():
    sizes = []

    @jax.jit
    def take_turns(seen, last):
        sizes.append(len(seen))
        return 1 - last, 1 - last

    expected = es.evaluate(lambda obs: 1 - int(obs[0]) % 2, BALANCED).cost
    assert es.evaluate(es.MemoryPolicy(take_turns, 0, batched=True), BALANCED).cost == pytest.approx(expected)
    alone = jax.jit(lambda obs: jax.nn.one_hot(1 - obs[0].astype(int) % 2, 2, dtype=jnp.bfloat16))
    assert es.evaluate(alone, BALANCED).cost == pytest.approx(expected) and len(sizes) <= 4


def test_a_policy_that_samples_with_one_key_is_still_caught():
    policy = es.BatchedPolicy(lambda seen: jax.random.bernoulli(jax.random.key(0), shape=(len(seen),)))
    with pytest.raises(es.PolicyError, match="different answers"):
        es.evaluate(policy, BALANCED)


def test_ppo_learns_and_counts_its_steps():
    run = es.train(
        BALANCED,
        runpy.run_path(str(ROOT / "agents/ppo_jax.py"))["train"],
        steps=250_000,
        curve_points=2,
        progress=False,
    )
    assert run.result.score > 0.95 and run.steps == 81 * 3072
    assert [point["steps"] for point in run.curve] == [0, 41 * 3072, run.steps]


def test_an_agent_that_reports_no_steps_is_warned():
    def silent(make_env, seed, steps):
        esj.make(make_env.env_id)
        return lambda obs: 1

    with pytest.warns(UserWarning, match="never called make_env.report_steps"):
        es.train(BALANCED, silent, steps=10, progress=False)


def test_steps_are_reported_from_compiled_code_only_by_a_callback():
    make_env = es.EnvFactory(BALANCED, bob_rate=jnp.float32(0.5))
    with pytest.raises(ValueError, match="would run once"):
        jax.lax.fori_loop(0, 3, lambda *_: make_env.report_steps(10), None)
    jax.lax.fori_loop(0, 3, lambda *_: jax.debug.callback(make_env.report_steps, 10), None)
    jax.effects_barrier()
    assert (make_env.steps_taken, make_env.problem.bob_rate) == (30, 0.5)


def test_evaluate_takes_a_jax_env():
    env, _ = esj.make("EncSched/Balanced-Hidden-v0", horizon=5)
    assert es.evaluate(lambda obs: 1 - obs[2], env) == es.evaluate(
        lambda obs: 1 - obs[2], env.problem, view="hidden"
    )


def test_a_study_marks_an_own_count_also_in_its_table(tmp_path):
    code = "def train(make_env, seed, steps):\n    make_env.report_steps(150)\n    return lambda obs: 1"
    study, out = one_env(tmp_path, code)
    command = [sys.executable, "-m", "encsched_gym"]
    subprocess.run([*command, "study", study, "--out", out], check=True, capture_output=True)
    report = json.loads(subprocess.run([*command, "report", out, "--json"], capture_output=True).stdout)
    [run] = report["runs"]
    assert (run["steps"], run["own_count"], run["over_budget"], run["self_reported"]) == (
        150,
        True,
        True,
        False,
    )
    assert "(own count)" in to_markdown(gather([out])) and "own count" in report["alerts"][0]


def test_the_guide_prints_what_it_shows():
    assert_prints_what_it_shows("docs/guides/jax.md")


@pytest.mark.parametrize("name", esj.__all__)
def test_a_public_name_is_documented_and_its_example_runs(name):
    thing = getattr(esj, name)
    members = [member for key, member in vars(thing).items() if not key.startswith("_")]
    for each in members if thing is esj.Env else (thing, *members):
        assert_documented(each)
    test = doctest.DocTestParser().get_doctest(
        thing.__doc__, {"esj": esj, "jax": jax, "np": np}, name, None, 0
    )
    assert not doctest.DocTestRunner().run(test).failed
