import numpy as np

import encsched_gym as es
from encsched_gym.model.link import Link
from encsched_gym.model.orders import CHANCE, HIT, MISS, ordered_odds


def test_an_order_is_obeyed_where_it_can_be():
    link = Link(es.MarkovChannel([[0.6, 0.4], [0.1, 0.9]], [0.2, 0.9]), [1, 0])
    odds = ordered_odds(link)
    np.testing.assert_allclose(odds.sum(axis=3), 1)
    assert not odds[MISS, :, :, ::2].any() and not odds[HIT, 0, :, 1::2].any()
    np.testing.assert_array_equal(odds[HIT, 1], odds[CHANCE, 1])  # the second action never delivers
