import pytest

import encsched_gym as es


@pytest.mark.parametrize(
    ("view", "horizon", "method"),
    [
        ("full", 30, "backward induction"),
        ("hidden", 6, "enumeration of histories"),
        ("belief", 30, "grid and planes"),
    ],
)
def test_the_method_suits_the_view_and_the_horizon(view, horizon, method):
    assert es.solve(es.task("balanced").replace(horizon=horizon), view).method == method
