"""A fit, and the means to try it on the fleet as a doubt would have it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from warrantyrel.base.arrays import Array
from warrantyrel.base.errors import Cure, Doubt, WarrantyRelError
from warrantyrel.base.text import number, percent
from warrantyrel.fleet.first_failures import FirstFailures, Survivors
from warrantyrel.life.data import Points
from warrantyrel.life.fit import Fit
from warrantyrel.models.analysis import Analysis
from warrantyrel.models.process import InUsage
from warrantyrel.models.result import Result, fit_of, process_of
from warrantyrel.models.settings import Settings
from warrantyrel.models.true_ages import with_true_ages
from warrantyrel.tables.dates import DAYS_IN

# A doubt that moves the share failed by less than this is a note.
_SLIGHT = 0.03
_AGES = 60


@dataclass(frozen=True, eq=False)
class Trial:
    analysis: Analysis
    fleet: FirstFailures
    settings: Settings
    result: Result

    @property
    def recorded(self) -> FirstFailures:
        return self.fleet.as_recorded or self.fleet

    def fit_to(self, recorded: FirstFailures) -> Fit | None:
        try:
            return fit_of(self.analysis.fit(with_true_ages(recorded), self.settings))
        except WarrantyRelError:
            return None

    @cached_property
    def yardstick(self) -> float:
        """A round age or usage by which most of the claims have come, in the result's unit."""
        claims = self.fleet.claims
        unit = self.result.unit
        if unit == self.fleet.usage_unit and self.fleet.has_usage and self.result.age_unit:
            return float(f"{np.nanquantile(claims.usage, 0.75):.1g}")
        factor = 1 if unit == self.fleet.age_unit else DAYS_IN[self.fleet.age_unit] / DAYS_IN[unit]
        if claims.upper.max() > 0.8 * self.fleet.warranty:
            return factor * self.fleet.warranty
        return float(f"{factor * claims.upper.max():.2g}")

    @property
    def yardstick_in_words(self) -> str:
        if self.result.unit == self.fleet.age_unit:
            return self.fleet.terms(self.yardstick, math.inf)
        return f"{number(self.yardstick)} {self.result.unit}"

    def shares(self, other: Fit) -> tuple[float, float]:
        """Failed by the yardstick: by the other fit, and by ours."""
        theirs, ours = (float(fit.curve.cdf(np.array(self.yardstick))) for fit in (other, fit_of(self.result)))
        return theirs, ours

    def doubt(
        self, code: str, sign: str, condition: str, other: Fit | None, cure: Cure | None = None, flag: str = ""
    ) -> Doubt:
        """The `sign` is a sentence. The `other` fit is what would follow on the `condition`."""
        flag = f" ({flag})" * bool(flag)
        if other is None:
            return Doubt(code, f"{sign} {condition}, this fit is wrong{flag}.", cure)
        theirs, ours = self.shares(other)
        outcome = f"{percent(theirs)} fail by {self.yardstick_in_words}, and not {percent(ours)}"
        message = f"{sign} {condition}, {outcome}{flag}."
        return Doubt(code, message, cure, abs(theirs - ours) < _SLIGHT * ours)

    @cached_property
    def all_units(self) -> Survivors:
        """With those that have claimed, where their age is known."""
        claims = self.fleet.claims
        return Survivors.joined([self.fleet.survivors, Survivors.like(claims).where(~np.isnan(claims.age_at_cut_off))])

    def expected(self, watched_to: Array, limit: float) -> float:
        """The claims of `all_units`, if each is watched to that age."""
        units = Points(np.nan_to_num(watched_to), self.all_units.count)
        ages = max(units.time.max(), 1e-9) * np.linspace(0, 1, _AGES + 1) ** 2
        claimed = process_of(self.result).claimed(fit_of(self.result).theta, ages[1:], limit)
        return float(units.count @ np.interp(units.time, ages, np.append(0, claimed)))

    @property
    def is_in_usage(self) -> bool:
        return bool(self.result.age_unit) and isinstance(process_of(self.result), InUsage)
