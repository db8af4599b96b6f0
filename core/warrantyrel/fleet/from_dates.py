"""A fleet from claims and units: the order in which the rules apply."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from warrantyrel.base.arrays import Array, Indices, Mask
from warrantyrel.base.errors import Caution
from warrantyrel.base.progress import checkpoint
from warrantyrel.base.text import number
from warrantyrel.fleet.account import Ledger
from warrantyrel.fleet.by_period import PeriodAges
from warrantyrel.fleet.calendar import Calendar, Clock, When, cover, lot_periods
from warrantyrel.fleet.counting import counted_by_age, production
from warrantyrel.fleet.dated import gather, given_ages, overlapping_units, usage_unit
from warrantyrel.fleet.fleet import Claims, Fleet, Survivors
from warrantyrel.fleet.matching import Lots, Serials, keep_first_claims, take_within
from warrantyrel.fleet.options import FleetOptions
from warrantyrel.fleet.sales_lag import SalesLag, undated_cautions
from warrantyrel.fleet.screening import screen
from warrantyrel.fleet.selection import passes, select
from warrantyrel.fleet.usage_records import Fleetwide, Seen, usage_records
from warrantyrel.life.data import LifeData, resolution
from warrantyrel.tables.dates import DAYS_A_MONTH, DAYS_IN, month_of
from warrantyrel.tables.table import Table


def fleet_from_dates(tables: Sequence[Table], options: FleetOptions, ledger: Ledger) -> Fleet:
    return _Builder(tables, options, ledger).fleet()


class _Builder:
    """Each step narrows the live records or adds what the next one needs; `fleet` runs them in order."""

    def __init__(self, tables: Sequence[Table], options: FleetOptions, ledger: Ledger) -> None:
        self.options = options
        self.ledger = ledger
        self.dated = gather(tables, ledger)
        self.units = self.dated.units
        self.claims = self.dated.claims
        self.remaining = self.units.count.copy()
        self.count = self.claims.count
        self.usage_unit = usage_unit(tables, options)
        self.given = given_ages(self.dated, options)
        self.age_unit = self.given.unit
        self.notes = list(self.given.notes)
        self.cautions: list[Caution] = []
        self.calendar = Calendar(self.units, self.claims, self.dated.readings, options)
        self.claimed = self.calendar.when(self.claims, "claim_date")
        self.reported = self.calendar.when(self.claims, "report_date").day
        readings = self.dated.readings
        events = [(self.claims, "claim_date"), (self.claims, "report_date"), (readings, "reading_date")]
        self.cut_off = self.calendar.cut_off([*events, (readings, "claim_date"), (self.units, "reading_date")])
        self.limit = options.usage_limit or math.inf

    def fleet(self) -> Fleet:
        for step in (self._join, self._set_clock, self._age_units, self._age_claims, self._pool, self._qualify):
            checkpoint()
            step()
        self._take()
        code, codes = self.claims.failure_codes(self.claims.live & (self.count > 0))
        claims = Claims.of(
            self.count,
            group=self.group,
            lower=self.lower,
            upper=self.upper,
            usage=self.usage,
            sold=self.sold.day,
            claimed=self.claimed.day,
            built=self.built.day,
            reported=self.reported,
            age_at_cut_off=self.age_at_cut_off,
            cover=self.cover,
            longest=self.longest,
            code=code,
            cost=self.claims.values("cost"),
        )
        fleetwide = Fleetwide(self.calendar, self.clock, self.serials, self.selection, self.usage_unit, self.given)
        seen = usage_records(self.dated, fleetwide, self.unit_sold, self.age, self.remaining, claims, self.options)
        by_month = bool((self.sold.monthly & self.claimed.monthly).any())
        survivors = self._survivors(seen)
        asks = {
            "age_unit": self.units.has("age") or self.claims.has("age"),
            "nevada": by_month,
            "first_of_month": self.calendar.has_firsts,
            "delay": (self.reported >= self.claimed.day).any(),
            "undated": self.undated.any(),
        }
        return Fleet(
            replace(claims, usage=seen.claim_usage).where(self.claims.live & (self.count > 0)),
            survivors,
            rates=seen.rates,
            later=self.later,
            production=self.production,
            codes=codes,
            sources=seen.sources,
            outliers=seen.outliers,
            groups=self.selection.groups,
            age_unit=self.age_unit,
            usage_unit=self.usage_unit,
            warranty=self.warranty,
            usage_limit=self.limit,
            cut_off=None if math.isnan(self.cut_off) else self.cut_off,
            period=DAYS_A_MONTH if by_month else None,
            reading=self.clock.by_month.reading if by_month else None,
            firsts_as_months=bool(self.calendar.as_months),
            has_units=len(self.units) > 0,
            asks=frozenset(name for name, asked in asks.items() if asked),
            notes=(*self.calendar.notes, *self.notes, *[self.clock.by_month.note("month")] * by_month),
            cautions=(*self.calendar.cautions, *self.cautions),
        )

    def _of_unit(self, values: Array | Indices | Mask) -> Array:
        """Each claim's unit's value, NaN where it has no unit."""
        return np.where(self.unit >= 0, values[self.unit], np.nan) if len(values) else np.full(len(self.unit), np.nan)

    def _join(self) -> None:
        """Tie claims to units by row or serial, and let each fill in the other's dates."""
        units = self.units
        claims = self.claims
        own = self.dated.own_unit
        claims.live &= ~self.ledger.aside[claims.ids]
        self.serials = Serials(units, self.dated.claimed)
        found, self.keys = self.serials.find(claims)
        separate = "duplicate" in self.ledger.put_back
        self.unit = np.where((found >= 0) & ~(separate & (own >= 0)), found, own)
        self.keys = np.where((own >= 0) & separate, np.uint64(0), self.keys)
        self.stray = (self.unit < 0) & (((self.keys != 0) & self.serials.exist) | (len(units) == 0))
        if len(units) and "unknown-serial" not in self.ledger.put_back:
            claims.drop("unknown-serial", self.stray)
        # A serial is one unit whatever quantity of parts its claim lists, unless it names a lot.
        self.keys = np.where(self._of_unit(self.remaining) > 1, np.uint64(0), self.keys)
        self.count = np.where(self.keys != 0, np.minimum(self.count, 1), self.count)

        self.unit_sold, self.unit_built = (
            self.calendar.when(units, role) for role in ("in_service_date", "build_date")
        )
        own_sold = self.calendar.when(claims, "in_service_date")
        units_sold = When(self._of_unit(self.unit_sold.day), self._of_unit(self.unit_sold.monthly) == 1)
        agree = (own_sold.day <= units_sold.last) & (units_sold.day <= own_sold.last)
        claims.note("dates-differ", own_sold.known & units_sold.known & ~agree)
        self.sold = units_sold.otherwise(own_sold, ~units_sold.known | (agree & units_sold.monthly))
        units_built = When(self._of_unit(self.unit_built.day), self._of_unit(self.unit_built.monthly) == 1)
        self.built = units_built.otherwise(self.calendar.when(claims, "build_date"))
        gives = claims.live & (self.unit >= 0) & own_sold.known & ~units_sold.known
        if gives.any():
            self.unit_sold = When(self.unit_sold.day.copy(), self.unit_sold.monthly.copy())
            self.unit_sold.day[self.unit[gives]] = own_sold.day[gives]
            self.unit_sold.monthly[self.unit[gives]] = own_sold.monthly[gives]

        self.cautions += overlapping_units(units, self.unit_sold)
        self.lot = self.sold
        if (
            not self.serials.exist
            and units.has("count")
            and (periods := lot_periods(self.unit_sold, self.remaining, self.sold))
        ):
            self.unit_sold, self.lot, caution = periods
            self.cautions.append(caution)

        self.has_claim = np.zeros(len(units), bool)
        self.has_claim[self.unit[claims.live & (self.unit >= 0)]] = True
        self.selection = select(units, claims, self.has_claim, self.options)
        self.cautions += self.selection.cautions

    def _set_clock(self) -> None:
        reading = self.options.nevada or "spread"
        in_month_of_sale = self.claims.live & (month_of(self.claimed.day) == month_of(self.sold.day))
        self.clock = Clock(self.cut_off, PeriodAges(reading, 0 if reading == "spread" or in_month_of_sale.any() else 1))
        span = self.options.span
        if span is not None:
            self.warranty = span.in_unit(self.age_unit)
            if self.age_unit == "days" and span.calendar_months and not self.unit_sold.monthly.any():
                self.warranty = float(round(self.warranty))
            return
        self.warranty = math.inf
        for records, sold in ((self.claims, self.sold), (self.units, self.unit_sold)):
            if records.has("warranty_end") and self.age_unit == "days":
                lengths = records.values("warranty_end") - sold.middle
                self.warranty = float(np.median(lengths[lengths > 0])) if (lengths > 0).any() else self.warranty
        if math.isfinite(self.warranty):
            message = f"The warranty is taken from each unit's warranty end: typically {number(self.warranty)} days."
            self.notes.append(Caution("warranty-from-column", message))

    def _cover(self, sold: When, end: Array) -> Array:
        if self.age_unit != "days" or math.isinf(self.warranty):
            return np.broadcast_to(self.warranty, sold.day.shape)
        return cover(self.options.span, sold, end, self.warranty)

    def _age_units(self) -> None:
        units = self.units
        if units.has("age"):
            given = self.given.of(units)
            dated = When(np.where(np.isnan(given), self.unit_sold.day, np.nan), self.unit_sold.monthly)
            self.age = np.where(np.isnan(given), self.clock.at_cut_off(dated), given)
            if self.options.as_of and not np.isnan(given).all():
                message = f"Ages in “{units.header('age')}” are taken as given: the cut-off does not shorten them."
                self.cautions.append(Caution("ages-as-given", message))
        else:
            self.age = self.clock.at_cut_off(self.unit_sold)
        self.unit_cover = self._cover(self.unit_sold, units.values("warranty_end"))
        self.future = (
            np.fmax(self.unit_sold.day, np.where(np.isnan(self.age), self.unit_built.day, np.nan)) > self.cut_off
        )
        if units.has("age"):
            self.future &= np.isnan(units.values("age"))
        if units.has("sold"):
            self.future |= (units.values("sold") == 0) & np.isnan(self.age)
        self.undated: Mask = units.live & np.isnan(self.age) & ~self.future & (self.selection.stratum >= 0)
        self.lag = None
        if self.undated.any() or not self.sold.known.all():
            loose = self.claims.live & (self.unit < 0)
            built, sold = (
                When(
                    np.concatenate([ours.day, theirs.day[loose]]),
                    np.concatenate([ours.monthly, theirs.monthly[loose]]),
                )
                for ours, theirs in ((self.unit_built, self.built), (self.unit_sold, self.sold))
            )
            survived = np.append(~self.has_claim, np.zeros(np.count_nonzero(loose), bool))
            self.lag = SalesLag.of(built, sold, np.append(self.remaining * units.live, self.count[loose]), survived)
        if self.options.undated == "drop" or math.isnan(self.cut_off):
            self.lag = None
        self.production = None
        if self.lag is not None and self.lag.claims_only and self.undated.any():
            ours = units.live & (self.selection.stratum >= 0)
            built = self.unit_built
            if (built.known | self.undated | self.future)[ours].all():
                made = ours & (built.day <= self.cut_off)
                self.production = production(self.remaining[made], self.selection.stratum[made], built.day[made])

    def _age_claims(self) -> None:
        claims = self.claims
        given = self.given.of(claims)
        self.aged = ~np.isnan(given)
        lower, upper = self.clock.between(self.sold, self.claimed)
        dated = When(np.where(self.aged, np.nan, self.sold.day), self.sold.monthly)
        watched = self.clock.at_cut_off(dated)
        watched = np.where(np.isnan(watched) & ~self.aged, self._of_unit(self.age), watched)
        # On a unit's own row, an age is that of its failure.
        self.age_at_cut_off = np.where(self.aged & (self.dated.own_unit < 0), self._of_unit(self.age), watched)
        self.by_lag = ~self.aged & ~self.sold.known & self.built.known & (self.lag is not None)
        if self.lag is not None and self.by_lag.any():
            since_build = np.where(self.claimed.known, self.claimed.middle, self.cut_off) - self.built.middle
            low, high = self.lag.age_range(np.nan_to_num(since_build), self.warranty)
            lower = np.where(self.by_lag, low, lower)
            upper = np.where(self.by_lag, high, upper)
            watched = np.where(self.by_lag & ~self.claimed.known, (low + high) / 2, watched)
        self.longest = np.full(len(claims), np.nan)
        if self.lag is not None and self.unit_built.known.any():
            # With no date of build either, a claim's unit is no older than the first that was made.
            earliest = np.where(self.built.known, self.built.day, np.nanmin(self.unit_built.day))
            since = np.maximum(np.fmin(self.claimed.last, self.cut_off) - earliest, 0)
            self.longest = np.where(~self.aged & ~self.sold.known & np.isnan(self.age_at_cut_off), since, np.nan)
            adrift = ~np.isnan(self.longest) & ~self.built.known & (self.production is not None)
            lower, upper, watched = (np.where(adrift, *pair) for pair in ((0, lower), (since, upper), (since, watched)))
        self.dateless = ~self.aged & ~self.claimed.known
        self.lower = np.where(self.aged, given, np.where(self.dateless, 0, lower))
        self.upper = np.where(self.aged, given, np.where(self.dateless, watched, upper))
        cut_short = self.claimed.monthly & (self.lower < watched) & (watched < self.upper)
        self.upper = np.where(cut_short, watched, self.upper)
        end = np.where(self.unit >= 0, self._of_unit(self.units.values("warranty_end")), np.nan)
        self.cover = self._cover(self.sold, np.where(np.isnan(end), claims.values("warranty_end"), end))

    def _pool(self) -> None:
        """Give every claim its lot and group, then let the units that cannot be used take their claims along."""
        units = self.units
        claims = self.claims
        selection = self.selection
        self.lots = Lots(units, claims, selection)
        wanted = claims.live & (self.unit < 0) & ~self.stray
        claims.drop("filtered", (self.unit < 0) & self.lots.filtered_out())
        wanted &= ~self.lots.match(wanted & claims.live, self.lot, self.unit_sold)
        by_build = wanted & claims.live & (~self.sold.known | self.undated.any())
        unsold = When(np.where(self.undated, self.unit_built.day, np.nan), self.unit_built.monthly)
        wanted &= ~self.lots.match(by_build, self.built, unsold if self.undated.any() else self.unit_built)
        nowhere = wanted & claims.live & ~np.isnan(self.upper) & ~(self.sold.known & self.unit_sold.known.any())
        nowhere &= ~(self.built.known & self.unit_built.known.any())
        if nowhere.any():
            claims.note("no-lot", nowhere)
            one_lot = (When(np.zeros(size), np.zeros(size, bool)) for size in (len(claims), len(units)))
            wanted &= ~self.lots.match(nowhere, *one_lot)
        own = selection.own_strata(claims)
        self.group: Indices = np.where(
            self.unit >= 0, np.nan_to_num(self._of_unit(selection.stratum)), self.lots.stratum
        ).astype(np.intp)
        self.group[self.stray] = -2 if own is None else own[self.stray]

        units.drop("filtered", selection.stratum < 0)
        claims.drop("filtered", self.group == -1)
        for rule in selection.on_claims:
            claims.drop("filtered", ~passes(claims, rule))
        self.later = self._sold_later()
        units.drop("future-sale", self.future)
        claims.drop(
            "before-sale",
            ~self.aged & (self.claimed.last < np.where(self.by_lag, self.built.day, self.sold.day)),
        )
        # Where a unit's own age is taken as given, so is its claim's.
        as_given = self.aged & ~np.isnan(self._of_unit(units.values("age")))
        claims.drop("after-cut-off", ~as_given & (np.fmax(self.claimed.day, self.sold.day) > self.cut_off))
        if self.options.delay:
            claims.drop("after-cut-off", self.reported > self.cut_off)
        self._account_for_undated()
        claims.drop("unit-set-aside", self._of_unit(units.live) == 0)
        claims.drop("undated", np.isnan(self.upper))
        claims.drop("unknown-lot", wanted | (self.group == -2))

    def _sold_later(self) -> Survivors:
        rows = np.flatnonzero(self.future & self.units.live & (self.unit_sold.day > self.cut_off))
        if not rows.size or self.age_unit not in DAYS_IN:
            return Survivors.of(np.empty(0))
        sold = self.unit_sold[rows]
        later = Survivors.of(
            self.remaining[rows],
            group=self.selection.stratum[rows],
            age=0.0,
            sold=sold.day,
            age_at_cut_off=self.clock.before_sale(sold) / DAYS_IN[self.age_unit],
            cover=self.unit_cover[rows],
        )
        return counted_by_age(later, np.arange(len(later)))

    def _account_for_undated(self) -> None:
        units = self.units
        claims = self.claims
        if not self.undated.any():
            return
        estimated = self.undated & self.unit_built.known & (self.lag is not None)
        units.note("lag", estimated)
        claims.note("lag", self.by_lag & (self.dated.own_unit < 0))
        everyone = self.remaining[units.live].sum(), self.count[claims.live].sum()
        dated = everyone[0] - self.remaining[self.undated].sum(), self.count[claims.live & self.sold.known].sum()
        aged = self.remaining[estimated].sum()
        dropped = self.remaining[self.undated & ~estimated].sum()
        self.cautions += undated_cautions(self.lag, aged, dropped, everyone, dated)
        units.drop("undated", self.undated & ~estimated)

    def _qualify(self) -> None:
        """Keep each unit's first claim inside the warranty."""
        claims = self.claims
        lower = self.lower
        upper = self.upper
        claims.drop("after-warranty", (lower > self.cover + 1e-6) | ((lower > self.cover - 1e-6) & (upper > lower)))
        usage = claims.values("usage")
        faults = screen(usage, upper, self.usage_unit, self.age_unit, self.options)
        self.usage = np.where(np.any(list(faults.values()), axis=0) | ~(usage > 0) | np.isinf(usage), np.nan, usage)
        claims.drop("over-usage-limit", self.usage > self.limit)
        keep_first_claims(claims, self.keys, [upper, self.claimed.day, self.usage])
        for code, faulty in faults.items():
            claims.note(code, faulty)
        claims.note(
            "no-usage",
            np.isnan(usage) & claims.from_tables(lambda table: "usage" in table.roles) & ~np.isnan(usage).all(),
        )
        claims.note("no-claim-date", self.dateless)
        self.upper = np.maximum(np.minimum(upper, self.cover), lower)
        zero = claims.live & (self.upper == 0)
        if zero.any():
            claims.note("age-zero", zero)
            step = resolution(np.concatenate([lower[self.aged], self.age])) if self.aged[zero].any() else 1.0
            self.upper = np.where(zero, np.where(self.aged, step, 1.0) / 2, self.upper)

    def _take(self) -> None:
        """What remains of each unit or lot once its claims are taken out are its survivors."""
        rows = np.flatnonzero(self.unit >= 0)
        tied, pool = np.unique(self.unit[rows], return_inverse=True)
        self.remaining[tied] -= take_within(self.claims, rows, pool, self.count, self.remaining[tied])
        self.lots.take(self.remaining, self.count)
        self.remaining[~self.units.live] = 0

    def _survivors(self, seen: Seen) -> Survivors:
        alive = (self.remaining > 1e-9) & ~self.undated
        read = ~np.isnan(seen.unit_rate)
        rows = Survivors.of(
            self.remaining,
            group=self.selection.stratum,
            age=np.minimum(self.age, self.unit_cover),
            rate=seen.unit_rate,
            source=seen.unit_source,
            sold=self.unit_sold.day,
            built=self.unit_built.day,
            age_at_cut_off=self.age,
            cover=self.unit_cover,
        )
        parts = [counted_by_age(rows, np.flatnonzero(alive & ~read)), rows.where(np.flatnonzero(alive & read))]
        lagged = np.flatnonzero(self.undated & (self.remaining > 1e-9))
        if self.lag is not None and lagged.size:
            built = self.unit_built[lagged].middle
            group = self.selection.stratum[lagged]
            live = self.claims.live
            ends = (self.cut_off, self.warranty)
            failures = LifeData.from_rows(self.lower[live], self.upper[live], self.count[live])
            lag = self.lag.of_the_fleet(built, self.remaining[lagged], failures, *ends)
            parts.append(lag.survivors(built, self.remaining[lagged], group, *ends))
        return Survivors.joined(parts)
