import pytest

import encsched_gym as es

ENV = "EncSched/Paper-Full-v0"


@pytest.mark.parametrize("algo", ["ppo", "q-learning", "threshold"])
def test_the_main_job(algo):
    assert es.train(ENV, algo, progress=False).result.score >= 0.98
