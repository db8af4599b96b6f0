"""Both ways of predicting, tried on the older product, and what is drawn and tabulated of them."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from warrantyrel.base.arrays import Array
from warrantyrel.base.errors import NoEstimateError
from warrantyrel.base.text import MISSING, change, number, percent, ranged
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.fleet.fleet import AgeUnit
from warrantyrel.life.data import LifeData
from warrantyrel.life.fit import Band, Fit
from warrantyrel.life.nonparametric import risk_table, smoothed_hazard
from warrantyrel.models.early.analysis import ESTIMATORS, Drift, EarlySettings, Older, as_published, predict, shape_of
from warrantyrel.models.rate_units import RateUnit
from warrantyrel.models.result import Result, fit_of
from warrantyrel.models.run import with_cautions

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


@dataclass(frozen=True)
class Shapes:
    """The older product's shape in each window, both ways, with the fitted curves and the new product's one point."""

    windows: Array
    published: Array
    censored: Array
    drifts: dict[str, Drift]
    new: tuple[float, float] | None


def _shapes(older: Older, data: LifeData) -> Shapes:
    first = shape_of(as_published(data, older.window))
    new = None if first is None else (older.window, first.curve.slope)
    drifts = {}
    try:
        drift = older.drift
        drifts[f"Its curve, {number(drift.alpha, 3)} ln({number(drift.zeta, 3)} t)"] = drift
        if new is not None:
            drifts["New product's curve"] = drift.for_product(*new)
    except NoEstimateError:
        pass
    return Shapes(older.windows, older.shapes, older.shapes_by(LifeData.up_to), drifts, new)


def _grid(end: float, reach: float) -> Array:
    return np.unique([*np.geomspace(end / 1000, end, 30)[:-1], *np.linspace(0, end, 60)[1:], min(reach, end)])


@dataclass(frozen=True)
class Prediction:
    """Both predictions, each a result or the reason why there is none, keyed by estimator. Curves go by label."""

    results: dict[str, Result | NoEstimateError]
    horizon: float
    reach: float
    hazards: dict[str, Band | None]
    shares: dict[str, Band | None]
    smoothed: Band | None
    so_far: Band
    shapes: Shapes
    back_test: EarlyBackTest
    back_test_shares: dict[str, Band | None]

    @classmethod
    def of(cls, fleet: FirstFailures, settings: EarlySettings) -> "Prediction":
        older = Older.of(fleet, settings)
        data = fleet.by_age().merged()
        results: dict[str, Result | NoEstimateError] = {}
        fits: dict[str, Fit | None] = {}
        for name, label in ESTIMATORS.items():
            try:
                result = predict(fleet, replace(settings, estimator=name), older)
                results[name] = with_cautions(result, fleet, settings)
                fits[label] = fit_of(result)
            except NoEstimateError as error:
                results[name] = error
                fits[label] = None
        grid = _grid(older.horizon, data.last_time)
        table = risk_table(data)
        tested = back_test(older)
        tested_grid = _grid(tested.end, tested.window)
        return cls(
            results,
            older.horizon,
            data.last_time,
            {label: fit.hazard(grid) if fit else None for label, fit in fits.items()},
            {label: fit.unreliability(grid) if fit else None for label, fit in fits.items()},
            smoothed_hazard(table, settings.confidence),
            table.unreliability(settings.confidence),
            _shapes(older, data),
            tested,
            {
                name: fit.unreliability(tested_grid) if isinstance(fit, Fit) else None
                for name, fit in tested.fits.items()
            },
        )

    @property
    def caveats(self) -> list[str]:
        """The published method's curve is shown whichever method leads, so its caveat is too."""
        published = self.results["published"]
        cautions = () if isinstance(published, NoEstimateError) else published.cautions
        return [each.message for each in cautions if each.code == "windowing-differs"]

    def rows(self, unit: AgeUnit, rates: RateUnit) -> list[list[str]]:
        rows = [
            [
                "Method",
                f"Failed by {unit.text(self.horizon)}",
                f"Settles after ({unit.name})",
                "Early shape β",
                f"Steady rate ({rates.name})",
            ]
        ]
        for name, result in self.results.items():
            label = ESTIMATORS[name]
            if isinstance(result, NoEstimateError) or (band := self.shares[label]) is None:
                rows.append([label, str(result)])
                continue
            cells = [ranged(percent, band.estimate[-1], band.lower[-1], band.upper[-1])]
            for parameter, factor in (
                ("change_point", 1 / unit.length),
                ("early.shape", 1),
                ("late.rate", rates.factor),
            ):
                value = result.parameters[parameter]
                ends = (
                    factor * (math.inf if each is None else each) for each in (value.estimate, value.lower, value.upper)
                )
                cells.append(ranged(partial(number, digits=3), *ends))
            rows.append([label, *cells])
        return rows
