import time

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


def regrets(folder):
    return [row.result.regret for row in Summary.read(folder).rows]


def wait_for_a_result(folder):
    deadline = time.monotonic() + 120
    while not list(folder.glob("runs/*.json")):
        assert time.monotonic() < deadline
        time.sleep(0.05)
