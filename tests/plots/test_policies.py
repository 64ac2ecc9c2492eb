import numpy as np
import pytest

import encsched_gym as es
from tests.pictures import numbers


def test_the_map_is_the_policy():
    solution = es.solve("paper")
    drawn = es.plots.policy_map(solution, 3).collections[0].get_array()
    np.testing.assert_array_equal(drawn, np.arange(6) >= solution.thresholds.eve[3, :6, None])
    with pytest.raises(ValueError, match="blind view"):
        es.plots.policy_map(es.solve("paper", "blind"))


def test_thresholds_are_drawn_at_their_values():
    solution = es.solve(es.task("balanced").replace(beta=0.7))
    ax, table = es.plots.thresholds(solution, [0, 9]), solution.thresholds
    found = np.reshape(numbers(ax)["eve_age_threshold"], (-1, 2))
    np.testing.assert_array_equal(np.minimum(found, table.ages), table.eve[:, [0, 9]])
    assert ax.lines[0].get_ydata().tolist() == found[:, 0].tolist()
    assert ax.get_yticklabels()[-1].get_text() == "never" and np.isinf(found).any()
    endless = es.solve("endless")
    assert numbers(es.plots.thresholds(endless))["eve_age_threshold"] == endless.thresholds.eve[:12].tolist()


@pytest.mark.parametrize("view", ["belief", "hidden"])
def test_bobs_threshold_against_eves_expected_error(view):
    solution = es.solve("memory", view)
    table, found = es.solve("memory", "belief").thresholds, numbers(es.plots.thresholds(solution, steps=[5]))
    errors = table.beliefs(5) @ solution.problem.errors(12)
    assert found["eve_error"] == pytest.approx(np.sort(errors))
    assert found["bob_age_threshold"] == table.bob[5][np.argsort(errors)].tolist()
    drawn = es.plots.policy_map(solution, 5).collections[0].get_array()
    assert drawn.sum(axis=0).tolist() == found["bob_age_threshold"] and np.ptp(found["bob_age_threshold"])
