"""From what a Nevada chart's cells hold to counts of returns, with an account of what each was taken for."""

import math
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from warrantyrel.base.arrays import Array, special
from warrantyrel.base.errors import Caution, InputError
from warrantyrel.base.text import counted, listed
from warrantyrel.tables.nevada_layout import Parts, adds_up_those_before, cell_values, is_margin, view_of
from warrantyrel.tables.sheet import Sheet
from warrantyrel.tables.table import CELLS, ChartLine, Choices, Question
from warrantyrel.tables.vocabulary import mentions

_DEAD_ON_ARRIVAL = re.compile(r"(?i)\b(doa|dead on arrival|out[ -]of[ -](the )?box|oob|0 ?km|zero[ -]hours?)\b")
_CELLS_BY_ROLE = {
    "period": "of returns",
    "on_arrival": "dead on arrival",
    "count": "of quantities",
    "lot": "of lot names",
    "total": "of totals or rates",
    "": "not counted",
}
_OUT_OF = {"units": None, "percent": 100, "per-1000": 1000, "ppm": 1_000_000}
_SCALE_WORDS = {
    "ppm": r"\bd?ppm\b|per million",
    "per-1000": r"per (1[,. ]?000\b|thousand)|‰|\b(iptv|r/1000|c/1000)\b",
    "percent": r"%|percent|prozent|pourcent|porcent",
}
# So many steps with not one fall are more than the wear of most products would give.
_SUSPICIOUS_RISES = 15
# The odds, as a logarithm, at which the arithmetic of the cells alone is enough to act on.
_STRONG_EVIDENCE = math.log(1000)


def column_roles(parts: Parts) -> list[str]:
    """One of the `CHART_ROLES` for each column of the view."""
    values = cell_values(parts.view.cells[parts.lots], None)
    returns = np.nan_to_num(values[:, parts.periods], neginf=0)
    totals = returns.sum(axis=1), returns.max(axis=1)

    def role(at: int) -> str:
        if at in parts.periods:
            return "period"
        if at in (parts.quantity, parts.label):
            return "count" if at == parts.quantity else "lot"
        if parts.chosen.get(at) in ("on_arrival", "total", ""):
            return parts.chosen[at]
        head = parts.heads[at] if parts.header is not None else ""
        if _DEAD_ON_ARRIVAL.search(head):
            return "on_arrival"
        adds_up = any(np.array_equal(np.nan_to_num(values[:, at]), total) for total in totals)
        return "total" if is_margin(head) or adds_up or adds_up_those_before(values, at) else ""

    return [role(at) for at in range(len(parts.heads))]


def lines_of(parts: Parts) -> tuple[ChartLine, ...]:
    return tuple(map(ChartLine, parts.view.headings, column_roles(parts)))


def unread_lines(sheet: Sheet, roles: Mapping[str, str]) -> tuple[ChartLine, ...]:
    """Of a sheet that is not yet understood, whose lots may run either way."""
    if (seen := view_of(sheet)) is None:
        return ()
    headings = dict.fromkeys([*seen[0].headings, *seen[0].flipped().headings])
    return tuple(ChartLine(heading, roles.get(heading, "")) for heading in headings)


def account_of_cells(parts: Parts) -> str:
    below_header = parts.view.cells[0 if parts.header is None else 1 :]
    of_lots = (parts.view.cells[parts.lots] != "").sum(axis=0)
    cells: Counter[str] = Counter()
    for role, filled in zip(column_roles(parts), of_lots.tolist(), strict=True):
        cells[role] += filled
    in_all = int(np.count_nonzero(below_header != ""))
    cells["total"] += in_all - int(of_lots.sum())
    shares = [f"{cells[role]:,} {words}" for role, words in _CELLS_BY_ROLE.items() if cells[role]]
    return f"{counted(in_all, 'filled cell')} = {' + '.join(shares)}."


def unused_lines(name: str, parts: Parts) -> tuple[Caution, ...]:
    """Any column of counts that has no role, unless the user said so."""
    values = cell_values(parts.view.cells[parts.lots], None)
    numbers = np.nan_to_num(values, neginf=0)
    holds_counts = np.asarray(~(np.isinf(values) | (numbers % 1 > 0)).any(axis=0) & numbers.any(axis=0))
    unused = [
        f"“{parts.view.headings[at]}”"
        for at, role in enumerate(column_roles(parts))
        if not role and at not in parts.chosen and holds_counts[at]
    ]
    message = (
        f"{name}: the numbers under {listed(unused)} are neither a period nor the quantity, and are not counted. If "
        "they are returns, give them that role (--column period=HEADER, or on_arrival=HEADER)."
    )
    return (Caution("chart-column-unused", message),) if unused else ()


class UnsettledError(Exception):
    def __init__(self, question: Question) -> None:
        self.question = question


@dataclass(frozen=True)
class Counts:
    """`returns` are NaN where a cell is blank. Those `on_arrival` come from a column of their own."""

    quantity: Array
    returns: Array
    on_arrival: Array
    read_as: Choices
    notes: str
    cautions: tuple[Caution, ...]


def read_counts(name: str, parts: Parts, read_as: Choices) -> Counts:
    view = parts.view
    heads = parts.heads if parts.header is not None else [""] * view.cells.shape[1]
    roles = column_roles(parts)
    others = [at for at, role in enumerate(roles) if role in ("total", "")]
    early = [at for at, role in enumerate(roles) if role == "on_arrival"]
    columns = [parts.quantity, *parts.periods, *early]
    texts = view.cells[np.ix_(parts.lots, columns)]
    values = np.column_stack([cell_values(texts[:, :1], read_as.decimal), cell_values(texts[:, 1:], read_as.decimal)])
    title = f"{parts.title} {heads[parts.periods[0]]} {name.rpartition('[')[2] if name.endswith(']') else ''}"
    scale = read_as.cells or _scale(title, texts[:, 1:].ravel().tolist(), values)
    _refuse_bad_cells(name, parts, columns, values, whole_returns=scale == "units")
    quantity = np.nan_to_num(values[:, 0])
    returns = values[:, 1:]
    notes = ""
    if out_of := _OUT_OF[scale]:
        returns = np.round(returns * quantity[:, None] / out_of)
        notes += f" The cells are rates ({CELLS[scale].lower()}), and are turned into whole units."
    on_arrival = np.nansum(returns[:, len(parts.periods) :], axis=1)
    returns = returns[:, : len(parts.periods)]
    if early:
        notes += f" The returns under “{heads[early[0]]}” count as failures within half a period."

    rises = _rises(returns)
    never_falls = not (rises < 0).any()
    rest = cell_values(view.cells[np.ix_(parts.lots, others)], read_as.decimal)
    ends_in_total = any(np.array_equal(np.fmax.reduce(returns, axis=1), column) for column in rest.T)
    says_so = mentions(title, "cumulative") or (ends_in_total and np.count_nonzero(rises > 0) > 2)
    kind = read_as.returns or ("cumulative" if never_falls and says_so else None)
    cautions: tuple[Caution, ...] = ()
    if kind == "cumulative":
        if not never_falls:
            raise InputError(
                f"{name}: a lot's returns fall from one period to the next, so they are no running totals."
            )
        returns = _differences(returns)
        notes += " The cells are running totals, and their differences are taken."
    elif kind is None and never_falls and rises.any() and _evidence_of_running_totals(returns) > _STRONG_EVIDENCE:
        message = (
            f"{name}: no lot's returns ever fall from one period to the next, and they rise as running totals do. Say "
            "whether they are (--returns cumulative, or --returns each)."
        )
        raise UnsettledError(Question("returns", message))
    elif never_falls and np.count_nonzero(rises > 0) >= _SUSPICIOUS_RISES:
        message = (
            f"{name}: no lot's returns ever fall from one period to the next. They are taken as each period's own. "
            "If they are running totals, every result is far too bad (--returns cumulative)."
        )
        cautions += (Caution("rising-returns", message),)
        kind = "each"
    read_as = replace(read_as, returns=kind, cells=read_as.cells or (scale if out_of else None))
    return Counts(quantity, returns, on_arrival, read_as, notes, cautions)


def _scale(title: str, texts: list[str], values: Array) -> str:
    """A title may speak of a target in percent above a chart of counts, so there the cells must agree."""
    if any(text.endswith("%") for text in texts):
        return "percent"
    values = np.where(np.isinf(values), np.nan, values)
    named = next((scale for scale, words in _SCALE_WORDS.items() if re.search(words, title.lower())), "units")
    finite = values[:, 1:][np.isfinite(values[:, 1:])]
    if named == "units" and _are_parts_per_million(values):
        return "ppm"
    if named == "units" or (finite % 1).any():
        return named
    # A rate that came from a count leads back to a whole number, but for its own rounding.
    a_step = values[:, :1] / (_OUT_OF[named] or 1)
    units = values[:, 1:] * a_step
    leads_back = np.abs(units - np.round(units)) <= a_step / 2 + 1e-9
    return named if named != "percent" and leads_back[np.isfinite(units)].all() else "units"


def _refuse_bad_cells(name: str, parts: Parts, columns: list[int], values: Array, whole_returns: bool) -> None:
    fractional = np.nan_to_num(values, posinf=0, neginf=0) % 1 != 0
    fractional[:, 1:] &= whole_returns
    bad = np.isinf(values) | (values < 0) | fractional
    bad[:, 0] |= np.isnan(values[:, 0]) & (np.nansum(values[:, 1:], axis=1) > 0)
    if bad.any():
        lot, at = np.argwhere(bad)[0]
        place = parts.lots[lot], columns[at]
        hint = " If the cells are rates, say of what kind (--cells)." * bool(at and fractional[lot, at])
        text = parts.view.cells[place]
        raise InputError(f"{name}, {parts.view.place(*place)}: {text!r} is not a whole number of units.{hint}")


def _rises(returns: Array) -> Array:
    """From each filled cell of a lot to its next."""
    return np.concatenate([np.diff(row[~np.isnan(row)]) for row in returns])


def _evidence_of_running_totals(returns: Array) -> float:
    """The log odds that the differences, and not the cells, are the counts that chance made.

    Counts scatter by about their square root, while running totals carry each period's luck into the next.
    """
    return _poisson_loglik(_differences(returns)) - _poisson_loglik(returns)


def _differences(totals: Array) -> Array:
    return np.asarray(totals - np.fmax.accumulate(np.pad(totals, ((0, 0), (1, 0))), axis=1)[:, :-1])


def _poisson_loglik(counts: Array) -> float:
    """With a rate for each lot times one for each of its filled cells in turn."""
    by_age = np.take_along_axis(counts, np.argsort(np.isnan(counts), axis=1, kind="stable"), axis=1)
    filled = ~np.isnan(by_age)
    seen = np.nan_to_num(by_age)
    of_lot = np.ones(len(seen))
    for _ in range(20):
        of_age = seen.sum(axis=0) / np.maximum(of_lot @ filled, 1e-12)
        of_lot = seen.sum(axis=1) / np.maximum(filled @ of_age, 1e-12)
    mean = np.outer(of_lot, of_age)[filled]
    return float(np.sum(special.xlogy(seen[filled], mean) - mean - special.gammaln(seen[filled] + 1)))


def _are_parts_per_million(values: Array) -> bool:
    """Counts would hardly ever all be the rates that whole numbers of units give."""
    a_step = np.broadcast_to(values[:, :1] / 1e6, values[:, 1:].shape)
    filled = values[:, 1:] > 0
    units = values[:, 1:][filled] * a_step[filled]
    leads_back = (np.abs(units - np.round(units)) <= a_step[filled] / 2 + 1e-9) & (np.round(units) >= 1)
    return bool(leads_back.all() and -np.log(a_step[filled].clip(max=1)).sum() > 3 * _STRONG_EVIDENCE)
