import numpy as np
import pytest

import encsched_gym as es
from tests.oracle import OPTIONS, random_problem

PROBLEM = random_problem(0, 5, OPTIONS, states=6).replace(G=np.arange(12.0).reshape(6, 2), Q=1e-20)


@pytest.mark.parametrize("suffix", ["toml", "json", "yaml"])
@pytest.mark.parametrize("problem", [PROBLEM, es.Family([PROBLEM])])
def test_one_matrix_row_per_line(problem, suffix, tmp_path):
    es.save_problem(problem, path := tmp_path / f"p.{suffix}")
    lines = [line.strip(" -,") for line in path.read_text().splitlines()]
    for row in (*PROBLEM.A.tolist(), *PROBLEM.G.tolist(), *map(list, PROBLEM.bob_rate.transition)):
        assert str(row) in lines
    assert es.load_problem(path) == problem


@pytest.mark.parametrize("suffix", ["mat", "npz"])
def test_a_noise_matrix_in_binary_files(suffix, tmp_path):
    for problem in (PROBLEM, es.Family([PROBLEM.replace(G=np.ones(6), Q=1)])):
        es.save_problem(problem, path := tmp_path / f"p.{suffix}")
        assert es.load_problem(path) == problem


@pytest.mark.parametrize("suffix", ["toml", "json", "yaml", "mat", "npz"])
def test_a_sampled_plant_is_not_sampled_again(suffix, tmp_path):
    es.save_problem(es.task("balanced"), path := tmp_path / f"p.{suffix}")
    sampled = es.load_problem(path, sampling_period=0.1)
    for problem in (sampled, es.Network([sampled, es.task("balanced")], 1), es.Family([sampled])):
        es.save_problem(problem, path)
        assert es.load_problem(path) == problem
        with pytest.raises(ValueError, match=r"already sampled every 0\.1"):
            es.load_problem(path, sampling_period=0.2)
