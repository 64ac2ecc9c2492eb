import random
import threading
import time
from contextlib import contextmanager, nullcontext

import gymnasium as gym
import numpy as np
import pytest
import torch

import encsched_gym as es
from encsched_gym.policies.generators import Generators
from tests.wrappers import BALANCED, NeverTwice, ScaledReward, idle_thread, rule

DRAWS = (np.random.random, random.random, lambda: torch.rand(1).item())


@pytest.mark.parametrize("company", [nullcontext, idle_thread])
def test_every_kind_is_watched_seeded_and_put_back(company):
    own = [np.random.default_rng(), np.random.RandomState(), random.Random(), torch.Generator()]
    for draw in (*DRAWS, *(each.random for each in own[:3]), lambda: torch.rand(1, generator=own[3]).item()):
        with company():
            generators = Generators()
            generators.watch(own)
            before, drawn = generators.fingerprints(), []
            assert not generators.are_drawn_by(int) and generators.are_drawn_by(draw)
            for seed in (0, 0, 1):
                generators.seed(np.random.default_rng(seed))
                drawn.append(draw())
            generators.put_back()
        assert drawn[0] == drawn[1] != drawn[2] and generators.fingerprints() == before


def seed_all():
    np.random.seed(0)  # noqa: NPY002
    random.seed(0)
    torch.manual_seed(0)


@contextmanager
def drawing_thread(pause):
    drawn, stop = [], threading.Event()

    def keep_drawing():
        while not stop.is_set():
            drawn.append([draw() for draw in DRAWS])
            time.sleep(pause)

    (thread := threading.Thread(target=keep_drawing)).start()
    try:
        yield drawn
    finally:
        stop.set()
        thread.join()


@pytest.mark.parametrize("pause", [0, 0.001, 0.02])
@pytest.mark.parametrize(
    ("work", "is_exact"),
    [
        (lambda: es.evaluate(rule, BALANCED), True),
        (lambda: es.evaluate(rule, ScaledReward(gym.make(BALANCED))), True),
        (lambda: es.evaluate(rule, NeverTwice(gym.make(BALANCED)), episodes=100), False),
    ],
)
def test_a_policy_that_draws_nothing_leaves_another_threads_draws_alone(work, is_exact, pause):
    seed_all()
    with drawing_thread(pause) as drawn:
        result = work()
    drawn.append([draw() for draw in DRAWS])
    seed_all()
    assert drawn == [[draw() for draw in DRAWS] for _ in drawn]
    assert result.exact == is_exact and "draws random" not in str(result.notes)


def test_scoring_in_the_background():
    seed_all()
    work = threading.Thread(
        target=lambda: [es.evaluate(rule, BALANCED), es.simulate(rule, BALANCED, episodes=1)]
    )
    drawn = []
    work.start()
    while work.is_alive():
        drawn.append(np.random.random())  # noqa: NPY002
        time.sleep(0)
    seed_all()
    assert drawn == np.random.random(len(drawn)).tolist()  # noqa: NPY002
