import itertools

import numpy as np
import pytest

from encsched_gym.solvers.iteration import certify, iterate


@pytest.mark.parametrize("discount", [1, 0.9])
def test_the_certificate_holds_the_true_cost_all_the_way(discount):
    rng = np.random.default_rng(0)
    moves, costs = 0.9 * np.eye(6) + 0.1 * rng.dirichlet(np.ones(6), 6), 10 * rng.random(6)
    true = np.linalg.matrix_power(moves, 4096)[0] @ costs
    if discount < 1:
        true = (1 - discount) * np.linalg.solve(np.eye(6) - discount * moves, costs)[0]
    found = iterate(
        lambda values: costs + discount * moves @ values, lambda table: table[0], np.zeros(6), discount
    )
    for each in itertools.islice(found, 30):
        error = certify(np.abs(each.residuals), np.abs(each.values) + costs, 1 + costs, each.cost, 1)
        assert abs(each.cost - true) <= error + 1e-12
    assert error < 1e-8
