import json
import warnings

import pytest

import encsched_gym as es
from tests.workspaces import PROBLEM, WITH_ACTIONS

REST = "".join(f"{key}: {value}\n" for key, value in PROBLEM.to_dict().items() if key != "A")
NESTED = "[" * 50_000 + "]" * 50_000
ALIASES = "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(11))


@pytest.mark.parametrize(
    "matrix",
    [
        "\n- 1.2 0.3\n- 0 0.8",
        "\n- 1.2, 0.3\n- [0, 0.8]",
        "\n- [1.2 0.3]\n- 0\t0.8",
        "\n  1.2 0.3\n  0 0.8",
        " [1.2, 0.3; 0, 0.8]",
        " [1.2 0.3\n  0 0.8]",
        " |\n  A =\n\n    1.2000    0.3000\n         0    0.8000",
        " [[1.2 0.3], [0 0.8]]",
    ],
)
def test_a_matrix_in_yaml(matrix, tmp_path):
    (path := tmp_path / "p.yaml").write_text(f"A:{matrix}\n{REST}")
    assert es.load_problem(path) == PROBLEM


def test_an_alias_in_ordinary_use(tmp_path):
    (path := tmp_path / "p.yaml").write_text("A: &a [[0.5, 0], [0, 0.5]]\n" + REST.replace("Q: ", "Q: *a #"))
    assert es.load_problem(path).Q.tolist() == [[0.5, 0], [0, 0.5]]


@pytest.mark.parametrize("suffix", ["toml", "yaml"])
def test_windows_1252(suffix, tmp_path):
    es.save_problem(PROBLEM, path := tmp_path / f"p.{suffix}")
    path.write_bytes(
        "# 25 \N{DEGREE SIGN}C \N{EN DASH} \N{EURO SIGN}\r\n".encode("cp1252") + path.read_bytes()
    )
    with warnings.catch_warnings(action="error"):
        assert es.load_problem(path) == PROBLEM


def test_a_name_in_windows_1252_is_a_guess(tmp_path):
    (path := tmp_path / "p.json").write_bytes(
        json.dumps(WITH_ACTIONS.to_dict(), ensure_ascii=False).encode("cp1252")
    )
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert es.load_problem(path) == WITH_ACTIONS


@pytest.mark.parametrize(
    ("suffix", "text", "cause"),
    [
        ("yaml", ALIASES, "more than 1,000,000 values"),
        ("yaml", "A: &a [*a]", "no complete value"),
        ("yaml", f"A: {NESTED}", "nest"),
        ("yaml", "A:\n" + "- " * 50_000, "nested"),
        ("json", f'{{"A": {NESTED}}}', "nested"),
        ("json", f'{{"A": {NESTED[49_900:-49_900]}}}', "nested"),
        ("toml", f"A = {NESTED}", "nested"),
        ("toml", "a." * 50_000 + "a = 1", "nested"),
        ("toml", "A = [" + "1," * 2 * 10**6 + "]", "more than 1,000,000 values"),
        ("toml", "#" * 21 * 10**6, "20 MB"),
        ("toml", "beta = 0,5", "decimal comma"),
        ("toml", "\xff\0\xfe", "not text"),
    ],
    ids=range(12),
)
def test_refusals(suffix, text, cause, tmp_path):
    (path := tmp_path / f"p.{suffix}").write_text(text, "latin-1")
    with pytest.raises(ValueError, match=cause) as refusal:
        es.load_problem(path)
    assert len(str(refusal.value)) < 400
