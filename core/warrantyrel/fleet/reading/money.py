"""Costs in several currencies, brought to one. With no rate of exchange there is no total."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from warrantyrel.base.arrays import Array
from warrantyrel.base.errors import Caution
from warrantyrel.base.text import listed, number, with_and
from warrantyrel.fleet.options import FleetOptions
from warrantyrel.tables.currency import EXCHANGE, code_of, currencies_in, sign_of
from warrantyrel.tables.sheet import Cells
from warrantyrel.tables.table import Table

NO_RATE = "several-currencies"
EXCHANGE_NOTE = "exchange"


@dataclass(frozen=True)
class Converted:
    """The `tables` have their costs in the `currency`, which is empty if unknown. `found` are all that occur."""

    tables: list[Table]
    currency: str
    found: tuple[str, ...]
    notes: tuple[Caution, ...] = ()
    cautions: tuple[Caution, ...] = ()


def in_one_currency(used: Sequence[Table], every_table: Sequence[Table], options: FleetOptions) -> Converted:
    currencies = {table: currencies_in(table) for table in used if "cost" in table.roles}
    sizes: dict[str, int] = {}
    for cells in currencies.values():
        for name, size in zip(
            cells.values.tolist(), np.bincount(cells.codes, minlength=len(cells.values)).tolist(), strict=True
        ):
            sizes[name] = sizes.get(name, 0) + size
    found = sorted((name for name in sizes if name and sizes[name]), key=lambda name: (-sizes[name], name))
    typed = {code_of(name): rate for name, rate in options.exchange}
    tabled = _listed_rates([table.records() for table in every_table if table.kind == EXCHANGE])
    unrated = [name for name in found if name not in typed and not (name in tabled and (tabled[name][1] != 1).any())]
    home = code_of(options.currency or next(iter(unrated), "" if len(found) != 1 or typed else found[0]))
    foreign = [name for name in found if name != home]
    named = (home,) * bool(home) + tuple(foreign)
    if not foreign:
        message = f"No cost is marked as being in {listed(list(typed))}, so nothing is converted (--exchange)."
        unused = (Caution("exchange-unused", message),) * bool(typed and currencies)
        return Converted(list(used), sign_of(home), named, cautions=unused)
    if missing := [name for name in foreign if name not in typed and name not in tabled]:
        message = (
            f"The costs are in several currencies, so they cannot be added up. Give the rate of exchange for "
            f"{with_and(missing)} (--currency {home or 'EUR'} --exchange {missing[0]}=RATE)."
        )
        without = [
            replace(table, roles={role: at for role, at in table.roles.items() if role != "cost"}) for table in used
        ]
        return Converted(without, "", named, cautions=(Caution(NO_RATE, message),))
    rates = {name: (np.zeros(1), np.array([typed[name]])) if name in typed else tabled[name] for name in foreign}
    costs = {table: table.records().parsed("cost") for table in currencies}

    def usual_cost(name: str) -> float:
        own = np.concatenate([costs[table].values[cells.holding([name])] for table, cells in currencies.items()])
        return float(np.median(own[own > 0])) if (own > 0).any() else np.nan

    # Rates that are the wrong way round make the foreign claims far dearer, or far cheaper, than the others.
    sizes_apart = np.log([usual_cost(name) / usual_cost(home) for name in foreign])
    logs = np.log([np.median(rates[name][1]) for name in foreign])
    is_inverted = np.nansum(np.abs(sizes_apart + logs) - np.abs(sizes_apart - logs)) > 1
    if is_inverted and not typed:
        rates = {name: (days, 1 / values) for name, (days, values) in rates.items()}
    tables = [
        _converted(table, costs[table].values, currencies[table], rates) if table in currencies else table
        for table in used
    ]
    worth = [
        f"one {name} at {number(float(np.median(values)), 4)}" + " or so, by date" * (len(values) > 1)
        for name, (_, values) in rates.items()
    ]
    note = Caution(EXCHANGE_NOTE, f"Costs are converted to {home or 'one currency'}: {with_and(worth)}.")
    doubt = (
        f"At these rates, claims in {with_and(foreign)} cost far more or far less than the others. Are they the wrong "
        "way round? (--exchange)"
    )
    return Converted(
        tables, sign_of(home), named, (note,), (Caution("exchange-in-doubt", doubt),) * bool(is_inverted and typed)
    )


def _listed_rates(tables: Sequence[Table]) -> dict[str, tuple[Array, Array]]:
    """For each currency, the days from which its rates hold, in order, and those rates."""
    found: dict[str, tuple[Array, Array]] = {}
    for table in tables:
        days = (
            table.dates_in(table.roles["reading_date"]).values
            if "reading_date" in table.roles
            else np.zeros(len(table.rows))
        )
        columns = {code_of(table.headers[at]): table.numbers_in(at).values for at in table.free_columns}
        if "currency" in table.roles:
            names = Cells.joined([table.cells(table.roles["currency"])], code_of)
            rate = table.numbers_in(table.roles["cost"]).values
            columns = {name: np.where(names.holding([name]), rate, np.nan) for name in names.sample()}
        for name, values in columns.items():
            rows = np.flatnonzero((values > 0) & ~np.isnan(days))
            rows = rows[np.argsort(days[rows], kind="stable")]
            found |= {name: (days[rows], values[rows])} if len(rows) else {}
    return found


def _converted(table: Table, costs: Array, currencies: Cells, rates: dict[str, tuple[Array, Array]]) -> Table:
    """At the last rate before each claim, or else the first. A claim that names no currency stays as it is."""
    records = table.records()
    day = records.dates("claim_date").values if "claim_date" in table.roles else np.full(len(costs), np.inf)
    costs = costs.copy()
    for name, (days, values) in rates.items():
        rows = currencies.holding([name])
        costs[rows] *= values[(np.searchsorted(days, day[rows], side="right") - 1).clip(0)]
    return table.rewriting(table.roles["cost"], Cells.of_numbers(costs))
