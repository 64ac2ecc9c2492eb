"""The built-in agents and their tuned settings."""

import tomllib
from collections.abc import Callable
from importlib import import_module
from importlib.resources import files
from typing import TYPE_CHECKING, Any

from encsched_gym.errors import unknown
from encsched_gym.problems.family import Family
from encsched_gym.problems.kinds import AnyProblem
from encsched_gym.problems.network import Network

if TYPE_CHECKING:
    from encsched_gym.training.deep import DeepAgent
    from encsched_gym.training.tabular import TabularAgent

_DEEP = {
    "ppo": ("stable_baselines3", "PPO"),
    "ppo-default": ("stable_baselines3", "PPO"),
    "a2c": ("stable_baselines3", "A2C"),
    "dqn": ("stable_baselines3", "DQN"),
    "qr-dqn": ("sb3_contrib", "QRDQN"),
    "recurrent-ppo": ("sb3_contrib", "RecurrentPPO", "MlpLstmPolicy"),
    "maskable-ppo": ("sb3_contrib", "MaskablePPO"),
    "shared-ppo": ("stable_baselines3", "PPO", "shared"),
}
_ONLY_FOR_NETWORKS = ("shared-ppo",)
_FOR_NETWORKS = ("ppo", "ppo-default", "a2c", "recurrent-ppo", "maskable-ppo", *_ONLY_FOR_NETWORKS)
ALGORITHMS = (*_DEEP, "q-learning", "threshold")


def built_in(algo: str) -> "DeepAgent | TabularAgent":
    if algo in _DEEP:
        from encsched_gym.training.deep import DeepAgent

        return DeepAgent(*_DEEP[algo])
    from encsched_gym.training.tabular import TabularAgent

    return TabularAgent(thresholds=canonical(algo) == "threshold")


def canonical(algo: str) -> str:
    """An algorithm's name, however it is capitalised or hyphenated."""
    for name in ALGORITHMS:
        if name.replace("-", "") == str(algo).lower().replace("-", "").replace("_", ""):
            return name
    raise unknown("algorithm", algo, ALGORITHMS)


def is_users(algo: str) -> bool:
    """Whether it names a function of the user's, and no built-in agent."""
    return ":" in algo


def module_and_function(algo: str) -> tuple[str, str]:
    module, _, function = algo.partition(":")
    if not all(part.isidentifier() for part in (*module.split("."), function)):
        raise ValueError(f"your own agent is named module:function, such as my_agent:train; got {algo!r}")
    return module, function


def load_agent(algo: str) -> Callable[..., object]:
    """A built-in one, or the user's, whose module is imported."""
    if not is_users(algo):
        return built_in(algo)
    module, function = module_and_function(algo)
    if not callable(agent := getattr(import_module(module), function, None)):
        raise ValueError(f"the module {module} has no function {function!r}")
    return agent


def _settings_in(file: str, algo: str) -> dict[str, Any]:
    data = tomllib.loads(files("encsched_gym.training").joinpath(file).read_text())
    own = data.get(algo, {})
    return data.get(own.pop("like", ""), {}) | own


def former_settings(algo: str) -> dict[str, Any]:
    """Its defaults in release 0.1.0, or nothing if that had no such agent."""
    return _settings_in("settings-0.1.toml", algo)


def tuned_settings(algo: str, problem: AnyProblem) -> dict[str, Any]:
    """The algorithm's settings for this kind of problem, `steps` among them."""
    for_network = isinstance(problem, Network)
    if for_network and algo not in _FOR_NETWORKS:
        raise ValueError(
            f"{algo} cannot choose an action for each sensor; use one of {', '.join(_FOR_NETWORKS)}"
        )
    if not for_network and algo in _ONLY_FOR_NETWORKS:
        raise ValueError(f"{algo} shares a network among sensors, so it needs a network's env")
    settings = _settings_in("settings.toml", algo)
    by_kind = {kind: settings.pop(kind, {}) for kind in ("network", "shown", "not_shown")}
    if isinstance(problem, Family):
        return settings | by_kind["shown" if problem.shown else "not_shown"]
    return settings | by_kind["network"] if for_network else settings
