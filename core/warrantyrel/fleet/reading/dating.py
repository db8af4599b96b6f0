"""The fourth step: the warranty, each unit's age at the cut-off, and each claim's age."""

import math
from dataclasses import dataclass, replace

import numpy as np

from warrantyrel.base.arrays import Array, Mask
from warrantyrel.base.errors import Caution
from warrantyrel.fleet.columns import linked
from warrantyrel.fleet.fleet import SalesLag
from warrantyrel.fleet.options import FleetOptions, Span
from warrantyrel.fleet.reading.calendar import Calendar, Clock, PeriodAges, cover
from warrantyrel.fleet.reading.cover import Covers, covers_of, note_on_typical_cover
from warrantyrel.fleet.reading.gathering import Gathered, GivenAges
from warrantyrel.fleet.reading.matching import Matched, Merged, is_history
from warrantyrel.fleet.sales_lag import When, ages_by_lag, lag_seen
from warrantyrel.tables.dates import DAYS_IN, month_of

# A unit that was seen within this many days of the latest sighting of any is still in service.
_LATELY_DAYS = 31
_LONGEST_WAIT_DAYS = 730


@dataclass(frozen=True)
class Terms:
    """How dates become ages, and the `warranty` in `age_unit`: the user's `span`, or else the typical unit's.

    Where ages run from shipping, cover `runs_on` for so much longer.
    """

    clock: Clock
    age_unit: str
    span: Span | None
    warranty: float
    notes: tuple[Caution, ...] = ()
    runs_on: float = 0.0
    has_strays: bool = False

    def cover(self, sold: When, warranty_end: Array) -> Array:
        if self.age_unit != "days" or math.isinf(self.warranty):
            return np.broadcast_to(self.warranty + self.runs_on, sold.day.shape)
        from_sale = cover(self.span, sold, warranty_end, self.warranty)
        return from_sale + self.runs_on if self.runs_on else from_sale


def settle_terms(matched: Matched, calendar: Calendar, age_unit: str, options: FleetOptions) -> Terms:
    terms = replace(_from_sale(matched, calendar, age_unit, options), has_strays=calendar.has_strays)
    lag = options.lag_days
    if lag is None or age_unit not in DAYS_IN or math.isinf(terms.warranty):
        return terms
    # A claim past the warranty's length from shipping may well be inside it from the start of service.
    claimed = calendar.claimed(matched.claims)
    late = terms.clock.between(matched.sold, claimed)[1] - terms.warranty * DAYS_IN[age_unit]
    possible = matched.claims.live & (claimed.day <= calendar.cut_off) & (late <= np.fmin(4 * lag, _LONGEST_WAIT_DAYS))
    days = np.ceil(np.fmax(late[possible].max(initial=0), lag))
    return replace(terms, runs_on=float(days / DAYS_IN[age_unit]))


def settle_covers(matched: Matched, terms: Terms, options: FleetOptions) -> tuple[Terms, Covers]:
    warranty_end = linked(matched.units.values("warranty_end"), matched.unit)
    warranty_end = np.where(np.isnan(warranty_end), matched.claims.values("warranty_end"), warranty_end)
    usual = (
        terms.cover(matched.unit_sold, matched.units.values("warranty_end")),
        terms.cover(matched.sold, warranty_end),
    )
    covers = covers_of(matched, usual, terms.warranty, terms.age_unit, options)
    return replace(terms, warranty=covers.typical, notes=covers.notes or terms.notes), covers


def _from_sale(matched: Matched, calendar: Calendar, age_unit: str, options: FleetOptions) -> Terms:
    reading = options.nevada or "spread"
    in_month_of_sale = month_of(calendar.claimed(matched.claims).day) == month_of(matched.sold.day)
    first_period = 0 if reading == "spread" or (matched.claims.live & in_month_of_sale).any() else 1
    clock = Clock(calendar.cut_off, PeriodAges(reading, first_period))
    span = options.span
    if span is not None:
        warranty = span.in_unit(age_unit)
        in_whole_days = age_unit == "days" and span.calendar_months and not matched.unit_sold.monthly.any()
        return Terms(clock, age_unit, span, float(round(warranty)) if in_whole_days else warranty)
    for records, sold in ((matched.units, matched.unit_sold), (matched.claims, matched.sold)):
        if not (records.has("warranty_end") and age_unit == "days"):
            continue
        lengths = records.values("warranty_end") - sold.middle
        if (lengths > 0).any():
            typical = float(np.median(lengths[lengths > 0]))
            return Terms(clock, age_unit, None, typical, (note_on_typical_cover(typical),))
    return Terms(clock, age_unit, None, math.inf)


@dataclass(frozen=True)
class UnitAges:
    """A unit is `future` if it is sold after the cut-off or not at all, and `undated` if nothing else gives its age.

    The other fields are those of `Fleet` and its cohorts.
    """

    age_at_cut_off: Array
    cover: Array
    last_seen: Array
    removed: Mask
    future: Mask
    undated: Mask
    sales_lag: SalesLag | None
    counts_production: bool
    cautions: tuple[Caution, ...]


def age_units(
    merged: Merged, matched: Matched, calendar: Calendar, terms: Terms, unit_cover: Array, options: FleetOptions
) -> UnitAges:
    units = matched.units
    sold = matched.unit_sold
    cautions: tuple[Caution, ...] = ()
    if units.has("age"):
        not_given = np.isnan(merged.age)
        age = np.where(not_given, terms.clock.at_cut_off(sold.only(not_given)), merged.age)
        if options.as_of and not not_given.all():
            message = f"Ages in “{units.header('age')}” are taken as given: the cut-off does not shorten them."
            cautions = (Caution("ages-as-given", message),)
    else:
        age = terms.clock.at_cut_off(sold)
    ageless = np.isnan(age)
    future = (sold.day > calendar.cut_off) | (ageless & (matched.unit_built.day > calendar.cut_off))
    if units.has("age"):
        future &= np.isnan(merged.age)
    if units.has("sold"):
        future |= (units.values("sold") == 0) & ageless
    undated = units.live & ageless & ~future
    wants_lag = (undated.any() or not matched.sold.known.all()) and options.undated == "estimate"
    lag = _sales_lag(merged, matched) if wants_lag and not math.isnan(calendar.cut_off) else None
    if lag is not None and not lag.claims_only:
        in_stock = _in_stock(matched, merged.count, undated, lag, calendar.cut_off)
        future |= in_stock
        undated &= ~in_stock
        if any(table.joins for table in units.tables):
            lag = replace(lag, registered=_share_registered(matched, merged.count, undated, lag, calendar.cut_off))
    counts_production = bool(
        lag is not None
        and lag.claims_only
        and undated.any()
        and (matched.unit_built.known | undated | future)[units.live].all()
    )
    last_seen, removed = _exits(merged, matched, calendar)
    return UnitAges(age, unit_cover, last_seen, removed, future, undated, lag, counts_production, cautions)


def _share_registered(matched: Matched, count: Array, undated: Mask, lag: SalesLag, cut_off: float) -> float:
    """Among the builds that are old enough to have been sold. Of a newer build, more of the undated are still
    unsold."""
    old = (
        count * matched.units.live * (cut_off - matched.unit_built.middle > np.searchsorted(lag.chance.cumsum(), 0.99))
    )
    return float(old @ ~undated / (old.sum() + 1))


def _in_stock(matched: Matched, count: Array, undated: Mask, lag: SalesLag, cut_off: float) -> Mask:
    """Where the older builds all have a sale date and the newest have none, a blank means not yet sold."""
    waited = cut_off - matched.unit_built.middle
    is_old = waited > np.searchsorted(lag.chance.cumsum(), 0.99)
    old = count * (is_old & matched.units.live)
    new = count * (matched.units.live & (waited >= 0) & (waited < lag.median))
    has_claimed = np.zeros(len(count), bool)
    has_claimed[matched.unit[matched.claims.live & (matched.unit >= 0)]] = True
    blanks_are_stock = old.any() and new @ undated > 0.5 * new.sum() and old @ undated < 0.02 * old.sum()
    return np.asarray(undated & (waited >= 0) & ~has_claimed & blanks_are_stock)


def _sales_lag(merged: Merged, matched: Matched) -> SalesLag | None:
    """From the units, and from the claims that are tied to none."""
    live = matched.claims.live
    loose = live & (matched.unit < 0)
    survived = np.ones(len(matched.units), bool)
    survived[matched.unit[live & ~loose]] = False
    return lag_seen(
        matched.unit_built.followed_by(matched.built[loose]),
        matched.unit_sold.followed_by(matched.sold[loose]),
        np.append(merged.count * matched.units.live, matched.count[loose]),
        np.append(survived, np.zeros(np.count_nonzero(loose), bool)),
    )


def _exits(merged: Merged, matched: Matched, calendar: Calendar) -> tuple[Array, Mask]:
    """The age at which each unit passed out of sight before the cut-off, and whether it left service then."""
    if not matched.units.has("exit_date"):
        return np.broadcast_to(np.nan, len(merged.count)), np.broadcast_to(False, len(merged.count))
    day = merged.exit.middle
    in_time = (merged.exit.last < calendar.cut_off) & np.isnan(merged.age)
    last_seen = np.where(in_time, np.maximum(day - matched.unit_sold.middle, 0), np.nan)
    removed = ~np.isnan(last_seen)
    if calendar.exits_are_sightings:
        removed &= day < np.nanmax(day) - _LATELY_DAYS
    return last_seen, removed


@dataclass(frozen=True)
class ClaimAges:
    """A claim's age is `given` in a column, comes `by_lag` from its build date, or else from its dates.

    One that is `dateless` came at some time since its sale. The other fields are those of the fleet's claims.
    """

    claimed: When
    lower: Array
    upper: Array
    age_at_cut_off: Array
    cover: Array
    longest: Array
    given: Mask
    by_lag: Mask
    dateless: Mask


def age_claims(
    gathered: Gathered,
    matched: Matched,
    units: UnitAges,
    calendar: Calendar,
    terms: Terms,
    claim_cover: Array,
    ages: GivenAges,
) -> ClaimAges:
    claims = matched.claims
    cut_off = calendar.cut_off
    claimed = calendar.claimed(claims)
    given_age = ages.of(claims)
    given = ~np.isnan(given_age)
    lower, upper = terms.clock.between(matched.sold, claimed)
    age_of_unit = linked(units.age_at_cut_off, matched.unit)
    watched = terms.clock.at_cut_off(matched.sold.only(~given))
    watched = np.where(np.isnan(watched) & ~given, age_of_unit, watched)
    # On a unit's one and only row, an age is that of its failure, and says nothing of the time since.
    unit_has_own_age = (gathered.own_unit < 0) | claims.from_tables(is_history)
    age_at_cut_off = np.where(given & unit_has_own_age, age_of_unit, watched)

    unsold = ~given & ~matched.sold.known
    by_lag = unsold & matched.built.known & (units.sales_lag is not None)
    if units.sales_lag is not None and by_lag.any():
        since_build = np.where(claimed.known, claimed.middle, cut_off) - matched.built.middle
        low, high = ages_by_lag(units.sales_lag, np.nan_to_num(since_build), claim_cover - terms.runs_on)
        lower = np.where(by_lag, low, lower)
        upper = np.where(by_lag, high, upper)
        watched = np.where(by_lag & ~claimed.known, (low + high) / 2, watched)
    longest = np.broadcast_to(np.nan, len(claims))
    if units.sales_lag is not None and matched.unit_built.known.any():
        # With no date of build either, a claim's unit is no older than the first that was made.
        earliest = np.where(matched.built.known, matched.built.day, np.nanmin(matched.unit_built.day))
        since_earliest = np.maximum(np.fmin(claimed.last, cut_off) - earliest, 0)
        longest = np.where(unsold & np.isnan(age_at_cut_off), since_earliest, np.nan)
        adrift = ~np.isnan(longest) & ~matched.built.known & units.counts_production
        lower = np.where(adrift, 0, lower)
        upper = np.where(adrift, since_earliest, upper)
        watched = np.where(adrift, since_earliest, watched)

    dateless = ~given & ~claimed.known
    lower = np.where(given, given_age, np.where(dateless, 0, lower))
    upper = np.where(given, given_age, np.where(dateless, watched, upper))
    cut_short = claimed.monthly & (lower < watched) & (watched < upper)
    upper = np.where(cut_short, watched, upper)
    return ClaimAges(claimed, lower, upper, age_at_cut_off, claim_cover, longest, given, by_lag, dateless)
