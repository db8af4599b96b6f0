"""The kinds of array that the core passes around, and pandas and SciPy, which are imported when first used."""

from contextlib import suppress
from importlib import import_module
from typing import TYPE_CHECKING, Any
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import ArrayLike, NDArray

from warrantyrel.base.errors import InputError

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
    import pandas
    import scipy.special

    pd = pandas
    special = scipy.special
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


_COUNTS: WeakValueDictionary[int, NDArray[Any]] = WeakValueDictionary()


def counting(start: int, stop: int) -> Indices:
    """As `np.arange`, but read-only and narrow. Row numbers are kept in many places, and these share their memory."""
    longest = max(_COUNTS.values(), key=len, default=None)
    if longest is None or len(longest) < stop:
        # With room for the claims, which are numbered after the units.
        longest = _COUNTS[stop] = np.arange(stop + stop // 3, dtype=np.int32)
        longest.flags.writeable = False
    return longest[start:stop]


def compact(places: NDArray[Any], below: int) -> NDArray[Any]:
    """In the least memory, for places that are only looked up. Arithmetic on them could overflow."""
    return places.astype(np.min_scalar_type(-below - 1), copy=False)
