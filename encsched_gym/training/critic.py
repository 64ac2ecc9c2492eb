"""Set a learned critic against the true values of its policy."""

import copy
import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from types import MethodType

import numpy as np

from encsched_gym.arrays import Array, Bools, Float32s, Floats, Ints
from encsched_gym.dynamics.family_observations import FamilyView, rows_by_member
from encsched_gym.dynamics.protocol import Dynamics
from encsched_gym.errors import PolicyError, brief
from encsched_gym.evaluation.values.truth import PolicyValues, values_in
from encsched_gym.policies.actor import Actor, Observations, collate, split, take
from encsched_gym.policies.adapters.batching import CheckedBatches
from encsched_gym.policies.answers import untensor
from encsched_gym.policies.inputs import interaction_of
from encsched_gym.policies.interaction import Interaction, Policy
from encsched_gym.policies.libraries import is_algorithm, is_module, sb3_network
from encsched_gym.policies.wrappers.remote import OutOfReachError
from encsched_gym.policies.wrappers.stack import EnvLike, Layer, class_names, dynamics_of, peel, stack_of
from encsched_gym.policy_types import BatchedPolicy
from encsched_gym.problems.fields import number
from encsched_gym.solvers import shared_solution
from encsched_gym.storage import PathLike
from encsched_gym.training.reward_scale import scale_of
from encsched_gym.training.runs import Run, load_policy

Critic = Callable[[Observations], Array]
"""Gives values [row], or Q-values [row, action]."""
_AT_ONCE = 65_536
_CHECKED_ROWS = 16


@dataclass(frozen=True, eq=False, repr=False)
class CriticError:
    """How far a critic is from the truth. `critic_error` makes one.

    Every figure is in the env's own rewards, which are minus the costs, and a positive bias is too hopeful.
    Means are weighted by the policy's occupancy. Q-values count at the actions that the policy takes.

    Attributes:
        bias: The mean of the critic's value less the true one.
        rms: The root of the mean square of that.
        spread: The standard deviation of the true values, to judge `rms` by.
        optimal_bias: For Q-values, the same as `bias` against the optimal Q-values; else None.
        optimal_rms: Likewise for `rms`.
        discount: That of the true values, or None for the problem's own.
        reward_scale: The critic learned from rewards times this, so its outputs were divided by it.
        observations: A row for each state that the policy can reach.
        occupancy: Each one's share of the visits.
        estimates: The critic's value of each.
        true_values: The true one.
        notes: Where the scale came from, and whatever limits the comparison.
    """

    bias: float
    rms: float
    spread: float
    optimal_bias: float | None
    optimal_rms: float | None
    discount: float | None
    reward_scale: float
    observations: Float32s
    occupancy: Floats
    estimates: Floats
    true_values: Floats
    notes: tuple[str, ...] = field(default=())

    @property
    def units(self) -> str:
        """In words: the sign and the scale of every figure."""
        gamma = "the problem's discount" if self.discount is None else f"discount {self.discount:g}"
        return (
            f"in the env's rewards (minus costs), so positive is too hopeful; {gamma}; the critic's "
            f"outputs were divided by reward_scale {self.reward_scale:.6g}"
        )

    def __repr__(self) -> str:
        figures = f"bias={self.bias:.4g}, rms={self.rms:.4g}, spread={self.spread:.4g}"
        if self.optimal_bias is not None:
            figures += f", optimal_bias={self.optimal_bias:.4g}, optimal_rms={self.optimal_rms:.4g}"
        return "\n".join(
            [f"CriticError({figures}), {self.units}", *(f"Note: {note}." for note in self.notes)]
        )


def _of_function(function: Callable[..., object], actions: int) -> Critic:
    """It may take one observation or a batch. If it takes both, its answers to single ones count."""
    if is_module(function) or (isinstance(function, MethodType) and is_module(function.__self__)):
        from encsched_gym.policies.adapters.torch_modules import Method, outputs_of

        return outputs_of(Method(function) if isinstance(function, MethodType) else function)
    batches = CheckedBatches(_CHECKED_ROWS)

    def ask(given: object) -> Floats:
        return np.asarray(untensor(function(copy.deepcopy(given))), float)

    def critic(seen: Observations) -> Array:
        def one_by_one(rows: Ints) -> Floats:
            return np.stack([ask(each) for each in take(seen, rows)])

        with suppress(Exception):  # code that was written for batches can fail in any way
            if ask(seen[0]).size in (1, actions):
                return batches.answers(len(seen), one_by_one, lambda: ask(collate(seen)))
        if (values := ask(collate(seen))).shape[:1] != (len(seen),):
            raise PolicyError(f"a critic gives a value, or one for each action; got {brief(values.tolist())}")
        return values

    return critic


def _training_paths(model: object, interaction: Interaction) -> list[tuple[Layer, ...]]:
    """Each copy's layers, in the env that the model holds or else in the env that was given."""
    stack = interaction.stack
    if is_algorithm(model) and model.env is not None:
        try:
            stack = stack_of(model.env)
        except OutOfReachError:
            return [peel(model.env)]
    return [] if stack is None else [(*chain, *stack.path[len(stack.chains[0]) :]) for chain in stack.chains]


def _on_base_env(critic: Critic, interaction: Interaction, observations: Float32s) -> tuple[Floats, bool]:
    """[state]: its values, or its Q-values' mean under the policy. And whether it gives Q-values."""
    actor, found, dynamics = interaction.own_actor(), list[Floats](), interaction.dynamics
    gives_q_values = False

    def listen(seen: Observations, masks: Bools, memory: Floats) -> tuple[Floats, Floats]:
        """Stands where the policy does, so that it is shown what the policy is."""
        nonlocal gives_q_values
        probabilities, after = actor.act(seen, masks, memory)
        values = np.asarray(critic(seen), float).reshape(len(masks), -1)
        if values.shape[1] not in (1, probabilities.shape[1]):
            raise PolicyError(
                f"a critic gives a value, or one for each action; got {brief(values[0].tolist())}"
            )
        gives_q_values = values.shape[1] > 1
        found.append((probabilities * np.where(probabilities > 0, values, 0)).sum(axis=1))
        return probabilities, after

    listener = interaction.on_bare_env(Actor(listen))
    for part in np.array_split(observations, -(-len(observations) // _AT_ONCE)):
        listener.act(part, _masks(dynamics, part), actor.start(len(part)) * (part[:, :1] == 0))
    return np.concatenate(found), gives_q_values


def _masks(dynamics: Dynamics, observations: Float32s) -> Bools:
    masks, view = np.ones((len(observations), dynamics.actions), bool), dynamics.view
    if "budget_left" not in view.names:
        return masks
    members = view.members_of(observations) if isinstance(view, FamilyView) else np.zeros(len(masks), np.intp)
    for member, rows in rows_by_member(members):
        own = dynamics.members[member]
        masks[rows] = own.masks(own.view.read(observations[rows, : len(own.view.names)]))
    return masks


def _greedy(critic: Critic) -> Policy:
    def choose(batch: Array) -> Array:
        seen = split(batch)
        values = np.asarray(critic(seen), float).reshape(len(seen), -1)
        if values.shape[1] == 1:
            raise PolicyError(
                "a function that gives one value for a state needs policy=, whose value that is"
            )
        return values.argmax(axis=1)

    return BatchedPolicy(choose)


def _optimal_values(truth: PolicyValues, dynamics: Dynamics) -> Floats:
    """[state]: the optimal Q-values, as rewards, averaged over the policy's actions."""
    problem = (
        dynamics.problem if truth.discount is None else dynamics.problem.replace(discount=truth.discount)
    )
    optimal = shared_solution(problem, dynamics.view.name).q_values(truth.observations)
    return -(truth.probabilities * optimal).sum(axis=1)


def _moments(errors: Floats, shares: Floats) -> tuple[float, float]:
    """Their mean, and the root of their mean square."""
    return float(shares @ errors), float(np.hypot.reduce(np.sqrt(shares) * errors))


def critic_error(
    model: "Policy | Run | PathLike",
    env: "EnvLike | None" = None,
    reward_scale: float | None = None,
    *,
    policy: "Policy | None" = None,
    discount: float | None = None,
    view: str | None = None,
    skip: Iterable[type] = (),
) -> CriticError:
    """How far a critic is from the true values. Its outputs are read as rewards to go, which are minus costs.

    The critic of PPO or A2C is set against the value of its stochastic policy. That of DQN or QR-DQN is set
    against the Q-values of its greedy policy, and against the optimal ones.

    Args:
        model: Such a Stable-Baselines3 model, a `Run` or its folder. Or a function or torch module that
            is shown what the policy is, and gives a value or a Q-value for each action.
        env: As for `policy_values`. By default the one that the model or the run holds.
        reward_scale: What the rewards were multiplied by in training. By default it is read from an
            `SB3VecEnv`, `VecNormalize` or `NormalizeReward` of the model's env or of `env`, and else is 1.
        policy: For a function: whose values it gives. For Q-values the default is their greedy policy. A
            module's logits count as probabilities.
        discount: By default a model's own gamma, and for a function the problem's discount.
        view: The view of a problem; "full" by default.
        skip: Wrapper classes that do not affect the policy.

    Returns:
        The bias and the root mean square error, with the values behind them.

    Raises:
        PolicyError: If the model has no critic that can be read, or as for `policy_values`.
        ValueError: As for `policy_values`.

    Examples:
        >>> always = lambda obs: 1
        >>> truth = es.policy_values(always, "paper")
        >>> round(es.critic_error(lambda obs: 2 - truth.value(obs), "paper", policy=always).bias, 6)
        2.0
    """
    if isinstance(model, str | os.PathLike):
        if os.fspath(model).endswith(".zip"):
            raise ValueError(f"{model} is no run folder; load a saved model first, as with PPO.load")
        model = load_policy(model)
    if isinstance(run := model, Run):
        if sb3_network(run.policy) is None:
            raise PolicyError(f"a run of {run.config['algo']} keeps no critic")
        env, view = (run.env or run.problem, run.view) if env is None else (env, view or run.view)
    model = run.policy if isinstance(run, Run) else run
    if env is None and (env := getattr(model, "env", None)) is None:
        raise TypeError("env must be given, unless the model holds one")
    if reward_scale is not None and number("reward_scale", reward_scale) <= 0:
        raise ValueError(
            f"reward_scale must be positive, got {reward_scale}; for a critic of costs, negate it"
        )

    if (network := sb3_network(model)) is not None:
        from encsched_gym.policies.adapters.sb3_critics import critic_of, gamma_of

        critic, is_greedy = critic_of(network)
        discount = gamma_of(model) if discount is None else discount
        policy, deterministic = (model, is_greedy) if policy is None else (policy, False)
    elif callable(model):
        critic, deterministic = _of_function(model, dynamics_of(env, view).actions), False
        policy = _greedy(critic) if policy is None else policy
    else:
        raise TypeError(f"model must be a Stable-Baselines3 model, a run or a function, got {brief(model)}")

    with interaction_of(policy, env, view, deterministic, class_names(skip)) as interaction:
        notes: list[str] = []
        if reward_scale is None:  # before a replay moves a normaliser's statistics
            reward_scale, notes = scale_of(_training_paths(model, interaction))
        truth, dynamics = values_in(interaction, discount), interaction.dynamics
        outputs, gives_q_values = _on_base_env(critic, interaction, truth.observations)

    shares, estimates = truth.occupancy / truth.occupancy.sum(), outputs / reward_scale
    true_values = -truth.value(truth.observations)
    if dynamics.horizon is None and (dynamics.discount if discount is None else discount) == 1:
        estimates = estimates - shares @ (estimates - true_values)
        notes.append(
            "relative values are known only up to a constant, so the critic's were shifted to no bias"
        )
    to_the_optimum: tuple[float, float] | tuple[None, None] = None, None
    if gives_q_values:
        to_the_optimum = _moments(estimates - _optimal_values(truth, dynamics), shares)
    bias, rms = _moments(estimates - true_values, shares)
    return CriticError(
        bias=bias,
        rms=rms,
        spread=_moments(true_values - shares @ true_values, shares)[1],
        optimal_bias=to_the_optimum[0],
        optimal_rms=to_the_optimum[1],
        discount=discount,
        reward_scale=reward_scale,
        observations=truth.observations,
        occupancy=shares,
        estimates=estimates,
        true_values=true_values,
        notes=tuple(notes),
    )
