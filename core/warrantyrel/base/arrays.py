"""The kinds of array that the core passes around, and pandas and SciPy, which are imported when first used."""

from contextlib import suppress
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from warrantyrel.base.errors import InputError

__all__ = ["load_now", "pd", "special"]

_MODULES = ("pandas", "scipy.special")
Array = NDArray[np.floating[Any]]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

# Stands in for 0 under a division or a logarithm, so that nothing out of nothing is 0.
TINY = 1e-300


class _Deferred:
    """Unlike importlib's LazyLoader before Python 3.12, this is safe between threads."""

    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        found = getattr(import_module(self._module), name)
        setattr(self, name, found)
        return found


if TYPE_CHECKING:
    import pandas as pd
    from scipy import special
else:
    pd, special = map(_Deferred, _MODULES)


def load_now() -> None:
    for module in _MODULES:
        import_module(module)


def as_numbers(values: ArrayLike, what: str) -> Array:
    """NumPy would turn dates and timedeltas into counts of its own ticks."""
    with suppress(TypeError, ValueError):
        if (given := np.asarray(values)).dtype.kind not in "mM":
            return np.asarray(given, float)
    raise InputError(f"{what} must be given as plain numbers, not as dates, timedeltas or words.")
