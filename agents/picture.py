"""Draw the published results: python agents/picture.py [docs/images/results.png]"""

import csv
import sys

import numpy as np
from matplotlib.axes import Axes

import encsched_gym as es
from encsched_gym.plots.output import PaperFigure
from encsched_gym.plots.style import colour, marker
from encsched_gym.reports.gathering import PUBLISHED

AGENTS = ("ppo", "a2c", "dqn", "recurrent-ppo", "qr-dqn", "threshold", "q-learning", "shared-ppo", "ppo-jax")
OWN_COLOURS = {"ppo-jax": "#882255"}
"""The palette's next is a yellow, which hardly shows."""
FURTHEST, NEAREST = 2.0, 1e-4
"""The distances from the optimum, 1 - score, between which markers are drawn."""
TICKS = {
    FURTHEST: "\N{LESS-THAN OR EQUAL TO} -1",
    1: "0\ntrivial",
    0.5: "0.5",
    0.1: "0.9",
    0.01: "0.99",
    1e-3: "0.999",
    NEAREST: "0.9999\nor more",
}


def distances(suite: str, file: str, agent: str) -> np.ndarray:
    """1 - the median score, by env of the suite; NaN where the agent did not run."""
    with (PUBLISHED / suite / file).open(newline="") as text:
        rows = [row for row in csv.DictReader(text) if row["agent"] == agent]
    scores = [
        [float(row["score"]) for row in rows if f"EncSched/{row['env']}-v0" == env] for env in es.suite(suite)
    ]
    return np.array([1 - np.median(own) if own else np.nan for own in scores]).clip(NEAREST, FURTHEST)


def draw(ax: Axes, suite: str) -> None:
    names = [env.removeprefix("EncSched/").removesuffix("-v0") for env in es.suite(suite)]
    places = np.arange(len(names))
    for place in places[::2]:
        ax.axhspan(place - 0.5, place + 0.5, color="#F3F3F3", linewidth=0)
    ax.axvline(1, color="black", linewidth=0.5)
    rule = distances(suite, "references.csv", "best simple rule")
    ax.vlines(rule, places - 0.42, places + 0.42, color="#999999", linewidth=2.5, label="best simple rule")
    present = [agent for agent in AGENTS if not np.isnan(distances(suite, "runs.csv", agent)).all()]
    for agent, shift in zip(present, np.linspace(-0.3, 0.3, len(present)), strict=True):
        own, index = distances(suite, "runs.csv", agent), AGENTS.index(agent)
        ax.plot(
            own,
            places + shift,
            marker(index),
            color=OWN_COLOURS.get(agent, colour(index)),
            markersize=5,
            label=agent,
            zorder=3,
        )
    nearest = NEAREST if suite == "core" else 5e-3
    ax.set_xscale("log")
    ax.set_xticks(list(TICKS), list(TICKS.values()), fontsize="small")
    ax.minorticks_off()
    ax.set_yticks(places, names)
    ax.set(
        title=f"{suite}: median score of five seeds",
        xlabel="Score, with 1 - score on a log scale",
        xlim=(1.3 * FURTHEST, nearest / 1.5),
        ylim=(len(names) - 0.5, -0.5),
    )


if __name__ == "__main__":
    picture = PaperFigure(figsize=(11, 4.8), layout="constrained")
    for ax, suite in zip(picture.subplots(1, 2, width_ratios=(4, 3)), ("core", "hard"), strict=True):
        draw(ax, suite)
    key = {line.get_label(): line for ax in picture.axes for line in ax.get_legend_handles_labels()[0]}
    picture.legend(
        handles=key.values(),
        loc="outside lower center",
        ncols=len(key),
        frameon=False,
        columnspacing=0.8,
        handletextpad=0.1,
        fontsize="small",
    )
    es.plots.save(picture, sys.argv[1] if sys.argv[1:] else "results.png", dpi=110)
