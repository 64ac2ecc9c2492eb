"""From the arguments of `evaluate` to a `Subject`."""

from gymnasium.spaces import Box

from encsched_gym.model.network_dynamics import NetworkDynamics, network_dynamics
from encsched_gym.policies.libraries import sb3_network
from encsched_gym.policies.subject import Policy, Subject, warned_of_empty_statistics
from encsched_gym.policies.wrapped.stack import EnvLike, Stack, locate


def subject_of(policy: Policy, env: EnvLike, view: str | None = None, deterministic: bool = True) -> Subject:
    dynamics, stack = locate(env, view)
    space = getattr(sb3_network(policy), "action_space", None)
    if (
        isinstance(dynamics, NetworkDynamics)
        and stack is None
        and isinstance(space, Box)
        and dynamics.actions == 2
    ):
        dynamics = network_dynamics(dynamics.problem, control="priority")  # nothing else says which it is
    subject = Subject(policy, dynamics, deterministic, stack, warnings=_ignored_settings(stack))
    if sb3_network(policy) is not None:
        from encsched_gym.policies.trained import as_it_was_trained

        return as_it_was_trained(subject)
    if not callable(policy):
        raise TypeError(
            f"policy must be a callable, a torch module or a Stable-Baselines3 model, got {policy!r}"
        )
    return warned_of_empty_statistics(subject)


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
