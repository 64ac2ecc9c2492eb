"""Score what an agent hands in: a policy, or a policy and the env that it acts in."""

from collections.abc import Sequence
from typing import NamedTuple

from encsched_gym.envs.settings import Settings
from encsched_gym.errors import PolicyError, brief
from encsched_gym.evaluation.evaluate import Evaluator
from encsched_gym.evaluation.result import Result
from encsched_gym.policies.interaction import Policy
from encsched_gym.policies.libraries import sb3_network
from encsched_gym.policies.players import has_reset
from encsched_gym.policies.randomness import HiddenStateError
from encsched_gym.policies.wrappers.stack import Layer, dynamics_of

_HAS_STATE = "the policy has state or coins of its own"


class Answer(NamedTuple):
    """`env` has the wrappers that the policy was trained behind."""

    policy: Policy
    env: "Layer | None" = None


def is_policy(given: object) -> bool:
    return callable(given) or sb3_network(given) is not None


def is_env(given: object) -> bool:
    return hasattr(given, "observation_space") and hasattr(given, "step") and not is_policy(given)


def answer_from(given: object) -> Answer:
    parts = given if isinstance(given, tuple) and len(given) == 2 and is_env(given[1]) else (given,)
    if not is_policy(parts[0]):
        raise TypeError(
            "expected a policy or (policy, env), where a policy is a callable, a torch module or a "
            f"Stable-Baselines3 model; got {brief(given)}"
        )
    return Answer(*parts)


def require_env_among(answer: Answer, allowed: Sequence[Settings]) -> None:
    """Else its score would be for another problem than the one that it is listed under."""
    if answer.env is None:
        return
    own, view = dynamics_of(answer.env), allowed[0].dynamics.view.name
    if own.view.name != view:
        raise PolicyError(
            f"the env that came with the policy has the {own.view.name} view, not the {view} one"
        )
    if all(own.problem != each.dynamics.problem for each in allowed):
        raise PolicyError("the env that came with the policy runs another problem than the one to be scored")


def score_answer(evaluate: Evaluator, answer: Answer, on: Settings) -> Result:
    """Its env, if it is of another split, runs this one for the call.

    The agent cannot ask for rollouts, so a policy with state or coins of its own gets them unasked.
    Enumeration asks in no episode's order, so one that has a `reset()` can fail there in any way.
    """
    env, problem = (on, None) if answer.env is None else (answer.env, on.dynamics.problem)
    try:
        return evaluate(answer.policy, env, problem)
    except Exception as error:
        if not isinstance(error, HiddenStateError) and not has_reset(answer.policy):
            raise
    return evaluate(answer.policy, env, problem, why_rollouts=_HAS_STATE)
