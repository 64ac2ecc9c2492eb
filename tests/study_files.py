import textwrap
import time
from dataclasses import replace
from pathlib import Path

import psutil

from encsched_gym.reports.summary import Summary

AGENT = """
import os, time
from helper import LIMIT

def train(make_env, seed, steps, pause=0):
    time.sleep(pause)
    return lambda obs: int(obs[1] < LIMIT + seed % 3)

def flaky(make_env, seed, steps):
    if seed == 1:
        raise RuntimeError("<b>boom</b>")
    return train(make_env, seed, steps) if seed == 0 else os._exit(3)
"""


def define(folder, agents, seeds=3):
    (folder / "mine.py").write_text(AGENT)
    (folder / "helper.py").write_text("LIMIT = 1")
    envs = '["EncSched/Balanced-Full-v0", "EncSched/Paper-Belief-v0"]'
    (folder / "s.toml").write_text(f"envs = {envs}\nseeds = {seeds}\nsteps = 2000\nagents = {agents}")
    return folder / "s.toml", folder / "out"


def one_env(folder, code, agents='["mine:train"]', more="seeds = 1"):
    """A study of the agents in `code`, on one small env."""
    folder.mkdir(exist_ok=True)
    (folder / "mine.py").write_text(textwrap.dedent(code))
    (folder / "s.toml").write_text(
        f'envs = ["EncSched/Paper-Full-v0"]\nsteps = 100\ncurve_points = 0\nagents = {agents}\n{more}'
    )
    return folder / "s.toml", folder / "out"


def rows(folder):
    return Summary.read(folder).rows


def regrets(folder):
    return [row.result.regret for row in rows(folder)]


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def made_up(scores, steps=None):
    """A summary of the stored run, repeated with these scores: a list for each (env, agent)."""
    [row] = rows(Path(__file__).parent / "stored" / "v1" / "study")
    found = []
    for (env, agent), values in scores.items():
        for seed, score in enumerate(values):
            record = row.record | {"result": row.record["result"] | {"score": score}}
            record["steps"] = (steps or {}).get(agent, record["steps"])
            found.append(replace(row, env=env, agent=agent, seed=seed, record=record))
    return Summary("made up", found)


def with_curve(env, agent, points, budget=100, parts=2):
    """A run whose scores, by steps, are `points`."""
    steps, score = max(points.items(), default=(0, 0))
    [row] = made_up({(env, agent): [score]}, {agent: steps}).rows
    curve = [{"steps": n, "score": own, "regret": 1, "exact": True} for n, own in points.items()]
    return replace(
        row,
        record=row.record
        | {"curve": curve, "config": row.record["config"] | {"steps": budget, "curve_points": parts}},
    )
