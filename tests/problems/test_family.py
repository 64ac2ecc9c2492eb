import pickle

import numpy as np
import pytest

import encsched_gym as es
from tests.families import REFERENCE, hidden_family, shown_family
from tests.oracle import OPTIONS

BASE = es.task("balanced")
BURSTS = es.task("bursty").bob_rate


@pytest.mark.parametrize(
    ("changes", "shown", "field"),
    [
        ({"horizon": 5}, True, "horizon"),
        ({"horizon": None}, True, "horizon"),
        ({"budget": 3}, True, "budget"),
        ({"eve_rate": BURSTS}, True, "eve_rate"),
        ({"actions": es.task("three-modes").actions}, True, "the number of actions"),
        ({"A": np.eye(2), "C": np.eye(2)}, True, "the shape of A"),
        *(({key: 0.95}, False, key) for key in ("A", "Q", "beta", "encryption_cost", "discount")),
    ],
)
def test_members_that_cannot_share_an_env(changes, shown, field):
    with pytest.raises(ValueError, match=f"member 2: {field} "):
        es.Family([BASE, BASE.replace(eve_factor=0.5), BASE.replace(**changes)], shown=shown)


@pytest.mark.parametrize("weights", [[1], [1, -1], [0, 0], [1, np.nan], "even"])
def test_bad_weights(weights):
    with pytest.raises(ValueError, match="weights"):
        es.Family([BASE, BASE], weights)


def test_it_is_a_value():
    family = es.Family([BASE, BASE.replace(A=1.2, beta=0.3)], [1e308, 1e308 / 3])
    assert family.weights == pytest.approx((0.75, 0.25)) and family.parameters == ("A", "beta")
    assert family.values.tolist() == [[1.1, 0.45], [1.2, 0.3]]
    assert {family, es.Family(**family.to_dict()), pickle.loads(pickle.dumps(family))} == {family}
    assert family.replace(beta=0.5).parameters == ("A",) and family != family.replace(weights=None)
    with pytest.raises(AttributeError):
        family.shown = False
    with pytest.raises(TypeError, match="shown"):
        es.Family([BASE], shown="no")
    with pytest.raises(ValueError, match="did you mean 'weights'"):
        family.replace(weight=[1, 1])


def test_a_change_keeps_the_layout_where_it_can():
    varied = es.task("varied")
    assert varied.replace(beta=0.5).parameters == varied.parameters
    assert "eve_rate" not in varied.replace(eve_rate=BURSTS).parameters


@pytest.mark.parametrize("suffix", ["toml", "json", "yaml", "mat", "npz"])
def test_files(suffix, tmp_path):
    sampled = es.Family.sample(BASE, 1, eve_factor=(0.1, 0.6))
    for family in (REFERENCE, sampled, shown_family(0, OPTIONS), hidden_family(0, OPTIONS)):
        es.save_problem(family, path := tmp_path / f"family.{suffix}")
        assert es.load_problem(path) == family
    assert es.load_problem(path, shown="true", N=2) == family.replace(shown=True, horizon=2)


def test_a_keyword_of_the_family_inside_a_member(tmp_path):
    (path := tmp_path / "f.yaml").write_text("members:\n- shown: false")
    with pytest.raises(ValueError, match="member 0: shown belongs to the whole family"):
        es.load_problem(path)
