"""Every plot of one fit, by name, with those that only one life model has."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np
import pyqtgraph as pg

from warrantyrel.base.text import number, percent
from warrantyrel.life.fit import Band
from warrantyrel.models.check import Check
from warrantyrel.models.curves import Curves
from warrantyrel.models.result import shown_unit
from warrantyrel.models.two_d.analysis import CONTOURS, USAGE_PART, Plane
from warrantyrel.models.view import Shown
from warrantyrel_gui.plots import life_plots, scales
from warrantyrel_gui.plots.canvas import Canvas, Drawing
from warrantyrel_gui.plots.chart import LiveCanvas
from warrantyrel_gui.plots.life_plots import mode_colour
from warrantyrel_gui.theme import faded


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
    cumulative = partial(life_plots.cumulative, curves=curves, steps=seen.steps, method=seen.steps_method)
    hazards = {line.name: band for line, band in zip(shown.modes, shown.mode_hazards, strict=True)}
    figures: dict[str, Drawing] = {
        "Probability": partial(life_plots.probability, curves=curves),
        "Hazard": partial(life_plots.hazard, curves=curves, fitted=shown.hazard, smoothed=seen.hazard, modes=hazards),
        "Reliability": partial(cumulative, surviving=True),
        "Cumulative failures": partial(cumulative, surviving=False),
        **{f"Claims by {each.axis}": partial(life_plots.tally, counted=each, level=level) for each in seen.tallies},
    }
    if shown.fleet_usage is not None:
        figures["Fleet usage"] = partial(
            life_plots.probability, curves=shown.fleet_usage, title="Share used less", what="are used less"
        )
    if shown.modes:
        figures["Probability"] = partial(life_plots.modes_on_paper, curves=curves, modes=shown.modes)
        failures = {name: part.failures for name, part in result.parts.items()}
        figures["Pareto of modes"] = partial(pareto, failures=failures)
    if shown.usage_curves is not None and shown.plane is not None:
        figures["Probability"] = partial(life_plots.probability, curves=curves, title="Failed")
        figures["Probability in usage"] = partial(life_plots.probability, curves=shown.usage_curves, title="Failed")
        figures["Age and usage"] = partial(plane, found=shown.plane)
    if shown.use_fraction is not None:
        figures["Use fraction"] = partial(use_fraction, band=shown.use_fraction, level=level)
        if lags := result.details["sales_lag"]:
            figures["Sales lag"] = partial(sales_lag, lags=lags)
    return figures
