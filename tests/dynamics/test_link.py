import numpy as np

import encsched_gym as es
from encsched_gym.dynamics.link import CHANCE, HIT, MISS, Link, arrive, proposal_probabilities


def test_drawn_events_follow_the_channel():
    link, count = Link(es.MarkovChannel([[0.7, 0.3], [0.2, 0.8]], [0.1, 0.9]), [1, 0.5]), 200_000
    events = link.events(np.zeros(count, int), np.ones(count, int), np.random.default_rng(0).random(count))
    np.testing.assert_allclose(np.bincount(events) / count, [0.035, 0.665, 0.135, 0.165], atol=0.004)
    assert [arrive(4, event) for event in range(4)] == [(0, 0), (5, 0), (0, 1), (5, 1)]


def test_an_order_is_obeyed_where_it_can_be():
    link = Link(es.MarkovChannel([[0.6, 0.4], [0.1, 0.9]], [0.2, 0.9]), [1, 0])
    odds = proposal_probabilities(link)
    np.testing.assert_allclose(odds.sum(axis=3), 1)
    assert not odds[MISS, :, :, ::2].any() and not odds[HIT, 0, :, 1::2].any()
    np.testing.assert_array_equal(odds[HIT, 1], odds[CHANCE, 1])  # the second action never delivers
