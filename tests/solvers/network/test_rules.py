import numpy as np
import pytest

import encsched_gym as es
from tests.networks import REFERENCE, JointOracle, random_network, served


def test_round_robin_takes_turns():
    policy = es.baselines.round_robin(REFERENCE.replace(capacity=2))
    assert [policy([step, *[0] * 6]).tolist() for step in range(3)] == [[1, 1, 0], [1, 0, 1], [0, 1, 1]]


def test_oldest_first_is_for_bob_where_it_helps_him():
    assert es.baselines.oldest_first(REFERENCE)([4, 4, 0, 0, 1, 0, 3]).tolist() == [0, 0, 1]
    radio = es.Network(es.task("radio").sensors[:3], 1)
    assert es.baselines.oldest_first(radio, "plain")([4, 0, 0, 2, 0, 0, 3]).tolist() == [0, 1, 0]
    with pytest.raises(ValueError, match="did you mean 'plain'"):
        es.baselines.oldest_first(radio, "plan")


@pytest.mark.parametrize("seed", range(4))
def test_myopic_and_best_fixed_against_every_allocation(seed):
    network = random_network(seed, 3, 2)
    oracle, states = JointOracle(network), (((1, 0), (0, 0)), ((0, 0), (1, 0)), ((1, 0), (1, 0)))
    every = {served(network, requests) for requests in oracle.requests}
    chosen = es.baselines.myopic(network)(oracle.observe(1, states))
    assert oracle.q(1, states, chosen) == pytest.approx(min(oracle.q(1, states, each) for each in every))
    best = min(oracle.cost(lambda _, each=each: np.array(each)) for each in every)
    assert oracle.cost(es.baselines.best_fixed(network)) == pytest.approx(best)


def test_the_reference():
    assert es.evaluate(es.baselines.best_fixed(REFERENCE), REFERENCE).cost == pytest.approx(
        -3.146727, abs=1e-6
    )
