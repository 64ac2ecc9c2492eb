"""One problem, as the variables of a MATLAB workspace."""

import numpy as np

import encsched_gym as es

PLANT = {"A": np.array([[1.2, 0.3], [0, 0.8]]), "C": np.array([[1.0, 0.5]])}
SETTINGS = {"Q": np.eye(2), "R": 0.25, "N": 5, "beta": 0.4, "lambda": 0.9, "lambda_e": 0.6}
ENCRYPTION = {"epsilon_1": 0.7, "epsilon_2": 0.3, "encryption_cost": 0.2}
VARIABLES = PLANT | SETTINGS | ENCRYPTION
PROBLEM = es.Problem(
    **PLANT,
    Q=1,
    R=0.25,
    horizon=5,
    beta=0.4,
    bob_rate=0.9,
    eve_rate=0.6,
    bob_factor=0.7,
    eve_factor=0.3,
    encryption_cost=0.2,
)
WITH_ACTIONS = PROBLEM.replace(
    actions=[es.Action("plain", 1, 1), es.Action("cod\N{LATIN SMALL LETTER E WITH ACUTE}", 0.7, 0.3, 0.2)]
)
ACTIONS = np.array(
    [[("plain", 1.0, 1.0, np.zeros((0, 0))), (WITH_ACTIONS.actions[1].name, 0.7, 0.3, 0.2)]],
    [(name, object) for name in ("name", "bob_factor", "eve_factor", "cost")],
)
"""A struct array, in which the first struct leaves a field unset."""
