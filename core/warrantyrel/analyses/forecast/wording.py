"""What can be said of a forecast by itself, as sentences and tables."""

from warrantyrel.analyses.forecast.assembly import Forecast
from warrantyrel.base.arrays import Array
from warrantyrel.base.text import MISSING, Rows, Writer, amount, fixed, percent, ranged
from warrantyrel.life.fit import Band, Estimate


def with_interval(value: Estimate | None, write: Writer = amount) -> str:
    return MISSING if value is None else ranged(write, value.estimate, value.lower, value.upper)


def at_end(band: Band | None, write: Writer = amount) -> str:
    return MISSING if band is None else ranged(write, band.estimate[-1], band.lower[-1], band.upper[-1])


def headline(forecast: Forecast) -> str:
    total = forecast.cumulative
    ends = f"{percent(forecast.confidence)}: {amount(total.lower[-1])} to {amount(total.upper[-1])}"
    cost = "" if forecast.cumulative_cost is None else f", costing {at_end(forecast.cumulative_cost, forecast.money)}"
    return f"Expect {amount(total.estimate[-1])} claims {forecast.timeline.span(len(total.at))} ({ends}){cost}."


def period_rows(forecast: Forecast) -> Rows:
    level = percent(forecast.confidence)
    columns: dict[str, tuple[Band, Writer]] = {
        "Claims": (forecast.claims, amount),
        "Running total": (forecast.cumulative, amount),
    }
    if forecast.cost and forecast.cumulative_cost:
        columns |= {"Cost": (forecast.cost, forecast.money), "Running cost": (forecast.cumulative_cost, forecast.money)}
    rows = [["Period", *(f"{name} ({level})" for name in columns), "Spares to date"]]
    for at, spares in enumerate(forecast.spares):
        cells = [ranged(write, band.estimate[at], band.lower[at], band.upper[at]) for band, write in columns.values()]
        rows.append([forecast.timeline.label(at + 1), *cells, fixed(spares)])
    return rows


def split_rows(forecast: Forecast, parts: dict[str, Array], heading: str) -> Rows:
    labels = [forecast.timeline.label(at + 1) for at in range(len(forecast.spares))]
    return [
        [heading, "Total", *labels],
        *([name, amount(row.sum()), *map(amount, row)] for name, row in parts.items()),
    ]
