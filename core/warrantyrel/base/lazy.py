"""pandas and SciPy, imported when they are first used. Each takes longer to load than a plain fit takes to run."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__all__ = ["load_now", "pd", "special"]

_MODULES = ("pandas", "scipy.special")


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
