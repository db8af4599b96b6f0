"""The plots of the data themselves: the overview, and the usage profile."""

import math
from collections.abc import Sequence

import numpy as np

from warrantyrel.base.arrays import Array
from warrantyrel.base.errors import Flaw
from warrantyrel.base.text import number, percent
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.fleet.views.overview import ByMonth
from warrantyrel.life.distributions import LOGNORMAL, Curve, paper_for
from warrantyrel.models.usage.profile import ControlChart, SourceProfile
from warrantyrel.models.usage.rate import UsageRate
from warrantyrel.tables.dates import first_of_month, month_of
from warrantyrel_gui.plots import scales
from warrantyrel_gui.plots.canvas import Canvas

_MOST_POINTS = 4000
_OF_SALES = {"stale-units": "No sales in the file", "old-survivors": "Warranty changed"}
_DOUBTS = _OF_SALES | {
    "claims-start-late": "Before the records",
    "missing-months": "Missing",
    "last-claims-missing": "Not all in yet",
    "unpriced-claims": "Unpriced",
    "uncoded-claims": "Uncoded",
    "renamed-code": "Code renamed",
    "price-step": "Prices changed",
}


def _by_month(canvas: Canvas, months: Array, counts: Array, x_title: str, noun: str) -> None:
    x = scales.months(x_title)
    canvas.frame(x, scales.counts(noun.capitalize()), (months[0] - 0.5, months[-1] + 0.5), (0, max(counts.max(), 1)))

    def read_out(month: float, y: float) -> str:
        at = int(np.clip(round(month - months[0]), 0, len(months) - 1))
        return f"{x.text(months[at])}: {counts[at]:,.0f} {noun}"

    canvas.read_out = read_out


def _doubtful(canvas: Canvas, flaws: Sequence[Flaw], top: float) -> None:
    """Each stretch is at least a week wide, so that a single day shows."""
    for place, flaw in enumerate(flaws):
        if flaw.days is not None:
            days = np.array([flaw.days[0], max(flaw.days[1], flaw.days[0] + 7) + 1])
            left, right = month_of(days) - 0.5 + (days - first_of_month(days)) / 31
            height = np.full(2, 2 * max(top, 1))
            canvas.band(np.array([left, right]), np.zeros(2), height, canvas.series(place + 2), _DOUBTS[flaw.code], 70)


def sales(canvas: Canvas, data: ByMonth, flaws: Sequence[Flaw] = ()) -> None:
    _by_month(canvas, data.months, data.sold, "Month of sale", "units")
    _doubtful(canvas, [flaw for flaw in flaws if flaw.code in _OF_SALES], data.sold.max())
    left = data.months - 0.5
    right = data.months + 0.5
    canvas.bars(left, right, data.sold - data.estimated, canvas.series(0), "Units sold", alpha=200)
    if data.estimated.any():
        canvas.bars(left, right, data.sold, canvas.series(0), "Estimated from the sales lag", alpha=70)


def claims(canvas: Canvas, data: ByMonth, flaws: Sequence[Flaw] = ()) -> None:
    _by_month(canvas, data.months, data.claims, "Month of claim", "claims")
    _doubtful(canvas, [flaw for flaw in flaws if flaw.code not in _OF_SALES], data.claims.max())
    name = "All claims" if data.of_every_claim else "First claims"
    canvas.bars(data.months - 0.5, data.months + 0.5, data.claims, canvas.series(1), name, alpha=200)


def age_and_usage(canvas: Canvas, fleet: FirstFailures) -> None:
    rates = fleet.rates.where(
        np.flatnonzero(fleet.rates.used)[:: np.count_nonzero(fleet.rates.used) // _MOST_POINTS + 1]
    )
    limits = fleet.warranty, fleet.usage_limit
    # A limit far beyond the data would squeeze them into a corner.
    right, top = (
        1.06 * max(float(values.max()), limit if limit < 5 * values.max() else 0)
        for values, limit in zip((rates.age, rates.usage), limits, strict=True)
    )
    x = scales.linear(f"Age ({fleet.age_unit})")
    y = scales.linear(f"Usage ({fleet.usage_unit})")
    canvas.frame(x, y, (0, right), (0, top))
    for name, colour, chosen in (("Readings", 0, rates.source > 0), ("Claims", 1, rates.source == 0)):
        if chosen.any():
            canvas.points(rates.age[chosen], rates.usage[chosen], canvas.series(colour), name, size=4)
    if min(limits) < math.inf:
        age, usage = limits
        canvas.line(
            np.array([0, age, age]), np.array([usage, usage, 0]), canvas.colours.text, "Warranty", "dashed", 1.5
        )
    canvas.read_out = lambda x, y: f"{number(x, 3)} {fleet.age_unit}, {number(y, 3)} {fleet.usage_unit}"


def _rate_range(sources: Sequence[SourceProfile]) -> tuple[float, float]:
    return min(float(each.edges[0]) for each in sources), max(float(each.edges[-1]) for each in sources)


def rate_probability(canvas: Canvas, sources: Sequence[SourceProfile], per: str) -> None:
    lowest = min(min(float(each.points[1][0]) for each in sources) / 1.5, 0.01)
    y = scales.probability("Share with a lower rate (lognormal paper)", paper_for(Curve(LOGNORMAL, 0, (0,))))
    canvas.frame(scales.logarithmic(f"Usage rate ({per})"), y, _rate_range(sources), (lowest, 1 - lowest))
    for index, source in enumerate(sources):
        canvas.points(*source.points, canvas.series(index), source.label)
        if source.profile is not None:
            shares = np.array([lowest, 1 - lowest])
            canvas.line(source.profile.quantile(shares), shares, canvas.series(index), width=1.5)
    canvas.read_out = lambda x, y: f"{number(x, 3)} {per}, {percent(y)}"


def _fleet_shares(rate: UsageRate, step: float) -> dict[str, tuple[Array, Array]]:
    """For each population, rates and the share of the fleet that a bar of the histogram would hold there."""
    z = np.linspace(-3.3, 3.3, 100)
    height = np.exp(-z * z / 2) * step / (rate.sigma * math.sqrt(2 * math.pi))
    names = ("Light users", "Heavy users") if rate.heavy_share else ("The whole fleet",)
    return {
        f"{name}, by the fit": (np.exp(mu + rate.sigma * z), share * height)
        for name, (share, mu) in zip(names, rate.populations, strict=True)
    }


def rate_histogram(canvas: Canvas, sources: Sequence[SourceProfile], per: str, fleet: UsageRate | None = None) -> None:
    """The `fleet`'s own rates take the place of each source's lognormal."""
    edges = sources[0].edges
    populations = _fleet_shares(fleet, math.log(edges[1] / edges[0])) if fleet else {}
    heights = [*(np.fmax(each.shares, each.expected) for each in sources), *(y for _, y in populations.values())]
    rates = np.concatenate([_rate_range(sources), *(x[20:80] for x, _ in populations.values())])
    top = max(float(each.max()) for each in heights)
    canvas.frame(scales.logarithmic(f"Usage rate ({per})"), scales.share("Share"), (rates.min(), rates.max()), (0, top))
    for index, source in enumerate(sources):
        left = source.edges[:-1]
        right = source.edges[1:]
        colour = canvas.series(index)
        canvas.bars(left, right, source.shares, colour, source.label, alpha=170 // len(sources))
        if not populations:
            canvas.line(np.sqrt(left * right), source.expected, colour, "Lognormal fit" * (len(sources) == 1))
    for index, (name, curve) in enumerate(populations.items(), len(sources)):
        canvas.line(*curve, canvas.series(index), name)
    canvas.read_out = lambda x, y: f"{number(x, 3)} {per}, {percent(y)}"


def control(canvas: Canvas, chart: ControlChart) -> None:
    x = scales.months("Month of record")
    months = chart.months
    top = max(float(np.maximum(chart.share, chart.upper).max()), 0.01)
    canvas.frame(x, scales.share("Usage records screened out"), (months[0] - 0.5, months[-1] + 0.5), (0, top))
    ends = np.column_stack([months - 0.5, months + 0.5]).ravel()
    canvas.points(months, chart.share, canvas.series(0), "Each month")
    canvas.line(months, chart.share, canvas.series(0), width=1)
    canvas.line(ends[[0, -1]], np.full(2, chart.centre), canvas.colours.muted, "Overall", "dashed", 1.5)
    canvas.band(ends, np.repeat(chart.lower, 2), np.repeat(chart.upper, 2), canvas.series(0), "Control limits (3σ)", 30)
    if (alarm := chart.share > chart.upper).any():
        canvas.points(months[alarm], chart.share[alarm], canvas.series(1), "Out of control", size=11)

    def read_out(month: float, y: float) -> str:
        at = int(np.abs(months - month).argmin())
        return f"{x.text(months[at])}: {percent(chart.share[at])} screened out"

    canvas.read_out = read_out
