import random

import numpy as np
import torch

from encsched_gym.policies.generators import Generators


def test_every_kind_is_watched_seeded_and_put_back():
    own = [np.random.default_rng(), np.random.RandomState(), random.Random(), torch.Generator()]
    draws = [each.random for each in (*own[:3], random, np.random)]
    draws += [lambda: torch.rand(1, generator=own[3]).item(), lambda: torch.rand(1).item()]
    generators = Generators(own)
    before = generators.fingerprint()
    for draw in draws:
        with generators.preserved():
            draw()
            assert generators.fingerprint() != before
            generators.seed(np.random.default_rng(0))
            first = draw()
            generators.seed(np.random.default_rng(0))
            assert draw() == first
        assert generators.fingerprint() == before
