"""Names for arrays by what they hold. Docstrings give their axes, as in [copy, action]."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]
Array = NDArray[Any]
"""Where the dtype varies, or is the user's."""
