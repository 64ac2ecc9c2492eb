import pytest

import encsched_gym as es
from tests.command_line import run


@pytest.mark.parametrize(
    "name", [name for kind in ("problem", "network", "family") for name in es.tasks(kind)]
)
def test_the_list_says_truly_which_ids_have_a_score(name, small_splits):
    kind = next(kind for kind in ("problem", "network", "family") if name in es.tasks(kind))
    [facts] = [each for each in run(f"tasks --kind {kind} --json") if each["name"] == name]
    for env_id in facts["env_ids"]:
        reason = facts["no_score"].get(env_id)
        assert (env_id in facts["scored"]) == (reason is None) and not (reason and facts["suites"][env_id])
        if reason and "too many" in reason:
            with pytest.raises(es.LimitError):
                es.evaluate(es.baselines.never(env_id), env_id)
            continue
        env = env_id.replace("Endless-Belief", "Endless-Hidden")  # one optimum, and far quicker
        constant = es.baselines.best_fixed if kind == "network" else es.baselines.always
        result = es.evaluate(constant(env), env)
        assert (result.score is None) == (reason is not None)
        if reason:
            assert min(result.regret, es.evaluate(es.baselines.never(env), env).regret) < 1e-9


def test_the_table():
    text = run("tasks")
    assert (
        "Full (core), Belief (core), Hidden" in text
        and "nothing to learn:\n  EncSched/Paper-Belief-v0" in text
    )
