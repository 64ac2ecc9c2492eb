import pytest

import encsched_gym as es

ENV = "EncSched/Paper-Full-v0"


@pytest.mark.parametrize(("algo", "steps"), [("ppo", 400_000), ("q-learning", None), ("threshold", None)])
def test_the_main_job(algo, steps):
    assert es.train(ENV, algo, steps=steps, progress=False).result.score >= 0.98


def test_an_agent_of_the_wrong_kind_is_refused():
    with pytest.raises(ValueError, match="use one of ppo"):
        es.train("EncSched/Trio-Full-v0", "dqn")
    with pytest.raises(ValueError, match="needs a network"):
        es.train(ENV, "shared-ppo")
