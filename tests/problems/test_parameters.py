from encsched_gym.problems.parameters import parameters_of, with_parameters
from tests.oracle import OPTIONS, random_problem


def test_the_parameters_are_the_whole_problem():
    first, second = (random_problem(seed, options=OPTIONS, states=2) for seed in range(2))
    assert with_parameters(first, values := parameters_of(second)) == second != first
    assert values["A_1_0"] == second.A[1, 0] and values["Q_0_1"] == second.Q[1, 0] and "Q_1_0" not in values
    assert values["eve_transition_0_1"] == second.eve_rate.transition[0][1]
    assert values["cost_2"] == second.actions[2].cost and values["R"] == 1
