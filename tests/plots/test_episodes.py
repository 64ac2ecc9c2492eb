import numpy as np
import pytest

import encsched_gym as es
from tests.oracle import OPTIONS, Oracle, random_problem
from tests.pictures import numbers


def test_a_timeline_shows_the_episodes_own_errors():
    run = es.simulate(lambda _: 1, "paper", episodes=1)
    lines = {line.get_label(): line.get_ydata() for line in es.plots.timeline(run).lines}
    np.testing.assert_allclose(lines["Eve, actual"], (run.eve_errors[0] ** 2).sum(axis=1))
    with pytest.raises(ValueError, match="below 1"):
        es.plots.timeline(run, 1)


@pytest.mark.parametrize("view", ["full", "belief", "hidden"])
def test_expected_errors_are_exact(view):
    """With beta 1 or 0 and free actions, the cost of one more step is a receiver's error there."""
    problem = random_problem(0, 4, OPTIONS[2:4]).replace(encryption_cost=0)
    found = numbers(es.plots.errors(lambda seen: [0.3, 0.7] if seen[1] else 0, problem, view=view))
    for beta, key, sign in ((1, "bob_error", 1), (0, "eve_error", -1)):
        oracles = [Oracle(problem.replace(beta=beta, horizon=steps)) for steps in range(1, 5)]
        costs = [each.cost(policy=lambda _, age, __: [0.3, 0.7] if age else [1, 0]) for each in oracles]
        assert sign * np.cumsum(found[key]) == pytest.approx(costs)
    assert not any(found["eve_stderr"])
