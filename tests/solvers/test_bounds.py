import pytest

import encsched_gym as es


@pytest.mark.parametrize(("name", "view"), [("long", "belief"), ("endless", "belief"), ("endless", "full")])
def test_running_out_of_time_is_said(name, view):
    with pytest.warns(es.AccuracyWarning, match="time limit"):
        rough = es.solve(name, view, time_limit=0)
    fine = es.solve(name, view, tolerance=1e-4)
    assert (
        not rough.converged
        and rough.lower_bound <= fine.upper_bound
        and fine.lower_bound <= rough.upper_bound
    )
