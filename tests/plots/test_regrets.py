import pytest

import encsched_gym as es
from tests.pictures import numbers


@pytest.mark.parametrize("view", ["full", "belief", "blind"])
def test_by_default_it_shows_all_the_regret(view):
    policy = es.baselines.random("balanced", view=view)
    ax, regret = (
        es.plots.regret_map(policy, "balanced", view=view),
        es.evaluate(policy, "balanced", view=view).regret,
    )
    assert sum(numbers(ax)["regret"]) == pytest.approx(regret) == ax.collections[0].get_array().sum()
    if view == "full":
        assert sum(numbers(ax)["step_regret"]) == pytest.approx(regret)


@pytest.mark.parametrize("discount", [1, 0.9])
def test_in_the_long_run(discount):
    problem = es.task("endless").replace(discount=discount)
    ax = es.plots.regret_map(es.baselines.threshold(problem), problem)
    assert sum(numbers(ax)["regret"]) == pytest.approx(
        es.evaluate(es.baselines.threshold(problem), problem).regret, rel=1e-5
    )
    assert ax.get_yticklabels()[-1].get_text().endswith("+")
