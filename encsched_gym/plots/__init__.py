"""Pictures. Each function draws on the Matplotlib axes `ax`, or on new ones, and returns them for `save`."""

from encsched_gym.plots.critics import critic
from encsched_gym.plots.episodes import errors, timeline
from encsched_gym.plots.families import generalisation, posterior
from encsched_gym.plots.networks import schedule
from encsched_gym.plots.output import save
from encsched_gym.plots.policies import policy_map, thresholds
from encsched_gym.plots.regrets import regret_map
from encsched_gym.plots.sweeps import sweep
from encsched_gym.plots.tradeoffs import frontier

__all__ = [
    "critic",
    "errors",
    "frontier",
    "generalisation",
    "policy_map",
    "posterior",
    "regret_map",
    "save",
    "schedule",
    "sweep",
    "thresholds",
    "timeline",
]
