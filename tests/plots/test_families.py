import numpy as np
import pytest

import encsched_gym as es
from tests.families import SHORT_PROBE


def test_regret_against_a_parameter():
    base = es.task("balanced").replace(horizon=5)
    families = {
        "$seen": es.Family.sample(base, 3, beta=(0.3, 0.4)),
        "new": es.Family.sample(base, 2, beta=(0.5, 0.6)),
    }
    ax = es.plots.generalisation(lambda _: 1, families, "beta")
    expected = [[member.beta, es.evaluate(lambda _: 1, member).regret] for member in families["new"].members]
    np.testing.assert_allclose(ax.lines[1].get_xydata(), expected)
    assert (ax.patches[0].get_x(), ax.patches[0].get_width()) == pytest.approx((0.3, 0.1))
    with pytest.raises(ValueError, match="unknown parameter 'A'"):
        es.plots.generalisation(lambda _: 1, families, "A")


def test_the_posterior_follows_the_packets_shown():
    ax = es.plots.posterior(lambda _: 1, SHORT_PROBE, member=1, seed=2)
    works, broken, _, eve_receives = ax.lines
    hits = np.isin(range(5), eve_receives.get_xdata())
    odds = np.cumprod([1, *np.where(hits, 1 / 0.15, 0.05 / (1 - 0.95 * 0.15))])
    np.testing.assert_allclose(broken.get_ydata(), odds / (1 + odds))
    assert broken.get_label() == "eve_factor 1 (true)" and works.get_label() == "eve_factor 0.15"
    with pytest.raises(TypeError, match="shown=False"):
        es.plots.posterior(lambda _: 1, "varied")
