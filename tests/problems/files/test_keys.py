import json

import pytest

import encsched_gym as es
from tests.workspaces import PROBLEM


@pytest.mark.parametrize("unset", [[], "[]", None, "none"])
def test_an_unset_field(unset, tmp_path):
    (path := tmp_path / "p.json").write_text(
        json.dumps(PROBLEM.to_dict() | {"budget": unset, "G": unset, "actions": []})
    )
    assert es.load_problem(path) == PROBLEM
    es.save_problem(PROBLEM.replace(budget=2), path)
    assert es.load_problem(path, budget=unset) == PROBLEM


@pytest.mark.parametrize("endless", ["Inf", ".inf", "np.inf", float("inf")])
def test_no_horizon(endless, tmp_path):
    es.save_problem(PROBLEM, path := tmp_path / "p.toml")
    assert es.load_problem(path, N=endless).horizon is None
