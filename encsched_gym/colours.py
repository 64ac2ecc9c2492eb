"""Colours that mean the same in every picture."""

from collections.abc import Sequence
from itertools import cycle

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999", "#F0E442")
BOB, EVE, ENCRYPT, _PINK, _ORANGE, _SKY, _BLACK, _, _YELLOW = COLOURS
_AS_AREAS = {"plain": "#D0D0D0", "silent": "#FAFAFA"}
_AS_MARKS = {"plain": "#777777", "silent": _BLACK}
_OF_OTHERS = (_SKY, _PINK, _YELLOW, _ORANGE, "#882255")


def action_colours(names: Sequence[str], as_marks: bool = False) -> list[str]:
    """They go by name, since an action's number differs between problems. None is Bob's or Eve's.

    Green is for the first name that starts with "encrypt". Action 0 is grey unless another is "plain".
    """
    usual, keys = _AS_MARKS if as_marks else _AS_AREAS, [name.lower() for name in names]
    known = {keys.index(key): shade for key, shade in usual.items() if key in keys}
    known |= {at: ENCRYPT for at in [at for at, key in enumerate(keys) if key.startswith("encrypt")][:1]}
    if "plain" not in keys:
        known.setdefault(0, usual["plain"])
    others = cycle(_OF_OTHERS)
    return [known.get(action) or next(others) for action in range(len(names))]
