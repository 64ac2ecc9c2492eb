import numpy as np
import pytest

import encsched_gym as es


def test_infinite_objectives_are_named():
    paper = es.task("paper").replace(horizon=None)
    with pytest.raises(es.InfiniteCostError, match=r"perfect secrecy.*0\.555556"):
        es.solve(paper)
    with pytest.raises(es.InfiniteCostError, match="Bob's error cannot be kept bounded"):
        es.solve(paper.replace(bob_rate=0.5, eve_factor=1), "belief")
    assert np.isfinite(es.solve(paper.replace(discount=0.4)).cost)
    assert es.solve(paper.replace(discount=0.9, budget=3), tolerance=1e-7).cost == pytest.approx(
        es.solve(paper.replace(discount=0.9, budget=3, horizon=250)).cost, rel=1e-7
    )
    with pytest.raises(ValueError, match="finite horizon"):
        es.solve("endless", "blind")
