"""What a column with no role does. One that could change the answer is used, or asked about, whatever its header."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from warrantyrel.base.arrays import Array, Indices, Mask
from warrantyrel.base.errors import Caution
from warrantyrel.base.text import number, percent
from warrantyrel.tables.dates import DAYS_A_MONTH, DAYS_IN
from warrantyrel.tables.habits.roles_found import asking, holds_dates, taking
from warrantyrel.tables.keys import has_distinct_keys, rows_with
from warrantyrel.tables.lengths import in_days, to_length, with_units
from warrantyrel.tables.roles import candidates, names_a_measure
from warrantyrel.tables.sheet import Cells
from warrantyrel.tables.table import Table
from warrantyrel.tables.vocabulary import mentions, to_flag

# With none seen where so many claims were due, chance is ruled out. From the lower figure on, the user is asked.
_CLEARLY_DUE = 7
_DUE_ENOUGH_TO_ASK = 1.5
# Goodwill and slips of the pen may bring this share of the claims that were due.
_FEW = 0.15
_NEARLY_ALL = 0.9
_MOST_TERMS = 12
_SHORTEST_TERM_DAYS = 85
_LONGEST_LAG_DAYS = 365
_USUAL_TERMS = {"12", "18", "24", "36", "48", "60"}
_WEEK = 7
_ROWS_SAMPLED = 200


def question_life_columns(table: Table) -> Table:
    """In a life table, a state or a count that is passed over gives a wrong fit that looks sound."""
    if table.kind == "claims" and set(table.roles) == {"serial", "usage"}:
        flags = [at for at in table.untold_columns if {*map(to_flag, table.cells(at).sample())} == {True, False}]
        why = "it may say which units failed. Without it, every row is a claim"
        return asking(table, flags[0], "state", why) if flags else table
    if table.kind != "life" or table.questions or "age" not in table.roles:
        return table
    records = table.records()
    ages = records.numbers_in(table.roles["age"]).values
    all_fail = not {"state", "survivors", "end"} & set(table.roles)
    for index in table.untold_columns:
        cells = records.cells(index)
        values = sorted({text.lower() for text in cells.sample()})
        header = table.headers[index]
        if mentions(header, "code") or names_a_measure(header) or not values:
            continue
        if all_fail and len(values) <= 2 and len(np.unique(cells.levels())) == 2:
            piles_up = np.mean(ages == np.nanmax(ages)) > _FEW and len(ages) > 2 / _FEW
            if piles_up or all(to_flag(text) is not None for text in values):
                return asking(
                    table, index, "state", "it may say which units failed. Without it, every row is a failure"
                )
            message = (
                f"{table.name}: every row counts as a failure. If “{header}” says which failed, give it that role "
                "(--column state=HEADER)."
            )
            table = replace(table, cautions=(*table.cautions, Caution("state-in-doubt", message)))
        elif (
            all(map(str.isdecimal, values))
            and has_distinct_keys(records.cells(table.roles["age"]))
            and _are_counts(records, index)
        ):
            if "count" in table.roles and all_fail:
                return asking(
                    table, index, "survivors", "it may count the units still running. Without it, all have failed"
                )
            if "count" not in table.roles and "serial" not in table.roles and _are_grouped(ages):
                return asking(
                    table, index, "count", "it may say how many units each row stands for. Without it, each is one"
                )
    return table


def _are_counts(records: Table, index: int) -> bool:
    """Numbers of rows, or of units, rise from each row to the next."""
    return not (np.diff(records.numbers_in(index).values) > 0).all()


def _are_grouped(ages: Array) -> bool:
    """The ages of single units are not evenly spaced."""
    steps = np.diff(np.sort(ages))
    return len(steps) > 2 and bool(np.mean(steps == np.median(steps)) > 0.5)


def prefer_spelled_dates(table: Table) -> Table:
    """Plain numbers that rise row by row are an identifier, where another column spells out real dates."""
    index = table.roles.get("claim_date")
    if index is None or table.is_chosen(index) or not all(map(str.isdecimal, table.cells(index).sample())):
        return table
    others = [*table.untold_columns, *([table.roles["report_date"]] if "report_date" in table.roles else [])]
    dated = [at for at in others if holds_dates(table.cells(at).sample())]
    if len(dated) != 1 or not (np.diff(table.records().numbers_in(index).values) > 0).mean() >= _NEARLY_ALL:
        return table
    why = f"“{table.headers[index]}” holds numbers that rise from row to row"
    roles = {role: at for role, at in table.roles.items() if at not in (index, dated[0])}
    return taking(replace(table, roles=roles), dated[0], "claim_date", why)


@dataclass(frozen=True, eq=False)
class _ClaimAges:
    """Each unit's `start` of service and its `age` at the last claim's date. Each claim's `unit`, and its age."""

    start: Array
    age: Array
    unit: Indices
    claimed_at: Array

    @classmethod
    def of(cls, units: Table, claims: Sequence[Table]) -> "_ClaimAges | None":
        start = units.dates_in(units.roles.get("in_service_date", units.roles.get("build_date", 0))).values
        own = [(np.arange(len(start)), units)] if "claim_date" in units.roles else []
        if "serial" in units.roles:
            serials = units.cells(units.roles["serial"])
            own += [(rows_with(each.cells(each.roles["serial"]), serials), each) for each in claims]
        if not own:
            return None
        unit = np.concatenate([rows for rows, _ in own])
        day = np.concatenate([each.dates_in(each.roles["claim_date"]).values for _, each in own])
        known = (unit >= 0) & (day >= start[unit])
        if not known.any():
            return None
        return cls(start, np.nan_to_num(day[known].max() - start).clip(0), unit[known], (day - start[unit])[known])

    @cached_property
    def _claims_by_age(self) -> tuple[Array, Array]:
        """Of one unit, if no column ended its service. Past the oldest claim, the mean rate goes on."""
        weeks = int(self.age.max() // _WEEK) + 1
        at_risk = np.bincount((self.age // _WEEK).astype(np.intp), minlength=weeks)[::-1].cumsum()[::-1]
        rate = np.bincount((self.claimed_at // _WEEK).astype(np.intp), minlength=weeks) / at_risk
        seen = int(self.claimed_at.max() // _WEEK) + 1
        rate[seen:] = rate[:seen].mean()
        return _WEEK * np.arange(weeks + 1.0), np.append(0, rate.cumsum())

    def due(self, first: Array | float, last: Array | float) -> float:
        """The claims to be expected between two ages of each unit."""
        by_first, by_last = (np.interp(np.minimum(ages, self.age), *self._claims_by_age) for ages in (first, last))
        return float(np.nansum((by_last - by_first).clip(0)))

    def only_these_go_on(self, units: Mask) -> bool:
        """Whether they claim at ages at which the others have stopped."""
        of_others = self.claimed_at[~units[self.unit]]
        if not units.any() or not len(of_others):
            return False
        end = np.quantile(of_others, 1 - _FEW / 5) + DAYS_IN["quarters"]
        later = np.count_nonzero((self.claimed_at > end) & units[self.unit])
        service = (self.age - end).clip(0, _LONGEST_LAG_DAYS)
        due = later * (service @ ~units) / max(service @ units, 1)
        return bool(min(later, due) >= _CLEARLY_DUE and np.count_nonzero(of_others > end) <= _FEW * due)

    def after(self, end: Array) -> tuple[float, float]:
        """The claims that came after these ages, and those that were due. Where all claims stop for some other
        reason, later ages prove nothing."""
        oldest = self.claimed_at.max()
        explains_the_stop = np.nanmax(end) <= (1 + _FEW) * oldest + DAYS_A_MONTH
        seen = np.count_nonzero(self.claimed_at > end[self.unit] + 2)
        return float(seen), self.due(end, np.inf if explains_the_stop else oldest)


def try_unit_columns(tables: Sequence[Table]) -> list[Table]:
    """For an end of cover, a length of cover, a removal, or a later start of service."""
    claims = [
        each.records() for each in tables if each.kind == "claims" and {"serial", "claim_date"} <= set(each.roles)
    ]
    return [
        _with_tested_columns(table, claims)
        if table.kind in ("units", "fleet")
        and not table.questions
        and {"in_service_date", "build_date"} & set(table.roles)
        else table
        for table in tables
    ]


def _with_tested_columns(table: Table, claims: Sequence[Table]) -> Table:
    records = table.records()
    dates = [index for index in table.untold_columns if _may_follow_the_start(records, index)]
    lengths = [index for index in table.untold_columns if _holds_lengths(records.cells(index))]
    ages = _ClaimAges.of(records, claims) if dates or lengths else None
    if ages is None:
        return table
    for index in dates:
        since_start = records.dates_in(index).values - ages.start
        if np.count_nonzero(since_start >= 0) >= max(_NEARLY_ALL * np.count_nonzero(~np.isnan(since_start)), 1):
            found = _as_a_start(table, index, ages, since_start)
            if found is not table and not found.questions:
                return _with_tested_columns(found, claims)
            table = _as_an_end(table, index, ages, since_start) if found is table else found
    for index in lengths:
        table = _as_a_length(table, index, ages)
    return table


def _may_follow_the_start(records: Table, index: int) -> bool:
    """A look at some of the rows spares a long table the full test of a date such as that of shipping."""
    if not holds_dates(records.cells(index).sample()):
        return False
    some = replace(records, rows=records.rows[:: len(records.rows) // _ROWS_SAMPLED + 1])
    start = some.roles.get("in_service_date", some.roles.get("build_date", 0))
    since_start = some.dates_in(index).values - some.dates_in(start).values
    return bool(np.count_nonzero(since_start < 0) <= np.count_nonzero(since_start >= 0))


def _as_a_start(table: Table, index: int, ages: _ClaimAges, lag: Array) -> Table:
    """Where service is so far taken to start at the build or the shipping, no claim comes before the true start."""
    header = table.header("in_service_date") if "in_service_date" in table.roles else ""
    is_shipping = (3, "in_service_date") in candidates(header) and not table.is_chosen(table.roles["in_service_date"])
    if (header and not is_shipping) or not _WEEK <= np.nanmedian(lag) <= _LONGEST_LAG_DAYS or np.nanstd(lag) < 2:
        return table
    due = ages.due(0, lag)
    if np.count_nonzero(ages.claimed_at < lag[ages.unit]) > _FEW * due:
        return table
    if due < _CLEARLY_DUE:
        return asking(
            table,
            index,
            "in_service_date",
            f"no claim comes before it, so ages may be {number(float(np.nanmedian(lag)), 2)} days less",
        )
    earlier = {"build_date": table.roles["in_service_date"]} if header else {}
    why = f"no claim comes before it, where {number(due, 2)} were due"
    return taking(replace(table, roles=earlier | dict(table.roles)), index, "in_service_date", why)


def _as_an_end(table: Table, index: int, ages: _ClaimAges, end: Array) -> Table:
    """Cover ends after whole months, and for young units in the future. A removal does neither."""
    months = end[~np.isnan(end)] / DAYS_A_MONTH
    in_whole_months = (
        np.mean(np.abs(months - months.round()) < 0.15) >= _NEARLY_ALL and len(set(months.round())) <= _MOST_TERMS
    )
    is_cover = in_whole_months or np.mean(end > ages.age + _LONGEST_LAG_DAYS / 4) > _FEW
    role = "warranty_end" if is_cover else "exit_date"
    if role == "warranty_end" and role not in table.roles and ages.only_these_go_on(~np.isnan(end)):
        seen, _ = ages.after(end)
        if seen <= _FEW * np.count_nonzero(ages.claimed_at > end[ages.unit] - _LONGEST_LAG_DAYS):
            return taking(table, index, role, "only the units that have it go on claiming, and only up to it")
    return table if role in table.roles else _if_none_claim_after(table, index, role, ages, end)


def _if_none_claim_after(table: Table, index: int, role: str, ages: _ClaimAges, end: Array) -> Table:
    seen, due = ages.after(end)
    if seen > _FEW * due or due < _DUE_ENOUGH_TO_ASK:
        return table
    if due >= _CLEARLY_DUE:
        return taking(table, index, role, f"{seen or 'no'} claims come after it, where {number(due, 2)} were due")
    rise = percent(due / len(ages.unit), 1)
    return asking(table, index, role, f"no unit claims after it. If it ends their service, the rates are {rise} higher")


def _as_a_length(table: Table, index: int, ages: _ClaimAges) -> Table:
    """Its numbers may be days, months or years. Blanks and zeros beside a length may mark an extension."""
    cells = table.records().cells(index)
    for unit in ("days", "months", "years") if "cover" not in table.roles else ():
        spelled = with_units(cells, unit)
        days = _in_days(spelled)
        if np.nanmin(days, initial=np.inf) >= _SHORTEST_TERM_DAYS and np.mean(~np.isnan(days)) >= _NEARLY_ALL:
            found = _if_none_claim_after(table, index, "cover", ages, days)
            if found is not table:
                return found.rewriting(index, spelled) if "cover" in found.roles else found
    spelled = with_units(cells, None)
    is_a_flag = all(to_flag(text) is not None for text in cells.sample())
    if "extension" in table.roles or is_a_flag or not ages.only_these_go_on(spelled.filled()):
        return table
    return taking(table.rewriting(index, spelled), index, "extension", "only the units that have it go on claiming")


def try_part_columns(tables: Sequence[Table]) -> list[Table]:
    """For a length of cover that belongs to the part: in a column of the claims, or of a list that they look up."""
    units = [each for each in tables if each.kind == "units" and {"serial", "in_service_date"} <= set(each.roles)]
    return [
        _with_part_cover(table, units)
        if table.kind == "claims" and "claim_date" in table.roles and "cover" not in table.roles and not table.questions
        else table
        for table in tables
    ]


def _with_part_cover(table: Table, units: Sequence[Table]) -> Table:
    records = table.records()
    lengths = [index for index in table.untold_columns if _holds_lengths(records.cells(index))]
    if not lengths:
        return table
    age = records.dates_in(table.roles["claim_date"]).values - _starts_of(records, units)
    dated = ~np.isnan(age)
    for index, unit in product(lengths if dated.any() else [], ("days", "months", "years")):
        spelled = with_units(records.cells(index), unit)
        days = _in_days(spelled)[dated]
        if not _SHORTEST_TERM_DAYS <= np.nanmin(days, initial=np.inf) < np.inf:
            continue
        # A part with no length has the product's own cover, which ends soon after nearly all of those claims.
        is_plain = np.isnan(days)
        plain_end = np.quantile(age[dated][is_plain], 1 - _FEW / 5) + DAYS_IN["quarters"] if is_plain.any() else 0
        end = np.where(is_plain, plain_end, days + 2)
        seen = np.count_nonzero(age[dated] > end)
        due = float(np.searchsorted(np.sort(end), age[dated]).sum() / len(end))
        if seen <= _FEW * due and due >= _CLEARLY_DUE:
            why = f"{seen or 'no'} claims come after their part's length, where {number(due, 2)} were due"
            return taking(table.rewriting(index, spelled), index, "cover", why)
        if seen <= _FEW * due and due >= _DUE_ENOUGH_TO_ASK:
            return asking(table, index, "cover", "only the parts with a greater figure in it go on claiming")
    return table


def _starts_of(claims: Table, units: Sequence[Table]) -> Array:
    start = np.full(len(claims.rows), np.nan)
    if "in_service_date" in claims.roles:
        start = claims.dates_in(claims.roles["in_service_date"]).values
    for each in (table.records() for table in units if "serial" in claims.roles):
        rows = rows_with(claims.cells(claims.roles["serial"]), each.cells(each.roles["serial"]))
        start = np.where(
            np.isnan(start) & (rows >= 0), each.dates_in(each.roles["in_service_date"]).values[rows], start
        )
    return start


def _holds_lengths(cells: Cells) -> bool:
    sample = cells.sample()
    is_telling = cells.varies() or set(sample) <= _USUAL_TERMS
    return 0 < len(sample) <= _MOST_TERMS and all(map(to_length, sample)) and is_telling


def _in_days(spelled: Cells) -> Array:
    days: Array = np.array([in_days(text) or np.nan for text in spelled.values.tolist()])[spelled.codes]
    return days
