"""Nevada charts: returns by lot and period, in any of the layouts that people use."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from warrantyrel.base.arrays import Array, Indices
from warrantyrel.base.errors import InputError
from warrantyrel.base.text import counted
from warrantyrel.tables.dates import DAYS_IN
from warrantyrel.tables.mapping import filled_rows
from warrantyrel.tables.nevada_cells import (
    Counts,
    UnsettledError,
    account_of_cells,
    lines_of,
    read_counts,
    unread_lines,
    unused_lines,
)
from warrantyrel.tables.nevada_layout import Grid, Parts, find_parts
from warrantyrel.tables.numbers import is_number
from warrantyrel.tables.periods import Numbering, Periods, on_one_calendar, read_periods
from warrantyrel.tables.table import Choices, NevadaChart, Question, Table


@dataclass(frozen=True)
class Bands:
    """Each cell's `last` period and its `width`. Each lot has reached its `age`, and was `watched` to one no later."""

    last: Indices
    width: Indices
    watched: Indices
    age: Indices

    @classmethod
    def of(cls, numbering: Numbering, cells: Array, position: Indices) -> Bands:
        """Some charts fill in a band once its lot is through it, and others as soon as it has begun. The one that
        explains more of the blanks is taken. An open band holds all the rest of its lot's age."""
        ends = numbering.column
        widths = np.diff(ends, prepend=0).clip(1) if numbering.banded else np.ones_like(ends)
        starts = ends - widths + 1
        age_if_through, misfits_if_through = _band_ages(ends, cells, position)
        age_if_begun, misfits_if_begun = _band_ages(starts, cells, position)
        is_begun = misfits_if_begun < misfits_if_through
        age = age_if_begun if is_begun else age_if_through
        last = np.tile(ends, (len(cells), 1))
        unfinished = (starts <= age[:, None]) & (age[:, None] < ends) & is_begun
        unfinished[:, -1] |= (age > ends[-1]) & numbering.open_ended
        last = np.where(unfinished, age[:, None], last)
        watched = np.where(last <= age[:, None], last, 0).max(axis=1)
        return cls(last, last - starts + 1, watched, age)


def _band_ages(filled_at: Indices, cells: Array, position: Indices) -> tuple[Indices, int]:
    """The lots' ages if each column is `filled_at` that age, and how many cells are then wrongly blank."""
    written = np.where(np.isnan(cells), 0, filled_at).max(axis=1)
    age = np.maximum((written + position)[written > 0].max(initial=0) - position, 0)
    return age, int(np.count_nonzero((filled_at <= age[:, None]) & (filled_at > written[:, None])))


def looks_like_chart(table: Table) -> bool:
    if {"state", "claim_date", "serial", "end", "usage"} & set(table.roles):
        return False
    return find_parts(table.sheet, table.read_as.columns) is not None


def read_chart(table: Table) -> Table:
    read_as = replace(table.read_as, kind="nevada", one_means=None)
    table = replace(table, read_as=read_as, notes=(), cautions=(), questions=())
    parts = find_parts(table.sheet, read_as.columns)
    table = replace(table, chart_lines=lines_of(parts) if parts else unread_lines(table.sheet, read_as.columns))
    try:
        if parts is None:
            raise InputError(
                f"{table.name} cannot be read as a Nevada chart: it needs a quantity for each lot, headed "
                "Sold or Ship, and returns by period. Say which column holds the quantities (--column count=HEADER)."
            )
        counts = read_counts(table.name, parts, read_as)
        chart, read_as = _chart(table.name, parts, counts)
    except InputError as error:
        about = "cells" if "--cells" in str(error) else "kind"
        return replace(table, questions=(Question(about, str(error)),))
    except UnsettledError as unsettled:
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
        notes=(f"{chart.layout} {account_of_cells(parts)}",),
        cautions=(*unused_lines(table.name, parts), *counts.cautions),
    )


def _chart(name: str, parts: Parts, counts: Counts) -> tuple[NevadaChart, Choices]:
    view = parts.view
    cells = counts.returns
    read_as = counts.read_as
    labels = [str(view.cells[row, parts.label]) if parts.label is not None else "" for row in parts.lots]
    heads = [parts.heads[at] if parts.header is not None else "" for at in parts.periods]
    together = on_one_calendar(heads, labels, read_as.dates)
    lots = together or read_periods(labels, read_as.dates)
    periods = together or read_periods(heads, read_as.dates)
    dated = periods or lots or Periods.none()
    if dated.doubt is not None:
        message = f"{name}: the order of day and month is ambiguous: {dated.doubt}. Choose the date order"
        raise UnsettledError(Question("dates", f"{message} (--dates dmy or --dates mdy)."))
    marks = view.cells[np.ix_(parts.lots, parts.periods)]
    position = lots.index[-len(labels) :] if lots else _listed_order(cells)
    sold = lots.start[-len(labels) :] if lots else np.full(len(labels), np.nan)
    unit = dated.unit or "periods"
    length = 1
    bands = None
    if together:
        aligned = "calendar"
        ages = together.index[: len(heads)] - position[:, None]
    else:
        numbering = Numbering(periods.index + 1) if periods else Numbering.of(heads)
        if numbering.length > 1 and numbering.banded and numbering.unit in (unit, None) and unit == "months":
            numbering = numbering.in_single_periods()
        column = numbering.column
        length = numbering.length
        # Beside quarterly lots, a bare 3, 6, 9 counts months.
        named = numbering.unit or ("months" if (unit, length) == ("quarters", 3) else None)
        position = position - position.min()
        if named in DAYS_IN and unit in DAYS_IN and (named, length) != (unit, 1):
            # The lots are spaced in one unit, and their returns counted in another.
            position = np.round(position * DAYS_IN[unit] / (length * DAYS_IN[named])).astype(np.intp)
            sold = np.full(len(labels), np.nan)
        unit = named or unit
        if numbering.banded or numbering.open_ended:
            bands = Bands.of(numbering, cells, position)
        if periods or bands:
            aligned = "calendar" if periods else "age"
        else:
            aligned = read_as.aligned or _alignment(name, cells, position, from_zero=bool(column[0] == 0))
        if aligned == "calendar" and not lots and _blanks_are_unobserved(cells, marks):
            position = np.where(np.isnan(cells).all(axis=1), len(heads), np.isnan(cells).argmin(axis=1))
        ages = _ages(aligned, column, position, labels[0] == heads[0] != "" and not is_number(heads[0]))
    ages = bands.last if bands else ages
    early = (ages < 0) & (np.nan_to_num(cells) > 0)
    if early.any():
        row, at = np.argwhere(early)[0]
        raise InputError(
            f"{name}, {view.place(parts.lots[row], parts.periods[at])}: returns come before their lot was sold."
        )
    returns = np.zeros((len(labels), max(int(ages.max()), 0) + 1))
    np.add.at(returns, (np.nonzero(ages >= 0)[0], ages[ages >= 0]), np.nan_to_num(cells[ages >= 0]))
    width = np.ones(returns.shape, np.intp)
    if bands:
        np.put_along_axis(width, ages, bands.width, axis=1)
    watched = bands.watched if bands else _watched(aligned, ages, cells, position, _blanks_are_unobserved(cells, marks))
    followed = " to ".join(dict.fromkeys(str(periods * length) for periods in (watched.min(), watched.max())))
    layout = (
        f"{len(labels)} lots run {'across' if view.transposed else 'down'}, aligned by {aligned}. They are followed "
        f"for {followed} {unit} after their sale."
    )
    if np.any(np.isnan(cells) & (ages > 0) & (ages <= watched[:, None])):
        layout += " Empty cells in that time count as no returns."
    layout += f" The last {counted(parts.spare, 'empty period')} are taken as still to come." * bool(parts.spare)
    chart = NevadaChart(
        lots=tuple(label or f"Lot {index + 1}" for index, label in enumerate(labels)),
        rows=np.full(len(labels), view.columns[parts.quantity]) if view.transposed else view.rows[parts.lots],
        quantity=counts.quantity,
        returns=returns,
        width=width,
        on_arrival=counts.on_arrival,
        first_seen=(ages - bands.width + 1 if bands else ages).min(axis=1).clip(0),
        watched=watched,
        age=bands.age if bands else watched,
        spare=parts.spare if aligned == "calendar" else 0,
        sold=sold,
        period=unit,
        length=length,
        layout=layout + counts.notes,
    )
    return chart, replace(read_as, aligned=None if periods else aligned, dates=dated.order or None)


def _listed_order(cells: Array) -> Indices:
    """Lots with no dates run from the oldest, unless each has more periods than the one above it."""
    filled = (~np.isnan(cells)).sum(axis=1)
    return np.arange(len(cells))[:: -1 if np.all(np.diff(filled) >= 0) and filled[-1] > filled[0] else 1]


def _blanks_are_unobserved(cells: Array, marks: Grid) -> bool:
    """A pivot table leaves a blank for no returns. A chart that writes its zeros, or marks its gaps, does not."""
    filled = ~np.isnan(cells)
    inside = np.logical_or.accumulate(filled, axis=1) & np.logical_or.accumulate(filled[:, ::-1], axis=1)[:, ::-1]
    stated = (cells == 0).any() or (marks[~filled] == "*").all()
    return bool(stated and not filled.all() and np.array_equal(inside, filled))


def _alignment(name: str, cells: Array, position: Indices, from_zero: bool) -> str:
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
    if not possible and (np.nan_to_num(cells[1:, 0]) > 0).any() and (from_zero or np.isnan(cells[:, -1]).any()):
        return "age"
    raise UnsettledError(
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
