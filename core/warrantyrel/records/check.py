"""The tests in their order. Each sees the fleet as the remedies before it have left it."""

from collections.abc import Sequence
from dataclasses import replace

from warrantyrel.base.errors import Caution, Flaw
from warrantyrel.base.progress import checkpoint
from warrantyrel.fleet.fleet import Fleet
from warrantyrel.fleet.options import FleetOptions
from warrantyrel.fleet.reading.build import read_fleet
from warrantyrel.records import codes, costs, terms
from warrantyrel.records.calendar import ClaimCalendar
from warrantyrel.records.finding import Found
from warrantyrel.records.gaps import missing_months, stale_units
from warrantyrel.records.late import late_claims
from warrantyrel.records.start import late_start, with_stated_start
from warrantyrel.tables.table import Table


def checked_fleet(tables: Sequence[Table], options: FleetOptions) -> Fleet:
    return checked(read_fleet(tables, options), options)


def checked(fleet: Fleet, options: FleetOptions) -> Fleet:
    """Cured, and with its flaws first among its cautions."""
    flaws: list[Caution] = []

    def settle(found: Found | None) -> None:
        nonlocal fleet
        checkpoint()
        if found is None:
            return
        remedy = found.remedy
        is_cured = remedy is not None and found.code not in options.no_cure
        if remedy and is_cured:
            fleet = remedy.apply(fleet)
        message = f"{found.evidence} {remedy.outcome if remedy and is_cured else found.harm}"
        label = remedy.label if remedy else ""
        flaws.append(Flaw(found.code, message, found.cure, False, found.days, label, is_cured, found.is_of_money))

    if fleet.has_units and not fleet.unlinked:
        fleet = with_stated_start(fleet, options)
        settle(None if options.claims_from else late_start(fleet))
        settle(terms.other_term(fleet, options))
        settle(terms.changed_term(fleet, options))
    if calendar := ClaimCalendar.of(fleet):
        settle(missing_months(fleet, calendar))
        settle(late_claims(fleet, calendar.without(fleet.unrecorded)))
        settle(stale_units(fleet, calendar))
    fleet = costs.with_pending_statuses(fleet)
    for test in (costs.mistyped, costs.unpriced, codes.renamed, codes.uncoded, costs.price_step):
        settle(test(fleet))
    return replace(fleet, cautions=(*flaws, *fleet.cautions))
