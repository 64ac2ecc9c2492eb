import encsched_gym as es
from encsched_gym.studies.definition import read_study
from encsched_gym.studies.worker import carry_out
from tests.study_files import define


def test_what_an_agent_raises_is_an_outcome(tmp_path):
    _, jobs = read_study(define(tmp_path, '["mine:flaky"]', 2)[0])
    good, bad = (carry_out(next(job for job in jobs if job.config["seed"] == seed)) for seed in (0, 1))
    assert good["result"]["cost"] == es.evaluate(lambda obs: int(obs[1] < 1), "balanced").cost
    assert (bad["status"], bad["error"]) == ("failed", "RuntimeError: <b>boom</b>")
