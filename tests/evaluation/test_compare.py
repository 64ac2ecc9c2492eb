import pytest

import encsched_gym as es


@pytest.mark.parametrize(
    ("name", "view", "row"),
    [
        ("never", "Full", (22.259932, 22.259932, 0, 0)),
        ("always", "Full", (24.453194, 120.565512, 6, -12.056159)),
        ("optimum", "Full", (23.860038, 113.050413, 4.513394, -17.514823)),
        ("optimum", "Belief", (24.453194, 120.565512, 6, -12.056159)),
    ],
)
def test_table_one(name, view, row):
    found = es.compare({}, f"EncSched/Paper-{view}-v0")[name]
    assert (found.bob_error, found.eve_error, found.encryptions, found.cost) == pytest.approx(row, abs=1e-6)
    assert (
        found.exact and found.stderr == 0 and (found.score is None) == (view == "Belief") == bool(found.notes)
    )
