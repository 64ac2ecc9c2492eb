"""The public face of a policy's true values."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import accumulate

import numpy as np
from numpy.typing import ArrayLike

from encsched_gym.arrays import Float32s, Floats
from encsched_gym.dynamics.family import FamilyDynamics
from encsched_gym.dynamics.family_observations import FamilyView, rows_by_member
from encsched_gym.dynamics.network import NetworkDynamics
from encsched_gym.dynamics.protocol import Dynamics, single
from encsched_gym.dynamics.single import ProblemDynamics, dynamics_for
from encsched_gym.errors import LimitError, PolicyError
from encsched_gym.evaluation.values import blind, finite, lattice
from encsched_gym.evaluation.values.table import Reached, ValueTable
from encsched_gym.policies.actor import Actor, collate
from encsched_gym.policies.inputs import interaction_of
from encsched_gym.policies.interaction import Interaction, Policy
from encsched_gym.policies.randomness import RandomnessCheck
from encsched_gym.policies.wrappers.stack import EnvLike, class_names
from encsched_gym.problems.fields import fraction
from encsched_gym.progress import solving
from encsched_gym.solvers.endless import being_scored
from encsched_gym.solvers.method import one_or_many

MAX_STATES, MAX_ENDLESS_STATES = 10_000_000, 1_000_000


class PolicyValues:
    """The true values of one policy, as costs. `policy_values` makes one.

    Observations are those of the env beneath any wrappers, and so are the actions.

    Attributes:
        discount: The one that was asked for, or None for the problem's own.
    """

    def __init__(self, dynamics: Dynamics, tables: Sequence[ValueTable], discount: float | None) -> None:
        self._dynamics, self._tables, self.discount = dynamics, tables, discount

    @cached_property
    def _reached(self) -> Reached:
        view, parts = self._dynamics.view, []
        for member, (table, weight) in enumerate(zip(self._tables, self._dynamics.weights, strict=True)):
            for part in table.reached() if weight else ():
                seen = view.shown_for(member, part.observations)
                parts.append(part._replace(observations=seen, occupancy=weight * part.occupancy))
        return Reached(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def observations(self) -> Float32s:
        """[state, entry]: a row for each state that the policy can reach."""
        return self._reached.observations

    @property
    def probabilities(self) -> Floats:
        """[state, action]: the policy's, in each of those."""
        return self._reached.probabilities

    @property
    def occupancy(self) -> Floats:
        """[state]: the expected number of visits, discounted. For a long-run mean it is the share of time."""
        return self._reached.occupancy

    def _look_up(self, observations: Floats) -> tuple[Floats, Floats]:
        dynamics, view = self._dynamics, self._dynamics.view
        if "_reached" in vars(self) and observations is self.observations:
            return self._reached.q_values.copy(), self.probabilities
        if not isinstance(view, FamilyView):
            return self._tables[0].look_up(view.read(observations))
        q, probabilities = np.empty((2, len(observations), dynamics.actions))
        for member, rows in rows_by_member(view.members_of(observations)):
            states = view.own[member].read(observations[rows, : view.width])
            q[rows], probabilities[rows] = self._tables[member].look_up(states)
        return q, probabilities

    def value(self, observation: ArrayLike) -> Floats:
        """The cost to go of following the policy. For a long-run mean it is relative to the first state's.

        Args:
            observation: One, or a row for each of many. It may be of any state that some policy can reach.

        Returns:
            A cost for each.

        Raises:
            ValueError: If no policy can reach it.
            LimitError: If an age in an endless problem lies beyond what was solved.
        """
        return one_or_many(lambda seen: np.einsum("na,na->n", *self._look_up(seen)), observation)

    def q_values(self, observation: ArrayLike) -> Floats:
        """The cost to go of taking each action, and following the policy afterwards.

        Args:
            observation: One, or a row for each of many.

        Returns:
            A cost for each action, along the last axis.

        Raises:
            ValueError: As for `value`.
        """
        return one_or_many(lambda seen: self._look_up(seen)[0], observation)

    def advantages(self, observation: ArrayLike) -> Floats:
        """`q_values` minus `value`. These are costs, so a negative one marks an improvement.

        Args:
            observation: One, or a row for each of many.

        Returns:
            One for each action, along the last axis.

        Raises:
            ValueError: As for `value`.
        """

        def of_rows(seen: Floats) -> Floats:
            q, probabilities = self._look_up(seen)
            return q - np.einsum("na,na->n", q, probabilities)[:, None]

        return one_or_many(of_rows, observation)

    def __repr__(self) -> str:
        return f"PolicyValues(costs, {len(self.occupancy)} states reached, discount={self.discount})"


def _require_states(dynamics: Dynamics) -> None:
    why = None
    if isinstance(dynamics, NetworkDynamics):
        why = "values are for one sensor, and a network has too many joint states and actions"
    elif isinstance(dynamics, FamilyDynamics) and not dynamics.problem.shown:
        why = "values need an observation that is a state, and this family does not show its member"
    elif dynamics.view.name == "hidden":
        why = "values need an observation that is a state, and the hidden view's is not; use the belief view"
    elif dynamics.horizon is None and dynamics.view.name != "full":
        why = (
            "an endless problem has exact values only in the full view, since its beliefs are endlessly many"
        )
    if why is not None:
        raise ValueError(why)


def _require_room(members: Sequence[ProblemDynamics]) -> None:
    if members[0].horizon is None:
        return
    is_blind = members[0].view.name == "blind"
    sizes = (
        size
        for each in members
        for size in ([blind.entries(each)] if is_blind else lattice.states_by_step(each))
    )
    if any(so_far > MAX_STATES for so_far in accumulate(sizes)):
        raise LimitError(
            f"exact values need every state that any policy can reach, and here those are more than "
            f"{MAX_STATES:,}; use a shorter horizon"
        )


def _table(dynamics: ProblemDynamics, actor: Actor) -> ValueTable:
    if dynamics.horizon is None:
        from encsched_gym.evaluation.values.endless import EndlessValues  # SciPy's solvers load slowly

        return EndlessValues(dynamics, actor, MAX_ENDLESS_STATES)
    return (blind.BlindValues if dynamics.view.name == "blind" else finite.FiniteValues)(dynamics, actor)


def _of_member(actor: Actor, dynamics: Dynamics, member: int) -> Actor:
    show = dynamics.view.shown_for
    return replace(
        actor, act=lambda seen, masks, memory: actor.act(show(member, collate(seen)), masks, memory)
    )


def values_in(interaction: Interaction, discount: float | None) -> PolicyValues:
    dynamics = interaction.dynamics
    _require_states(dynamics)
    members = [single(member) for member in dynamics.members]
    if discount is not None:
        if fraction("discount", discount) == 0:
            raise ValueError("discount must be above 0")
        members = [dynamics_for(each.problem.replace(discount=discount), each.view.name) for each in members]
    _require_room(members)
    interaction.require_no_departure("a true value")
    check = RandomnessCheck(interaction.own_actor(), interaction.loan.generators)
    actor = interaction.on_bare_env(check.actor)
    if len(actor.initial) > min(actor.recent, 1):
        raise PolicyError(
            "values need a policy without memory, and this one remembers, as a MemoryPolicy, a recurrent "
            "network or a stack of frames does; evaluate scores it"
        )
    with being_scored():
        tables = [_table(each, _of_member(actor, dynamics, index)) for index, each in enumerate(members)]
        check.verify()
    interaction.warn()
    return PolicyValues(dynamics, tables, discount)


def policy_values(
    policy: Policy,
    env: EnvLike,
    discount: float | None = None,
    *,
    view: str | None = None,
    deterministic: bool = True,
    skip: Iterable[type] = (),
) -> PolicyValues:
    """The exact values of a policy, as costs, in every state that any policy can reach.

    Args:
        policy: Any that `evaluate` scores exactly, and that has no memory.
        env: An env id, an env with its wrappers, or a problem. It is in the full, belief or blind view, or if
            endless in the full view. A family must be shown.
        discount: The learner's gamma, if that is not the problem's discount. It weights the occupancy too.
        view: The view of a problem; "full" by default.
        deterministic: Whether a Stable-Baselines3 model, or a module's logits, take the likeliest action.
        skip: Wrapper classes that do not affect the policy.

    Returns:
        Its values, Q-values and advantages, and where it goes.

    Raises:
        ValueError: If an observation is not a state.
        PolicyError: If the policy has memory or coins of its own, or its env needs rollouts.
        LimitError: If there are more than 10 million states, or a million in an endless problem.
        InfiniteCostError: If the values are infinite.

    Examples:
        >>> truth = es.policy_values(lambda obs: [0.1, 0.9] if obs[1] <= obs[2] else [0.9, 0.1], "paper")
        >>> truth.q_values([0, 0, 0]).round(6).tolist()
        [2.306098, -4.881255]
    """
    with solving(), interaction_of(policy, env, view, deterministic, class_names(skip)) as interaction:
        return values_in(interaction, discount)
