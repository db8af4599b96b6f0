"""The plots of a fitted life, with those that only one life model has."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np
import pyqtgraph as pg

from warrantyrel.base.arrays import Array
from warrantyrel.base.text import number, percent
from warrantyrel.fleet.fleet import AgeUnit
from warrantyrel.life.fit import Band
from warrantyrel.models.check import Check
from warrantyrel.models.curves import Curves, Line, Shown, Tally
from warrantyrel.models.result import shown_unit
from warrantyrel.models.two_d.analysis import CONTOURS, USAGE_PART, Plane
from warrantyrel_gui.plots import scales
from warrantyrel_gui.plots.canvas import Canvas, Drawing, Range
from warrantyrel_gui.plots.chart import LiveCanvas
from warrantyrel_gui.theme import faded

_BEYOND = "Beyond the data"
_LINE_STYLES = ("solid", "dashed", "dotted")


def _fitted(canvas: Canvas, curves: Curves, band: Band, text: Callable[[float], str], what: str) -> None:
    colour = canvas.series(0)
    if np.isnan(band.estimate).all():
        canvas.band(band.at, band.lower, band.upper, colour, curves.bounds)
    else:
        canvas.curve(band.at, band.estimate, curves.reach, colour, f"{curves.name} fit", _BEYOND)
        canvas.band(band.at, band.lower, band.upper, colour, curves.bounds)

    def read_out(x: float, y: float) -> str:
        if not band.at[0] <= x <= band.at[-1]:
            return ""
        estimate, lower, upper = (
            text(float(np.interp(x, band.at, v))) for v in (band.estimate, band.lower, band.upper)
        )
        return f"At {curves.unit.text(x)}: {estimate} {what} ({lower} to {upper})"

    canvas.read_out = read_out


def share_range(*shares: Array) -> Range:
    inside = np.concatenate(shares)
    inside = inside[(inside > 0) & (inside < 1)]
    return (
        (float(inside.min()) / 1.6, min(1.2 * float(inside.max()), 1 - (1 - float(inside.max())) / 1.2, 0.9999))
        if inside.size
        else (0.01, 0.99)
    )


def _paper(canvas: Canvas, curves: Curves, title: str, x_range: Range, y_range: Range) -> None:
    log_time = curves.paper.log_time
    x = scales.ages(curves.unit, curves.axis, is_logarithmic=log_time)
    y = scales.probability(f"{title} ({curves.paper.name} paper)", curves.paper)
    canvas.frame(x, y, x_range if log_time else (0, x_range[1]), y_range)


def probability(canvas: Canvas, curves: Curves, title: str = "Share failed", what: str = "failed") -> None:
    band = curves.failed
    time, share = curves.points
    lowest = share if len(share) else band.upper[band.at >= curves.start]
    y_range = share_range(lowest, np.minimum(band.upper[-1:], 0.999))
    _paper(canvas, curves, title, (curves.start, curves.end), y_range)
    if len(time):
        canvas.points(time, share, canvas.series(1), curves.points_name)
    _fitted(canvas, curves, band, percent, what)


def mode_colour(canvas: Canvas, index: int) -> str:
    """The first colour is the total's."""
    return canvas.series(1 + index)


def modes_on_paper(canvas: Canvas, curves: Curves, modes: Sequence[Line]) -> None:
    """The total, over each mode as if it were the only one."""
    shares = [curves.points[1], *(mode.points[1] for mode in modes), np.minimum(curves.failed.upper[-1:], 0.999)]
    _paper(canvas, curves, "Share failed", (curves.start, curves.end), share_range(*shares))
    canvas.points(*curves.points, canvas.series(0))
    _fitted(canvas, curves, curves.failed, percent, "failed")
    for index, mode in enumerate(modes):
        band = mode.failed
        colour = mode_colour(canvas, index)
        canvas.curve(band.at, band.estimate, curves.reach, colour, mode.name)
        canvas.points(*mode.points, colour)
        canvas.band(band.at, band.lower, band.upper, colour, alpha=26 if len(modes) < 5 else 0)


def cumulative(canvas: Canvas, curves: Curves, steps: Band, method: str, surviving: bool) -> None:
    """The share failed, or the reliability, over the estimate that assumes no distribution."""

    def shown(band: Band) -> Band:
        return Band(band.at, 1 - band.estimate, 1 - band.upper, 1 - band.lower) if surviving else band

    top = float(max(np.nanmax(curves.failed.upper), steps.estimate.max(initial=0)))
    y = scales.share("Reliability (share still working)" if surviving else "Cumulative share failed")
    canvas.frame(scales.ages(curves.unit, curves.axis), y, (0, curves.end), (1 - top, 1) if surviving else (0, top))
    if len(steps.at):
        stride = len(steps.at) // 300 + 1
        x = np.append(0, np.repeat(steps.at[::stride], 2))
        stairs = shown(
            Band(
                x,
                *(
                    np.append([0, 0], np.repeat(v[::stride], 2)[:-1])
                    for v in (steps.estimate, steps.lower, steps.upper)
                ),
            )
        )
        canvas.line(x, stairs.estimate, canvas.series(1), f"Data ({method})", width=1.4)
        if not np.isnan(steps.lower).all():
            canvas.band(x, stairs.lower, stairs.upper, canvas.series(1), "Its bounds (Greenwood)", alpha=24)
    _fitted(canvas, curves, shown(curves.failed), percent, "still working" if surviving else "failed")


def hazard(canvas: Canvas, curves: Curves, fitted: Band, smoothed: Band | None, modes: Mapping[str, Band]) -> None:
    # A falling hazard has no top, so the first sliver of age does not set the range.
    heights = [fitted.upper[fitted.at > 0.02 * curves.end], *([smoothed.estimate] if smoothed else [])]
    top = np.nanmax(np.concatenate(heights), initial=0, where=np.isfinite(np.concatenate(heights)))
    top = np.fmin(
        top, 3 * np.fmax.reduce(np.concatenate([fitted.estimate[fitted.at > 0.02 * curves.end], *heights[1:]]))
    )
    # Rates are quoted per a round amount of service, which keeps them readable.
    unit = curves.unit
    many = 10.0 ** max(0, min(3 * np.ceil(-np.log10(top * unit.length) / 3 - 0.34), 12)) if top > 0 else 1.0
    amount = unit.name.removesuffix("s") if many == 1 else f"{number(many)} {unit.name}"
    per = many * unit.length
    canvas.frame(
        scales.ages(curves.unit, curves.axis),
        scales.linear(f"Failures per {amount}"),
        (0, curves.end),
        (0, 1.08 * per * top),
    )
    for index, (name, mode) in enumerate(modes.items()):
        colour = mode_colour(canvas, index)
        canvas.curve(mode.at, per * mode.estimate, curves.reach, colour, name)
        canvas.band(mode.at, per * mode.lower, per * mode.upper, colour, alpha=26 if len(modes) < 5 else 0)
    if smoothed is not None:
        colour = canvas.colours.muted if modes else canvas.series(1)
        canvas.line(smoothed.at, per * smoothed.estimate, colour, "Data, smoothed", width=1.6)
        if not modes:
            canvas.band(smoothed.at, per * smoothed.lower, per * smoothed.upper, colour, "Its bounds", alpha=30)
    band = Band(fitted.at, per * fitted.estimate, per * fitted.lower, per * fitted.upper)
    _fitted(canvas, curves, band, lambda rate: number(rate, 3), f"per {amount}")


def tally(canvas: Canvas, counted: Tally, level: str) -> None:
    left = counted.edges[:-1]
    right = counted.edges[1:]
    x = scales.linear(f"{counted.axis.capitalize()} ({counted.unit})")
    top = float(max(counted.observed.max(), counted.upper.max(), 1))
    canvas.frame(x, scales.counts("Claims"), (0, float(right[-1])), (0, 1.04 * top))
    canvas.points((left + right) / 2, counted.observed, canvas.series(1), "Observed", size=10)
    ends = np.column_stack([left, right]).ravel()
    canvas.line(ends, np.repeat(counted.expected, 2), canvas.series(0), "Expected by the fit")
    canvas.band(
        ends, np.repeat(counted.lower, 2), np.repeat(counted.upper, 2), canvas.series(0), f"{level} range of chance"
    )

    def read_out(x: float, y: float) -> str:
        at = min(int(np.searchsorted(right, x)), len(right) - 1)
        span = f"{number(left[at], 3)} to {number(right[at], 3)} {counted.unit}"
        return f"{span}: {number(counted.observed[at], 4)} observed, {number(counted.expected[at], 3)} expected"

    canvas.read_out = read_out


def _read_nearest(canvas: Canvas, lines: Sequence[Line], unit: AgeUnit, surviving: bool) -> None:
    def read_out(x: float, y: float) -> str:
        shares = {line.name: float(np.interp(x, line.failed.at, line.failed.estimate)) for line in lines}
        name = min(shares, key=lambda each: abs(shares[each] - (1 - y if surviving else y)), default=None)
        return "" if name is None else f"{name}: {percent(shares[name])} failed by {unit.text(x)}"

    canvas.read_out = read_out


def methods(canvas: Canvas, curves: Curves, lines: Sequence[Line]) -> None:
    """Reliability by each method, as in Limon's Figure 8. Lines may coincide, so they differ in dashes too."""
    top = max((float(np.fmax.reduce(line.failed.estimate, initial=0)) for line in lines), default=1)
    canvas.frame(scales.ages(curves.unit, curves.axis), scales.share("Reliability"), (0, curves.end), (1 - top, 1))
    for index, line in enumerate(lines):
        style = _LINE_STYLES[0 if index % 2 == 0 and index < 4 else 1 if index < 4 else 2 if index < 6 else 0]
        canvas.line(line.failed.at, 1 - line.failed.estimate, canvas.series(index), line.name, style)
    _read_nearest(canvas, lines, curves.unit, surviving=True)


def on_paper(canvas: Canvas, curves: Curves, lines: Sequence[Line], own_points: bool) -> None:
    """Several fits on the main fit's paper: groups, each with its points and band, or distributions."""
    points = [line.points for line in lines] if own_points else [curves.points]
    first = min((float(time.min()) for time, _ in points if len(time)), default=curves.start)
    ends = [np.minimum(line.failed.estimate[-1:], 0.999) for line in lines]
    y_range = share_range(*(share for _, share in points), *ends)
    _paper(canvas, curves, "Share failed", (max(first / 1.3, curves.start), curves.end), y_range)
    if not own_points:
        canvas.points(*curves.points, canvas.colours.muted, curves.points_name)
    for index, line in enumerate(lines):
        band = line.failed
        colour = canvas.series(index)
        canvas.curve(band.at, band.estimate, line.reach, colour, line.name)
        if own_points:
            canvas.points(*line.points, colour)
            canvas.band(band.at, band.lower, band.upper, colour, alpha=30 if len(lines) < 5 else 0)
    _read_nearest(canvas, lines, curves.unit, surviving=False)


def pareto(canvas: Canvas, failures: Mapping[str, int]) -> None:
    counts = np.array(list(failures.values()), float)
    y_range = (0.5 - len(counts), 0.5)
    canvas.frame(scales.counts("Failures"), scales.categories(list(failures)), (0, 1.75 * counts.max()), y_range)
    for index, (count, so_far) in enumerate(zip(counts, counts.cumsum() / counts.sum(), strict=True)):
        canvas.boxes(
            np.array([[0], [count]]), np.array([[-0.33], [0.33]]) - index, [faded(mode_colour(canvas, index), 200)]
        )
        running = f" (total {percent(so_far, 2)})" * (index > 0)
        canvas.text(count, -index, percent(count / counts.sum(), 2) + running)

    def read_out(x: float, y: float) -> str:
        name = list(failures)[int(np.clip(round(-y), 0, len(counts) - 1))]
        return f"{name}: {failures[name]:,} failures"

    canvas.read_out = read_out


def designed_out(canvas: Canvas, curves: Curves, rest: Band | None, name: str) -> None:
    """Reliability as it is, and as it would be."""
    bands = {"As it is": curves.failed, **({name: rest} if rest else {})}
    top = float(np.nanmax(curves.failed.upper))
    canvas.frame(scales.ages(curves.unit, curves.axis), scales.share("Reliability"), (0, curves.end), (1 - top, 1))
    for index, (label, band) in enumerate(bands.items()):
        canvas.curve(band.at, 1 - band.estimate, curves.reach, canvas.series(2 * index), label)
        canvas.band(band.at, 1 - band.upper, 1 - band.lower, canvas.series(2 * index))

    def read_out(x: float, y: float) -> str:
        shares = (percent(1 - float(np.interp(x, band.at, band.estimate))) for band in bands.values())
        return f"At {curves.unit.text(x)}: {' → '.join(shares)} still working"

    canvas.read_out = read_out


def plane(canvas: Canvas, found: Plane) -> None:
    age_unit = shown_unit(found.quick)
    usage_unit = found.quick.parts[USAGE_PART].unit
    x = scales.ages(age_unit)
    y = scales.linear(f"Usage ({usage_unit})")
    canvas.frame(x, y, (0, found.size[0]), (0, found.size[1]))
    canvas.points(found.ages, found.usages, canvas.series(1), "Claims", size=5)
    name = f"Fitted contours ({', '.join(percent(share) for share in CONTOURS)} of failures)"
    for index, level in enumerate(found.levels):
        for path in pg.isocurve(found.density, level, connected=True):
            across, up = (np.array(path) * np.array(found.size) / len(found.density)).T
            canvas.line(across, up, canvas.series(0), name, width=2.2 - 0.6 * index)
    age, usage = found.corner
    canvas.line(np.array([0, age, age]), np.array([usage, usage, 0]), canvas.colours.muted, "Warranty", "dashed", 1.5)
    canvas.read_out = lambda x, y: f"{age_unit.text(x)}, {number(y, 3)} {usage_unit}"


def movable_box(
    canvas: LiveCanvas, corner: tuple[float, float], dragged: Callable[[float, float], None]
) -> Callable[[float, float], None]:
    """The function that this returns moves the box's corner."""
    canvas.freeze()
    trace = canvas.line(np.zeros(1), np.zeros(1), canvas.series(2), "Your limits")
    place = canvas.handle(*corner, canvas.series(2), dragged)

    def move(age: float, usage: float) -> None:
        trace(np.array([0, age, age]), np.array([usage, usage, 0]))
        place(age, usage)

    move(*corner)
    return move


def sales_lag(canvas: Canvas, lags: Sequence[Mapping[str, float]]) -> None:
    months, share, claims = (np.array([each[key] for each in lags], float) for key in ("months", "share", "claims"))
    seen = claims / claims.sum()
    y_range = (0, 1.05 * float(max(share.max(), seen.max())))
    canvas.frame(scales.counts("Months from build to sale"), scales.share("Share"), (-0.5, months[-1] + 0.5), y_range)
    canvas.bars(months - 0.5, months + 0.5, share, canvas.series(0), "Of all units, estimated")
    canvas.points(months, seen, canvas.series(1), "Of the claims")

    def read_out(x: float, y: float) -> str:
        at = int(np.clip(round(x), 0, len(months) - 1))
        return f"{at} months: {percent(share[at], 2)} of units, seen in {claims[at]:,.0f} claims"

    canvas.read_out = read_out


def use_fraction(canvas: Canvas, band: Band, level: str) -> None:
    canvas.frame(
        scales.share("Fraction of the time in use"), scales.share("Share of units that run less"), (0, 1), (0, 1)
    )
    canvas.line(band.at, band.estimate, canvas.series(0), "Fitted beta distribution")
    canvas.band(band.at, band.lower, band.upper, canvas.series(0), f"{level} bounds")

    def read_out(x: float, y: float) -> str:
        estimate, lower, upper = (
            percent(float(np.interp(x, band.at, v)), 2) for v in (band.estimate, band.lower, band.upper)
        )
        return f"{estimate} ({lower} to {upper}) run under {percent(x, 2)} of the time"

    canvas.read_out = read_out


def simulated_shares(canvas: Canvas, check: Check) -> None:
    counts, edges = np.histogram(check.estimates[:, -1], 15)
    ends = min(edges[0], check.truth[-1]), max(edges[-1], check.truth[-1])
    canvas.frame(scales.share(check.names[-1]), scales.counts("Simulated fleets"), ends, (0, 1.05 * counts.max()))
    canvas.bars(edges[:-1], edges[1:], counts.astype(float), canvas.series(0), "Found on refitting")
    canvas.upright(check.truth[-1], canvas.series(1), "The truth that was simulated")
    canvas.read_out = lambda x, y: percent(x)


def figures_of(shown: Shown) -> dict[str, Drawing]:
    result = shown.result
    curves = shown.curves
    seen = shown.seen
    level = percent(shown.result.confidence)
    by_age = partial(cumulative, curves=curves, steps=seen.steps, method=seen.steps_method)
    hazards = {line.name: band for line, band in zip(shown.modes, shown.mode_hazards, strict=True)}
    figures: dict[str, Drawing] = {
        "Probability": partial(probability, curves=curves),
        "Hazard": partial(hazard, curves=curves, fitted=shown.hazard, smoothed=seen.hazard, modes=hazards),
        "Reliability": partial(by_age, surviving=True),
        "Cumulative failures": partial(by_age, surviving=False),
        **{f"Claims by {each.axis}": partial(tally, counted=each, level=level) for each in seen.tallies},
    }
    if shown.fleet_usage is not None:
        figures["Fleet usage"] = partial(
            probability, curves=shown.fleet_usage, title="Share used less", what="are used less"
        )
    if shown.modes:
        figures["Probability"] = partial(modes_on_paper, curves=curves, modes=shown.modes)
        failures = {name: part.failures for name, part in result.parts.items()}
        figures["Pareto of modes"] = partial(pareto, failures=failures)
    if shown.usage_curves is not None and shown.plane is not None:
        figures["Probability"] = partial(probability, curves=curves, title="Failed")
        figures["Probability in usage"] = partial(probability, curves=shown.usage_curves, title="Failed")
        figures["Age and usage"] = partial(plane, found=shown.plane)
    if shown.use_fraction is not None:
        figures["Use fraction"] = partial(use_fraction, band=shown.use_fraction, level=level)
        if lags := result.details["sales_lag"]:
            figures["Sales lag"] = partial(sales_lag, lags=lags)
    return figures
