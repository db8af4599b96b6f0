"""The plots of a change point: the explorer's three, the windows, and early prediction."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from warrantyrel.base.arrays import Array
from warrantyrel.base.text import number, percent
from warrantyrel.fleet.fleet import AgeUnit
from warrantyrel.life.distributions import paper_for
from warrantyrel.life.fit import Band
from warrantyrel.models.change_point.analysis import Scene, failed_of, hazard_of
from warrantyrel.models.early.view import Shapes
from warrantyrel.models.rate_units import RateUnit
from warrantyrel_gui.plots import scales
from warrantyrel_gui.plots.canvas import Canvas, Range, Trace
from warrantyrel_gui.plots.life_plots import share_range

PIECEWISE = "Two-phase fit"
# The profile is drawn down to this far below its peak, at least; the confidence set lies within about 4.
_PROFILE_DEPTH = 12


def _age_axis(scene: Scene, log_age: bool) -> tuple[scales.Scale, Range]:
    return scales.ages(scene.unit, is_logarithmic=log_age), (scene.start if log_age else 0, scene.end)


def _rate_range(*rates: Array) -> Range:
    known = np.concatenate(rates)
    known = known[np.isfinite(known) & (known > 0)]
    return float(max(known.min(), known.max() / 1e5)) / 1.6, float(known.max()) * 1.25


def _single_name(scene: Scene) -> str:
    return "One constant rate" if scene.profile.log_shape is None else "Single Weibull"


def hazard(canvas: Canvas, scene: Scene, rates: RateUnit, log_age: bool, index: int, titled: bool = False) -> Trace:
    x, x_range = _age_axis(scene, log_age)
    profile = scene.profile
    smoothed = scene.smoothed
    factor = rates.factor
    ages = np.unique([*np.geomspace(scene.start, scene.end, 50), *np.linspace(scene.start, scene.end, 50)])
    single = np.exp(profile.single.curve.log_hazard(ages))
    best = hazard_of(profile.curve(profile.best), scene.start, scene.end)
    # On a plain axis the first sliver of age is too thin to see, and must not set the range.
    seen = scene.start if log_age else scene.end / 200
    heights = [
        values[at >= seen]
        for at, values in ((ages, single), best, *([(smoothed.at, smoothed.estimate)] if smoothed else []))
    ]
    low, high = _rate_range(*heights)
    canvas.frame(
        x if titled else replace(x, title=""),
        scales.logarithmic(f"Failure rate ({rates.name})"),
        x_range,
        (low * factor, high * factor),
    )
    if smoothed is not None:
        canvas.line(smoothed.at, factor * smoothed.estimate, canvas.series(1), "Data, smoothed", width=1.6)
        canvas.band(
            smoothed.at, factor * smoothed.lower, factor * smoothed.upper, canvas.series(1), "Its bounds", alpha=36
        )
    canvas.line(ages, factor * single, canvas.colours.muted, _single_name(scene), "dashed", 1.4)
    canvas.freeze()
    canvas.read_out = lambda age, rate: f"{scene.unit.text(age)}, {rates.quoted(rate / factor)}"
    at, values = hazard_of(profile.curve(index), scene.start, scene.end)
    return canvas.line(at, factor * values, canvas.series(0), PIECEWISE, width=2.4)


def likelihood(canvas: Canvas, scene: Scene, log_age: bool, ranges: Sequence[Range], level: str) -> None:
    x, x_range = _age_axis(scene, log_age)
    profile = scene.profile
    below = profile.loglik - profile.loglik.max()
    single = profile.single.loglik - profile.loglik.max()
    depth = max(_PROFILE_DEPTH, -float(np.median(below)) * 1.2)
    canvas.frame(x, scales.linear("Log-likelihood"), x_range, (-depth, max(single, 0) + 0.05 * depth))
    # A long profile is drawn through the best candidate of each short stretch, which keeps every peak.
    kept = [block[below[block].argmax()] for block in np.array_split(np.arange(len(below)), min(len(below), 600))]
    canvas.line(profile.ages[kept], below[kept], canvas.series(0), "Likelihood of a change there", width=1.4)
    if single > -depth:
        canvas.line(
            np.array([scene.start, scene.end]), np.full(2, single), canvas.colours.muted, "Of no change", "dashed", 1.4
        )
    for low, high in ranges:
        ends = np.array([max(low, scene.start / 2), high])
        canvas.band(
            ends, np.full(2, -np.inf), np.full(2, np.inf), canvas.series(2), f"{level} confidence set", alpha=55
        )
    canvas.freeze()
    canvas.read_out = lambda age, _: f"{scene.unit.text(age)}: {-below[profile.nearest(age)]:.2f} below the best"


def probability(canvas: Canvas, scene: Scene, index: int) -> Trace:
    curve = scene.profile.curve(index)
    y_range = share_range(scene.points[1], curve.cdf(np.array([scene.end])))
    y = scales.probability("Share failed (Weibull paper)", paper_for(curve))
    canvas.frame(scales.ages(scene.unit, is_logarithmic=True), y, (scene.start, scene.end), y_range)
    canvas.points(*scene.points, canvas.series(1), "Failures", size=4)
    canvas.freeze()
    canvas.read_out = lambda age, share: f"{scene.unit.text(age)}: {percent(share)}"
    return canvas.line(*failed_of(curve, scene.start, scene.end), canvas.series(0), PIECEWISE)


def windows(
    canvas: Canvas, ages: Array, values: Mapping[str, Array], x_title: str, y_title: str, change: float | None
) -> None:
    known = np.concatenate([column[np.isfinite(column)] for column in values.values()])
    y_range = (float(known.min()), float(known.max())) if known.size else (0, 1)
    canvas.frame(scales.linear(x_title), scales.linear(y_title), (0, float(ages[-1])), y_range)
    for index, (name, column) in enumerate(values.items()):
        canvas.line(ages, column, canvas.series(index), name, "dashed" if index == 3 else "solid", 1.6)
        canvas.points(ages, column, canvas.series(index), size=5)
    if change is not None:
        canvas.upright(change, canvas.colours.text, f"Change at {number(change)}")
    canvas.read_out = lambda age, value: f"{number(age, 3)}: {number(value, 5)}"


def _predictions(canvas: Canvas, bands: Mapping[str, Band | None], reach: float, factor: float) -> None:
    for index, (name, band) in enumerate(bands.items()):
        if band is not None:
            colour = canvas.series((0, 2, 3)[index])
            canvas.curve(band.at, factor * band.estimate, reach, colour, name)
            canvas.band(band.at, factor * band.lower, factor * band.upper, colour, alpha=36)
    canvas.upright(reach, canvas.colours.muted, "Data end")


def predicted_hazard(
    canvas: Canvas,
    bands: Mapping[str, Band | None],
    smoothed: Band | None,
    reach: float,
    unit: AgeUnit,
    rates: RateUnit,
) -> None:
    drawn = [band for band in bands.values() if band is not None]
    end = float(drawn[0].at[-1])
    low, high = _rate_range(*(band.estimate[band.at > end / 200] for band in drawn))
    y = scales.logarithmic(f"Failure rate ({rates.name})")
    canvas.frame(scales.ages(unit), y, (0, end), (low * rates.factor, high * rates.factor))
    if smoothed is not None:
        canvas.line(smoothed.at, rates.factor * smoothed.estimate, canvas.series(1), "Data, smoothed", width=1.6)
    _predictions(canvas, bands, reach, rates.factor)
    canvas.read_out = lambda age, rate: f"{unit.text(age)}, {rates.quoted(rate / rates.factor)}"


def predicted_share(
    canvas: Canvas, bands: Mapping[str, Band | None], actual: Band, name: str, reach: float, unit: AgeUnit
) -> None:
    drawn = [band for band in bands.values() if band is not None]
    end = max((float(band.at[-1]) for band in drawn), default=float(actual.at[-1]))
    top = max(float(actual.estimate[actual.at <= end].max(initial=0)), *(float(band.upper[-1]) for band in drawn), 0)
    canvas.frame(scales.ages(unit), scales.share("Cumulative share failed"), (0, end), (0, top))
    stride = len(actual.at) // 300 + 1
    canvas.line(
        np.append(0, actual.at[::stride]), np.append(0, actual.estimate[::stride]), canvas.series(1), name, width=1.6
    )
    _predictions(canvas, bands, reach, 1)
    canvas.read_out = lambda age, share: f"{unit.text(age)}, {percent(share)}"


def shapes(canvas: Canvas, found: Shapes, unit: AgeUnit) -> None:
    ages = np.geomspace(found.windows[0] / 1.5, found.windows[-1], 60)
    lines = {name: drift.shape(ages) for name, drift in found.drifts.items()}
    top = float(np.fmax.reduce(np.concatenate([found.published, found.censored, *lines.values()]), initial=0.1))
    canvas.frame(scales.ages(unit, "Window"), scales.linear("Weibull shape β"), (0, float(ages[-1])), (0, 1.05 * top))
    canvas.points(found.windows, found.published, canvas.series(2), "Older product, published windowing")
    for colour, (name, values) in zip((2, 3), lines.items(), strict=False):
        canvas.line(ages, values, canvas.series(colour), name)
    if found.new is not None:
        canvas.points(
            np.array(found.new[:1]), np.array(found.new[1:]), canvas.series(3), "New product's one window", size=11
        )
    canvas.points(found.windows, found.censored, canvas.series(0), "Older product, properly censored")
    canvas.read_out = lambda age, shape: f"{unit.text(age)}, shape {number(shape, 3)}"
