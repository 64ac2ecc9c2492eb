import pytest

import encsched_gym as es

ENV = "EncSched/Paper-Full-v0"


@pytest.mark.parametrize("algo", ["ppo", "q-learning", "threshold"])
def test_the_main_job(algo):
    assert es.train(ENV, algo, progress=False).result.score >= 0.98


def test_an_agent_of_the_wrong_kind_is_refused():
    with pytest.raises(ValueError, match="use one of ppo"):
        es.train("EncSched/Trio-Full-v0", "dqn")
    with pytest.raises(ValueError, match="needs a network"):
        es.train(ENV, "shared-ppo")
