"""Signs that the tables, as they were read and selected, are not the whole fleet."""

import numpy as np

from warrantyrel.base.errors import Caution
from warrantyrel.base.text import counted, listed, number, percent
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.fleet.fleet import AGED_BY_LAG, SOLD, UNDATED, Claims, Facts, Fleet
from warrantyrel.fleet.views.counting import standing_is

# The reasons for which a claim that is probably a true one goes uncounted.
_LOST = ("unknown-serial", "unknown-lot", "more-returns", "before-sale", "undated", "unreadable", "after-removal")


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
