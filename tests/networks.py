"""Networks to test on, and slow answers for them that share no code with the package's solvers."""

import itertools
import math
from functools import cache

import gymnasium as gym
import numpy as np
from scipy import sparse
from scipy.optimize import linprog

import encsched_gym as es
from encsched_gym.dynamics.network import network_dynamics
from encsched_gym.solvers.network.costs import sensor_costs
from tests.oracle import Oracle, random_problem, scalar_problem

ID = "EncSched/Network-Full-v0"
REFERENCE = es.Network(
    [
        scalar_problem(A, 5, (*rates, 0.2, 0.25, 0, 0.5))
        for A, *rates in [(1.05, 0.8, 0.6), (1.1, 0.9, 0.7), (1.08, 0.7, 0.5)]
    ],
    capacity=1,
)


def random_network(seed, sensors=2, horizon=3, radius=None):
    """By its seed it has two or three actions, a discount, and unlike channels and energies."""
    rng, shared = np.random.default_rng(seed), ["actions"] * (seed % 2) + ["discount"] * (seed % 3 == 0)
    problems = []
    for index in range(sensors):
        channel = [[], ["bob_channel"], [], ["eve_channel"]][(seed // 2 + index) % 4]
        problem = random_problem(10 * seed + index, horizon, shared + channel, radius=radius)
        actions = [vars(action) | {"cost": action.cost / 5} for action in problem.actions]
        actions[1]["energy"] = rng.choice([0.75, 1, 1.25])
        problems.append(problem.replace(actions=actions))
    return es.Network(problems, capacity=rng.choice([1.25, 1.4]) * max(1, sensors // 3))  # always contested


def costs_of(network):
    return sensor_costs(network_dynamics(network))


def served(network, requests, order=None):
    left, actions = network.capacity, [0] * len(requests)
    for sensor in range(len(requests)) if order is None else order:
        if (energy := network.sensors[sensor].actions[requests[sensor]].energy) <= left + 1e-9:
            actions[sensor], left = int(requests[sensor]), left - energy
    return tuple(actions)


class JointOracle:
    """A sensor's state is ((Bob's age, channel), (Eve's age, channel))."""

    def __init__(self, network):
        self.network, self.oracles = network, [Oracle(sensor) for sensor in network.sensors]
        self.requests = list(
            itertools.product(range(len(network.sensors[0].actions)), repeat=len(self.oracles))
        )
        self.value, self.move = cache(self.value), cache(self.move)

    def first(self, n):
        return [
            ((b, e), p * q) for b, p in self.oracles[n].first("bob") for e, q in self.oracles[n].first("eve")
        ]

    def move(self, n, state, action):
        """The sensor's stage cost, and the law of its next state."""
        oracle, problem = self.oracles[n], self.network.sensors[n]
        bob, eve = (
            oracle.move(s, ((own, 1),), problem.actions[action])
            for s, own in zip(("bob", "eve"), state, strict=True)
        )
        errors = [sum(p * oracle.t[age] for (age, _), p in law) for law in (bob, eve)]
        cost = problem.beta * errors[0] - (1 - problem.beta) * errors[1] + problem.actions[action].cost
        return cost, [((b, e), p * q) for b, p in bob for e, q in eve if p * q]

    def mean(self, laws, step, policy, memory):
        outcomes = (zip(*each, strict=True) for each in itertools.product(*laws))
        return sum(math.prod(odds) * self.value(step, states, policy, memory) for states, odds in outcomes)

    def q(self, step, states, actions, policy=None, memory=None):
        costs, laws = zip(*map(self.move, itertools.count(), states, actions), strict=True)
        is_last = step + 1 == self.network.horizon
        return sum(costs) + (
            0 if is_last else self.network.discount * self.mean(laws, step + 1, policy, memory)
        )

    def observe(self, step, states):
        seen = [step]
        for sensor, (bob, eve) in zip(self.network.sensors, states, strict=True):
            seen += [bob[0], eve[0]]
            seen += [
                own[1]
                for own, rate in ((bob, sensor.bob_rate), (eve, sensor.eve_rate))
                if not np.isscalar(rate)
            ]
        return np.array(seen, np.float32)

    def value(self, step, states, policy, memory):
        if policy is None:
            return min(
                self.q(step, states, actions) for actions in {served(self.network, r) for r in self.requests}
            )
        seen = self.observe(step, states)
        answer, memory = (
            policy.function(seen, memory) if isinstance(policy, es.MemoryPolicy) else (policy(seen), None)
        )
        odds = (
            np.array(answer) if np.ndim(answer) == 2 else np.eye(len(self.network.sensors[0].actions))[answer]
        )
        chances = [(math.prod(odds[n, a] for n, a in enumerate(asked)), asked) for asked in self.requests]
        return sum(
            p * self.q(step, states, served(self.network, asked), policy, memory) for p, asked in chances if p
        )

    def cost(self, policy=None):
        return self.mean(
            map(self.first, range(len(self.oracles))), 0, policy, getattr(policy, "initial", None)
        )


def linear_programme(network):
    """By HiGHS, over the sensors' occupancies of states and actions, with the capacity kept on average."""
    oracle, rows, costs, flows, energy, supplies = JointOracle(network), {}, [], [], [], {}
    for n, sensor in enumerate(network.sensors):
        supplies |= {rows.setdefault((n, 0, state), len(rows)): p for state, p in oracle.first(n)}
        for step in range(network.horizon):
            for state in [key[2] for key in rows if key[:2] == (n, step)]:
                for index, action in enumerate(sensor.actions):
                    cost, law = oracle.move(n, state, index)
                    flows.append((1, rows[n, step, state], len(costs)))
                    if step + 1 < network.horizon:
                        flows += [
                            (-p, rows.setdefault((n, step + 1, s), len(rows)), len(costs)) for s, p in law
                        ]
                    energy.append((action.energy, step, len(costs)))
                    costs.append(network.discount**step * cost)

    def matrix(entries):
        values, *places = zip(*entries, strict=True)
        return sparse.csr_array((values, places))

    limits = matrix(energy), [network.capacity] * network.horizon
    return linprog(costs, *limits, matrix(flows), [supplies.get(row, 0) for row in range(len(rows))]).fun


def ages(network, receiver):
    names = gym.make(ID, problem=network).observation_names
    return [names.index(f"{receiver}_age_{n}") for n in range(len(network.sensors))]


def random_policy(network, seed, stochastic=True):
    """Each sensor's request depends on its own ages and on its neighbour's."""
    rng, bob, eve = np.random.default_rng(seed), ages(network, "bob"), np.roll(ages(network, "eve"), 1)
    odds = rng.dirichlet([0.5] * len(network.sensors[0].actions), (3, 3))
    table = odds if stochastic else odds.argmax(axis=2)
    return es.BatchedPolicy(lambda seen: table[seen[:, bob].astype(int) % 3, seen[:, eve].astype(int) % 3])


def raw_cost(policy, envs, seed=0):
    """The mean of one episode's discounted costs in each copy of a vector env, and its standard error."""
    network, rng = envs.unwrapped.problem, np.random.default_rng([seed, 1])  # not the env's stream
    seen, costs = envs.reset(seed=seed)[0], 0
    for step in range(network.horizon):
        answers = policy.function(seen)
        if answers.ndim == 3:
            answers = (rng.random((*answers.shape[:2], 1)) > answers.cumsum(axis=2)[..., :-1]).sum(axis=2)
        seen, rewards, *_ = envs.step(answers)
        costs = costs - network.discount**step * rewards
    return costs.mean(), costs.std() / np.sqrt(len(costs))


def classic(pairs, horizon, capacity=1, **shared):
    """Scalar sensors that are silent or send, from each one's A and rate."""
    shared = {"C": 1, "Q": 1, "R": 1, "beta": 1, "horizon": horizon} | shared
    return es.Network([{"A": A, "bob_rate": rate} | shared for A, rate in pairs], capacity)
