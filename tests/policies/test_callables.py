import pytest

import encsched_gym as es

ENV = "EncSched/Balanced-Full-v0"


def test_memory():
    counting = es.MemoryPolicy(lambda _, seen: (len(seen) % 2 == 0, [*seen, 0]), [])
    assert es.evaluate(counting, ENV).cost == pytest.approx(es.evaluate(es.baselines.periodic(ENV), ENV).cost)
