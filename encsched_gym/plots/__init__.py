"""Pictures. Each function draws on the Matplotlib axes `ax`, or on new ones, and returns them."""

from encsched_gym.plots.episodes import timeline
from encsched_gym.plots.families import generalisation, posterior
from encsched_gym.plots.networks import schedule
from encsched_gym.plots.policies import policy_map, regret_map, thresholds
from encsched_gym.plots.tradeoffs import frontier, sweep

__all__ = [
    "frontier",
    "generalisation",
    "policy_map",
    "posterior",
    "regret_map",
    "schedule",
    "sweep",
    "thresholds",
    "timeline",
]
