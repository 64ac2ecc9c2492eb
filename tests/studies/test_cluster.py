"""On a real scheduler and workers, all on loopback."""

import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest
from distributed import LocalCluster

import encsched_gym as es
from encsched_gym.studies.lock import LOCK
from encsched_gym.studies.running import run_study
from tests.study_files import define, is_gone, one_env, regrets, rows, wait_until

LOOPBACK = "127.0.0.1"
AGENTS = """
import multiprocessing, os, pathlib, time
import gymnasium as gym

def hang(make_env, seed, steps):
    pathlib.Path(__file__).with_name("pid").write_text(str(os.getpid()))
    time.sleep(1000)

def parallel(make_env, seed, steps):
    envs = gym.vector.AsyncVectorEnv([make_env] * 2)
    envs.reset(), envs.step([0, 0]), envs.close()
    return lambda _: 0
"""


@contextmanager
def workers_of(address, count, *options, path=""):
    command = [sys.executable, "-P", "-m", "distributed.cli.dask_worker", address]
    command += f"--host {LOOPBACK} --nthreads 1 --no-dashboard --dashboard-address {LOOPBACK}:0".split()
    environment = os.environ | {"PYTHONPATH": str(path)}
    workers = [subprocess.Popen([*command, *options], env=environment) for _ in range(count)]
    try:
        yield workers
    finally:
        for worker in workers:
            for child in psutil.Process(worker.pid).children():
                child.kill()
            worker.kill()
            worker.wait()


@contextmanager
def cluster_of(count, *options, path=""):
    """The address, and the workers' processes."""
    quiet = {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}
    with (
        LocalCluster(n_workers=0, host=LOOPBACK, dashboard_address=None, scheduler_kwargs=quiet) as cluster,
        workers_of(cluster.scheduler_address, count, *options, path=path) as workers,
    ):
        if count:
            cluster.wait_for_workers(count, 120)
        yield cluster.scheduler_address, workers


def test_dask_matches_local_though_a_worker_dies(tmp_path):
    study, out = define(tmp_path, '[{algo = "mine:train", settings = {pause = 0.5}}, "q-learning"]', 1)
    run_study(study, tmp_path / "local", 2)
    with cluster_of(2, "--no-nanny") as (address, workers), ThreadPoolExecutor() as pool:
        running = pool.submit(run_study, study, out, None, address)
        wait_until((out / "study.json").exists)
        (tmp_path / "helper.py").unlink()  # from here on, workers have only what was sent
        wait_until(psutil.Process(workers[0].pid).children)
        workers[0].kill()
        assert running.result(180) == 4
    assert regrets(out) == regrets(tmp_path / "local")


def test_one_worker_serves_study_after_study(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    with cluster_of(1, path=tmp_path) as (address, _):
        study, out = one_env(tmp_path / "a", AGENTS, '["mine:hang"]')
        command = [sys.executable, "-m", "encsched_gym", "study", study, "--out", out, "--scheduler", address]
        with subprocess.Popen(command) as killed:
            wait_until(lambda: (path := tmp_path / "a" / "pid").exists() and path.read_text())
            killed.kill()
        wait_until(lambda: is_gone(int((tmp_path / "a" / "pid").read_text())))

        study, out = one_env(
            tmp_path / "b", AGENTS, '[{algo = "mine:hang", time_limit = 1}, "mine:parallel"]'
        )
        run_study(study, out, scheduler=address)
        hung, parallel = rows(out)
        assert "time_limit" in hung.record["error"] and parallel.record["steps"] == 2

        study, out = one_env(tmp_path / "c", "", '["installed_agent:train"]')
        for action in (0, 1):
            (tmp_path / "installed_agent.py").write_text(f"def train(*_): return lambda _: {action}")
            assert run_study(study, out, scheduler=address) == 1
            assert regrets(out) == [es.evaluate(lambda _, action=action: action, "paper").regret]
        assert run_study(study, out, scheduler=address) == 0


def test_a_study_says_that_it_waits_and_gets_the_files_of_a_worker_without_its_disk(tmp_path, capfd):
    code = """
    def train(make_env, seed, steps, folder):
        (folder / "logs").mkdir()
        (folder / "logs/where").write_text(str(folder))
        return lambda _: 0
    """
    study, out = one_env(tmp_path, code)
    with cluster_of(0) as (address, _), ThreadPoolExecutor() as pool:
        running = pool.submit(run_study, study, out, None, address)
        wait_until(lambda: f"waiting for a Dask worker at {address}: it has none" in capfd.readouterr().err)
        (out / LOCK).unlink()  # by which a worker knows that it sees the study's folder
        with workers_of(address, 1, "--no-nanny"):
            assert running.result(120) == 1
    assert not (out / rows(out)[0].record["folder"] / "logs/where").read_text().startswith(str(out))


def test_a_worker_of_another_version_is_refused(tmp_path):
    shutil.copytree(Path(es.__file__).parent, other := tmp_path / "other" / "encsched_gym")
    (other / "added.py").write_text("")
    study, out = one_env(tmp_path, "", '["q-learning"]')
    with (
        cluster_of(1, "--no-nanny", path=other.parent) as (address, _),
        pytest.raises(ValueError, match=r"the Dask worker .* has encsched-gym"),
    ):
        run_study(study, out, scheduler=address)
    assert not list(out.iterdir())
