"""Product reliability from warranty data. The names in `__all__` are the public interface; see docs/api.md."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from warrantyrel.base.version import VERSION

__version__ = VERSION

# The window reads this before the interface is loaded, so it cannot be taken from there.
__all__ = [  # noqa: F405
    "Band",
    "Caution",
    "ClaimRates",
    "Drivers",
    "Estimate",
    "Fleet",
    "Forecast",
    "InputError",
    "NoEstimateError",
    "Project",
    "Result",
    "Scan",
    "Study",
    "WarrantyRelError",
    "claim_rates",
    "find_drivers",
    "find_problems",
    "fit_change_point",
    "fit_incomplete",
    "fit_life",
    "fit_modes",
    "fit_two_d",
    "fit_usage",
    "forecast_all_claims",
    "forecast_claims",
    "life_table",
    "load",
    "new_project",
    "open_project",
    "predict_early",
]

if TYPE_CHECKING:
    from warrantyrel.api import *  # noqa: F403


def __getattr__(name: str) -> Any:
    """The interface loads on first use, so that the window can paint before pandas and SciPy are imported."""
    if name in __all__:
        return getattr(import_module("warrantyrel.api"), name)
    raise AttributeError(f"module 'warrantyrel' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
