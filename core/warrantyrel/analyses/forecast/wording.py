"""What can be said of a forecast by itself, as sentences and tables."""

from collections.abc import Mapping

import numpy as np

from warrantyrel.analyses.forecast.assembly import Forecast
from warrantyrel.base.arrays import TINY, Array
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


def split_rows(forecast: Forecast, parts: dict[str, Array], heading: str, write: Writer = amount) -> Rows:
    labels = [forecast.timeline.label(at + 1) for at in range(len(forecast.spares))]
    return [
        [heading, "Total", *labels],
        *([name, write(row.sum()), *map(write, row)] for name, row in parts.items()),
    ]


def in_money(forecast: Forecast, claims: Mapping[str, Array], are_modes: bool) -> dict[str, Array]:
    """Each period's cost, divided as its claims are. Those of a mode count at the mode's own cost."""
    assert forecast.cost is not None
    prices = [forecast.costs_of_modes.get(name, 1.0) if are_modes else 1.0 for name in claims]
    weights = np.array(list(claims.values())) * np.nan_to_num(prices)[:, None]
    return dict(zip(claims, forecast.cost.estimate * weights / weights.sum(axis=0).clip(TINY), strict=True))
