import numpy as np

import encsched_gym as es
from encsched_gym.dynamics.single import dynamics_for
from encsched_gym.solvers.belief.bob_chain import BobChain


def test_the_chain_of_a_budget():
    chain = BobChain.of(dynamics_for(es.task("paper").replace(budget=1), "belief"), 2)
    # States are (age, left): (0, 0), (0, 1), (1, 0), (1, 1). Events are a hit and a miss.
    assert chain.target[1].tolist() == [[0, 2]] * 4 and chain.target[0, 3].tolist() == [1, 3]
    assert chain.own_cost[1].tolist() == [np.inf, 6, np.inf, 6] and chain.start.tolist() == [0, 1]
