"""Claims that go on past the stated cover, or stop short of it."""

import math
from collections.abc import Iterator

import numpy as np

from warrantyrel.base.arrays import TINY, Mask
from warrantyrel.base.errors import Cure
from warrantyrel.base.text import counted, number, percent
from warrantyrel.fleet.columns import totals
from warrantyrel.fleet.fleet import SOLD, Claims, Cohorts, Fleet
from warrantyrel.fleet.options import CoverRule, Filter, FleetOptions
from warrantyrel.fleet.views.cautions import USUAL_MONTHS, old_survivors
from warrantyrel.fleet.views.cover import goodwill_claims
from warrantyrel.fleet.views.factors import group_columns
from warrantyrel.life.data import LifeData, Points
from warrantyrel.records.finding import Found
from warrantyrel.tables.dates import DAYS_A_MONTH, DAYS_IN, first_of_month, iso

OLD_SURVIVORS = "old-survivors"
_SALE = "in_service_date"
_FEWEST_FOR_A_DATE = 3
# So many claims must have been due where hardly any came, and so many times as many.
_FEWEST_DUE = 12
_TIMES_TOO_FEW = 6
_FEWEST_LATE = 10
# Late claims gather in one part or model if they are so many times as common there as in the rest.
_TIMES_AS_COMMON = 4
# A rule should explain all but the odd claim.
_EXPLAINED = 0.97
_MONTHS_TO_SEE_AN_END = 3


def _values(fleet: Fleet, late: Claims) -> Iterator[tuple[str, str, Mask, Mask]]:
    """Each code, and each value of the units' columns, with the late claims and the valid ones that have it."""
    valid = fleet.claims
    code = next((table.header("mode") for table in fleet.claim_rows.tables if "mode" in table.roles), "")
    for at in np.flatnonzero(totals(late.code, late.count) >= _FEWEST_LATE).tolist():
        yield from [(code, fleet.codes[at], late.code == at, valid.code == at)] * bool(at)
    for column in dict.fromkeys(group_columns(fleet.unit_rows.tables)):
        factor = fleet.unit_rows.factor(column)
        of_late, of_valid = (
            np.where(each.unit >= 0, factor.level[fleet.units.record[each.unit]], -1) for each in (late, valid)
        )
        yield from ((column, label, of_late == at, of_valid == at) for at, label in enumerate(factor.labels) if label)


def other_term(fleet: Fleet, options: FleetOptions) -> Found | None:
    """Claims after the cover that gather in one part or one model are a sign that its term is longer."""
    late = goodwill_claims(fleet)
    if late.count.sum() < _FEWEST_LATE or fleet.age_unit not in DAYS_IN or not len(fleet.units):
        return None
    found = []
    for column, value, of_late, of_valid in _values(fleet, late):
        own, others = float(late.count @ of_late), float(late.count @ ~of_late)
        own_valid, others_valid = float(fleet.claims.count @ of_valid), float(fleet.claims.count @ ~of_valid)
        if own >= _FEWEST_LATE and others_valid and own * others_valid >= _TIMES_AS_COMMON * (others + 2) * own_valid:
            found.append(
                (own * math.log(own * others_valid / ((others + 2) * max(own_valid, 1))), column, value, of_late)
            )
    if not found:
        return None
    _, column, value, of_late = max(found, key=lambda each: each[0])
    months = _months_needed(fleet, late.where(of_late))
    claims = float(late.count @ of_late)
    rule = CoverRule.text_for(Filter(column, (value,)), f"{months}m")
    return Found(
        "longer-term",
        f"{counted(claims, 'claim')} with “{value}” in “{column}” came after the cover had ended, which is "
        f"{percent(claims / late.count.sum(), 2)} of all such claims.",
        f"If its term is longer, the reserve is too low. Check the term, which may be {months} months {_flag(rule)}.",
        cure=Cure(f"Cover it for {months} months", "cover", (*options.cover, rule)),
    )


def _months_needed(fleet: Fleet, late: Claims) -> int:
    """Where the claims go on as far as their units have got, the term is taken to end on the next whole year."""
    month = DAYS_A_MONTH / DAYS_IN[fleet.age_unit]
    needed = np.quantile(late.upper, _EXPLAINED) / month
    if np.quantile(late.age_at_cut_off, _EXPLAINED) / month < needed + _MONTHS_TO_SEE_AN_END:
        return 12 * math.ceil(needed / 12)
    return next((each for each in USUAL_MONTHS if each >= needed - 0.1), math.ceil(needed))


def _flag(rule: str) -> str:
    return f'(--cover "{rule}")' if " " in rule else f"(--cover {rule})"


def changed_term(fleet: Fleet, options: FleetOptions) -> Found | None:
    """The warranty that was given may be that of only the earlier sales, of only the later ones, or of none."""
    sold = fleet.cohorts.where((fleet.cohorts.standing == SOLD) & (fleet.cohorts.count > 0))
    if fleet.cut_off is None or not len(sold) or not len(fleet.claims):
        return None
    if math.isinf(fleet.warranty):
        return _no_term(fleet, sold)
    if fleet.age_unit not in DAYS_IN or fleet.lag_days is not None:
        return None
    return _longer_since(fleet, sold, options) or _shorter_until(fleet, sold, options)


def _no_term(fleet: Fleet, sold: Cohorts) -> Found | None:
    ends = Points(np.fmin(sold.watched_to, sold.failed_at), sold.count)
    if old_survivors(LifeData(Points(fleet.claims.upper, fleet.claims.count), ends), fleet.age_unit) is None:
        return None
    return Found(
        OLD_SURVIVORS,
        f"No claim came after {number(fleet.claims.upper.max())} {fleet.age_unit} in service, though many units are "
        "far older.",
        "If the warranty ends there, give its length, or the rate will seem to fall with age (--warranty).",
    )


def _first_sale(claims: Claims) -> float:
    """The first of the month in which their units' sales begin, but for a stray. Infinite if there are too few."""
    days = claims.sold[~np.isnan(claims.sold)]
    if len(days) < _FEWEST_FOR_A_DATE:
        return math.inf
    return float(first_of_month(np.quantile(days, [1 - _EXPLAINED], method="lower"))[0])


def _rule_by_date(fleet: Fleet, options: FleetOptions, days: tuple[str, str], months: int) -> tuple[Cure, str]:
    header = next(
        (table.header(role) for table in fleet.unit_rows.tables for role in table.roles if role == _SALE), _SALE
    )
    rule = CoverRule.text_for(Filter(header, None, *days), f"{months}m")
    return Cure(f"Cover those for {months} months", "cover", (*options.cover, rule)), _flag(rule)


def _longer_since(fleet: Fleet, sold: Cohorts, options: FleetOptions) -> Found | None:
    late = goodwill_claims(fleet)
    first = _first_sale(late)
    if late.count.sum() < _FEWEST_LATE or math.isinf(first):
        return None
    beyond = sold.count * (np.minimum(sold.age_at_cut_off, late.upper.max()) - sold.cover).clip(0)
    due = late.count.sum() * (beyond @ (sold.sold < first)) / max(beyond @ (sold.sold >= first), TINY)
    if due < max(_FEWEST_DUE, _TIMES_TOO_FEW * (late.count @ (late.sold < first))):
        return None
    months = _months_needed(fleet, late)
    cure, flag = _rule_by_date(fleet, options, (iso(first), ""), months)
    return Found(
        OLD_SURVIVORS,
        f"{counted(late.count.sum(), 'claim')} came after the cover had ended, nearly all on units sold since "
        f"{iso(first)}.",
        f"If the warranty was then lengthened, the reserve is far too low. Check the new term, which may be {months} "
        f"months {flag}.",
        (first, first),
        cure=cure,
    )


def _shorter_until(fleet: Fleet, sold: Cohorts, options: FleetOptions) -> Found | None:
    """Each usual length is tried. The claims that were due past it are at half the rate of its last quarter."""
    claims = fleet.claims
    month = DAYS_A_MONTH / DAYS_IN[fleet.age_unit]
    is_own = claims.term == 0
    found = []
    for months in (each for each in USUAL_MONTHS if 3 <= each < sold.cover.max() / month - 2):
        end = months * month + 2 / DAYS_IN[fleet.age_unit]
        rows = np.flatnonzero(is_own & (claims.lower > end))
        later = Claims.of(claims.count[rows], sold=claims.sold[rows])
        first = _first_sale(later)
        ends = np.where(sold.sold < first, np.fmin(sold.watched_to, sold.failed_at), 0)
        starts = np.nan_to_num(sold.entry)
        last_quarter, beyond = (
            float(sold.count @ (np.minimum(ends, high) - np.maximum(starts, low)).clip(0))
            for low, high in ((0.75 * end, end), (end, 2 * end))
        )
        seen = claims.count @ (is_own & (claims.sold < first) & (claims.upper > 0.75 * end) & (claims.lower <= end))
        due = max(seen - 1, 0) * beyond / max(last_quarter, TINY) / 2
        if due >= max(_FEWEST_DUE, _TIMES_TOO_FEW * float(later.count @ (later.sold < first))):
            found.append((due, months, first))
    if not found:
        return None
    _, months, first = max(found)
    if math.isinf(first):
        return Found(
            OLD_SURVIVORS,
            f"The claims stop at {months} months, though many units are older.",
            "If the warranty ends there, give that length (--warranty). If it was lengthened for later sales, give "
            "each its term, or the reserve is far too low (--cover).",
            cure=Cure(f"Set it to {months} months", "warranty", f"{months} months"),
        )
    cure, flag = _rule_by_date(fleet, options, ("", iso(first - 1)), months)
    return Found(
        OLD_SURVIVORS,
        f"Units sold before {iso(first)} stop claiming at {months} months, and later ones do not.",
        f"If the warranty was lengthened then, the rates at older ages and the reserve are far too low {flag}.",
        (first, first),
        cure=cure,
    )
