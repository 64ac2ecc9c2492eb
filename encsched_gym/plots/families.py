"""Pictures of policies on families."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from encsched_gym.arrays import Floats, Ints
from encsched_gym.colours import BOB, EVE
from encsched_gym.dynamics.family import FamilyDynamics
from encsched_gym.errors import unknown
from encsched_gym.evaluation.evaluate import evaluate
from encsched_gym.evaluation.monte_carlo.real_episodes import real_episodes
from encsched_gym.plots.output import record
from encsched_gym.plots.style import (
    colour,
    is_narrow,
    legend,
    literal,
    marker,
    new_axes,
    shade_actions,
    whole_ticks,
)
from encsched_gym.policies.inputs import interaction_of
from encsched_gym.policies.interaction import Interaction, Policy
from encsched_gym.policies.wrappers.stack import EnvLike, dynamics_of
from encsched_gym.problems.family import Family
from encsched_gym.problems.fields import whole
from encsched_gym.problems.tasks import SPLITS, task
from encsched_gym.progress import in_stages, solving
from encsched_gym.solvers.family.solving import shared_family
from encsched_gym.solvers.family.statistic import TrackedMember

_OF_MEMBERS = ("#CC79A7", "#E69F00", "#56B4E9", "#882255", "#999933", "#332288")
"""With more members than these, only the true one is named."""
_LONGEST_NAME = 20
_RECEIVED_AT = (-0.08, -0.16)
"""The heights of Bob's and Eve's marks, below the chances."""


def _family(env: EnvLike, view: str | None) -> Family:
    if not isinstance(family := dynamics_of(env, view).problem, Family):
        raise TypeError("this picture takes a Family, or its env")
    return family


def _values(family: Family, parameter: str) -> Floats:
    if parameter not in family.parameters:
        raise unknown("parameter", parameter, family.parameters or ["(none varies in this family)"])
    return family.values[:, family.parameters.index(parameter)]


@solving()
def generalisation(
    policy: Policy,
    envs: Mapping[str, EnvLike] | str,
    parameter: str,
    *,
    view: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Each member's regret against one of its parameters, with the training range marked.

    Args:
        policy: Any policy that `evaluate` takes.
        envs: Families or their envs by name, of which the first is the one trained on. The name of a task,
            such as "varied", stands for its splits.
        parameter: One in which the members differ.
        view: The view of a family; "full" by default.
        ax: The axes to draw on; new ones by default.

    Returns:
        The axes.

    Raises:
        TypeError: If `envs` are not families.
        ValueError: If the parameter does not vary.
    """
    if isinstance(envs, str) and envs in SPLITS:
        envs = {split: task(envs, split) for split in SPLITS[envs]}
    if not isinstance(envs, Mapping) or not envs:
        raise TypeError(
            f"envs must be {' or '.join(map(repr, SPLITS))}, or map names to families; got {envs!r}"
        )
    families = [_family(env, view) for env in envs.values()]
    values = [_values(family, parameter) for family in families]
    ax = new_axes(ax, (7.6, 4.2))
    low, high = families[0].ranges.get(parameter, (values[0].min(), values[0].max()))
    ax.axvspan(low, high, color="#E8E8E8", linewidth=0, label="training range")
    for index, ((name, env), across) in enumerate(
        zip(in_stages(list(envs.items()), "family"), values, strict=True)
    ):
        result = evaluate(policy, env, view=view)
        regrets, errors = np.array([(each.regret, each.stderr) for each in result.members]).T
        record(
            ax,
            {
                "family": name,
                "member": range(len(across)),
                parameter: across,
                "regret": regrets,
                "stderr": errors,
            },
        )
        ax.errorbar(
            across,
            regrets,
            None if result.exact else errors,
            fmt=marker(index),
            color=colour(index),
            markersize=3.5,
            markeredgewidth=0,
            elinewidth=0.5,
            alpha=0.8,
            zorder=2 + len(envs) - index,
            label=f"{literal(name)}: mean {result.regret:.3g}"
            + (f" +/- {result.stderr:.2g}" if not result.exact else ""),
        )
    ax.set(xlabel=parameter, ylabel="Regret on a member", title="Regret by member")
    legend(ax, markerscale=1.6)
    return ax


def _episode(
    interaction: Interaction, member: int | None, seed: int | None
) -> tuple[int, Floats, Ints, Ints]:
    """The member, the posterior before each step [step, member], the actions, and events [step, receiver]."""
    family = interaction.dynamics.problem
    assert isinstance(family, Family)
    bayes = shared_family(family, "full").bayes
    assert bayes is not None
    real = real_episodes(interaction, family.horizon, seed)
    if member is None:
        member = int(real.generator.choice(len(family.members), p=family.weights))
    while (paths := real.play(1)).members[0] != member:
        pass
    steps = paths.retrace(TrackedMember(family.members[member], bayes.statistic), slice(1))
    chances = [bayes.statistic.posterior(step, states.node)[0] for step, (states, _, _) in enumerate(steps)]
    return member, np.array(chances), paths.actions[:, 0], paths.events[:, :, 0]


def posterior(
    policy: Policy, env: EnvLike, *, member: int | None = None, seed: int | None = 0, ax: Axes | None = None
) -> Axes:
    """One episode of a family that is not shown: the posterior before each action, and that action.

    Args:
        policy: Any policy that `evaluate` takes.
        env: An env id, an env with its wrappers, or a problem.
        member: The true one, which is otherwise drawn.
        seed: Of the episode.
        ax: The axes to draw on; new ones by default.

    Returns:
        The axes.

    Raises:
        TypeError: If the env is not that of a family that is not shown.
        ValueError: If there is no such member.
    """
    if not isinstance(dynamics := dynamics_of(env), FamilyDynamics) or dynamics.problem.shown:
        raise TypeError("posterior draws a Family with shown=False, or its env")
    family = dynamics.problem
    if member is not None and whole("member", member) >= len(family.members):
        raise ValueError(f"member must be below {len(family.members)}, got {member}")
    with interaction_of(policy, env) as interaction:
        true, chances, actions, events = _episode(interaction, None if member is None else int(member), seed)

    ax, steps = new_axes(ax, (8.4, 3.8)), np.arange(family.horizon)
    is_few = len(family.members) <= len(_OF_MEMBERS)
    for index, values in enumerate(family.values):
        name = ", ".join(f"{key} {value:.3g}" for key, value in zip(family.parameters, values, strict=True))
        name = (
            f"member {index}" if len(name) > (_LONGEST_NAME if is_narrow(ax) else 2 * _LONGEST_NAME) else name
        )
        if index == true:
            ax.plot(chances[:, index], "k.-", linewidth=2, zorder=3, label=f"{name} (true)")
        else:
            shade, label = (_OF_MEMBERS[index], name) if is_few else ("#BBBBBB", None)
            ax.plot(chances[:, index], "-" if index < 3 else "--", color=shade, linewidth=1.2, label=label)
    shade_actions(ax, actions, dynamics.action_names)
    for side, (name, shade, shape) in enumerate((("Bob", BOB, "o"), ("Eve", EVE, "x"))):
        received = steps[events[:, side] % 2 == 0]
        ax.plot(
            received, np.full(len(received), _RECEIVED_AT[side]), shape, color=shade, label=f"{name} receives"
        )
    ax.set(
        xlabel="Step",
        ylabel="Posterior" if is_narrow(ax) else "Posterior probability of each member",
        title="One episode",
        xlim=(-0.5, len(steps) - 0.5),
        ylim=(-0.22, 1.04),
        yticks=np.linspace(0, 1, 5),
    )
    whole_ticks(ax.xaxis)
    legend(ax)
    receives = {f"{side}_receives": events[:, n] % 2 == 0 for n, side in enumerate(("bob", "eve"))}
    by_member = {f"member_{index}": own for index, own in enumerate(chances.T)}
    record(ax, {"step": steps, "action": np.array(dynamics.action_names)[actions], **receives, **by_member})
    return ax
