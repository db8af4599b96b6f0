"""What may make the claim rates wrong, and what was assumed to get them."""

import math

import numpy as np

from warrantyrel.analyses.rates.lots import Recent, ServiceAges, direction, in_words
from warrantyrel.base.errors import Caution
from warrantyrel.base.text import counted, number, percent
from warrantyrel.exposure.observed import Observed
from warrantyrel.fleet.delay import delay_note
from warrantyrel.fleet.views.cautions import ages_from_shipping, lost_claims, undated_cautions
from warrantyrel.fleet.views.lots import Lots


def cautions_for(
    observed: Observed, ages: ServiceAges, lots: Lots | None, recent: Recent | None
) -> tuple[Caution, ...]:
    fleet = observed.fleet
    own = [
        _no_survivors(observed),
        _watched_from_later(observed),
        _vague_ages(observed, ages),
        _lots_unknown(observed, lots),
        _costs_missing(observed),
        _season_tells_otherwise(recent),
    ]
    of_the_data = (*fleet.cautions, *undated_cautions(fleet), *fleet.account.cautions(routine=False))
    return (*lost_claims(fleet), *ages_from_shipping(fleet), *filter(None, own), *of_the_data)


def notes_for(observed: Observed) -> tuple[Caution, ...]:
    fleet = observed.fleet
    notes = []
    if fleet.fails_once:
        message = "A failure ends a unit's service in these data, so claims per 1,000 are the units that have failed."
        notes.append(Caution("fails-once", message))
    if not fleet.tells_units_apart:
        message = (
            "With no serial numbers, the bounds take every claim as independent (Poisson). If some units claim again "
            "and again, they are too narrow."
        )
        notes.append(Caution("poisson-bounds", message))
    if math.isfinite(fleet.usage_limit):
        message = (
            "Units that pass the usage limit leave cover unseen. So these are rates of claims under that cover, which "
            "a budget needs, and not failure rates."
        )
        notes.append(Caution("claims-under-cover", message))
    if observed.delay is not None:
        notes.append(delay_note(observed.delay))
    return (*notes, *fleet.notes)


def _no_survivors(observed: Observed) -> Caution | None:
    """A list of claims with a few dates missing reads as a fleet in which nearly every unit has claimed just once."""
    fleet = observed.fleet
    claims = observed.claims
    units_that_claimed = claims.count @ ~claims.is_repeat
    one_table = all(table.kind == "fleet" for table in fleet.unit_rows.tables)
    if not (one_table and fleet.unit_rows.tables and fleet.cut_off is not None and not fleet.fails_once):
        return None
    if units_that_claimed < max(0.9 * observed.units, 20):
        return None
    message = "Nearly every unit has claimed, as if the table listed the claims alone. If so, add the sales."
    return Caution("hardly-any-survivors", message)


def _watched_from_later(observed: Observed) -> Caution | None:
    entry = observed.exposure.entry
    if not len(entry) or not (entry > 0).all():
        return None
    message = (
        f"No unit was watched before the age of {number(entry.min())} {observed.fleet.age_unit}, so the figures leave "
        "out the claims up to then."
    )
    return Caution("none-from-new", message)


def _vague_ages(observed: Observed, ages: ServiceAges) -> Caution | None:
    """An interval that is a period of the data's own is not vague, since figures are given at its ends."""
    claims = observed.claims
    longest = max(2.1 * ages.step * ages.month, ages.leading / 4)
    vague = float(claims.count @ (claims.upper - claims.lower.clip(0) > longest))
    if vague <= 0.1 * claims.count.sum():
        return None
    placed = "counted at the end of" if observed.fleet.fails_once else "spread evenly over"
    message = (
        f"For {percent(vague / claims.count.sum(), 2)} of the claims, the age is known only roughly. Each is {placed} "
        "the ages that it could have, which blurs the figures at the younger ages. A life fit does better with these."
    )
    return Caution("vague-ages", message)


def _lots_unknown(observed: Observed, lots: Lots | None) -> Caution | None:
    count = observed.claims.count
    unknown = 0.0 if lots is None else float(count @ (lots.of_claims < 0))
    if unknown <= 0.01 * count.sum():
        return None
    message = (
        f"The lot of {counted(unknown, 'claim')} is not known. They count in the totals, but the lots' own figures are "
        f"too low by about {percent(unknown / count.sum(), 2)}."
    )
    return Caution("lots-unknown", message)


def _season_tells_otherwise(recent: Recent | None) -> Caution | None:
    """The newest lots have met only one season, so the lots that met the same one may give another verdict."""
    if recent is None or recent.year_before is None or direction(recent.year_before) == direction(recent.ratio):
        return None
    difference, bounds = in_words(recent.year_before)
    message = (
        "That comparison may mislead, since the newest lots have run in only one season. Against the lots of the same "
        f"months a year before, they are {difference} ({bounds})."
    )
    return Caution("season", message)


def _costs_missing(observed: Observed) -> Caution | None:
    claims = observed.claims
    missing = float(claims.count @ ~(np.isfinite(claims.cost) | claims.pending))
    if observed.cost is None or not missing:
        return None
    message = f"There is no cost for {counted(missing, 'claim')}. Each is given the mean cost of its failure code."
    return Caution("costs-missing", message)
