"""The named suites: env ids, each with the budget of steps that every agent gets.

A released suite never changes. A new choice of ids or budgets gets a new name.
"""

from encsched_gym.errors import unknown

SUITES = {
    "core": {
        "EncSched/Paper-Full-v0": 250_000,
        "EncSched/Balanced-Full-v0": 250_000,
        "EncSched/Erasure-Full-v0": 250_000,
        "EncSched/ThreeModes-Full-v0": 500_000,
        "EncSched/Budget-Full-v0": 500_000,
        "EncSched/Bursty-Full-v0": 500_000,
        "EncSched/Long-Full-v0": 500_000,
        "EncSched/Endless-Full-v0": 500_000,
        "EncSched/Balanced-Belief-v0": 500_000,
        "EncSched/Budget-Belief-v0": 500_000,
        "EncSched/Erasure-Hidden-v0": 250_000,
    },
    "hard": {
        "EncSched/Fleet-Full-v0": 1_000_000,
        "EncSched/Scarce-Belief-v0": 1_000_000,
        "EncSched/Probe-Full-v0": 1_000_000,
        "EncSched/Memory-Hidden-v0": 1_000_000,
        "EncSched/Patience-Hidden-v0": 1_000_000,
        "EncSched/Haystack-Full-v0": 1_000_000,
    },
}


def suite_budgets(name: str) -> dict[str, int]:
    """The steps of training that a suite allows on each of its envs.

    Args:
        name: "core" or "hard".

    Returns:
        The budget by env id.

    Raises:
        ValueError: If there is no such suite.

    Examples:
        >>> es.suite_budgets("core")["EncSched/Paper-Full-v0"]
        250000
    """
    if not isinstance(name, str) or name not in SUITES:
        raise unknown("suite", name, SUITES)
    return dict(SUITES[name])


def suites_with(env_id: str) -> list[str]:
    return [name for name, budgets in SUITES.items() if env_id in budgets]


def suite(name: str) -> list[str]:
    """The env ids of a suite. Every one has a score.

    Args:
        name: "core", which a correct implementation should solve, or "hard", which tuned PPO does not.

    Returns:
        The ids, as `gym.make` takes them.

    Raises:
        ValueError: If there is no such suite.

    Examples:
        >>> es.suite("hard")[0]
        'EncSched/Fleet-Full-v0'
    """
    return list(suite_budgets(name))
