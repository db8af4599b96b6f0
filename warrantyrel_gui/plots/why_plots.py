"""The effects of age, season and lot in a forecast of all claims."""

from collections.abc import Callable

import numpy as np

from warrantyrel.analyses.forecast.all_claims.why import EffectBand, Why
from warrantyrel.base.text import number
from warrantyrel.tables.dates import DAYS_A_MONTH
from warrantyrel_gui.plots import scales
from warrantyrel_gui.plots.canvas import Canvas
from warrantyrel_gui.plots.scales import Scale


def _effect(
    canvas: Canvas,
    effect: EffectBand,
    x: Scale,
    title: str,
    place: Callable[[float], str],
    unit: float = 1,
    reach: float = np.inf,
) -> None:
    band = effect.band
    at = band.at / unit
    top = min(float(np.nanmax([*band.upper, *effect.observed])), 3 * float(np.median(band.upper)) + band.estimate.max())
    canvas.frame(x, scales.linear(title), (float(at[0]), float(at[-1])), (0, top))
    canvas.points(at, effect.observed, canvas.series(1), "Seen", 5)
    canvas.curve(at, band.estimate, reach, canvas.series(0), "Model", "To come")
    canvas.band(at, band.lower, band.upper, canvas.series(0))

    def read_out(across: float, _: float) -> str:
        nearest = int(np.argmin(np.abs(at - across)))
        estimate, lower, upper = (number(each[nearest], 3) for each in (band.estimate, band.lower, band.upper))
        return f"{place(at[nearest])}: {estimate} ({lower} to {upper})"

    canvas.read_out = read_out


def age(canvas: Canvas, why: Why) -> None:
    timeline = why.timeline
    unit, length = ("months", DAYS_A_MONTH) if timeline.unit == "days" else (timeline.unit, 1)
    title = f"Claims per 1,000 a {timeline.noun}"
    _effect(canvas, why.age, scales.linear(f"Age ({unit})"), title, lambda age: f"{number(age, 2)} {unit}", length)


def _by_period(canvas: Canvas, why: Why, effect: EffectBand | None, name: str, reach: float) -> None:
    if effect is not None:
        label = why.timeline.label
        x = scales.periods(name, label, int(effect.band.at[0]), int(effect.band.at[-1]))
        _effect(canvas, effect, x, "Times the usual rate", lambda period: label(round(period)), reach=reach)


def months(canvas: Canvas, why: Why) -> None:
    _by_period(canvas, why, why.months, f"{why.timeline.noun.capitalize()} of claim", 0)


def lots(canvas: Canvas, why: Why) -> None:
    _by_period(
        canvas, why, why.lots, f"{why.timeline.noun.capitalize()} of {'build' if why.lots_by_build else 'sale'}", np.inf
    )
