"""From the arguments of `evaluate` to an `Interaction`."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager

from gymnasium.spaces import Box

from encsched_gym.dynamics.network import NetworkDynamics, network_dynamics
from encsched_gym.dynamics.protocol import any_dynamics
from encsched_gym.envs.inspection import ClassName
from encsched_gym.policies.interaction import Interaction, Policy, Replays, warned_of_empty_statistics
from encsched_gym.policies.libraries import has_own_predict, sb3_network
from encsched_gym.policies.wrappers.loan import loan_for
from encsched_gym.policies.wrappers.stack import EnvLike, Stack, locate, switch_family
from encsched_gym.policy_types import MemoryPolicy
from encsched_gym.problems.kinds import AnyProblem


@contextmanager
def interaction_of(
    policy: Policy,
    env: EnvLike,
    view: str | None = None,
    deterministic: bool = True,
    skip: Collection[ClassName] = (),
    replays: Replays | None = None,
    split: AnyProblem | None = None,
) -> Iterator[Interaction]:
    """Within this the envs are on loan, once, so that a wrapper's counts run on without a break.

    For that time they run `split`, if that is given: another family with the same spaces.
    """
    dynamics, stack = locate(env, view, skip)
    neural_net = sb3_network(policy)
    if neural_net is None and not callable(policy):
        raise TypeError(
            f"policy must be a callable, a torch module or a Stable-Baselines3 model, got {policy!r}"
        )
    # A network of sensors has two kinds of control, and without an env only the model can say which is meant.
    is_by_priority = isinstance(getattr(neural_net, "action_space", None), Box)
    if isinstance(dynamics, NetworkDynamics) and stack is None and is_by_priority and dynamics.actions == 2:
        dynamics = network_dynamics(dynamics.problem, control="priority")
    with loan_for(_own_code(policy)) as loan:
        replays, warnings = {} if replays is None else replays, _ignored_settings(stack)
        if stack is not None:
            loan.borrow(stack)
            if split is not None and split != dynamics.problem:
                dynamics = any_dynamics(split, dynamics.view.name)
                switch_family(stack, dynamics)
        interaction = Interaction(policy, dynamics, deterministic, loan, replays, stack, warnings=warnings)
        if neural_net is None:
            yield warned_of_empty_statistics(interaction)
        else:
            from encsched_gym.policies.adapters.sb3_training import as_it_was_trained

            yield as_it_was_trained(interaction, skip)


def _own_code(policy: Policy) -> list[object]:
    """Where to look for what it uses. A memory's first value is data, even if it is a generator."""
    if has_own_predict(policy):
        return [type(policy), *getattr(policy, "__dict__", {}).values()]
    if sb3_network(policy) is not None:
        return []
    return [policy.function if isinstance(policy, MemoryPolicy) else policy]


def _ignored_settings(stack: Stack | None) -> tuple[str, ...]:
    """Assigning to `problem` or `view`, as `set_attr` does, changes nothing about an env."""
    if stack is None:
        return ()
    real = {"problem": stack.dynamics.problem, "view": stack.dynamics.view.name}
    return tuple(
        f"{name} was set on the env after it was made, which does not change it; the score is for the {name} "
        "that it runs. Make a new env instead"
        for name, value in real.items()
        if any(
            isinstance(found := vars(layer).get(name, value), type(value) | str) and found != value
            for layer in stack.layers
        )
    )
