"""Nevada charts: returns by lot and period, in any of the layouts that people use."""

import re
from dataclasses import replace

import numpy as np

from warrantyrel.base.arrays import Array, Indices
from warrantyrel.base.errors import InputError
from warrantyrel.base.text import counted
from warrantyrel.tables.dates import DAYS_IN
from warrantyrel.tables.layout import filled_rows
from warrantyrel.tables.nevada_layout import Grid, Parts, cell_values, find_parts
from warrantyrel.tables.numbers import is_number
from warrantyrel.tables.periods import Periods, on_one_calendar, read_periods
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
    table = replace(table, read_as=read_as, notes=(), cautions=(), questions=())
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
        row = parts.lots[np.argwhere(bad)[0][0]]
        column = columns[np.argwhere(bad)[0][1]]
        text = view.cells[row, column]
        raise InputError(f"{name}, {view.place(row, column)}: {text!r} is not a whole number of units.")
    quantity = np.nan_to_num(values[:, 0])
    cells = values[:, 1:]
    labels = [str(view.cells[row, parts.label]) if parts.label is not None else "" for row in parts.lots]
    heads = [str(view.cells[parts.header, at]) if parts.header is not None else "" for at in parts.periods]
    together = on_one_calendar(heads, labels, read_as.dates)
    lots = together or read_periods(labels, read_as.dates)
    periods = together or read_periods(heads, read_as.dates)
    dated = periods or lots or Periods.none()
    if dated.doubt is not None:
        message = f"{name}: the order of day and month is ambiguous: {dated.doubt}. Choose the date order"
        raise _UnsettledError(Question("dates", f"{message} (--dates dmy or --dates mdy)."))
    marks = view.cells[np.ix_(parts.lots, parts.periods)]
    position = lots.index[-len(labels) :] if lots else _listed_order(cells)
    sold = lots.start[-len(labels) :] if lots else np.full(len(labels), np.nan)
    unit = dated.unit or "periods"
    length = 1
    if together:
        aligned = "calendar"
        ages = together.index[: len(heads)] - position[:, None]
    else:
        column, named, length = (periods.index + 1, None, 1) if periods else _numbering(heads)
        position = position - position.min()
        if named in DAYS_IN and unit in DAYS_IN and (named, length) != (unit, 1):
            # The lots are spaced in one unit, and their returns counted in another.
            position = np.round(position * DAYS_IN[unit] / (length * DAYS_IN[named])).astype(np.intp)
            sold = np.full(len(labels), np.nan)
        unit = named or unit
        aligned = "calendar" if periods else read_as.aligned or _alignment(name, cells, position)
        if aligned == "calendar" and not lots and _blanks_are_unobserved(cells, marks):
            position = np.where(np.isnan(cells).all(axis=1), len(heads), np.isnan(cells).argmin(axis=1))
        ages = _ages(aligned, column, position, labels[0] == heads[0] != "" and not is_number(heads[0]))
    early = (ages < 0) & (np.nan_to_num(cells) > 0)
    if early.any():
        row, at = np.argwhere(early)[0]
        raise InputError(
            f"{name}, {view.place(parts.lots[row], parts.periods[at])}: returns come before their lot was sold."
        )
    returns = np.zeros((len(labels), max(int(ages.max()), 0) + 1))
    np.add.at(returns, (np.nonzero(ages >= 0)[0], ages[ages >= 0]), np.nan_to_num(cells[ages >= 0]))
    watched = _watched(aligned, ages, cells, position, _blanks_are_unobserved(cells, marks))
    layout = (
        f"{len(labels)} lots run {'across' if view.transposed else 'down'}, aligned by {aligned}. They are followed "
        f"for {watched.min() * length} to {watched.max() * length} {unit} after their sale."
    )
    if np.any(np.isnan(cells) & (ages > 0) & (ages <= watched[:, None])):
        layout += " Empty cells in that time count as no returns."
    layout += f" The last {counted(parts.spare, 'empty period')} are taken as still to come." * bool(parts.spare)
    chart = Chart(
        lots=tuple(label or f"Lot {index + 1}" for index, label in enumerate(labels)),
        rows=np.full(len(labels), view.columns[parts.quantity]) if view.transposed else view.rows[parts.lots],
        quantity=quantity,
        returns=returns,
        first_seen=ages.min(axis=1).clip(0),
        watched=watched,
        spare=parts.spare if aligned == "calendar" else 0,
        sold=sold,
        period=unit,
        length=length,
        layout=layout,
    )
    return chart, replace(read_as, aligned=None if periods else aligned, dates=dated.order or None)


def _listed_order(cells: Array) -> Indices:
    """Lots with no dates run from the oldest, unless each has more periods than the one above it."""
    filled = (~np.isnan(cells)).sum(axis=1)
    return np.arange(len(cells))[:: -1 if np.all(np.diff(filled) >= 0) and filled[-1] > filled[0] else 1]


def _numbering(heads: list[str]) -> tuple[Indices, str | None, int]:
    """Each period's number, and the unit and length that the headings name: "30 days, 60 days" are 1 and 2."""
    named = re.search(r"month|week|quarter|year|day", heads[0].lower())
    unit = named[0] + "s" if named else None
    numbers = [re.findall(r"\d+", head) for head in heads]
    if not all(numbers):
        return np.arange(1, len(heads) + 1), unit, 1
    column = np.array([int(found[-1]) for found in numbers])
    length = int(np.gcd.reduce(column)) or 1
    column //= length
    return column if column[0] <= 1 else column - column[0] + 1, unit, length


def _blanks_are_unobserved(cells: Array, marks: Grid) -> bool:
    """A pivot table leaves a blank for no returns. A chart that writes its zeros, or marks its gaps, does not."""
    filled = ~np.isnan(cells)
    inside = np.logical_or.accumulate(filled, axis=1) & np.logical_or.accumulate(filled[:, ::-1], axis=1)[:, ::-1]
    stated = (cells == 0).any() or (marks[~filled] == "*").all()
    return bool(stated and not filled.all() and np.array_equal(inside, filled))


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


def _ages(aligned: str, column: Indices, position: Indices, from_sale: bool) -> Indices:
    """Each cell's periods since the sale, where the labels do not date both lots and returns; -1 if impossible.

    `from_sale` says that the first lot bears the name of the first period, and so has returns in it.
    """
    if aligned == "age":
        return np.tile(column, (len(position), 1))
    first = 0 if from_sale or column[0] == 0 else 1
    ages = column - column.min() + first - position[:, None]
    return np.where(ages < first, -1, ages)


def _watched(aligned: str, ages: Indices, cells: Array, position: Indices, by_blanks: bool) -> Indices:
    """Up to each lot's last written cell if blanks tell; else the triangle that the lots' order gives."""
    written = np.where(np.isnan(cells), 0, ages).max(axis=1).clip(0)
    if by_blanks:
        return np.asarray(written)
    if aligned == "calendar":
        return np.asarray(ages.max(axis=1).clip(0))
    zero_filled = not np.isnan(cells).any()
    seen = np.where(np.nan_to_num(cells) > 0, ages, 0).max(axis=1) if zero_filled else written
    # Zeros everywhere are padding if they fill the impossible corner, and data otherwise.
    oldest = max(int(ages.max()), int((seen + position)[seen > 0].max(initial=0)))
    if zero_filled and seen[position.argmax()] > 1:
        oldest = int(ages.max() + position.max())
    return np.asarray(np.clip(oldest - position, 0, ages.max()))
