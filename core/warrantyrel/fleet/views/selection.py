"""A smaller fleet, or one divided into groups, with no file read again. Each choice must have a denominator."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from warrantyrel.base.arrays import Array, Indices, Mask, compact, counting
from warrantyrel.base.errors import Caution, InputError
from warrantyrel.base.text import folded, listed
from warrantyrel.fleet.account import Mark
from warrantyrel.fleet.columns import NO_LINK, linked, totals
from warrantyrel.fleet.fleet import AGED_BY_LAG, SOLD, Claims, Fleet, Readings, Watched
from warrantyrel.fleet.options import ANY_TEXT, Filter
from warrantyrel.fleet.reading.cover import FROM_COLUMN, note_on_typical_cover
from warrantyrel.fleet.rows import Rows, among_values, as_codes, date_range, passes
from warrantyrel.fleet.views.cautions import standing_is
from warrantyrel.fleet.views.cover import under_one_cover
from warrantyrel.fleet.views.factors import (
    BLANK_GROUP,
    CLAIM_ROLES,
    MIXED,
    MOST_GROUPS,
    NO_UNITS,
    UNIT_DATES,
    describes_claims,
    has_own,
    through_units,
)
from warrantyrel.fleet.views.lots import LOT_COLUMNS, Lots, lots_by
from warrantyrel.tables.dates import DAYS_IN, iso, month_start
from warrantyrel.tables.table import as_slice, find_header

# Calendar months make one term differ by this many days from unit to unit.
_SAME_TERM_DAYS = 3
# In place of a group, for what a filter leaves out.
_LEFT_OUT = -1


def with_its_own_warranty(fleet: Fleet) -> Fleet:
    """Where each unit has its own end of warranty, the typical length is that of the units which are selected."""
    cohorts = fleet.cohorts
    if not any(note.code == FROM_COLUMN for note in fleet.notes) or not cohorts.count.any():
        return fleet
    typical = float(np.quantile(cohorts.cover, 0.5, weights=cohorts.count, method="inverted_cdf"))
    if abs(typical - fleet.warranty) <= _SAME_TERM_DAYS or fleet.lag_days is not None:
        return fleet
    notes = tuple(
        note_on_typical_cover(typical, fleet.age_unit) if note.code == FROM_COLUMN else note for note in fleet.notes
    )
    return replace(fleet, warranty=typical, notes=notes)


def share_of_new_sales(whole: Fleet, kept: Mask, on_dates: Sequence[Filter]) -> float:
    """That which the `kept` units have of the last quarter's sales. None go to lots, or dates, that have passed."""
    if any(rule.values is not None or date_range(rule)[1] <= (whole.cut_off or math.inf) for rule in on_dates):
        return 0.0
    cohorts = whole.cohorts
    is_new = np.ones(len(cohorts), bool)
    age = np.where((cohorts.standing == SOLD) & (cohorts.count > 0), cohorts.age_at_cut_off, np.inf)
    if whole.age_unit in DAYS_IN and not whole.fails_once and np.isfinite(age).any():
        is_new = age < np.nanmin(age) + DAYS_IN["quarters"] / DAYS_IN[whole.age_unit]
    new = whole.units.count * is_new[whole.units.cohort]
    return float(new @ kept / new.sum()) if new.any() else 1.0


def watched_only_during(fleet: Fleet, rule: Filter) -> Fleet:
    """The claims of some days are set against the service of those days alone."""
    if fleet.cut_off is None or not fleet.has_units:
        return fleet
    if fleet.age_unit not in DAYS_IN or fleet.unlinked or fleet.fails_once or standing_is(fleet, AGED_BY_LAG).any():
        message = (
            f"These data do not say how many units were in service on each day. So the claims that pass “{rule}” are "
            "set against all the service so far, and every rate is too low."
        )
        return replace(fleet, cautions=(*fleet.cautions, Caution("exposure-not-narrowed", message)))
    first, last = _days_of(rule)
    earlier = fleet.watched_between or (-math.inf, fleet.cut_off)
    first, last = max(first, earlier[0]), min(last, earlier[1])

    def age_on(day: float, rows: Watched) -> Array:
        return rows.age_at_cut_off - ((fleet.cut_off or 0) - day) / DAYS_IN[fleet.age_unit]

    cohorts, claims = fleet.cohorts, fleet.claims
    if first > -math.inf:
        entry = np.minimum(age_on(first - 1, cohorts), cohorts.watched_to)
        cohorts = replace(cohorts, entry=np.fmax(cohorts.entry, np.where(entry > 0, entry, np.nan)))
    if last < fleet.cut_off:
        cohorts = replace(cohorts, last_seen=np.fmin(cohorts.last_seen, age_on(last, cohorts).clip(0)))
        claims = replace(claims, last_seen=np.fmin(claims.last_seen, np.fmax(age_on(last, claims), claims.upper)))
    message = f"Only the claims and the service {days_in_words(first, last)} count."
    notes = (*fleet.notes, Caution("watched-between", message))
    return replace(fleet, cohorts=cohorts, claims=claims, watched_between=(first, last), notes=notes)


def days_in_words(first: float, last: float) -> str:
    return f"from {iso(first)} to {iso(last)}" if first > -math.inf else f"up to {iso(last)}"


def _days_of(rule: Filter) -> tuple[float, float]:
    if rule.values is None:
        return date_range(rule)
    spans = np.array(sorted(date_range(Filter(rule.column, None, value, value)) for value in rule.values))
    if (spans[1:, 0] > spans[:-1, 1] + 1).any():
        raise InputError(f"The filter on “{rule.column}” must be one unbroken range of days, written FROM..TO.")
    return float(spans[0, 0]), float(spans[-1, 1])


@dataclass(frozen=True, eq=False)
class _Choice:
    """Which units a filter on a column of theirs keeps."""

    rule: Filter
    units: Mask


@dataclass(frozen=True)
class _Groups:
    """The groups' `labels`, and the group `of_units`."""

    column: str | None
    labels: tuple[str, ...]
    of_units: Indices

    def by_own_column(self, rows: Rows) -> Indices:
        """NO_UNITS for a value that no unit has."""
        factor = rows.factor(self.column or "")
        known = {folded(label): group for group, label in enumerate(self.labels)}
        groups = [known.get(folded(label) or BLANK_GROUP, NO_UNITS) for label in factor.labels]
        return np.array(groups, np.intp)[factor.level]


def select(fleet: Fleet, filters: Sequence[Filter] = (), by: str | None = None) -> Fleet:
    """A filter on the units takes their claims along. One on the claims keeps every unit, so that the life of one
    part has the whole fleet as its survivors. `by` names the column whose values form the groups."""
    lots = {rule: basis for rule in filters if (basis := _lot_basis(fleet, rule))}
    on_claims = [rule for rule in filters if rule not in lots and describes_claims(fleet, rule.column)]
    on_units = [_choice(fleet, rule) for rule in filters if rule not in lots and rule not in on_claims]
    if misspelt := list(_unknown_values(fleet, [rule for rule in filters if rule not in lots])):
        fleet = replace(fleet, cautions=(*fleet.cautions, *misspelt))
    if on_units or lots:
        on_dates = [choice for choice in on_units if fleet.unit_rows.has_role(choice.rule.column, UNIT_DATES)]
        kept = _kept_by([choice for choice in on_units if choice not in on_dates], len(fleet.units))
        share = share_of_new_sales(fleet, kept, [*lots, *(choice.rule for choice in on_dates)])
        fleet = replace(fleet, share_of_new_sales=share)
    if on_units or by:
        fleet = _of_units(fleet, on_units, by)
    for rule, basis in lots.items():
        fleet = _of_lots(fleet, rule, basis)
    for rule in on_claims:
        fleet = _of_claims(fleet, rule)
        if fleet.claim_rows.has_role(rule.column, ("claim_date", "report_date")):
            fleet = watched_only_during(fleet, rule)
    fleet = with_its_own_warranty(fleet) if on_units or lots else fleet
    return under_one_cover(fleet) if on_claims else fleet


def recoded(fleet: Fleet, column: str | None) -> Fleet:
    """With another column of the claims as their failure code."""
    if not column:
        return fleet
    if not describes_claims(fleet, column):
        raise InputError(f"“{column}” describes units, so it cannot be the failure code (--code-by).")
    code, codes = as_codes(fleet.claim_rows.factor(column))
    claims, aside = (replace(each, code=code[each.record]) for each in (fleet.claims, fleet.set_aside_claims))
    return replace(fleet, claims=claims, set_aside_claims=aside, codes=codes, code_by=column, counted_as=())


def _unknown_values(fleet: Fleet, rules: Sequence[Filter]) -> Iterator[Caution]:
    for rule in (rule for rule in rules if len(rule.values or ()) > 1 and rule.column != ANY_TEXT):
        rows = fleet.unit_rows if fleet.unit_rows.has_column(rule.column) else fleet.claim_rows
        known = set(map(folded, rows.factor(rule.column).labels))
        if unknown := [f"“{value}”" for value in rule.values or () if value and folded(value) not in known]:
            yield Caution("filter-value-unknown", f"No row has {listed(unknown)} in “{rule.column}”. Is it misspelt?")


def _passing(rows: Rows, rule: Filter) -> Mask:
    chosen = passes(rows, rule)
    if not chosen.any() and rows.is_searched_by(rule.column):
        raise InputError(f"No claim's text has {listed([f'“{each}”' for each in rule.values or ()])} (--search).")
    if not chosen.any():
        raise InputError(
            f"No row passes the filter “{rule}”. The column holds {listed(rows.factor(rule.column).labels)}."
        )
    return chosen


def _choice(fleet: Fleet, rule: Filter) -> _Choice:
    return _Choice(rule, _passing(fleet.unit_rows, rule)[fleet.units.record])


def _groups(fleet: Fleet, by: str | None, kept: Mask) -> _Groups:
    if not by:
        return _Groups(None, (), np.broadcast_to(np.intp(0), len(kept)))
    if describes_claims(fleet, by):
        raise InputError(
            f"“{by}” cannot form groups: only claims have it, so a group would have no survivors and no "
            "denominator. Filter on one of its values instead (--filter)."
        )
    factor = fleet.unit_rows.factor(by)
    level = factor.level[fleet.units.record]
    present = np.bincount(level[kept], minlength=len(factor.labels)) > 0
    if present.sum() > MOST_GROUPS:
        raise InputError(
            f"“{by}” has {present.sum():,} different values, and at most {MOST_GROUPS} groups can be compared. "
            "Filter it first (--filter)."
        )
    labels = tuple(label or BLANK_GROUP for label, there in zip(factor.labels, present, strict=True) if there)
    return _Groups(by, labels, np.maximum(present.cumsum() - 1, 0)[level])


def _kept_by(choices: Sequence[_Choice], size: int) -> Mask:
    kept = np.ones(size, bool)
    for choice in choices:
        kept &= choice.units
    return kept


def _of_units(fleet: Fleet, choices: list[_Choice], by: str | None) -> Fleet:
    kept = _kept_by(choices, len(fleet.units))
    groups = _groups(fleet, by, kept)
    unit_group = compact(np.where(kept, groups.of_units, _LEFT_OUT), MOST_GROUPS)
    claim_group = _group_of_claims(fleet, fleet.claims, choices, groups, unit_group)
    if (claim_group == MIXED).any():
        columns = [choice.rule.column for choice in choices] + ([by] if by else [])
        raise InputError(
            f"The claims cannot be divided by {listed([f'“{name}”' for name in columns])}: they have neither that "
            "column nor a serial, and their lots hold units of more than one kind."
        )
    aside_group = _group_of_claims(fleet, fleet.set_aside_claims, choices, groups, unit_group)
    reading_group = _group_of_readings(fleet, choices, groups, unit_group)
    narrowed = _narrowed(fleet, unit_group, claim_group, aside_group != _LEFT_OUT, reading_group)
    return replace(narrowed, groups=groups.labels)


def _group_of_claims(
    fleet: Fleet, claims: Claims, choices: list[_Choice], groups: _Groups, unit_group: Indices
) -> Indices:
    """A claim that is tied to a unit follows it. Any other goes by its own columns, or failing those by its pool."""
    tied = claims.unit >= 0
    if tied.all():
        return unit_group.take(claims.unit)
    rows = fleet.claim_rows
    own = [choice for choice in choices if has_own(rows, choice.rule.column)]
    others = [choice for choice in choices if not has_own(rows, choice.rule.column)]
    has_own_group = groups.column is not None and has_own(rows, groups.column)
    by_others = np.where(_kept_by(others, len(unit_group)), 0 if has_own_group else groups.of_units, _LEFT_OUT)
    group = through_units(claims, fleet.units, np.where(_kept_by(own, len(unit_group)), by_others, NO_UNITS))
    if not others and (has_own_group or groups.column is None):
        # A claim of no unit and no pool is a unit of its own, and here it can speak for itself.
        group[claims.pool < 0] = 0
    if has_own_group:
        group = np.where(group >= 0, groups.by_own_column(rows)[claims.record], group)
        group[_pool_lacks_group(fleet, claims, group, unit_group)] = NO_UNITS
    for choice in own:
        group[~passes(rows, choice.rule)[claims.record]] = _LEFT_OUT
    return np.where(tied, linked(unit_group, claims.unit, _LEFT_OUT), group)


def _pool_lacks_group(fleet: Fleet, claims: Claims, group: Indices, unit_group: Indices) -> Mask:
    pairs = [(pool * MOST_GROUPS + unit_group)[(pool >= 0) & (unit_group >= 0)] for pool in fleet.units.pools]
    has_units = np.isin(claims.pool * MOST_GROUPS + group, np.concatenate(pairs))
    return np.asarray((claims.pool >= 0) & (group >= 0) & ~has_units)


def _group_of_readings(fleet: Fleet, choices: list[_Choice], groups: _Groups, unit_group: Indices) -> Indices:
    """A reading of no known unit cannot be shown to pass a filter, unless it has the column too."""
    readings = fleet.readings
    rows = fleet.reading_rows
    group = np.zeros(len(readings), np.intp)
    if groups.column is not None:
        group = groups.by_own_column(rows)[readings.record] if has_own(rows, groups.column) else group + NO_UNITS
    for choice in choices:
        passing = has_own(rows, choice.rule.column) & passes(rows, choice.rule)[readings.record]
        group[~passing | (group == NO_UNITS)] = _LEFT_OUT
    return np.where(readings.unit >= 0, linked(unit_group, readings.unit, _LEFT_OUT), group)


def _narrowed(
    fleet: Fleet, unit_group: Indices, claim_group: Indices, aside_kept: Mask, reading_group: Indices
) -> Fleet:
    """With these groups, and without whatever has none. A reading whose group is NO_UNITS stays, in no group."""
    kept = np.flatnonzero(unit_group >= 0)
    place = np.full(len(unit_group), NO_LINK, np.int32)
    place[kept] = counting(0, len(kept))
    units = replace(fleet.units, group=_plain(unit_group)).where(kept)

    def moved(rows: Claims) -> Claims:
        return replace(rows, unit=linked(place, rows.unit, NO_LINK).astype(np.intp))

    def of_kept(readings: Readings, group: Indices) -> Readings:
        rows = replace(readings, group=group.clip(-1).astype(np.intp)).where(group != _LEFT_OUT)
        return replace(rows, unit=linked(place, rows.unit, NO_LINK).astype(np.intp))

    claims = fleet.claims
    left_out = np.append(claims.record.compress(claim_group == _LEFT_OUT), fleet.set_aside_claims.record[~aside_kept])
    ids = fleet.unit_rows.ids(as_slice(fleet.units.record))
    marks = [
        Mark("filtered", ids[unit_group < 0] if len(ids) else ids),
        Mark("filtered", fleet.claim_rows.ids(left_out)),
        Mark("filtered", fleet.reading_rows.ids(fleet.readings.record[reading_group == _LEFT_OUT])),
        Mark("unknown-lot", fleet.claim_rows.ids(claims.record[claim_group == NO_UNITS])),
    ]
    return replace(
        fleet,
        cohorts=replace(fleet.cohorts, count=totals(units.cohort, units.count, len(fleet.cohorts))),
        units=units,
        claims=moved(replace(claims, group=_plain(claim_group)).where(claim_group >= 0)),
        set_aside_claims=moved(fleet.set_aside_claims.where(aside_kept)),
        own_readings=of_kept(fleet.own_readings, unit_group[fleet.own_readings.unit]),
        readings=of_kept(fleet.readings, reading_group),
        account=fleet.account.with_marks("selection", marks),
    )


def _plain(group: Indices) -> Indices:
    """With no groups, the column takes no memory."""
    return group.astype(np.intp) if group.max(initial=0) else np.broadcast_to(np.intp(0), len(group))


def _lot_basis(fleet: Fleet, rule: Filter) -> str | None:
    """The kind of lot that a filter selects, unless the user's tables have a column of that name."""
    index = find_header(tuple(LOT_COLUMNS.values()), rule.column)
    if index is None or fleet.unit_rows.has_column(rule.column) or fleet.claim_rows.has_column(rule.column):
        return None
    basis = list(LOT_COLUMNS)[index]
    return basis if basis != "chart" or fleet.lot_names else None


def _chosen_lots(lots: Lots, rule: Filter) -> Mask:
    if rule.values is not None:
        return among_values(lots.labels, rule)
    first, last = date_range(rule)
    return np.asarray((month_start(lots.months + 1) > first) & (month_start(lots.months) <= last))


def _of_lots(fleet: Fleet, rule: Filter, basis: str) -> Fleet:
    lots = lots_by(fleet, basis)
    chosen = _chosen_lots(lots, rule)
    if not chosen.any():
        raise InputError(f"No lot passes the filter “{rule}”. The lots are {listed(lots.labels, 12) or 'not known'}.")
    if fleet.claims.count @ (lots.of_claims < 0) > 0.5 * fleet.claims.count.sum():
        raise InputError(f"The claims do not say which lot they came from, so “{rule.column}” cannot be a filter.")
    kept = linked(chosen, lots.of_cohorts, False)[fleet.units.cohort]
    unit_group = compact(np.where(kept, fleet.units.group, _LEFT_OUT), MOST_GROUPS)
    claim_group = np.where(linked(chosen, lots.of_claims, False), fleet.claims.group, _LEFT_OUT)
    aside_kept = through_units(fleet.set_aside_claims, fleet.units, kept.view(np.int8)) != 0
    return _narrowed(fleet, unit_group, claim_group, aside_kept, linked(unit_group, fleet.readings.unit, _LEFT_OUT))


def _of_claims(fleet: Fleet, rule: Filter) -> Fleet:
    rows = fleet.claim_rows
    chosen = _passing(rows, rule)
    is_of_codes = rule.column == fleet.code_by or (fleet.code_by == "mode" and rows.has_role(rule.column, ("mode",)))
    if is_of_codes and rule.values is not None and "" not in rule.values:
        # The check of the records may have given a claim another code than its row has.
        wanted = np.flatnonzero(among_values(list(fleet.codes), rule))
        wanted = np.array(fleet.counted_as)[wanted] if fleet.counted_as else wanted
        chosen[fleet.claims.record] = np.isin(fleet.claims.code, wanted)
    account = fleet.account
    if rows is fleet.unit_rows:
        # In a life table, a failure of another kind stays in the account, as the suspension that it becomes.
        failures = np.append(fleet.claims.record, fleet.set_aside_claims.record)
        others = rows.ids(failures[~chosen[failures]])
        screening = tuple(replace(mark, ids=mark.ids[~np.isin(mark.ids, others)]) for mark in account.screening)
        account = replace(account, screening=screening).with_marks("selection", [Mark("filtered", others, False)])
    else:
        account = account.with_marks("selection", [Mark("filtered", rows.ids(np.flatnonzero(~chosen)))])
    cautions = fleet.cautions
    is_looked_up = any((table.find(rule.column) or 0) >= len(table.headers) - table.added for table in rows.tables)
    if not (rows.has_role(rule.column, CLAIM_ROLES) or is_looked_up or rule.column in (fleet.code_by, ANY_TEXT)):
        message = (
            f"Only the claims have “{rule.column}”, so its filter keeps every unit. That is right for a kind of "
            "failure; for a kind of unit it makes life look too long."
        )
        cautions += (Caution("filter-on-claims", message),)
    return replace(
        fleet,
        claims=fleet.claims.where(chosen[fleet.claims.record]),
        set_aside_claims=fleet.set_aside_claims.where(chosen[fleet.set_aside_claims.record]),
        account=account,
        cautions=cautions,
    )
