"""The exact score as a function that works inside `jit`."""

import warnings
from itertools import accumulate

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from encsched_gym.envs.ids import env_options
from encsched_gym.envs.settings import Settings, settings_for
from encsched_gym.errors import AccuracyWarning, LimitError, PolicyError, brief
from encsched_gym.evaluation.kinds import scorer_for
from encsched_gym.evaluation.values.lattice import states_by_step
from encsched_gym.jax.env import Env, settings_of
from encsched_gym.jax.precision import on_device, require_fit
from encsched_gym.jax.regret import regret_of
from encsched_gym.jax.stages import Tables, tabulate
from encsched_gym.problems.family import Family
from encsched_gym.problems.network import Network
from encsched_gym.progress import solving
from encsched_gym.solvers import shared_solution
from encsched_gym.solvers.solution import method_of

MAX_STATES = 5_000_000
_MAX_ENTRIES = 2e8
"""In all the observations together."""
_TOLERANCE = 2**-6
"""How far a row may be from probabilities. That admits half precision and finite differences."""
_INSTEAD = "es.evaluate scores any policy there, and takes a jitted one as es.BatchedPolicy(policy)"


def _require_enumerable(settings: Settings) -> None:
    dynamics, problem = settings.dynamics, settings.dynamics.problem
    if isinstance(problem, Network):
        raise ValueError(f"a Scorer cannot list a network's joint states; {_INSTEAD}")
    if isinstance(problem, Family) and not problem.shown:
        raise ValueError(f"a Scorer needs a family with shown=True; {_INSTEAD}")
    if dynamics.horizon is None:
        raise ValueError(f"a Scorer needs a finite horizon, and this problem is endless; {_INSTEAD}")
    if not settings.terminates:
        raise ValueError(
            f"these episodes end after {settings.length} steps, and the optimum is known for the horizon of "
            f"{dynamics.horizon}; pass horizon={settings.length}, or no limit"
        )
    most = int(min(MAX_STATES, _MAX_ENTRIES / len(dynamics.view.names)))
    sizes = (size for member in dynamics.members for size in states_by_step(member.sensors[0]))
    if any(so_far > most for so_far in accumulate(sizes)):
        raise LimitError(
            f"a Scorer lists every state that any policy can reach, up to {most:,} of them, and this env "
            f"has more; {_INSTEAD}"
        )


def _settings(env: str | Env, keywords: dict[str, object]) -> Settings:
    if isinstance(env, str):
        return settings_for(**env_options(env, **keywords))
    if not isinstance(env, Env):
        raise TypeError(
            f"env must be an id, or the first of the two values that esj.make returns, got {brief(env)}; for "
            'a problem of your own write Scorer("EncSched/Full-v0", problem=problem)'
        )
    if keywords:
        raise TypeError(
            f"keywords go with an id, and not with an env that is made; got {', '.join(keywords)}"
        )
    return settings_of(env)


def _as_table(policy: ArrayLike, rows: int, actions: int) -> jax.Array:
    given = jnp.asarray(policy)
    if given.shape == (rows,) and not jnp.issubdtype(given.dtype, jnp.floating):
        return given[:, None] == jnp.arange(actions)
    if given.shape != (rows, actions):
        raise PolicyError(
            f"give probabilities of the shape {(rows, actions)} or whole-number actions of the shape "
            f"{(rows,)}, one for each of scorer.observations; got {given.dtype} of the shape {given.shape}"
        )
    return given


@jax.jit
def _checked_regret(table: jax.Array, tables: Tables) -> jax.Array:
    """NaN, with a gradient of NaN, unless every row holds probabilities."""
    probabilities = table.astype(tables.first_mass.dtype)
    sums = probabilities.sum(axis=1, keepdims=True)
    is_valid = (probabilities.min() >= -_TOLERANCE) & (jnp.abs(sums - 1).max() <= _TOLERANCE)
    return regret_of(probabilities / sums, tables) * jnp.where(is_valid, 1, jnp.nan)


class Scorer:
    """Scores a policy without memory exactly, from its answers in every state. `jit`, `vmap` and `grad` work.

    It solves the problem once, when it is made, and computes in float32 unless x64 is on then.

    Args:
        env: An env id, or an env from `make`. Its horizon must be finite, and it may be a shown family's.
        **keywords: Those of `gym.make`, with an id.

    Attributes:
        observations: [row, entry]: each one that any policy can meet, once, in the order of the steps.
        action_masks: [row, action]: which actions the budget can afford there.
        optimal_cost: As in a `Result`. A policy's cost is this plus its regret.
        trivial_regret: As in a `Result`.

    Raises:
        ValueError: On a network, an endless problem, or a family that is not shown.
        LimitError: If the states are too many, or rewards would overflow float32.

    Examples:
        >>> scorer = esj.Scorer("EncSched/Balanced-Full-v0")
        >>> bob_age, eve_age = scorer.observations[:, 1], scorer.observations[:, 2]
        >>> round(float(scorer.score(bob_age <= eve_age)), 3)
        0.934
    """

    def __init__(self, env: str | Env, **keywords: object) -> None:
        settings = _settings(env, keywords)
        _require_enumerable(settings)
        require_fit(settings)
        dynamics = settings.dynamics
        with solving():
            solution = shared_solution(dynamics.problem, dynamics.view.name)
            methods = [method_of(each) for each in solution.members or [solution]]
            if not all(method.enumerated for method in methods):
                raise LimitError(
                    f"a Scorer needs the exact optimum, and this env has only bounds; {_INSTEAD}"
                )
            reference = scorer_for(dynamics, solution)
            self._tables, shown = tabulate(dynamics, methods)
            self._why_no_score = reference.why_no_score()
        for note in reference.bounds.notes:
            warnings.warn(note, AccuracyWarning, stacklevel=2)
        self.observations, self.action_masks = map(on_device, shown)
        self.optimal_cost, self.trivial_regret = float(reference.cost), float(reference.trivial_regret.value)

    def regret(self, policy: ArrayLike) -> jax.Array:
        """The policy's expected cost, less the optimum's.

        Args:
            policy: Its probabilities [row, action] or its actions [row], for each of `observations`. Each
                row of probabilities is divided by its sum.

        Returns:
            A scalar. Under `jit`, `vmap` or `grad` it is NaN where this would raise for a wrong value.

        Raises:
            PolicyError: If the shape is wrong, or a row holds neither probabilities nor an action.
        """
        regret = _checked_regret(_as_table(policy, *self.action_masks.shape), self._tables)
        if not isinstance(regret, jax.core.Tracer) and jnp.isnan(regret):
            raise PolicyError(
                "each row must be an action, or probabilities that are not negative and sum to 1; for logits "
                "pass jax.nn.softmax(logits)"
            )
        return regret

    def score(self, policy: ArrayLike) -> jax.Array:
        """1 - regret / trivial_regret, which is 1 for the optimum and 0 for the best trivial policy.

        Args:
            policy: As `regret` takes it.

        Returns:
            A scalar.

        Raises:
            ValueError: If the env has no score, or as `regret` does.
        """
        if self._why_no_score is not None:
            raise ValueError(f"there is no score, because {self._why_no_score}")
        return 1 - self.regret(policy) / self.trivial_regret
