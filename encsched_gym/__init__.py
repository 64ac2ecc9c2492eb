"""Encryption scheduling environments whose optimum is known. Importing this registers the env ids."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

from encsched_gym.envs.ids import register as _register
from encsched_gym.envs.suites import suite, suite_budgets
from encsched_gym.errors import AccuracyWarning, InfiniteCostError, LimitError, PolicyError
from encsched_gym.problems.channels import Action, MarkovChannel
from encsched_gym.problems.family import Family
from encsched_gym.problems.network import Network
from encsched_gym.problems.problem import Problem
from encsched_gym.problems.tasks import task, tasks
from encsched_gym.version import __version__ as __version__

if TYPE_CHECKING:
    from encsched_gym import baselines as baselines
    from encsched_gym import plots as plots
    from encsched_gym.constraints.design import Design, solve_constrained
    from encsched_gym.envs.sb3 import SB3VecEnv as SB3VecEnv
    from encsched_gym.evaluation.compare import Comparison, compare
    from encsched_gym.evaluation.evaluate import evaluate
    from encsched_gym.evaluation.result import Result
    from encsched_gym.evaluation.values.truth import PolicyValues, policy_values
    from encsched_gym.offline.collect import collect
    from encsched_gym.offline.dataset import Dataset
    from encsched_gym.policies.mixture import MixturePolicy
    from encsched_gym.policy_types import BatchedPolicy, MemoryPolicy
    from encsched_gym.problems.files.loading import load_problem
    from encsched_gym.problems.files.saving import save_problem
    from encsched_gym.reports.suite_scores import SuiteScores, evaluate_suite
    from encsched_gym.simulation import Trajectories, simulate
    from encsched_gym.solvers import solve
    from encsched_gym.solvers.export import MDP, to_mdp
    from encsched_gym.solvers.solution import Solution
    from encsched_gym.solvers.thresholds.policy import ThresholdPolicy
    from encsched_gym.solvers.thresholds.tables import Thresholds
    from encsched_gym.training.callback import RegretCallback as RegretCallback
    from encsched_gym.training.critic import CriticError, critic_error
    from encsched_gym.training.factory import EnvFactory
    from encsched_gym.training.runs import Run, load_run, train

# Names that need the `agents` extra, and the two submodules, stay out so that `import *` always works.
__all__ = [
    "MDP",
    "AccuracyWarning",
    "Action",
    "BatchedPolicy",
    "Comparison",
    "CriticError",
    "Dataset",
    "Design",
    "EnvFactory",
    "Family",
    "InfiniteCostError",
    "LimitError",
    "MarkovChannel",
    "MemoryPolicy",
    "MixturePolicy",
    "Network",
    "PolicyError",
    "PolicyValues",
    "Problem",
    "Result",
    "Run",
    "Solution",
    "SuiteScores",
    "ThresholdPolicy",
    "Thresholds",
    "Trajectories",
    "collect",
    "compare",
    "critic_error",
    "evaluate",
    "evaluate_suite",
    "load_problem",
    "load_run",
    "policy_values",
    "save_problem",
    "simulate",
    "solve",
    "solve_constrained",
    "suite",
    "suite_budgets",
    "task",
    "tasks",
    "to_mdp",
    "train",
]

_ON_FIRST_USE = {
    "constraints.design": ["Design", "solve_constrained"],
    "policies.mixture": ["MixturePolicy"],
    "envs.sb3": ["SB3VecEnv"],
    "problems.files.loading": ["load_problem"],
    "problems.files.saving": ["save_problem"],
    "policy_types": ["BatchedPolicy", "MemoryPolicy"],
    "evaluation.compare": ["Comparison", "compare"],
    "evaluation.evaluate": ["evaluate"],
    "evaluation.result": ["Result"],
    "evaluation.values.truth": ["PolicyValues", "policy_values"],
    "offline.collect": ["collect"],
    "offline.dataset": ["Dataset"],
    "training.critic": ["CriticError", "critic_error"],
    "reports.suite_scores": ["SuiteScores", "evaluate_suite"],
    "simulation": ["Trajectories", "simulate"],
    "solvers": ["solve"],
    "solvers.export": ["MDP", "to_mdp"],
    "solvers.solution": ["Solution"],
    "solvers.thresholds.tables": ["Thresholds"],
    "solvers.thresholds.policy": ["ThresholdPolicy"],
    "training.callback": ["RegretCallback"],
    "training.factory": ["EnvFactory"],
    "training.runs": ["Run", "load_run", "train"],
}


def __getattr__(name: str) -> Any:
    if name in ("baselines", "plots"):
        return _import_module(f"{__name__}.{name}")
    for module, names in _ON_FIRST_USE.items():
        if name in names:
            return getattr(_import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


_register()
