import numpy as np
import pytest

import encsched_gym as es
from tests.oracle import Oracle, random_problem


def test_q_values_at_unreachable_ages_and_in_the_belief_view():
    problem = random_problem(2, 5)
    oracle, known = Oracle(problem), lambda age: (((age, 0), 1),)
    expected = [oracle.q("full", 1, known(4), known(3), None, a) for a in range(2)]
    np.testing.assert_allclose(es.solve(problem).q_values([1, 4, 3]), expected, rtol=1e-10)
    law = oracle.move("eve", oracle.move("eve", known(0), problem.actions[1]), problem.actions[0])
    observation = np.float32([2, 1, *(dict(law).get((age, 0), 0) for age in range(6))])
    expected = [oracle.q("belief", 2, known(1), law, None, a) for a in range(2)]
    np.testing.assert_allclose(es.solve(problem, "belief").q_values(observation), expected, rtol=1e-10)


@pytest.mark.parametrize("observation", [[6, 0, 0], [0, -1, 0], [0, 0.5, 0], [0, np.nan, 0], [0, 0]])
def test_a_bad_observation_is_refused(observation):
    with pytest.raises(ValueError, match=r"step|bob_age"):
        es.solve("paper").policy(observation)
