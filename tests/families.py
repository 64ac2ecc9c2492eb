"""Families for the tests, and brute force over their histories. It shares no code with the solvers."""

import itertools

import numpy as np

import encsched_gym as es
from tests.oracle import Oracle, random_problem, scalar_problem

ID = "EncSched/Family-Full-v0"


def pair(base, *factors, shown=False):
    return es.Family([base.replace(eve_factor=factor) for factor in factors], shown=shown)


REFERENCE = pair(scalar_problem(1, 20, (0.7, 0.7, 0.5, 0.1, 0.9, 0.5)), 0.1, 0.9)
SHORT_PROBE = es.task("probe").replace(horizon=6)


def shown_family(seed, options=(), horizon=4):
    """Its members differ in everything that they can."""
    members = [random_problem(10 * seed + n, horizon, options, states=2) for n in range(3)]
    if "budget" in options:
        members[1] = members[1].replace(budget=1.25)
    if "discount" in options:
        members[2] = members[2].replace(discount=0.7)
    return es.Family(members, weights=[1, 3, 2])


def hidden_family(seed, options=(), horizon=3):
    """Its members differ in all rates, transitions and factors."""
    base, *others = (random_problem(10 * seed + n, horizon, options) for n in range(3))
    members = [base]
    for other in others:
        actions = [
            es.Action(own.name, new.bob_factor, new.eve_factor, own.cost, own.energy)
            for own, new in zip(base.actions, other.actions, strict=True)
        ]
        members.append(base.replace(bob_rate=other.bob_rate, eve_rate=other.eve_rate, actions=actions))
    return es.Family(members, weights=[1, 3, 2], shown=False)


class HistoryOracle:
    """Every history of a family that is not shown, with its chance under each member.

    A history is the list of observations so far. A policy maps one to the chances of the actions.
    """

    def __init__(self, family, number=float):
        self.family, self.number, self.problem = family, number, family.members[0]
        self.members = [Oracle(member, number) for member in family.members]
        self.weights = np.array([number(weight) for weight in family.weights])

    def seen(self, step, bob, eve, left, last):
        rates = (self.problem.bob_rate, self.problem.eve_rate)
        channels = [
            s[1] for s, rate in zip((bob, eve), rates, strict=True) if isinstance(rate, es.MarkovChannel)
        ]
        return np.array(
            [step, bob[0], eve[0], *channels, *([] if left is None else [left]), last], np.float32
        )

    def branches(self, laws):
        """From each member's law of Bob and of Eve: each pair of states, with its chance by member."""
        laws = [(dict(bob), dict(eve)) for bob, eve in laws]
        for bob, eve in itertools.product(*laws[0]):
            yield bob, eve, np.array([bobs[bob] * eves[eve] for bobs, eves in laws])

    def q(self, history, chances, bob, eve, left, index, policy):
        problem, t, beta, total = self.problem, self.members[0].t, self.number(self.problem.beta), 0
        if left is not None:
            index *= problem.actions[index].energy <= left
            left -= problem.actions[index].energy
        laws = [
            [
                each.move(side, ((state, 1),), each.problem.actions[index])
                for side, state in (("bob", bob), ("eve", eve))
            ]
            for each in self.members
        ]
        for b, e, odds in self.branches(laws):
            stage = beta * t[b[0]] - (1 - beta) * t[e[0]] + self.number(problem.actions[index].cost)
            longer = [*history, self.seen(len(history), b, e, left, index)]
            later = self.value(longer, chances * odds, b, e, left, policy)
            total = total + chances * odds * stage + self.number(problem.discount) * later
        return total

    def value(self, history, chances, bob, eve, left, policy):
        """[member]: the cost to go, times the history's chance."""
        if len(history) > self.problem.horizon or not chances.any():
            return 0 * chances
        state = (history, chances, bob, eve, left)
        if policy is not None:
            return sum(self.number(p) * self.q(*state, a, policy) for a, p in enumerate(policy(history)) if p)
        return min((self.q(*state, a, None) for a in range(len(self.problem.actions))), key=self.weights.dot)

    def member_costs(self, policy=None):
        """Under the policy, or under the best one."""
        left, firsts = self.problem.budget, [(each.first("bob"), each.first("eve")) for each in self.members]
        return sum(
            self.value([self.seen(0, bob, eve, left, 0)], odds, bob, eve, left, policy)
            for bob, eve, odds in self.branches(firsts)
        )

    def cost(self, policy=None):
        return self.weights @ self.member_costs(policy)


def on_histories(policy, actions=2):
    """A MemoryPolicy, or any policy with `reset`, as the oracle takes it."""

    def chances(history):
        getattr(policy, "reset", int)()
        answer = [policy(seen) for seen in history][-1]
        return answer if np.ndim(answer) else np.eye(actions)[answer]

    return chances


def wavering(actions):
    """A stochastic policy that remembers a sum of all that it has seen."""

    def act(seen, total):
        total = total + seen.astype(float) @ np.arange(1, seen.shape[1] + 1)
        odds = 1.1 + np.sin(total[:, None] * np.arange(1, actions + 1))
        return odds / odds.sum(axis=1, keepdims=True), total

    return es.MemoryPolicy(act, 0.0, batched=True)


def assert_covers(estimate, exact):
    assert exact.exact and not estimate.exact
    for key, stderr in (estimate.stderrs | {"cost": estimate.stderr, "regret": estimate.stderr}).items():
        assert abs(getattr(estimate, key) - getattr(exact, key)) <= 4 * stderr, key
    for found, true in zip(estimate.members, exact.members, strict=True):
        assert abs(found.cost - true.cost) <= 4 * found.stderr and found.optimal_cost == true.optimal_cost
