"""What an evaluation on a family adds up."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from encsched_gym.arrays import Floats
from encsched_gym.evaluation.regret import regret_of
from encsched_gym.evaluation.tally import Totals
from encsched_gym.solvers.family.solving import SolvedFamily


@dataclass(kw_only=True)
class FamilyTally(Totals):
    """Weighted means over the members. `regret` is to the family's optimum, if it was summed as such."""

    own_regrets: Floats
    """[member]: to its own optimum, like the next two."""
    own_stderrs: Floats
    own_round_off: Floats


def mean_tally(solved: SolvedFamily, tallies: Sequence[Totals]) -> FamilyTally:
    """From each member's exact totals."""
    weights, regrets = solved.dynamics.weights, list(map(regret_of, tallies, solved.members))
    own = np.array([regret.value for regret in regrets])
    return FamilyTally(
        bob_error=float(weights @ [tally.bob_error for tally in tallies]),
        eve_error=float(weights @ [tally.eve_error for tally in tallies]),
        counts=weights @ np.array([tally.counts for tally in tallies]),
        cost=float(
            weights @ [sum(t.terms(m)) for t, m in zip(tallies, solved.dynamics.members, strict=True)]
        ),
        regret=float(weights @ own) if solved.bayes is None else None,
        own_regrets=own,
        own_stderrs=np.zeros(len(own)),
        own_round_off=np.array([regret.round_off for regret in regrets]),
    )
