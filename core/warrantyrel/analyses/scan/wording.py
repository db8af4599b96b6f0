"""A scan as sentences and tables, for the window, the command line and the report."""

import math

from warrantyrel.analyses.scan.scan import Finding, Scan, Sighting
from warrantyrel.analyses.scan.search import FALSE_ALARM
from warrantyrel.analyses.scan.suspects import CLAIM_DATE
from warrantyrel.base.text import MISSING, Rows, counted, fixed, listed, percent, ranged, times
from warrantyrel.exposure.service import BUILD_DATE, SALE_DATE
from warrantyrel.life.fit import Estimate

ALL_CODES = "All codes"
CAVEAT = "A finding shows what goes with more claims, which need not be their cause."

_PLACES = ("plant", "factory")
_TIMES = {BUILD_DATE: "build dates", SALE_DATE: "sale dates", CLAIM_DATE: "months of claim"}


def with_bounds(ratio: Estimate) -> str:
    return ranged(times, ratio.estimate, ratio.lower, ratio.upper)


def suspects(found: Sighting) -> str:
    """Which units, or which months."""
    if found.level is not None:
        if found.factor.lower() in _PLACES:
            return f"units built at {found.level}"
        return (
            f"units with {found.level}"
            if found.level.startswith(f"{found.factor} ")
            else f"units with {found.factor} {found.level}"
        )
    span = f"from {found.first_day} to {found.last_day}"
    if isinstance(found, Finding) and found.suspect.goes_on:
        span = f"since {found.first_day}"
    elif isinstance(found, Finding) and found.suspect.first == 0:
        span = f"up to {found.last_day}"
    return {BUILD_DATE: f"units built {span}", SALE_DATE: f"units sold {span}"}.get(found.factor, f"all units {span}")


def sentence(finding: Finding, scan: Scan) -> str:
    ratio = finding.ratio
    who = f"{finding.code or ALL_CODES}: {suspects(finding)}"
    verb = "claimed" if finding.factor == CLAIM_DATE and not finding.suspect.goes_on else "claim"
    how_often = f"{verb} {times(ratio.estimate)} times as often ({times(ratio.lower)} to {times(ratio.upper)})"
    when = "to come" if scan.table.cover_ends else "in the next year"
    extra = f"{counted(finding.excess_so_far, 'extra claim')} so far"
    extra += f" and {finding.excess_to_come:,.0f} {when}" * (finding.excess_to_come >= 0.5)
    cost = "" if finding.excess_cost is None else f", costing {scan.table.fleet.money(finding.excess_cost)}"
    has_ended = finding.level is None and finding.factor != CLAIM_DATE and not finding.suspect.goes_on
    return f"{who} {how_often}. {extra}{cost}." + " Later units are better." * has_ended


def headline(scan: Scan) -> str:
    if not scan.findings:
        return "No problem stands out."
    costs = [finding.excess_cost for finding in scan.findings if finding.excess_cost is not None]
    claims = counted(sum(finding.excess_claims for finding in scan.findings), "extra claim")
    size = f"costing {scan.table.fleet.money(sum(costs))}" if costs else f"with {claims}"
    return f"{counted(len(scan.findings), 'problem')} found, {size} so far and to come."


def basis(scan: Scan) -> str:
    codes = f"{counted(scan.codes_tested, 'code')} and their total were" if scan.codes_tested else "The claims were"
    factors = listed([_TIMES.get(factor, factor) for factor in scan.factors], 8)
    looks = " in a year of monthly looks" * scan.is_repeated
    return f"{codes} tested by {factors}. Any false finding has a chance of {percent(FALSE_ALARM)} at most{looks}."


def could_have_missed(scan: Scan) -> str:
    of_all, *of_a_code = scan.detectable
    if math.isinf(of_all):
        return "There are too few claims for any problem to be sure of showing."
    text = f"A third of the units could claim up to {times(of_all)} times as often as the rest and be missed."
    for ratio in of_a_code:
        limit = (
            "has too few claims for that" if math.isinf(ratio) else f"could be up to {times(ratio)} times worse in them"
        )
        text += f" A typical single code {limit}."
    return text + " A problem in fewer or younger units must be larger still."


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def rows(scan: Scan) -> Rows:
    header = [
        "Code",
        "Goes with",
        f"Times as often ({percent(scan.confidence)})",
        "Extra so far",
        "To come",
        "Cost",
        "Since last time",
    ]
    lines = [
        [
            each.code or ALL_CODES,
            _capital(suspects(each)),
            with_bounds(each.ratio),
            fixed(each.excess_so_far),
            fixed(each.excess_to_come),
            scan.table.fleet.money(each.excess_cost),
            each.status or MISSING,
        ]
        for each in scan.findings
    ]
    lines += [[each.code or ALL_CODES, _capital(suspects(each)), *[MISSING] * 4, "gone"] for each in scan.gone]
    kept = [at for at in range(len(header)) if at < 5 or any(line[at] != MISSING for line in lines)]
    return [[line[at] for at in kept] for line in (header, *lines)]
