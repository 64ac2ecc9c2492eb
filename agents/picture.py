"""Draw the published results: python agents/picture.py [docs/results.png]"""

import csv
import sys

import numpy as np
from matplotlib.axes import Axes

import encsched_gym as es
from encsched_gym.plots.output import PaperFigure
from encsched_gym.plots.style import colour, marker
from encsched_gym.reports.gathering import PUBLISHED

AGENTS = ("ppo", "a2c", "dqn", "recurrent-ppo", "qr-dqn", "threshold", "q-learning", "shared-ppo")
LEFT_EDGE = -0.25


def medians(suite: str, file: str, agent: str) -> np.ndarray:
    """By env of the suite; NaN where the agent did not run."""
    with (PUBLISHED / suite / file).open(newline="") as text:
        rows = [row for row in csv.DictReader(text) if row["agent"] == agent]
    scores = [
        [float(row["score"]) for row in rows if f"EncSched/{row['env']}-v0" == env] for env in es.suite(suite)
    ]
    return np.array([np.median(own) if own else np.nan for own in scores])


def draw(ax: Axes, suite: str) -> None:
    names = [env.removeprefix("EncSched/").removesuffix("-v0") for env in es.suite(suite)]
    places = np.arange(len(names))
    for place in places[::2]:
        ax.axhspan(place - 0.5, place + 0.5, color="#F3F3F3", linewidth=0)
    for score in (0, 1):
        ax.axvline(score, color="black", linewidth=0.5 + score)
    rule = medians(suite, "references.csv", "best simple rule").clip(LEFT_EDGE)
    ax.vlines(rule, places - 0.42, places + 0.42, color="#999999", linewidth=2.5, label="best simple rule")
    present = [agent for agent in AGENTS if not np.isnan(medians(suite, "runs.csv", agent)).all()]
    for agent, shift in zip(present, np.linspace(-0.3, 0.3, len(present)), strict=True):
        scores, index = medians(suite, "runs.csv", agent).clip(LEFT_EDGE), AGENTS.index(agent)
        ax.plot(
            scores, places + shift, marker(index), color=colour(index), markersize=5, label=agent, zorder=3
        )
    ax.set_xticks(
        [LEFT_EDGE, 0, 0.25, 0.5, 0.75, 1],
        [f"{LEFT_EDGE}\nor less", "0\ntrivial", "0.25", "0.5", "0.75", "1\noptimum"],
    )
    ax.set_yticks(places, names)
    ax.set(
        title=f"{suite}: median score of five seeds",
        xlim=(LEFT_EDGE - 0.05, 1.05),
        ylim=(len(names) - 0.5, -0.5),
    )


if __name__ == "__main__":
    picture = PaperFigure(figsize=(10.5, 4.2), layout="constrained")
    for ax, suite in zip(picture.subplots(1, 2), ("core", "hard"), strict=True):
        draw(ax, suite)
    key = {line.get_label(): line for ax in picture.axes for line in ax.get_legend_handles_labels()[0]}
    picture.legend(
        handles=key.values(), loc="outside lower center", ncols=len(key), frameon=False, columnspacing=1
    )
    es.plots.save(picture, sys.argv[1] if sys.argv[1:] else "results.png", dpi=110)
