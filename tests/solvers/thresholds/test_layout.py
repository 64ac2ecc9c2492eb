import encsched_gym as es
from encsched_gym.model.dynamics import dynamics_for
from encsched_gym.solvers.thresholds.layout import ranking, table_axes


def test_ranks_and_axes():
    modes = [es.Action("a", 0.5, 0.9), es.Action("b", 1, 0.1), es.Action("c", 0.5, 0.2)]
    dynamics = dynamics_for(es.task("bursty").replace(actions=modes), "full")
    assert (ranking(dynamics, "bob").tolist(), ranking(dynamics, "eve").tolist()) == ([1, 0, 2], [0, 2, 1])
    assert table_axes(dynamics, "eve_age") == ("step", "bob_channel", "eve_channel", "eve_age")
