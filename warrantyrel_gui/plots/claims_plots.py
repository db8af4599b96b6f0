"""The plots of all the claims. Given `choose`, a click on a lot, a group or a bar calls it with that one's filter."""

from collections.abc import Callable, Sequence

import numpy as np
from PySide6.QtGui import QColor

from warrantyrel.analyses.rates.analysis import ClaimRates, MeanClaims
from warrantyrel.analyses.rates.lots import MATURE, Lot
from warrantyrel.analyses.rates.pareto import Bar, Pareto, Repeats
from warrantyrel.analyses.rates.wording import LOT_TITLES, MEASURES, band_of, claims_per_unit_labels, usual_months
from warrantyrel.base.arrays import Array
from warrantyrel.base.text import amount, counted, folded, percent
from warrantyrel.fleet.options import Filter
from warrantyrel.fleet.views.factors import BLANK_GROUP
from warrantyrel.life.fit import Band
from warrantyrel_gui.plots import scales
from warrantyrel_gui.plots.canvas import Canvas
from warrantyrel_gui.theme import faded

Choose = Callable[[Filter], None]

_NEWEST_LOTS = 6
_MOST_BANDS = 4
_SMALL_LOT = 0.1


def _drawn_lots(rates: ClaimRates) -> list[Lot]:
    """One claim in a lot of three would hide all the others, so lots far below the usual size are left to the table."""
    least = _SMALL_LOT * rates.units / max(len(rates.by_lot), 1)
    return [lot for lot in rates.by_lot if lot.units >= least and len(lot.maturity)]


def _with_lots_left_out(title: str, rates: ClaimRates) -> str:
    left_out = sum(bool(len(lot.maturity)) for lot in rates.by_lot) - len(_drawn_lots(rates))
    return f"{title} ({counted(left_out, 'small lot')} only in the table)" if left_out else title


def has_lots_to_compare(rates: ClaimRates) -> bool:
    return len(_drawn_lots(rates)) > 1


def lot_filter(rates: ClaimRates, lot: Lot) -> Filter:
    assert rates.lots is not None
    return Filter(rates.lots.column, (str(lot.lot),))


def _top(lots: list[Lot], measure: str, months: Sequence[float]) -> float:
    """A figure that rests on the first few units of its lot may run off the top."""
    highest = 0.0
    for lot in lots:
        band = band_of(lot, measure)
        highest = max(highest, band.estimate[np.isin(band.at, months) & (lot.maturity >= 0.03)].max(initial=0))
    return 1.05 * highest or 1


def _figure_in_words(rates: ClaimRates, lot: Lot, measure: str, index: int) -> str:
    band = band_of(lot, measure)
    figure = f"{amount(band.estimate[index])} ({amount(band.lower[index])} to {amount(band.upper[index])})"
    reached = f"{percent(lot.maturity[index], 2)} of {counted(lot.units, 'unit')} that old"
    return f"{lot.lot}, {counted(band.at[index], rates.ages.noun)}: {figure}; {reached}"


def by_lot(canvas: Canvas, rates: ClaimRates, measure: str, choose: Choose | None = None) -> None:
    """Lots along the bottom, and a line for each of the usual times in service."""
    assert rates.lots is not None
    lots = _drawn_lots(rates)
    title = _with_lots_left_out(LOT_TITLES[rates.lots.basis], rates)
    place: Array = np.arange(len(lots), dtype=float)
    x = scales.periods(title, lambda at: lots[at].lot, 0, len(lots) - 1)
    if len(rates.lots.months):
        place = rates.lots.months[[rates.lots.labels.index(lot.lot) for lot in lots]]
        x = scales.months(title)
    months = usual_months(rates)
    canvas.frame(
        x, scales.linear(MEASURES[measure]), (place[0] - 0.5, place[-1] + 0.5), (0, _top(lots, measure, months))
    )
    thin_points = []
    for line, month in enumerate(months):
        column = round(month / rates.ages.step) - 1
        shown = [at for at, lot in enumerate(lots) if column < len(lot.maturity)]
        value = np.array([band_of(lots[at], measure).estimate[column] for at in shown])
        mature = np.array([lots[at].maturity[column] >= MATURE for at in shown], bool)
        colour = canvas.series(line)
        canvas.line(place[shown], value, colour, style="dotted", width=1.2)
        canvas.line(place[shown][mature], value[mature], colour, counted(month, rates.ages.noun))
        canvas.points(place[shown][mature], value[mature], colour, size=5)
        thin_points.append((place[shown][~mature], value[~mature], colour))
    for across, up, colour in thin_points:
        if len(across):
            canvas.rings(across, up, colour, "Under half the lot is that old")

    def lot_at(x: float) -> Lot:
        return lots[int(np.abs(place - x).argmin())]

    def read_out(x: float, y: float) -> str:
        lot = lot_at(x)
        band = band_of(lot, measure)
        drawn = np.flatnonzero(np.isin(band.at, months))
        return _figure_in_words(rates, lot, measure, int(drawn[np.abs(band.estimate[drawn] - y).argmin()]))

    canvas.read_out = read_out
    if choose is not None:
        canvas.on_click = lambda x, y: choose(lot_filter(rates, lot_at(x)))


def lots_by_age(canvas: Canvas, rates: ClaimRates, measure: str, choose: Choose | None = None) -> None:
    """A curve for each lot. The newest stand out, and the earlier ones make their background."""
    lots = _drawn_lots(rates)
    months = rates.ages.whole_months
    top = _top(lots, measure, months.tolist())
    canvas.frame(
        scales.counts(_with_lots_left_out(rates.ages.axis, rates)),
        scales.linear(MEASURES[measure]),
        (0, months[-1]),
        (0, top),
    )
    for index, lot in enumerate(lots):
        band = band_of(lot, measure)
        newness = len(lots) - 1 - index
        mature_to = float(band.at[lot.maturity >= MATURE].max(initial=0))
        x = np.append(0, band.at)
        y = np.append(0, band.estimate)
        is_new = newness < _NEWEST_LOTS or len(lots) <= _NEWEST_LOTS + 1
        colour = canvas.series(newness) if is_new else canvas.colours.edge
        width = 2 if is_new else 1
        canvas.line(x[x <= mature_to], y[x <= mature_to], colour, lot.lot if is_new else "Earlier lots", width=width)
        canvas.line(x[x >= mature_to], y[x >= mature_to], colour, style="dotted", width=width)
    canvas.key("Under half the lot is that old", QColor(canvas.colours.muted), "dotted", months, months)

    def nearest(x: float, y: float) -> tuple[Lot, int]:
        column = int(np.abs(months - x).argmin())
        reaching = [lot for lot in lots if column < len(lot.maturity)] or lots
        column = min(column, min(len(lot.maturity) for lot in reaching) - 1)
        return min(reaching, key=lambda lot: abs(band_of(lot, measure).estimate[column] - y)), column

    def read_out(x: float, y: float) -> str:
        lot, column = nearest(x, y)
        return _figure_in_words(rates, lot, measure, column)

    canvas.read_out = read_out
    if choose is not None:
        canvas.on_click = lambda x, y: choose(lot_filter(rates, nearest(x, y)[0]))


def _scaled(rates: ClaimRates, means: MeanClaims, measure: str) -> Band:
    """In the plot's units, as steps where there are few."""
    curve = means.curve(measure)
    factor = 1000 if measure == "claims" else 1
    at = curve.at / rates.ages.month
    values = factor * np.array([curve.estimate, curve.lower, curve.upper])
    if not means.of_claims.cells.grid.spread.size or rates.observed.fleet.period is None:
        at = np.repeat(at, 2)[1:]
        values = np.repeat(values, 2, axis=1)[:, :-1]
    return Band(at, *values)


def by_age(
    canvas: Canvas, rates: ClaimRates, measure: str, by: str | None = None, choose: Choose | None = None
) -> None:
    """The mean cumulative function, of the whole fleet or of each group of the column `by`."""
    curves = {each.name: _scaled(rates, each, measure) for each in rates.groups or [rates] if each.units}
    with_bands = len(curves) <= _MOST_BANDS
    highest = max(float(np.nanmax(curve.estimate, initial=0)) for curve in curves.values())
    widest = max(float(np.nanmax(curve.upper, initial=0)) for curve in curves.values())
    # The bounds of the last few units may run off the top.
    top = min(widest, 1.35 * highest) if with_bands and highest else 1.05 * highest or widest
    end = rates.ages.oldest / rates.ages.month
    x_scale = scales.counts(rates.ages.axis) if end >= 5 else scales.linear(rates.ages.axis)
    canvas.frame(x_scale, scales.linear(f"{MEASURES[measure]}, cumulative"), (0, end), (0, top))
    for index, (name, curve) in enumerate(curves.items()):
        canvas.line(curve.at, curve.estimate, canvas.series(index), name or "All units")
        if with_bands:
            bounds = "" if name else f"{percent(rates.confidence)} bounds"
            canvas.band(curve.at, curve.lower, curve.upper, canvas.series(index), bounds)
    if rates.power_law is not None and measure == "claims" and not rates.groups:
        months = np.linspace(0, end, 100)
        fitted = 1000 * rates.power_law.mean(months * rates.ages.month)
        canvas.line(months, fitted, canvas.colours.muted, "Power law", "dashed", 1.5)

    def value_at(curve: Band, x: float) -> tuple[float, ...]:
        return tuple(float(np.interp(x, curve.at, values)) for values in (curve.estimate, curve.lower, curve.upper))

    def nearest(x: float, y: float) -> str:
        return min(curves, key=lambda name: abs(value_at(curves[name], x)[0] - y))

    def read_out(x: float, y: float) -> str:
        name = nearest(x, y)
        estimate, lower, upper = map(amount, value_at(curves[name], x))
        return f"{name or 'All units'}, at {amount(min(x, curves[name].at[-1]))}: {estimate} ({lower} to {upper})"

    canvas.read_out = read_out
    if choose is not None and by is not None and rates.groups:
        canvas.on_click = lambda x, y: choose(group_filter(by, nearest(x, y)))


def group_filter(by: str, group: str) -> Filter:
    return Filter(by, ("" if group == BLANK_GROUP else group,))


def _leading_bars(found: Pareto, measure: str, most: int, chosen: Callable[[Bar], bool]) -> list[Bar]:
    """Those that lead in claims or in cost, and any that is selected, in the order of the measure."""
    ranked = found.ranked(measure)
    claims = sum(bar.claims for bar in ranked)
    cost = sum(bar.cost or 0 for bar in ranked) or 1
    weight = [(chosen(bar), max(bar.claims / claims, (bar.cost or 0) / cost)) for bar in ranked]
    kept = sorted(sorted(range(len(ranked)), key=weight.__getitem__, reverse=True)[:most])
    return [ranked[index] for index in kept]


def pareto(
    canvas: Canvas, found: Pareto, measure: str, most: int, selected: Filter | None = None, choose: Choose | None = None
) -> None:
    """Each value's share of the claims, and of their cost. With some `selected`, the others are faded."""
    wanted = {folded(value) for value in selected.values or ()} if selected else set()

    def is_selected(bar: Bar) -> bool:
        return any(folded(spelling) in wanted for spelling in bar.spellings)

    bars = _leading_bars(found, measure, most, is_selected)
    shares = {"Claims": np.array([bar.claims for bar in bars]) / sum(bar.claims for bar in found.bars)}
    if total_cost := sum(bar.cost or 0 for bar in found.bars):
        shares["Cost"] = np.array([bar.cost or 0 for bar in bars]) / total_cost
    rest = len(found.bars) - len(bars)
    title = "Share of all" + f" ({rest:,} smaller not shown)" * bool(rest)
    widest = max(float(share.max()) for share in shares.values())
    # A lone bar keeps the thickness that it would have among a few.
    bottom = 0.5 - max(len(bars), 4)
    y = scales.categories([bar.label for bar in bars], always=range(len(bars)))
    canvas.frame(scales.share(title), y, (0, 1.02 * widest), (bottom, 0.5))
    rows = -np.arange(len(bars), dtype=float)
    thickness = 0.76 / len(shares)
    for index, (name, share) in enumerate(shares.items()):
        colour = canvas.series(index)
        fills = [faded(colour, 215 if is_selected(bar) or not wanted else 60) for bar in bars]
        upper_edge = rows + 0.38 - index * thickness
        canvas.boxes(np.array([0 * share, share]), np.array([upper_edge - thickness, upper_edge]), fills)
        canvas.key(name, faded(colour, 215), "bar", share, rows)

    def bar_at(y: float) -> Bar | None:
        return bars[round(-y)] if 0 <= round(-y) < len(bars) else None

    def read_out(x: float, y: float) -> str:
        bar = bar_at(y)
        if bar is None:
            return ""
        return f"{bar.label}: {counted(bar.claims, 'claim')}" + (
            "" if bar.cost is None else f", cost {amount(bar.cost)}"
        )

    def clicked(x: float, y: float) -> None:
        bar = bar_at(y)
        if choose is not None and bar is not None and (rule := found.filter_for(bar)):
            choose(rule)

    canvas.read_out = read_out
    canvas.on_click = clicked if choose else None


def claims_per_unit(canvas: Canvas, repeats: Repeats) -> None:
    """The units with no claim are left out, since they would dwarf the rest."""
    labels = claims_per_unit_labels()
    claims = np.arange(1.0, len(labels))
    seen = repeats.units[1:]
    if_alike = repeats.if_alike[1:]
    x = scales.Scale("Claims of one unit", lambda at: labels[round(at)], lambda *_: [claims.tolist()], room=(40, 28))
    canvas.frame(x, scales.counts("Units"), (0.5, claims[-1] + 0.5), (0, max(seen.max(), if_alike.max(), 1)))
    canvas.bars(claims - 0.4, claims, seen, canvas.series(0), "Units", alpha=215)
    canvas.bars(claims, claims + 0.4, if_alike, canvas.colours.edge, "If all units were alike")

    def read_out(x: float, y: float) -> str:
        at = int(np.clip(round(x), 1, claims[-1]))
        return f"{labels[at]}: {counted(repeats.units[at], 'unit')}; {amount(repeats.if_alike[at])} if all were alike"

    canvas.read_out = read_out
