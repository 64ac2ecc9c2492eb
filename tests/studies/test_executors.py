import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

from distributed import LocalCluster

from encsched_gym.studies.running import run_study
from tests.study_files import define, regrets, wait_for_a_result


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
