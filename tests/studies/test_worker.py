import encsched_gym as es
from encsched_gym.studies.running import run_study
from tests.study_files import one_env, rows


def test_what_an_agent_raises_is_an_outcome(tmp_path):
    code = """
    def train(make_env, seed, steps):
        if seed:
            raise SystemExit("<b>boom</b>")
        return lambda obs: int(obs[1] < 1)
    """
    study, out = one_env(tmp_path, code, more="seeds = 2")
    run_study(study, out, 2)
    good, bad = rows(out)
    assert good.result.cost == es.evaluate(lambda obs: int(obs[1] < 1), "paper").cost
    assert (bad.status, bad.record["error"]) == ("failed", "SystemExit: <b>boom</b>")


def test_torch_is_seeded_however_late_it_is_imported(tmp_path):
    code = """
    def train(make_env, seed, steps):
        import torch
        raise ValueError(torch.initial_seed())
    """
    study, out = one_env(tmp_path, code, more="seeds = [41]")
    run_study(study, out, 1)
    assert rows(out)[0].record["error"] == "ValueError: 41"
