import encsched_gym as es


def test_horizon_twenty_is_enumerated():
    problem = es.task("balanced").replace(horizon=20)
    belief, blind = es.solve(problem, "belief"), es.solve(problem, "blind")
    assert belief.exact and blind.exact and belief.cost < blind.cost
