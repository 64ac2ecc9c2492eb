import pytest
import torch

import encsched_gym as es
from encsched_gym.training.shared import clearing_price


@pytest.mark.parametrize("energies", [[0, 1], [0, 1, 2], [0, 3, 1]])
def test_the_clearing_price_is_about_the_least_at_which_the_choices_fit(energies):
    torch.manual_seed(0)
    scores, energy = torch.randn(200, 9, len(energies)), torch.tensor([energies] * 9).float()

    def used(price):
        return energy[0][(scores - price[:, None, None] * energy).argmax(dim=2)].sum(dim=1)

    price = clearing_price(scores, energy, 4)
    assert (used(price + 1e-4) <= 4).all() and (used(price - 1e-4)[price > 0] > 4 - max(energies)).all()


@pytest.mark.parametrize("control", ["actions", "priority"])
def test_it_learns_and_reloads(control, tmp_path):
    options = {"control": control, "horizon": 5, "curve_points": 0, "progress": False}
    run = es.train("EncSched/Trio-Full-v0", "shared-ppo", steps=150_000, out=tmp_path, **options)
    again = es.load_run(tmp_path)
    assert run.result.score > 0.8 and es.evaluate(again.policy, again.problem) == run.result == again.result
