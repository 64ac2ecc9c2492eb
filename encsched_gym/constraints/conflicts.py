"""Say which limits cannot be met, and what can be reached instead."""

from decimal import ROUND_CEILING, Context
from itertools import combinations

from encsched_gym.constraints.pricing import BOB, ENERGY, EVE, SIGNS, Pricing
from encsched_gym.constraints.search import Limits, minimise

NAMES = {EVE: "min_eve_error", BOB: "max_bob_error", ENERGY: "max_energy"}
_BEST = {EVE: "the highest error of Eve's", BOB: "the least error of Bob's", ENERGY: "the least energy"}
_TOWARDS_WHAT_CAN_BE_MET = Context(prec=7, rounding=ROUND_CEILING)


def stated(limits: Limits) -> str:
    """As the user gave them."""
    return " and ".join(
        f"{NAMES[figure]}={SIGNS[figure] * most + 0.0:.10g}" for figure, most in limits.items()
    )


def _best(pricing: Pricing, figure: int, others: Limits) -> str:
    """In words. The number is rounded so that, given as the limit, it can be met."""
    within = f"with {stated(others)} " if others else ""
    if (best := minimise(pricing, figure, others)) is None:
        return f"{within}{_BEST[figure]} is infinite"
    value = SIGNS[figure] * float(_TOWARDS_WHAT_CAN_BE_MET.create_decimal(f"{best.figures[figure]:.14g}"))
    about = "about " if best.stderrs[figure] else ""
    return f"{within}{_BEST[figure]} that can be reached is {about}{value + 0.0:.7g}"


def _without(limits: Limits, figure: int) -> Limits:
    return {other: most for other, most in limits.items() if other != figure}


def _can_be_met(pricing: Pricing, limits: Limits) -> bool:
    return minimise(pricing, next(iter(limits)), limits) is not None


def why_not_met(pricing: Pricing, limits: Limits) -> str:
    """It names the smallest sets of limits that conflict."""
    for count in range(1, len(limits) + 1):
        subsets = ({figure: limits[figure] for figure in figures} for figures in combinations(limits, count))
        reasons = [
            f"{stated(subset)} cannot be met{' together' * (count > 1)}: "
            + ", and ".join(_best(pricing, figure, _without(subset, figure)) for figure in subset)
            for subset in subsets
            if not _can_be_met(pricing, subset)
        ]
        if reasons:
            return "; ".join(reasons)
    return (
        f"{stated(limits)} can be met only at a cost that is infinite or too large to compute, because Bob's "
        "error is then unbounded; loosen the limit, or use a finite horizon"
    )
