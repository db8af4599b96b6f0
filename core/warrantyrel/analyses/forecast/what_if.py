"""A forecast under other terms of warranty, beside the one under the present terms."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from warrantyrel.analyses.forecast.assembly import Forecast, forecast_of
from warrantyrel.analyses.forecast.outlook import Outlook
from warrantyrel.analyses.forecast.settings import ForecastSettings
from warrantyrel.base.errors import Caution
from warrantyrel.base.progress import in_stages
from warrantyrel.base.text import MISSING, Figure, Rows, amount, percent, ranged
from warrantyrel.life.fit import Band


def _per_hundred(claims: float | None) -> Figure:
    return amount(claims and 100 * claims)


@dataclass(frozen=True)
class WhatIf:
    """The claims of a new unit, by length of warranty, under the `present` usage limit and the `changed`.

    Its `measure` says whether those are first claims or all.
    """

    forecast: Forecast
    lengths: tuple[float, float]
    limits: tuple[float, float]
    present: Band
    changed: Band
    reach: float
    measure: str

    @classmethod
    def of(cls, outlook: Outlook, settings: ForecastSettings) -> WhatIf:
        fleet = outlook.fleet
        length, limit = settings.terms(fleet)
        lengths = fleet.warranty, fleet.warranty if length is None else length
        with in_stages(2) as next_stage:
            forecast = forecast_of(fleet, outlook.model, settings)
            next_stage()
            ends = [each for each in (*lengths, fleet.oldest, 12 * forecast.timeline.length) if 0 < each < math.inf]
            ages = np.union1d(np.linspace(0, 1.3 * max(ends), 61 if outlook.life else 14)[1:], ends)
            by_limit = {each: outlook.model.of_a_new_unit(ages, each, settings) for each in {fleet.usage_limit, limit}}
        measure = "New units that claim" if outlook.life else "Claims per 100 new units"
        limits = fleet.usage_limit, limit
        return cls(forecast, lengths, limits, by_limit[fleet.usage_limit], by_limit[limit], fleet.oldest, measure)

    @property
    def cautions(self) -> list[Caution]:
        """Those of a forecast of all claims whose terms reach beyond what it can know."""
        return [each for each in self.forecast.cautions if each.code in ("terms-beyond-data", "usage-extrapolation")]

    @property
    def extrapolates(self) -> bool:
        return self.lengths[1] > self.reach * 1.01 or self.limits[1] > self.limits[0]

    def rows(self, outlook: Outlook) -> Rows:
        def share(band: Band, length: float) -> str:
            found = (float(np.interp(length, band.at, values)) for values in (band.estimate, band.lower, band.upper))
            return ranged(percent if outlook.life else _per_hundred, *found) if math.isfinite(length) else MISSING

        header, *budget = outlook.budget(self.forecast)
        header[-1] += " (beyond the data)" * self.extrapolates
        shares = share(self.present, self.lengths[0]), share(self.changed, self.lengths[1])
        now, then = map(outlook.fleet.terms, self.lengths, self.limits)
        if outlook.fleet.covers_differ:
            now = f"typically {now}"
            then = f"typically {then}" if self.lengths[0] == self.lengths[1] else then
        return [
            header,
            ["Warranty", now, then],
            [self.measure, *shares],
            *budget,
        ]
