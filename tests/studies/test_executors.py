from encsched_gym.studies.running import run_study
from tests.study_files import one_env, rows


def test_a_run_finds_nothing_left_by_another(tmp_path):
    code = """
    SEEDS = []

    def train(make_env, seed, steps):
        SEEDS.append(seed)
        assert SEEDS == [seed]
        return lambda _: 0
    """
    study, out = one_env(tmp_path, code, more="seeds = 2")
    run_study(study, out, 1)
    assert [row.status for row in rows(out)] == ["ok", "ok"]
