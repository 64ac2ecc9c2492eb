import pytest

import encsched_gym as es
from tests.oracle import VARIANTS, Oracle, random_problem


@pytest.mark.parametrize("options", VARIANTS)
def test_with_nothing_to_learn_it_is_the_full_views_backup(options):
    member = random_problem(4, 4, options)
    for copies in (1, 2):
        assert es.solve(es.Family([member] * copies, shown=False)).cost == pytest.approx(
            Oracle(member).cost(), rel=1e-12
        )
