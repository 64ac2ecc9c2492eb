import pytest

import encsched_gym as es
from tests.oracle import OPTIONS, Oracle, random_problem


@pytest.mark.parametrize("view", ["full", "belief", "hidden", "blind"])
def test_myopic_is_optimal_for_one_step(view):
    problem = random_problem(3, 1, ("actions", "eve_channel"))
    assert es.evaluate(es.baselines.myopic(problem, view=view), problem, view=view).cost == pytest.approx(
        Oracle(problem).cost(view)
    )


def test_myopic_from_a_belief_and_from_memory_agree():
    problem = random_problem(5, 6, OPTIONS)
    costs = [
        es.evaluate(es.baselines.myopic(problem, view=v), problem, view=v).cost for v in ("belief", "hidden")
    ]
    assert costs[0] == pytest.approx(costs[1])


def test_the_simple_rules():
    assert [es.baselines.periodic("paper", 3)([step, 0, 0]) for step in range(5)] == [1, 0, 0, 1, 0]
    assert [es.baselines.threshold("paper", 2)([5, age, 0]) for age in range(4)] == [1, 1, 0, 0]
    with pytest.raises(ValueError, match="blind view"):
        es.baselines.threshold("paper", view="blind")
