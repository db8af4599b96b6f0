"""Nevada charts: returns by lot and period, in any of the layouts that people use."""

import re
from dataclasses import replace

import numpy as np

from warrantyrel.base.arrays import Array, Indices
from warrantyrel.base.errors import InputError
from warrantyrel.base.text import counted
from warrantyrel.tables.layout import filled_rows
from warrantyrel.tables.nevada_layout import Parts, cell_values, find_parts
from warrantyrel.tables.numbers import is_number
from warrantyrel.tables.periods import Periods, read_periods
from warrantyrel.tables.table import Chart, Choices, Question, Table


class _UnsettledError(Exception):
    def __init__(self, question: Question) -> None:
        self.question = question


def looks_like_chart(table: Table) -> bool:
    if {"state", "claim_date", "serial", "end", "usage"} & set(table.roles):
        return False
    return find_parts(table.sheet) is not None


def read_chart(table: Table) -> Table:
    read_as = replace(table.read_as, kind="nevada", one_means=None)
    table = replace(table, read_as=read_as, notes=(), questions=())
    parts = find_parts(table.sheet)
    try:
        if parts is None:
            raise InputError(
                f"{table.name} cannot be read as a Nevada chart: it needs a quantity for each lot, headed "
                "Sold or Ship, and returns by period."
            )
        chart, read_as = _chart(table.name, parts, read_as)
    except InputError as error:
        return replace(table, questions=(Question("kind", str(error)),))
    except _UnsettledError as unsettled:
        return replace(table, questions=(unsettled.question,))
    view = parts.view
    top = int(view.columns[0] if view.transposed else view.rows[0])
    header = parts.label is not None if view.transposed else parts.header is not None
    lines = [parts.quantity, *parts.periods] if view.transposed else parts.lots
    used = (view.columns if view.transposed else view.rows)[lines]
    rows = np.flatnonzero(filled_rows(table.sheet))
    rows = rows[rows >= top + header]
    skipped = np.flatnonzero(~np.isin(rows, used))
    return replace(
        table,
        read_as=replace(read_as, header_row=top + 1 if header else 0),
        rows=rows,
        skipped={"totals": skipped} if len(skipped) else {},
        chart=chart,
        notes=(chart.layout,),
    )


def _chart(name: str, parts: Parts, read_as: Choices) -> tuple[Chart, Choices]:
    view = parts.view
    columns = [parts.quantity, *parts.periods]
    values = cell_values(view.cells[np.ix_(parts.lots, columns)], read_as.decimal)
    bad = np.isinf(values) | (values < 0) | (np.nan_to_num(values, posinf=0, neginf=0) % 1 != 0)
    bad[:, 0] |= np.isnan(values[:, 0]) & (np.nansum(values[:, 1:], axis=1) > 0)
    if bad.any():
        row, column = parts.lots[np.argwhere(bad)[0][0]], columns[np.argwhere(bad)[0][1]]
        text = view.cells[row, column]
        raise InputError(f"{name}, {view.place(row, column)}: {text!r} is not a whole number of units.")
    quantity, cells = np.nan_to_num(values[:, 0]), values[:, 1:]
    labels = [str(view.cells[row, parts.label]) if parts.label is not None else "" for row in parts.lots]
    heads = [str(view.cells[parts.header, at]) if parts.header is not None else "" for at in parts.periods]
    together = read_periods(heads + labels, read_as.dates)
    lots, periods = (
        together or read_periods(labels, read_as.dates),
        together or read_periods(heads, read_as.dates),
    )
    if (doubt := (lots or periods or Periods.none()).doubt) is not None:
        message = f"{name}: the order of day and month is ambiguous: {doubt}. Choose the date order"
        raise _UnsettledError(Question("dates", f"{message} (--dates dmy or --dates mdy)."))
    position = lots.index[-len(labels) :] if lots else np.arange(len(labels))
    if together:
        aligned, ages = "calendar", together.index[: len(heads)] - position[:, None]
    else:
        position = position - position.min()
        aligned = "calendar" if periods else read_as.aligned or _alignment(name, cells, position)
        ages = _ages(aligned, heads, labels, cells, position, periods)
    early = (ages < 0) & (np.nan_to_num(cells) > 0)
    if early.any():
        row, column = np.argwhere(early)[0]
        raise InputError(
            f"{name}, {view.place(parts.lots[row], parts.periods[column])}: returns come before their lot was sold."
        )
    returns = np.zeros((len(labels), max(int(ages.max()), 0) + 1))
    np.add.at(returns, (np.nonzero(ages >= 0)[0], ages[ages >= 0]), np.nan_to_num(cells[ages >= 0]))
    unit = (lots or periods or Periods.none()).unit or _unit_named(heads)
    watched = _watched(aligned, ages, cells, position)
    way = "across" if view.transposed else "down"
    layout = (
        f"{len(labels)} lots run {way}, with {len(heads)} {unit} of returns aligned by "
        f"{aligned}. The newest lot is followed for {counted(watched[np.argmax(position)], 'period')} after its sale."
    )
    chart = Chart(
        lots=tuple(label or f"Lot {index + 1}" for index, label in enumerate(labels)),
        rows=np.full(len(labels), view.columns[parts.quantity]) if view.transposed else view.rows[parts.lots],
        quantity=quantity,
        returns=returns,
        watched=watched,
        sold=lots.start[-len(labels) :] if lots else np.full(len(labels), np.nan),
        period=unit,
        layout=layout,
    )
    order = (lots or periods or Periods.none()).order
    return chart, replace(read_as, aligned=None if periods else aligned, dates=order or None)


def _unit_named(heads: list[str]) -> str:
    named = re.search(r"month|week|quarter|year|day", heads[0].lower())
    return named[0] + "s" if named else "periods"


def _alignment(name: str, cells: Array, position: Indices) -> str:
    """Impossible cells lie at the lower left of a chart by calendar, and at the lower right of one by age."""
    if len(cells) == 1:
        return "age"
    column = np.arange(cells.shape[1])
    corners = {
        "calendar": column < position[:, None],
        "age": column[::-1] < (position - max(position.max() - column[-1], 0))[:, None],
    }
    for taken in (~np.isnan(cells), np.nan_to_num(cells) > 0):
        possible = [aligned for aligned, corner in corners.items() if not (taken & corner).any()]
        if len(possible) == 1:
            return possible[0]
        if possible:
            break
    # Every lot has a first period, so only a chart by age can fill its first column below the top.
    if not possible and (np.nan_to_num(cells[1:, 0]) > 0).any() and np.isnan(cells[:, -1]).any():
        return "age"
    raise _UnsettledError(
        Question(
            "aligned",
            f"{name}: it is ambiguous whether the chart's periods are calendar periods or ages of each lot. "
            "Choose how it is aligned (--aligned calendar or --aligned age).",
        )
    )


def _ages(
    aligned: str,
    heads: list[str],
    labels: list[str],
    cells: Array,
    position: Indices,
    periods: Periods | None,
) -> Indices:
    """Each cell's periods since the sale, where the labels do not date both lots and returns."""
    numbers = [re.findall(r"\d+", head) for head in heads]
    numbered = periods is None and all(len(found) == 1 for found in numbers)
    column = np.array([int(found[0]) for found in numbers]) if numbered else np.arange(len(heads))
    column = periods.index if periods else column
    first = 0 if numbered and column[0] == 0 else 1
    if aligned == "age":
        return np.tile(column if numbered and column[0] <= 1 else column - column[0] + 1, (len(labels), 1))
    # A first lot that bears the name of the first period has returns in its period of sale.
    if labels[0] == heads[0] and not is_number(heads[0]) and heads[0]:
        first = 0
    ages = column - column.min() + first - position[:, None]
    return np.where(ages < first, -1, ages)


def _watched(aligned: str, ages: Indices, cells: Array, position: Indices) -> Indices:
    """A blank inside the triangle is no return; the triangle itself is given by the lots' order."""
    written = np.where(np.isnan(cells), 0, ages).max(axis=1)
    if aligned == "calendar":
        watched = ages.max(axis=1)
        # Old lots whose cells all stop at one age have left the warranty there.
        stopped = (written < watched) & (watched > written.max())
        if np.count_nonzero(stopped) > 1 and np.all(written[stopped] == written.max()):
            watched = np.minimum(watched, written.max())
        return np.asarray(np.maximum(watched, 0))
    zero_filled = not np.isnan(cells).any()
    seen = np.where(np.nan_to_num(cells) > 0, ages, 0).max(axis=1) if zero_filled else written
    # Zeros everywhere are padding if they fill the impossible corner, and data otherwise.
    oldest = max(int(ages.max()), int((seen + position)[seen > 0].max(initial=0)))
    if zero_filled and seen[-1] > 1:
        oldest = int(ages.max() + position.max())
    return np.asarray(np.clip(oldest - position, 0, ages.max()))
