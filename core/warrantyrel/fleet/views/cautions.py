"""Signs that the tables, as they were read and selected, are not the whole fleet."""

import math
from dataclasses import replace

import numpy as np

from warrantyrel.base.arrays import Array, Indices, Mask
from warrantyrel.base.errors import Caution, Doubt
from warrantyrel.base.text import counted, listed, number, percent
from warrantyrel.fleet.columns import is_constant, taken, totals
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.fleet.fleet import AGED_BY_LAG, SOLD, UNDATED, Claims, Cohorts, Facts, Fleet, Units
from warrantyrel.life.data import LifeData
from warrantyrel.tables.dates import DAYS_A_MONTH, DAYS_IN

# The reasons for which a claim that is probably a true one goes uncounted.
_LOST = ("unknown-serial", "unknown-lot", "more-returns", "before-sale", "undated", "unreadable", "after-removal")
MANY_LATE = 0.02
USUAL_MONTHS = (1, 3, 6, 12, 18, 24, 30, 36, 48, 60, 72, 84, 96, 120)
# At the rate seen so far, this many claims or more should have come after the oldest one.
_TOO_MANY_MISSING = 7
# More at once would only take more memory.
_ROWS_AT_A_TIME = 2_000_000


def standing_is(fleet: Fleet, standing: int) -> Mask:
    """For each row of units."""
    of_cohorts = fleet.cohorts.standing
    if is_constant(of_cohorts):
        return np.broadcast_to(of_cohorts[0] == standing, len(fleet.units))
    return np.asarray(of_cohorts == standing)[fleet.units.cohort]


def cover_by_lag(fleet: Fleet, units: Units) -> Array:
    """Of units that are aged by the sales lag. Where ages run from shipping, their cover does not run on."""
    return fleet.cohorts.cover[units.cohort] if fleet.lag_days is None else np.full(len(units), fleet.warranty)


def counted_by_cohort(fleet: Fleet, count: Array, chosen: Mask) -> tuple[Cohorts, Indices]:
    """The `chosen` rows of units, with these counts, merged in the order in which they first appear.

    Also gives each merged row's place among the fleet's cohorts.
    """
    units = fleet.units
    if len(units) == len(fleet.cohorts) and (units.cohort[1:] > units.cohort[:-1]).all():
        rows = np.flatnonzero(chosen)
        return replace(fleet.cohorts.where(rows), count=taken(count, rows), group=taken(units.group, rows)), rows
    groups = max(len(fleet.groups), 1)
    first_row = np.full(len(fleet.cohorts) * groups, len(units))
    total = np.zeros(len(first_row))
    for start in reversed(range(0, len(units), _ROWS_AT_A_TIME)):
        rows = start + np.flatnonzero(chosen[start : start + _ROWS_AT_A_TIME])
        key = units.cohort[rows] * groups + (units.group[rows] if groups > 1 else 0)
        first_row[key[::-1]] = rows[::-1]
        total += totals(key, count[rows], len(total))
    keys = np.argsort(first_row)[: np.count_nonzero(first_row < len(units))]
    return replace(fleet.cohorts.where(keys // groups), count=total[keys], group=keys % groups), keys // groups


def hardly_any_survivors(fleet: FirstFailures, all_claims: float) -> list[Caution]:
    """A list of claims with a few dates missing reads as a fleet with a few survivors. Units that are repaired again
    and again may well all have failed."""
    if not (fleet.has_units and fleet.cut_off is not None and fleet.failures >= max(0.9 * fleet.units, 20)):
        return []
    tables = fleet.account.tables
    if any(table.kind == "history" for table in tables):
        return []
    if all_claims >= 2 * fleet.failures and any(table.kind == "units" for table in tables):
        message = (
            f"The units have claimed {number(all_claims / fleet.failures, 2)} times each. A life fit uses only each "
            "one's first claim. The claim rates count them all."
        )
        return [Caution("first-repairs", message)]
    unused = listed([table.name for table in tables if table.kind == "ignore"])
    advice = "Add the sales."
    if unused:
        advice = f"{unused} is not used: if it holds the sales, give its columns their roles."
    message = f"Nearly every unit has failed, as if the table listed the claims alone. Any fit is then wrong. {advice}"
    return [Caution("hardly-any-survivors", message)]


def first_repairs_only(view: FirstFailures, fleet: Fleet) -> list[Caution]:
    histories = [table.name for table in fleet.account.tables if table.kind == "history"]
    if not histories:
        return []
    later = round(float(fleet.claims.count.sum())) - view.failures
    message = (
        f"{listed(histories)} is a repair history. A life fit uses each unit's first repair, and leaves out "
        f"{counted(later, 'later one')}. The claim rates count them all."
    )
    return [Caution("first-repairs", message)]


def lost_claims(fleet: Facts) -> list[Caution]:
    """A few claims that meet no unit are bad rows. Many mean that the tables do not belong together as read."""
    account = fleet.account
    tables = [table for table in account.tables if table.kind == "claims"]
    if not (fleet.has_units and tables):
        return []
    aside = [entry for entry in account.faults if entry.table in tables and entry.set_aside]
    rows = sum(map(account.rows_in, tables))
    late = sum(len(entry.rows) for entry in aside if entry.code == "after-warranty")
    if late > max(0.6 * rows, 2):
        message = f"{percent(late / rows, 2)} of the claims came after the warranty. Check its length and its unit."
        return [Caution("many-claims-late", message)]
    lost = sum(len(entry.rows) for entry in aside if entry.code in _LOST)
    # Fewer than this move the share failed by less than its own standard error.
    if lost <= max(min(rows**0.5, 0.2 * rows), 2):
        return []
    if lost <= 0.2 * rows:
        message = (
            f"{percent(lost / rows, 2)} of the claims could not be used. If they are failures of these units, the "
            "share failed and any forecast are too low by about as much."
        )
        return [Caution("claims-lost", message)]
    message = (
        f"{percent(lost / rows, 2)} of the claims could not be used, so any fit will look far too good. Check the "
        "columns' roles, and that the units cover the same products and dates as the claims."
    )
    return [Caution("many-claims-lost", message)]


def undated_cautions(fleet: Fleet) -> list[Caution]:
    """For units with no sale date, which are aged by the sales lag or left out."""
    if "undated" not in fleet.asks:
        return []
    dated, aged, dropped = (
        float(fleet.units.count @ standing_is(fleet, each)) for each in (SOLD, AGED_BY_LAG, UNDATED)
    )
    aside = fleet.set_aside_claims
    out_of_time = (aside.claimed < aside.sold) | (np.fmax(aside.claimed, aside.sold) > (fleet.cut_off or np.nan))
    claims = Claims.joined([fleet.claims, aside.where(~out_of_time)])
    of_all = min(claims.count.sum() / max(dated + aged + dropped, 1), 1)
    of_dated = min(float(claims.count @ ~np.isnan(claims.sold)) / max(dated, 1), 1)
    shift = f"the share failed from {percent(of_all, 2)} to {percent(of_dated, 2)}"
    biased = of_dated > 1.1 * of_all or of_dated < of_all / 1.1
    cautions = []
    if fleet.sales_lag is not None and aged:
        lag = fleet.sales_lag
        message = (
            f"{counted(aged, 'unit')} with no sale date are aged from their build date, by the sales lag of the "
            f"{counted(lag.units, 'unit')} that have both dates (median {lag.median} days)."
        )
        if lag.claims_only:
            message += (
                " Those are claims, so the lag is corrected for late sales claiming less; the bounds take it as known."
            )
        elif biased:
            message += f" Leaving them out would bias the result: it would move {shift}."
        cautions.append(Caution("sales-lag", message))
    if biased and dropped > 0.05 * (aged + dropped):
        message = (
            f"Leaving out the units with no sale date biases the result: it moves {shift}, since claims and "
            "survivors do not lack the date equally often."
        )
        cautions.append(Caution("dropping-biases", message))
    return cautions


def share_late(fleet: Facts, claims_used: float) -> float:
    """Of the claims, those that were set aside for coming after the warranty."""
    late = fleet.account.rows_for("after-warranty")
    return late / max(late + claims_used, 1)


def ship_dates(fleet: Facts, claims_used: float) -> Doubt | None:
    """Where the header of the sale dates speaks of shipping, and no lag is given."""
    headers = [table.header("in_service_date") for table in fleet.account.tables if "in_service_date" in table.roles]
    are_of_shipping = headers and all("ship" in header.lower() for header in headers)
    if fleet.lag_days is not None or fleet.unlinked or not are_of_shipping:
        return None
    late = share_late(fleet, claims_used)
    message = f"Ages are counted from “{headers[0]}”"
    message += f", and {percent(late, 2)} of the claims then lie past the warranty" * (late >= MANY_LATE)
    message += ". If service starts later than shipping, give the usual lag on the Data page (--sales-lag)."
    return Doubt("ship-dates", message, is_slight=late < MANY_LATE)


def claims_lost_to_a_lag(fleet: Fleet) -> list[Caution]:
    doubt = ship_dates(fleet, float(fleet.claims.count.sum()))
    return [doubt] if doubt and not doubt.is_slight else []


def ages_from_shipping(fleet: Fleet) -> list[Caution]:
    """For an analysis that gives figures by age, and cannot take a lag out of the ages."""
    if fleet.lag_days is None:
        return claims_lost_to_a_lag(fleet)
    less = "less time" if math.isnan(fleet.lag_days) else f"about {counted(fleet.lag_days, 'day')} less"
    message = (
        f"Ages here still run from shipping, so units have been in service for {less} than is shown. "
        "Only the life fits take the sales lag out of the ages."
    )
    return [Caution("ages-from-shipping", message)]


def old_survivors(data: LifeData, unit: str) -> Caution | None:
    oldest = data.last_failure
    survivors = data.right
    if not oldest or survivors.time.max(initial=0) <= 1.1 * oldest:
        return None
    beyond = float(survivors.count @ np.maximum(survivors.time - oldest, 0))
    failures = data.failure_points()
    within = float(survivors.count @ survivors.time + failures.count @ failures.time) - beyond
    older = float(survivors.count @ (survivors.time > 1.1 * oldest))
    if older < 0.02 * survivors.total or failures.total * beyond < _TOO_MANY_MISSING * within:
        return None
    return Caution(
        "old-survivors",
        f"{counted(older, 'survivor')} are far older than the oldest claim ({number(oldest)} {unit}). If the "
        "warranty ends about there, later failures were never reported and this fit is wrong: check the "
        "warranty length (--warranty) and the cut-off.",
    )


def suggested_warranty(fleet: FirstFailures) -> int | None:
    """The usual length, in months, at which the claims seem to stop."""
    recorded = fleet.as_recorded or fleet
    if fleet.age_unit not in DAYS_IN or fleet.unlinked or old_survivors(recorded.by_age(), fleet.age_unit) is None:
        return None
    months = float(recorded.claims.lower.max()) * DAYS_IN[fleet.age_unit] / DAYS_A_MONTH
    if fleet.service_lag is not None:
        # The oldest claim came near the warranty's end, on a unit that had waited long.
        likely = months - 2 * fleet.service_lag.mean / DAYS_A_MONTH
        return min(USUAL_MONTHS, key=lambda usual: abs(usual - likely))
    return next((usual for usual in USUAL_MONTHS if 0.7 * usual <= months <= usual + 0.05), None)
