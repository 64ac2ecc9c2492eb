import math

import pytest

from encsched_gym.reports.efficiency import area, steps_to_solve
from tests.study_files import with_curve


@pytest.mark.parametrize(
    ("points", "expected_area", "expected_steps"),
    [
        ({0: -3, 20: 0.5, 60: 0.96, 90: 0.8}, 0.4 * 0.5 + 0.3 * 0.96 + 0.1 * 0.8, 60),
        ({100: 1}, 0, 100),
        ({0: "-inf", 50: 0.9, 150: 1}, 0.45, math.inf),
        ({}, 0, math.inf),
    ],
)
def test_by_hand(points, expected_area, expected_steps):
    row = with_curve("env", "agent", points)
    assert area(row) == pytest.approx(expected_area) and steps_to_solve(row) == expected_steps
