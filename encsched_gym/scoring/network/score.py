"""Turn a policy's totals on a network into a `Result`."""

from encsched_gym.scoring.result import Result
from encsched_gym.scoring.score import NO_GAIN, score_of
from encsched_gym.scoring.tally import Tally
from encsched_gym.solvers.network.solving import Solved


def network_result(solved: Solved, tally: Tally) -> Result:
    assert tally.regret is not None
    dynamics, least, trivial = solved.dynamics, solved.yardstick.cost, solved.trivial_regret
    regret, stderr = max(tally.regret, 0.0), tally.stderr.get("cost", 0.0)
    stderrs = {key: value for key, value in tally.stderr.items() if key != "cost"}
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
        stderrs |= {"score": stderr / trivial} if tally.stderr else {}
    result = Result(
        cost=least + regret if tally.cost is None else tally.cost,
        optimal_cost=least,
        regret=regret,
        score=score,
        bob_error=tally.bob_error,
        eve_error=tally.eve_error,
        encryptions=float(tally.counts[1:].sum()),
        exact=not tally.stderr,
        stderr=stderr,
        gap=solved.gap,
        trivial_regret=trivial,
        action_counts=dict(zip(dynamics.action_names, tally.counts.tolist(), strict=True)),
        stderrs=stderrs,
        notes=tuple(notes),
    )
    return result.bounded(optimum_below=0.0, optimum_above=solved.gap)
