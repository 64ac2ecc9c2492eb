"""Slow answers written straight from the equations. They share no code with the package's solvers."""

import itertools
from collections import defaultdict
from fractions import Fraction
from functools import cache

import numpy as np

import encsched_gym as es

OPTIONS = ("actions", "budget", "bob_channel", "eve_channel", "discount")
VARIANTS = [(), *((option,) for option in OPTIONS), OPTIONS]


def random_problem(seed, horizon=4, options=(), states=None, radius=None):
    rng = np.random.default_rng(seed)
    n = states or int(rng.integers(2, 4))
    A, G = rng.normal(size=(2, n, n))
    A *= (radius or rng.uniform(0.8, 1.4)) / np.abs(np.linalg.eigvals(A)).max()
    keywords = {"A": A, "C": rng.normal(size=n), "Q": G @ G.T + 0.1 * np.eye(n), "R": 1, "horizon": horizon}
    for side in ("bob", "eve"):
        keywords[f"{side}_rate"] = rng.uniform(0.5, 0.95)
        if f"{side}_channel" in options:
            keywords[f"{side}_rate"] = es.MarkovChannel(
                rng.dirichlet([2, 2], 2), rng.uniform([0.1, 0.7], [0.5, 1])
            )
    factors, cost = rng.uniform(0.1, [0.9, 0.5]), rng.uniform(0, 0.4) * n
    if "actions" in options:
        low = es.Action("low", *rng.uniform(0, 0.4, 2), cost=cost / 4, energy=0.5)
        keywords["actions"] = [es.Action("plain", 1, 1), es.Action("encrypt", *factors, cost, 1), low]
    else:
        keywords |= {"bob_factor": factors[0], "eve_factor": factors[1], "encryption_cost": cost}
    budget = 2 if "budget" in options else None
    discount = 0.9 if "discount" in options else 1
    return es.Problem(**keywords, beta=rng.uniform(0.3, 0.6), budget=budget, discount=discount)


def iterated_covariance(A, C, Q, R):
    P = np.eye(len(A))
    for _ in range(3000):
        prior = A @ P @ A.T + Q
        gain = prior @ C.T @ np.linalg.inv(C @ prior @ C.T + R)
        keep = np.eye(len(A)) - gain @ C
        P = keep @ prior @ keep.T + gain @ R @ gain.T
    return P


class Oracle:
    """A receiver's law is a tuple of ((age, channel), probability); one in view has a single entry."""

    def __init__(self, problem, number=float):
        self.problem, self.number = problem, number
        self.t, P = [], problem.steady_state_covariance
        for _ in range(2 * problem.horizon + 1):
            self.t.append(number(np.trace(P)))
            P = problem.A @ P @ problem.A.T + problem.Q
        self.value, self.move = cache(self.value), cache(self.move)

    def channel(self, side):
        rate = getattr(self.problem, f"{side}_rate")
        return (rate.transition, rate.rates) if isinstance(rate, es.MarkovChannel) else ([[1]], [rate])

    def first(self, side):
        law = np.linalg.matrix_power(np.array(self.channel(side)[0], float), 4096)[0]
        return tuple(((0, c), self.number(p)) for c, p in enumerate(law / law.sum()))

    def move(self, side, law, action):
        (transition, rates), after = self.channel(side), defaultdict(int)
        for (age, old), p in law:
            for new, rate in enumerate(rates):
                hit = self.number(getattr(action, f"{side}_factor")) * self.number(rate)
                after[0, new] += p * self.number(transition[old][new]) * hit
                after[age + 1, new] += p * self.number(transition[old][new]) * (1 - hit)
        return tuple(after.items())

    def outcomes(self, view, bob, eve):
        def reveal(law, seen):
            return [(((state, 1),), p) for state, p in law if p] if seen else [(law, 1)]

        pairs = itertools.product(reveal(bob, view != "blind"), reveal(eve, view == "full"))
        return [(b, e, p * q) for (b, p), (e, q) in pairs]

    def q(self, view, step, bob, eve, left, index, policy=None):
        problem, action = self.problem, self.problem.actions[index]
        if left is not None:
            action = action if action.energy <= left else problem.actions[0]
            left -= action.energy
        bob, eve, beta = (
            self.move("bob", bob, action),
            self.move("eve", eve, action),
            self.number(problem.beta),
        )
        errors = [sum(p * self.t[age] for (age, _), p in law) for law in (bob, eve)]
        later = sum(
            p * self.value(view, step + 1, b, e, left, policy) for b, e, p in self.outcomes(view, bob, eve)
        )
        stage = beta * errors[0] - (1 - beta) * errors[1] + self.number(action.cost)
        return stage + self.number(problem.discount) * later

    def value(self, view, step, bob, eve, left, policy):
        if step == self.problem.horizon:
            return 0
        if policy is not None:
            odds = policy(step, bob[0][0][0], eve[0][0][0])
            return sum(p * self.q(view, step, bob, eve, left, a, policy) for a, p in enumerate(odds) if p)
        return min(self.q(view, step, bob, eve, left, a) for a in range(len(self.problem.actions)))

    def cost(self, view="full", policy=None):
        """The optimum, or the cost of `policy(step, bob_age, eve_age)`, which gives probabilities."""
        starts = self.outcomes(view, self.first("bob"), self.first("eve"))
        return sum(p * self.value(view, 0, b, e, self.problem.budget, policy) for b, e, p in starts)


def rational_regret(problem, policy):
    oracle = Oracle(problem, Fraction)
    return float(oracle.cost(policy=policy) - oracle.cost())


def scalar_problem(A, horizon, channel, **options):
    """`channel` is both rates, both factors, the cost and beta."""
    keys = ("bob_rate", "eve_rate", "bob_factor", "eve_factor", "encryption_cost", "beta")
    return es.Problem(A=A, C=1, Q=1, R=1, horizon=horizon, **dict(zip(keys, channel, strict=True)) | options)
