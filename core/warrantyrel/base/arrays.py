"""Names for the kinds of array that the core passes around."""

from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from warrantyrel.base.errors import InputError

Array = NDArray[np.floating[Any]]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

# Stands in for 0 under a division or a logarithm, so that nothing out of nothing is 0.
TINY = 1e-300


def as_numbers(values: ArrayLike, what: str) -> Array:
    """NumPy would turn dates and timedeltas into counts of its own ticks."""
    with suppress(TypeError, ValueError):
        if (given := np.asarray(values)).dtype.kind not in "mM":
            return np.asarray(given, float)
    raise InputError(f"{what} must be given as plain numbers, not as dates, timedeltas or words.")
