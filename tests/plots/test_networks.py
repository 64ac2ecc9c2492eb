import numpy as np

import encsched_gym as es
from tests.networks import classic


def test_the_cells_are_the_actions_that_ran():
    ax = es.plots.schedule(lambda _: np.full(24, 2), "radio")
    np.testing.assert_array_equal(ax.collections[0].get_array().reshape(24, 16).T, [[2] * 4 + [0] * 20] * 16)
    assert {sensor for line in ax.lines for sensor in line.get_ydata()} == {0, 1, 2, 3}  # the rest are silent


def test_an_endless_classic_network_shows_its_names_and_no_eve():
    pump, fan = classic([(1.1, 0.7), (1.2, 0.8)], None).sensors
    network = es.Network([pump.replace(name="pump"), fan], 1)
    ax = es.plots.schedule(es.baselines.round_robin(network), network)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["pump", "1"] and ax.get_xlim()[1] == 39.5
    assert [line.get_label() for line in ax.lines] == ["Bob receives"]
    assert len(es.plots.errors(lambda _: 1, pump).lines) == 1
