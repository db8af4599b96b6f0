"""Both ways of predicting, tried on the older product's own first window and set against what then happened."""

from dataclasses import dataclass

import numpy as np

from warrantyrel.base.errors import NoEstimateError
from warrantyrel.base.text import MISSING, change, percent
from warrantyrel.fleet.fleet import AgeUnit
from warrantyrel.life.fit import Band, Fit
from warrantyrel.life.nonparametric import risk_table
from warrantyrel.models.early.analysis import Older

CAVEAT = "The older product lends itself its steady rate here, so this does not test the family likeness."


@dataclass(frozen=True)
class EarlyBackTest:
    """`fits` holds each method's prediction from the first `window`, or the reason why it has none."""

    window: float
    end: float
    actual: Band
    fits: dict[str, Fit | str]

    def rows(self, unit: AgeUnit) -> list[list[str]]:
        last = int(np.searchsorted(self.actual.at, self.end, "right")) - 1
        actual = [float(values[last]) for values in (self.actual.estimate, self.actual.lower, self.actual.upper)]
        rows = [
            [
                f"From the first {unit.text(self.window)}",
                f"Failed by {unit.number(self.end)}",
                "Lower",
                "Upper",
                "Error",
            ],
            ["What happened", *map(percent, actual), MISSING],
        ]
        for name, fit in self.fits.items():
            if isinstance(fit, str):
                rows.append([name, fit])
            else:
                band = fit.unreliability(np.array([self.end]))
                shares = (percent(values[0]) for values in (band.estimate, band.lower, band.upper))
                rows.append([name, *shares, change(band.estimate[0], actual[0])])
        return rows


def back_test(older: Older) -> EarlyBackTest:
    then = older.data.up_to(older.window)
    fits = dict[str, Fit | str]()
    for name, method, data in (
        ("Censored Weibull", older.censored, then),
        ("As published, on what was known then", older.published, then),
        ("As published, with hindsight on survivors", older.published, older.data),
    ):
        try:
            fits[name] = method(data)
        except NoEstimateError as error:
            fits[name] = str(error)
    actual = risk_table(older.data).unreliability(older.result.confidence)
    return EarlyBackTest(older.window, max(min(older.horizon, older.data.last_time), float(actual.at[0])), actual, fits)
