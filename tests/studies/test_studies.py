import json
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from distributed import LocalCluster

from encsched_gym.reports.page import write_report
from encsched_gym.reports.statistics import interquartile_mean, median
from encsched_gym.reports.summary import Summary
from encsched_gym.studies.definition import read_study
from encsched_gym.studies.running import run_study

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


def test_resuming_redoes_only_what_changed(tmp_path):
    study, out = define(tmp_path, '["mine:train", "q-learning"]')
    assert [run_study(study, out, 1) for _ in range(2)] == [12, 0]
    before = regrets(out)
    next(out.glob("runs/*.json")).write_text('{"format')
    assert run_study(study, out, 1) == 1 and regrets(out) == before
    (tmp_path / "helper.py").write_text("LIMIT = 5")
    assert run_study(study, out, 1) == 6 and regrets(out) != before


def test_failures_and_odd_names_in_the_report(tmp_path):
    study, out = define(tmp_path, '[{algo = "mine:flaky", name = "=<i>|$x^$"}, "mine:train"]')
    run_study(study, out, 2)
    html, runs, _, markdown, latex = (path.read_text() for path in write_report(out, out))
    assert "<i>" not in html + markdown and "<b>" not in html and "exit code 3" in html
    assert ",'=<i>" in runs and r"\|\$" in markdown and r"\$x\textasciicircum{}" in latex
    summary = Summary.read(out)
    assert summary.scored == ["Balanced-Full"] and "Paper-Belief (regret)" in html and "2 of 3 failed" in html
    assert summary.cell("Balanced-Full", "=<i>|$x^$").value == -np.inf


@pytest.mark.parametrize("sign", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_study_keeps_its_runs(sign, tmp_path):
    study, out = define(tmp_path, '[{algo = "mine:train", settings = {pause = 0.4}}]')
    command = [sys.executable, "-m", "encsched_gym", "study", study, "--out", out, "--workers", "1"]
    with subprocess.Popen(
        command, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as process:
        wait_for_a_result(out)
        process.send_signal(sign)
    assert 0 < run_study(study, out, 2) < 6 and len(regrets(out)) == 6


def test_a_full_disk_loses_nothing(tmp_path, monkeypatch):
    study, out = define(tmp_path, '["mine:train"]', 1)
    run_study(study, out, 1)
    before = {path: path.read_bytes() for path in out.rglob("*.json")}

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(OSError, match="No space"):
        run_study(*define(tmp_path, '["mine:train"]', 2), 1)
    assert {path: path.read_bytes() for path in out.rglob("*.json")} == before


def test_dask_matches_local_though_a_worker_dies(tmp_path):
    study, out = define(tmp_path, '[{algo = "mine:train", settings = {pause = 0.5}}, "q-learning"]')
    run_study(study, tmp_path / "local", 2)
    quiet = {
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    }
    with (
        LocalCluster(n_workers=0, host="127.0.0.1", processes=True, **quiet) as cluster,
        ThreadPoolExecutor() as pool,
    ):
        command = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            cluster.scheduler_address,
            "--no-nanny",
        ]
        command += [
            "--host",
            "127.0.0.1",
            "--nthreads",
            "1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        ]
        workers = [subprocess.Popen(command) for _ in range(2)]
        try:
            cluster.wait_for_workers(2, 120)
            running = pool.submit(run_study, study, out, None, cluster.scheduler_address)
            wait_for_a_result(out)
            (tmp_path / "helper.py").unlink()  # from here on, workers have only what was sent
            workers[0].kill()
            assert running.result(180) == 12
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert regrets(out) == regrets(tmp_path / "local")


def test_statistics():
    found = interquartile_mean([np.array([-np.inf, 1, 2, 3]), np.array([4.0, 5, 6, 100])])
    assert found.value == 3.5 and found.low <= 3.5 <= found.high
    assert median(np.arange(5.0)) == (2, 0, 4) and median(np.ones(1)) == (1, None, None)


def test_the_published_studies_are_current():
    for name in ("quick", "standard"):
        _, jobs = read_study(Path("agents", f"{name}.toml"))
        rows = Path("agents", "results", name, "runs.csv").read_text().splitlines()[1:]
        assert [row.split(",")[:4] for row in rows] == [
            [j.env, j.agent, json.dumps(j.config["seed"]), "ok"] for j in jobs
        ]
