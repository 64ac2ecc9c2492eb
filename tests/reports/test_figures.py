from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from encsched_gym.reports import figures
from tests.study_files import made_up


def test_the_maps_of_an_env_share_a_scale():
    [row] = made_up({("E", "a"): [1]}).rows
    ones = np.ones_like(row.record["map"]["regret"])
    runs = [
        replace(row, record=row.record | {"map": row.record["map"] | {"regret": ones * regret}})
        for regret in (0.009, 0.5)
    ]
    for each in runs:
        figures.draw_map(ax := Figure().add_subplot(), each, runs)
        [shading] = [artist for artist in (*ax.images, *ax.collections) if artist.colorbar]
        assert shading.get_clim() == (0, 0.5)


def test_curves_have_room_at_the_top_and_mark_an_agent_over_budget():
    summary = made_up({("E", "fair"): [1], ("E", "greedy"): [1]}, steps={"greedy": 20_001})
    figures.draw_curves(ax := Figure().add_subplot(), summary, "E")
    assert ax.get_ylim()[1] > 2 * max(max(line.get_ydata()) for line in ax.lines)
    assert ax.get_legend_handles_labels()[1] == ["fair", "greedy (over budget)"]
