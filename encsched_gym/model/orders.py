"""Order a receiver's luck, so that scoring can reach runs of misses that chance hardly ever gives."""

import numpy as np

from encsched_gym.model.arrays import Floats
from encsched_gym.model.link import Link

CHANCE, MISS, HIT = range(3)
"""What a plan can order for a receiver at a step. An order that cannot happen is left to chance."""
_POWER_ITERATIONS = 50


def ordered_odds(link: Link) -> Floats:
    """[order, action, channel, event]: the odds with which an event is drawn."""
    # An ordered miss leans towards the channel states from which misses last, as long runs do.
    lasting, largest = np.ones(link.odds.shape[:2]), link.miss.max(axis=(1, 2))[:, None] + 1e-300
    for _ in range(_POWER_ITERATIONS if link.states > 1 else 0):
        lasting = lasting + np.einsum("acd,ad->ac", link.miss, lasting) / largest
        lasting /= lasting.max(axis=1, keepdims=True)
    missed = np.arange(link.odds.shape[2]) % 2 == 1
    leaning = link.odds * missed * np.repeat(lasting, 2, axis=1)[:, None]
    tables = [link.odds]
    for allowed in (leaning, link.odds * ~missed):
        total = allowed.sum(axis=2, keepdims=True)
        tables.append(np.where(total > 0, allowed / np.where(total > 0, total, 1), link.odds))
    return np.stack(tables)
