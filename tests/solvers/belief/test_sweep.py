import numpy as np

from encsched_gym.dynamics.single import dynamics_for
from encsched_gym.solvers.belief import sweep
from encsched_gym.solvers.exact import shape
from tests.oracle import OPTIONS, random_problem


def test_the_size_of_a_chunk_changes_nothing(monkeypatch):
    shaped = shape(dynamics_for(random_problem(0, 5, OPTIONS), "belief"))
    whole = sweep.sweep_histories(shaped, keep_values=True)
    monkeypatch.setattr(sweep, "_CHUNK", 70)
    pieces = sweep.sweep_histories(shaped, keep_values=True)
    assert all(map(np.array_equal, whole.values + whole.choices, pieces.values + pieces.choices))
