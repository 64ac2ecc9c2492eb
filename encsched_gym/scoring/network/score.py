"""Turn a policy's totals on a network into a `Result`."""

from dataclasses import replace

from encsched_gym.scoring.result import Result, with_bounds
from encsched_gym.scoring.score import NO_GAIN, own_figures, score_of
from encsched_gym.scoring.tally import Tally
from encsched_gym.solvers.network.solving import Solved


def network_result(solved: Solved, tally: Tally) -> Result:
    assert tally.regret is not None
    dynamics, least, trivial = solved.dynamics, solved.yardstick.cost, solved.trivial_regret
    regret = max(tally.regret, 0.0)
    own = own_figures(tally, least + regret if tally.cost is None else tally.cost, dynamics.action_names)
    stderrs = dict(own.stderrs)
    notes, score = [*tally.notes, *solved.bounds.notes], None
    if not solved.is_exact:
        notes.append(
            f"regret is measured to a lower bound, which lies up to {solved.gap:.3g} below the optimum"
        )
    if trivial <= max(
        NO_GAIN * dynamics.unit, solved.shortfall, solved.yardstick.costs.slack * solved.yardstick.size
    ):
        notes.append("there is no score, because a trivial policy is already optimal; compare regrets")
    else:
        score = score_of(regret, trivial)
        stderrs |= {"score": own.stderr / trivial} if tally.stderr else {}
    result = replace(
        own,
        optimal_cost=least,
        regret=regret,
        score=score,
        gap=solved.gap,
        trivial_regret=trivial,
        stderrs=stderrs,
        notes=tuple(notes),
    )
    return with_bounds(result, optimum_below=0.0, optimum_above=solved.gap)
