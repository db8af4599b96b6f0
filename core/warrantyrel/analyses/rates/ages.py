"""The ages at which claim rates are quoted: months in service, where the data's ages are in calendar time."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from warrantyrel.base.arrays import Array
from warrantyrel.base.lazy import pd
from warrantyrel.base.text import counted, number
from warrantyrel.exposure.observed import Exposure, Observed
from warrantyrel.fleet.columns import totals
from warrantyrel.tables.dates import DAYS_A_MONTH, DAYS_IN

_MOST_MONTHS = 240
# A warranty of whole calendar months can end this many days short of as many average months.
_SHORT_MONTH_DAYS = 3
# The leading figure is for an age that at least this share of the units has reached.
_WELL_SEEN = 0.1


@dataclass(frozen=True)
class ServiceAges:
    """A month in service is `month` long in the data's `unit`. Data with no calendar count in that `unit` instead.

    Figures are given every `step` months. `reached` is the age up to which each row of the exposure has all its claims
    in, and `oldest` the greatest of those. `leading` is the age of the headline's figure.
    """

    unit: str
    month: float
    step: int
    reached: Array
    oldest: float
    leading: float

    @classmethod
    def of(cls, observed: Observed) -> ServiceAges:
        fleet = observed.fleet
        month = DAYS_A_MONTH / DAYS_IN[fleet.age_unit] if fleet.age_unit in DAYS_IN else 1.0
        step = max(round((fleet.period or month) / month), 1)
        reached = _reached(observed.exposure, _SHORT_MONTH_DAYS if fleet.age_unit == "days" else 0)
        count = observed.exposure.count
        oldest = float(reached.max(initial=0, where=count > 0))
        well_seen = _weighted_quantile(reached, count, 1 - _WELL_SEEN) or oldest
        counts_in_steps = fleet.age_unit in DAYS_IN or fleet.period is not None
        months = min(math.floor(well_seen / (step * month) + 1e-9) * step, max(12, step))
        leading = months * month if counts_in_steps and months else _rounded_down(min(well_seen, fleet.warranty))
        return cls(fleet.age_unit, month, step, reached, oldest, leading)

    @property
    def in_calendar(self) -> bool:
        return self.unit in DAYS_IN

    @property
    def noun(self) -> str:
        """What one month is called."""
        return "month" if self.in_calendar else self.unit.removesuffix("s")

    @property
    def axis(self) -> str:
        return "Months in service" if self.in_calendar else f"Age ({self.unit})"

    @property
    def whole_months(self) -> Array:
        """Those that any unit has reached."""
        last = min(math.floor(self.oldest / self.month + 1e-9), _MOST_MONTHS * self.step)
        return np.arange(self.step, last + 1, self.step, dtype=float)

    def in_words(self, age: float) -> str:
        months = age / self.month
        if self.in_calendar and months >= 1 and abs(months - round(months)) < 1e-6:
            return counted(months, "month")
        return f"{number(age, 6)} {self.noun if age == 1 and not self.in_calendar else self.unit}"


def _reached(exposure: Exposure, short_month: float) -> Array:
    """A unit whose failure ended its service has no more claims to come, however soon that was."""
    age = np.fmax(exposure.age_at_cut_off.clip(0), exposure.failed_at)
    in_cover: Array = np.minimum(age, exposure.cover + short_month)
    return np.where((exposure.last_seen < in_cover) & ~exposure.failed, exposure.last_seen, in_cover)


def _weighted_quantile(values: Array, weights: Array, share: float) -> float:
    if not weights.sum():
        return 0.0
    level, distinct = pd.factorize(values, sort=True, use_na_sentinel=False)
    return float(distinct[np.searchsorted(totals(level, weights).cumsum(), share * weights.sum())])


def _rounded_down(age: float) -> float:
    """To one significant figure."""
    if age <= 0:
        return 0.0
    power = 10.0 ** math.floor(math.log10(age))
    return float(f"{math.floor(age / power + 1e-9) * power:.1g}")
