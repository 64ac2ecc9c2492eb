"""Octave 7.3 wrote octave.mat. A function handle in it has captured a `discount`, and a string spells one."""

from pathlib import Path

import pytest

import encsched_gym as es
from encsched_gym.problems.files.octave import read_octave
from tests.workspaces import WITH_ACTIONS

SAMPLE = Path(__file__).with_name("octave.mat")


def test_a_whole_workspace():
    with pytest.warns(UserWarning, match="ignored c, cube, f, note, ok, rows, t, z$"):
        assert es.load_problem(SAMPLE) == WITH_ACTIONS


def test_each_type():
    found = read_octave(SAMPLE.read_bytes().replace(b"\n", b"\r\n"), {"t", "rows", "c", "cube", "ok"})
    assert found["t"].tolist() == [[0, 0.5, 1, 1.5, 2]] and found["rows"] == "ab\ncd"
    assert found["c"][1] == ["a"] and found["cube"].shape == (1, 1, 2) and found["ok"] == 1


def test_a_file_that_is_cut_short(tmp_path):
    (path := tmp_path / "p.mat").write_bytes(SAMPLE.read_bytes().partition(b"# name: eve_factor")[0])
    with pytest.raises(ValueError, match="cut short"):
        es.load_problem(path)


def test_a_permutation_matrix():
    text = b"# name: A\n# type: permutation matrix\n# size: 3\n# orient: c\n3\n1\n2\n"
    assert read_octave(text, {"A"})["A"].tolist() == [[0, 1, 0], [0, 0, 1], [1, 0, 0]]
