"""Run any agent in the same way, and score its final policy."""

import copy
import inspect
import platform
import random
import sys
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack, nullcontext, suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from encsched_gym.envs.ids import known_to_new_processes
from encsched_gym.envs.metering import metered_by
from encsched_gym.envs.settings import generic_id
from encsched_gym.evaluation.evaluate import Evaluator
from encsched_gym.evaluation.result import Result
from encsched_gym.problems.fields import whole
from encsched_gym.problems.kinds import kind_of
from encsched_gym.problems.tasks import HEADLINE
from encsched_gym.solvers import shared_solution
from encsched_gym.training.agents import is_users, tuned_settings
from encsched_gym.training.answers import Answer, answer_from, require_env_among, score_answer
from encsched_gym.training.curve import Curve
from encsched_gym.training.factory import EnvFactory, metering_of, name_exactly, settings_of, splits_of
from encsched_gym.training.splits import split_settings
from encsched_gym.version import __version__, source_digest

UNREPORTED = "the agent made a JAX env, whose steps cannot be counted, and never called make_env.report_steps"
_SOURCE = "encsched-gym source"
_PACKAGES = ("gymnasium", "numpy", "scipy", "numba", "stable-baselines3", "sb3-contrib", "torch")


@cache
def versions() -> dict[str, str]:
    found = {"python": platform.python_version(), "encsched-gym": __version__, _SOURCE: source_digest()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found


def release_of(recorded: Mapping[str, str]) -> str:
    """In words: which encsched-gym a run with these `versions` had."""
    return recorded["encsched-gym"] + (f" (source {recorded[_SOURCE]})" if _SOURCE in recorded else "")


def over_budget(steps: int, budget: int) -> str:
    """In words, or nothing if it is not."""
    return f"over budget: {steps:,} of {budget:,} steps" if steps > budget else ""


def seed_global_generators(seed: int) -> None:
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002 - agents may use the global generators
    if "torch" in sys.modules:
        sys.modules["torch"].manual_seed(seed)


def checked_seed(seed: object) -> int:
    if (checked := whole("seed", seed)) >= 2**32:
        raise ValueError(f"seed must be below 2**32, got {seed}")
    return checked


def env_config(make_env: EnvFactory) -> dict[str, object]:
    config: dict[str, object] = {
        "env": make_env.env_id,
        "view": make_env.view,
        "env_keywords": make_env.keywords,
    }
    return config | ({} if (splits := splits_of(make_env)) is None else {"splits": splits})


def make_config(
    make_env: EnvFactory, algo: str, seed: int, steps: int | None, settings: dict[str, Any]
) -> dict[str, Any]:
    """Everything that decides a run, in plain values. `algo` is a built-in's name or `module:function`."""
    settings = ({} if is_users(algo) else tuned_settings(algo, make_env.problem)) | settings
    default_steps = settings.pop("steps", None)
    if steps is None and default_steps is None:
        raise ValueError(f"steps must be given for {algo}")
    return env_config(make_env) | {
        "algo": algo,
        "seed": checked_seed(seed),
        "steps": whole("steps", default_steps if steps is None else steps, low=1),
        "settings": settings,
    }


def factory_for(config: dict[str, Any]) -> EnvFactory:
    keywords = config["env_keywords"]
    return EnvFactory(
        generic_id(config["view"], kind_of(keywords["problem"])), seed=config["seed"], **keywords
    )


def _optional_arguments(
    agent: Callable[..., object], offered: Mapping[str, object], settings: Mapping[str, object]
) -> dict[str, object]:
    """Those that it takes, unless its settings give them."""
    taken = inspect.signature(agent).parameters.keys() - settings.keys()
    return {name: value for name, value in offered.items() if name in taken and value is not None}


def run_agent(
    agent: Callable[..., object],
    config: dict[str, Any],
    curve_points: int,
    watch: Callable[[int, Result | None], None] | None = None,
    folder: Path | None = None,
    **curve_options: Any,
) -> tuple[Answer, Result, dict[str, Any]]:
    """The final policy, its result, and a record of the run. `watch` gets the steps and each new result."""
    make_env, steps = factory_for(config), config["steps"]
    splits, is_own = split_settings(config), is_users(config["algo"])
    if is_own:
        name_exactly(make_env, config["env"])
    scored_on = splits.get(HEADLINE, settings_of(make_env))
    shared_solution(scored_on.dynamics.problem, make_env.view)  # refuse what cannot be scored before training

    def checked(given: object) -> Answer:
        require_env_among(answer := answer_from(given), [settings_of(make_env), *splits.values()])
        return answer

    on_the_way = Evaluator(progress=False, **curve_options)
    curve = Curve(
        lambda given: score_answer(on_the_way, checked(given), scored_on), steps / max(curve_points, 1)
    )

    def checkpoint(policy: object, env: object = None) -> None:
        """Returns nothing, so that the learner learns nothing from it."""
        given = policy if env is None else (policy, env)
        with metered_by(None) if is_own else nullcontext():
            result = curve.offer(make_env.steps_taken, given) if curve_points else None
        if watch is not None:
            watch(make_env.steps_taken, result)

    extras = _optional_arguments(agent, {"checkpoint": checkpoint, "folder": folder}, config["settings"])
    seed_global_generators(config["seed"])
    began = time.perf_counter()
    with ExitStack() as run:
        if is_own:  # however and wherever it makes its envs
            run.enter_context(metered_by(metering_of(make_env)))
            run.enter_context(known_to_new_processes(make_env.env_id))
        given = agent(make_env, config["seed"], steps, **extras, **copy.deepcopy(config["settings"]))
    seconds = time.perf_counter() - began - curve.seconds

    answer, evaluate = checked(given), Evaluator(progress=False)
    result = score_answer(evaluate, answer, scored_on)
    curve.add(make_env.steps_taken, result)
    if watch is not None:
        watch(make_env.steps_taken if is_own else steps, result)
    record: dict[str, object] = {
        "versions": dict(versions()),
        "steps": make_env.steps_taken,
        "seconds": seconds,
    }
    metering, doubts = metering_of(make_env), list(evaluate.doubts)
    if metering.reported.total or metering.has_uncounted_env:
        record["own_count"] = True
    if metering.has_uncounted_env and not metering.reported.total:
        doubts.append(UNREPORTED)
    if doubts:
        record["doubts"] = doubts
    if splits:
        results = {
            name: result if name == HEADLINE else score_answer(evaluate, answer, env)
            for name, env in splits.items()
        }
        record["splits"] = {name: each.to_dict() for name, each in results.items()}
    return answer, result, record | {"result": result.to_dict(), "curve": curve.points}
