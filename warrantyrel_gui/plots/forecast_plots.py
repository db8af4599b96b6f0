"""The plots of a forecast: the fan, its parts and effects, the back-test and the what-if."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from warrantyrel.analyses.forecast.all_claims.back_test import EffectBand, Why
from warrantyrel.analyses.forecast.assembly import Forecast
from warrantyrel.analyses.forecast.back_test import Alternative, BackTest
from warrantyrel.analyses.forecast.kinship import Kinship
from warrantyrel.analyses.forecast.outlook import Outlook
from warrantyrel.analyses.forecast.whole import WhatIf
from warrantyrel.answers.answer import Bars, Dial
from warrantyrel.base.arrays import Array
from warrantyrel.base.text import amount, number, percent
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.fleet.fleet import AgeUnit
from warrantyrel.life.fit import Band
from warrantyrel.tables.dates import DAYS_A_MONTH
from warrantyrel_gui.plots import scales
from warrantyrel_gui.plots.canvas import Canvas
from warrantyrel_gui.plots.life_plots import mode_colour
from warrantyrel_gui.plots.scales import Scale

VIEWS = {
    "claims": "Claims in each period",
    "total": "Running total of claims",
    "cost": "Cost in each period",
    "running cost": "Running cost",
}

_MOST_HISTORY = 60
_MOST_PARTS = 6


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


def _band_of(forecast: Forecast, view: str) -> Band | None:
    return {
        "claims": forecast.claims,
        "total": forecast.cumulative,
        "cost": forecast.cost,
        "running cost": forecast.cumulative_cost,
    }[view]


def _frame(
    canvas: Canvas, label: Callable[[int], str], noun: str, first: int, last: int, title: str, top: float
) -> None:
    x = scales.periods(noun.capitalize(), label, first, last)
    canvas.frame(x, scales.linear(title), (first - 0.5, last + 0.5), (0, 1.03 * top or 1))


def fan(canvas: Canvas, outlook: Outlook, others: Sequence[Alternative], view: str) -> None:
    """History and forecast on one axis. A running total of claims goes on from those so far."""
    forecast = outlook.forecast
    timeline = outlook.forecast.timeline
    band = _band_of(forecast, view) or forecast.claims
    running = view in ("total", "running cost")
    past = outlook.history.sum(axis=0) if view in ("claims", "total") else np.empty(0)
    past = (past.cumsum() + outlook.undated if running else past)[-_MOST_HISTORY:]
    base = outlook.claims_so_far * (view == "total")
    before = np.arange(1.0 - len(past), 1)

    def drawn(values: Array) -> tuple[Array, Array]:
        if running:
            return np.append(0, band.at), base + np.append(0, values)
        return np.concatenate([[0.55], band.at, [band.at[-1] + 0.45]]), np.concatenate(
            [values[:1], values, values[-1:]]
        )

    rivals = {each.name: found.estimate for each in others if (found := _band_of(each.forecast, view))}
    # One that would lie on top of the chosen model's line says nothing.
    rivals = {name: values for name, values in rivals.items() if not np.allclose(values, band.estimate, rtol=0.02)}
    top = max(past.max(initial=0), base + max(band.upper.max(), *(values.max() for values in rivals.values()), 0))
    title = {"claims": f"Claims per {timeline.noun}", "cost": f"Cost per {timeline.noun}"}.get(view, VIEWS[view])
    _frame(canvas, timeline.label, timeline.noun, 1 - max(len(past), running), len(band.at), title, float(top))
    if len(past) and running:
        canvas.line(before, past, canvas.series(1), "So far")
    elif len(past):
        canvas.bars(before - 0.5, before + 0.5, past, canvas.series(1), "So far")
    x, expected = drawn(band.estimate)
    beyond = np.flatnonzero(forecast.beyond > 0.5 * forecast.claims.estimate)
    reach = float(beyond[0]) if beyond.size and not outlook.settings.parameters else math.inf
    canvas.curve(
        x,
        expected,
        reach,
        canvas.series(0),
        "Expected" if reach >= x[0] else "",
        "Expected, mostly beyond the data's ages",
    )
    if view in ("claims", "total"):
        middle = forecast.middle[running]
        canvas.band(x, drawn(middle.lower)[1], drawn(middle.upper)[1], canvas.series(0), "50% interval", 70)
    canvas.band(
        x, drawn(band.lower)[1], drawn(band.upper)[1], canvas.series(0), f"{percent(forecast.confidence)} interval", 40
    )
    for index, (name, values) in enumerate(rivals.items()):
        canvas.line(*drawn(values), canvas.series(2 + index), f"If {name}", "dotted", 2)

    def read_out(at: float, _: float) -> str:
        period = int(np.clip(round(at), 1 - len(past), len(band.at)))
        if period <= 0:
            return f"{timeline.label(period)}: {past[period - 1]:,.0f}"
        found = (amount(base + values[period - 1]) for values in (band.estimate, band.lower, band.upper))
        return "{}: {} ({} to {})".format(timeline.label(period), *found)

    canvas.read_out = read_out


def stacked(canvas: Canvas, forecast: Forecast, parts: Mapping[str, Array], what: str) -> None:
    timeline = forecast.timeline
    at = forecast.claims.at
    base = np.zeros(len(forecast.claims.at))
    if len(parts) > _MOST_PARTS + 1:
        largest = sorted(parts, key=lambda name: -parts[name].sum())
        rest = np.sum([parts[name] for name in largest[_MOST_PARTS:]], axis=0)
        parts = {name: parts[name] for name in largest[:_MOST_PARTS]} | {f"{len(parts) - _MOST_PARTS} others": rest}
    top = float(np.sum(list(parts.values()), axis=0).max())
    _frame(canvas, timeline.label, timeline.noun, 1, len(at), f"Expected {what} per {timeline.noun}", top)
    for index, (name, values) in enumerate(parts.items()):
        colour, alpha = (mode_colour(canvas, index), 200) if index < _MOST_PARTS else (canvas.colours.muted, 70)
        canvas.bars(at - 0.5, at + 0.5, values, colour, name, alpha, base)
        base = base + values

    def read_out(x: float, y: float) -> str:
        period = int(np.clip(round(x), 1, len(at)))
        tops = np.cumsum([values[period - 1] for values in parts.values()])
        name = list(parts)[min(int(np.searchsorted(tops, y)), len(tops) - 1)]
        return f"{timeline.label(period)}, {name}: {amount(parts[name][period - 1])}"

    canvas.read_out = read_out


def bars(canvas: Canvas, plot: Bars) -> None:
    """They may be negative."""
    names, values = plot.names, plot.heights
    at = np.arange(1.0, len(names) + 1)
    x = scales.periods(plot.x_title, lambda place: names[place - 1][:18], 1, len(names))
    canvas.frame(x, scales.linear(plot.y_title), (0.5, len(names) + 0.5), (min(values.min(), 0), max(values.max(), 0)))
    canvas.bars(at - 0.5, at + 0.5, values, canvas.series(0))

    def read_out(across: float, _: float) -> str:
        nearest = int(np.clip(round(across), 1, len(names))) - 1
        return f"{names[nearest]}: {amount(values[nearest])}"

    canvas.read_out = read_out


def back_test(canvas: Canvas, test: BackTest) -> None:
    at = np.arange(len(test.labels) + 1.0)
    actual = np.append(0, test.actual.cumsum())
    totals = {each.name: each.forecast.cumulative for each in test.models if each.forecast}
    chosen = test.models[0].forecast
    # A model that is wildly out runs off the top, so that the rest can be told apart.
    top = max(actual[-1], chosen.cumulative.upper[-1] if chosen else 0)
    top = min(max(top, *(band.estimate[-1] for band in totals.values()), 0), 2.5 * top)
    x = scales.periods(test.noun.capitalize(), lambda period: test.labels[period - 1], 1, len(test.labels))
    canvas.frame(x, scales.linear("Running total of claims"), (0, at[-1] + 0.1), (0, 1.03 * top or 1))
    canvas.points(at[1:], actual[1:], canvas.colours.text, "What happened", 8)
    for index, (name, band) in enumerate(totals.items()):
        first = chosen is not None and index == 0
        style = "solid" if first else "dashed" if index < 7 else "dotted"
        canvas.line(at, np.append(0, band.estimate), canvas.series(index), name, style, 2.4 if first else 1.4)
        if chosen and first:
            ends = np.append(0, band.lower), np.append(0, band.upper)
            canvas.band(at, *ends, canvas.series(0), f"Its {percent(chosen.confidence)} interval")
    canvas.read_out = lambda x, y: f"{amount(y)} claims; {float(np.interp(x, at, actual)):,.0f} had come"


def what_if(canvas: Canvas, found: WhatIf, fleet: FirstFailures) -> None:
    age_unit, step = fleet.shown_unit.name, fleet.shown_unit.length
    ages = found.present.at / step
    top = float(np.nanmax([found.present.upper, found.changed.upper]))
    canvas.frame(
        scales.linear(f"Length of warranty ({age_unit})"),
        scales.share(found.measure.replace("per 100", "as a share of")),
        (0, ages[-1]),
        (0, top),
    )
    curves = [
        (
            found.present,
            found.reach / step,
            "With the present usage limit" if math.isfinite(found.limits[0]) else "By the fit",
        )
    ]
    if found.limits[0] != found.limits[1]:
        curves.append(
            (
                found.changed,
                found.reach / step * (found.limits[1] < found.limits[0]),
                f"With a limit of {number(found.limits[1], 6)}",
            )
        )
    for index, (band, reach, name) in enumerate(curves):
        colour = canvas.series(2 * index)
        canvas.curve(
            ages,
            band.estimate,
            reach,
            colour,
            name * bool(reach),
            "Beyond the data" if reach else f"{name}, beyond the data",
        )
        canvas.band(ages, band.lower, band.upper, colour, alpha=36)
    marks = {
        "As it is": (found.lengths[0] / step, found.present, canvas.colours.text),
        "What if": (found.lengths[1] / step, found.changed, canvas.series(1)),
    }
    for name, (length, band, colour) in list(marks.items())[
        : 1 + (len(set(found.lengths)) + len(set(found.limits)) > 2)
    ]:
        if math.isfinite(length):
            canvas.points(np.array([length]), np.interp([length], ages, band.estimate), colour, name, 11)
    canvas.read_out = lambda x, _: (
        f"{number(x, 3)} {age_unit}: {percent(float(np.interp(x, ages, found.changed.estimate)))}"
    )


def family(canvas: Canvas, kinship: Kinship, unit: AgeUnit) -> None:
    theirs, own = kinship.family, kinship.forecast
    ages, so_far = kinship.so_far
    top = float(max(theirs.upper[-1], own.upper[-1], so_far[-1]))
    canvas.frame(scales.ages(unit), scales.linear("Claims per 1,000 units"), (0, float(own.at[-1])), (0, top))
    canvas.band(theirs.at, theirs.lower, theirs.upper, canvas.colours.muted, "Range of the family", alpha=36)
    canvas.line(theirs.at, theirs.estimate, canvas.colours.muted, "A typical predecessor", width=1.4)
    canvas.band(own.at, own.lower, own.upper, canvas.series(0))
    canvas.line(own.at, own.estimate, canvas.series(0), "Forecast", "dashed")
    canvas.line(ages, so_far, canvas.series(1), "The new product so far", width=2.6)
    canvas.read_out = lambda age, claims: f"{unit.text(age)}: {amount(claims)} per 1,000"


def dial(canvas: Canvas, found: Dial) -> None:
    curve = found.curve
    known = np.concatenate([curve.lower, curve.upper, curve.estimate])
    known = known[np.isfinite(known)]
    x_range = min(float(curve.at[0]), found.at), max(float(curve.at[-1]), found.at)
    canvas.frame(
        scales.linear(found.x_title), scales.linear(found.y_title), x_range, (float(known.min()), float(known.max()))
    )
    if found.best and found.best[0] < found.best[1]:
        canvas.span(canvas.series(2), "Range of the best")(*found.best)
    if known.min() < 0:
        canvas.line(np.array(x_range), np.zeros(2), canvas.colours.muted, style="dashed", width=1)
    canvas.band(curve.at, curve.lower, curve.upper, canvas.series(0))
    canvas.line(curve.at, curve.estimate, canvas.series(0), found.caption)
    canvas.upright(found.at, canvas.colours.text)
    canvas.read_out = lambda x, _: f"{number(x, 3)}: {number(float(np.interp(x, curve.at, curve.estimate)), 3)}"
