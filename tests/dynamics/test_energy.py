import numpy as np
import pytest

import encsched_gym as es
from encsched_gym.dynamics.energy import count_energy


def energy_of(budget, *energies):
    modes = [es.Action(str(energy), 1, 1, energy=energy) for energy in (0, *energies)]
    return count_energy(es.task("long").replace(actions=modes, budget=budget))


def test_decimal_energies_are_counted_exactly():
    energy = energy_of(0.3, 0.1, 0.25)
    assert (energy.price.tolist(), energy.supply) == ([0, 2, 5], 6)
    left = np.arange(7)
    np.testing.assert_array_equal(energy.counted(np.float32(energy.shown(left)).astype(float)), left)
    with pytest.raises(ValueError, match="common unit"):
        energy_of(3, 1, np.pi)
