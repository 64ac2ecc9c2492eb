import numpy as np
import pytest

import encsched_gym as es
from encsched_gym.solvers.family.solving import shared_family
from encsched_gym.solvers.family.statistic import TrackedMember
from tests.families import REFERENCE, hidden_family
from tests.oracle import OPTIONS

BASE = REFERENCE.members[0]


def test_the_posterior_is_that_of_bayes_rule():
    family, generator = hidden_family(0, OPTIONS), np.random.default_rng(0)
    solved = shared_family(family, "full")
    moving, members = TrackedMember(family.members[0], solved.bayes.statistic), solved.dynamics.members
    states = moving.draw_starts(50, generator)
    odds = np.array(
        [m.bob.stationary[states.bob_channel] * m.eve.stationary[states.eve_channel] for m in members]
    )
    for step in range(3):
        weighted = odds.T * family.weights
        found = solved.bayes.statistic.posterior(step, states.node)
        np.testing.assert_allclose(found, weighted / weighted.sum(axis=1, keepdims=True))
        actions, (bob, eve) = generator.integers(3, size=50), generator.integers(4, size=(2, 50))
        odds *= [
            m.bob.probabilities[actions, states.bob_channel, bob]
            * m.eve.probabilities[actions, states.eve_channel, eve]
            for m in members
        ]
        states = moving.advance(states, actions, bob, eve)


@pytest.mark.parametrize("unknown", ["eve_factor", "eve_rate", "bob_rate"])
def test_one_unknown_needs_two_counts(unknown):
    family = es.Family.sample(BASE.replace(horizon=8), 5, shown=False, **{unknown: (0.2, 0.8)})
    assert shared_family(family, "full").bayes.statistic.nodes(7) == 8 * 9 / 2


def test_too_many_clues():
    channels = [
        es.MarkovChannel(np.random.default_rng(n).dirichlet(np.ones(12), 12), np.full(12, 0.5 + n / 9))
        for n in range(2)
    ]
    with pytest.raises(es.LimitError, match="kinds of event"):
        es.solve(es.Family([BASE.replace(eve_rate=channel) for channel in channels], shown=False))
