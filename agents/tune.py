"""Tune the built-in agents alike, on seeds that are never published: python agents/tune.py core|hard

The search climbs: each candidate is a random move from the best so far, on one seed. The two best then run on
more seeds, and the better mean wins. agents/tuning.toml has the numbers. Trials are added to
agents/results/tuning.csv, and one that is there is not run again.
"""

import csv
import json
import sys
import tomllib
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import encsched_gym as es
from encsched_gym.training.agents import built_in, tuned_settings
from encsched_gym.training.harness import seed_global_generators

Settings = dict[str, float]
PLAN = tomllib.loads(Path(__file__).with_name("tuning.toml").read_text())
TRIALS = Path(__file__).with_name("results") / "tuning.csv"
COLUMNS = ("agent", "env", "steps", "seed", "settings", "score")
FIRST_SEED, FINALISTS = 1000, 2
MAX_STATES = 100_000


def counted(score: float) -> float:
    """Squeezed below -1, so that one collapse does not decide a mean, and yet the lesser of two is better."""
    return score if score >= -1 else -1.001 - 0.001 / score


def known_trials() -> dict[tuple[str, ...], float]:
    with TRIALS.open(newline="") as file:
        return {tuple(row[key] for key in COLUMNS[:-1]): float(row["score"]) for row in csv.DictReader(file)}


def score_of(agent: str, env: str, steps: int, seed: int, settings: Settings) -> float:
    """A family that is shown is judged on new members from its ranges, and never on its test split."""
    make_env = es.EnvFactory(f"EncSched/{env}-v0", seed=seed)
    problem = make_env.problem
    options = {key: value for key, value in tuned_settings(agent, problem).items() if key != "steps"}
    seed_global_generators(seed)
    policy = built_in(agent)(make_env, seed, steps, lambda _: None, **options | settings)
    if isinstance(problem, es.Family) and problem.shown:
        problem = es.Family.sample(problem.members[0], 64, seed=FIRST_SEED, **problem.ranges)
    with warnings.catch_warnings(action="ignore", category=es.AccuracyWarning):
        score = es.evaluate(policy, problem, view=make_env.view, max_states=MAX_STATES).score
    return -np.inf if score is None else score


def moved(settings: Settings, generator: np.random.Generator) -> Settings:
    result = dict(settings)
    for key, move in PLAN["moves"].items():
        if key in settings and generator.random() < 0.5:
            value = generator.choice(move.get("one_of") or np.multiply(move["times"], settings[key]))
            result[key] = type(settings[key])(float(f"{value:.3g}"))
    return result


@dataclass(frozen=True)
class Search:
    suite: str
    agent: str
    envs: list[str]
    start: Settings

    def trial(self, env: str, seed: int, settings: Settings) -> float:
        steps = int(es.suite_budgets(self.suite)[f"EncSched/{env}-v0"] * PLAN[self.suite]["share_of_budget"])
        key = (self.agent, env, str(steps), str(seed), json.dumps(settings, sort_keys=True))
        if key not in known_trials():
            score = score_of(self.agent, env, steps, seed, settings)
            with TRIALS.open("a", newline="") as file:
                csv.writer(file, lineterminator="\n").writerow([*key, f"{score:.4f}"])
        return counted(known_trials()[key])

    def mean(self, settings: Settings, seeds: list[int]) -> float:
        return float(np.mean([self.trial(env, seed, settings) for env in self.envs for seed in seeds]))

    def winner(self) -> Settings:
        plan, generator, ranked = PLAN[self.suite], np.random.default_rng(FIRST_SEED), [self.start]
        while len(ranked) < plan["candidates"]:
            if (candidate := moved(ranked[0], generator)) not in ranked:
                ranked = sorted([*ranked, candidate], key=lambda each: -self.mean(each, [FIRST_SEED]))
        return max(ranked[:FINALISTS], key=lambda each: self.mean(each, [FIRST_SEED, *plan["more_seeds"]]))


def searches(suite: str) -> list[Search]:
    if suite == "core":
        starts = PLAN["core"]["start"]
        slowest_first = sorted(starts, key=lambda agent: agent != "qr-dqn")
        return [Search(suite, agent, PLAN["core"]["envs"], starts[agent]) for agent in slowest_first]
    found, every = [], [env.removeprefix("EncSched/").removesuffix("-v0") for env in es.suite(suite)]
    for agent, envs in PLAN[suite]["agents"].items():
        for env in envs or every:
            default = tuned_settings(agent, es.EnvFactory(f"EncSched/{env}-v0").problem)
            start = {key: default[key] for key in PLAN["moves"] if key in default and key != "long_run_gamma"}
            found.append(Search(suite, agent, [env], start | PLAN[suite]["start"].get(env, {})))
    return found


if __name__ == "__main__":
    if not TRIALS.exists():
        TRIALS.write_text(",".join(COLUMNS) + "\n")
    with ProcessPoolExecutor() as pool:
        for search, best in zip(todo := searches(sys.argv[1]), pool.map(Search.winner, todo), strict=True):
            print(f"{search.agent} on {', '.join(search.envs)}: {best}", flush=True)
