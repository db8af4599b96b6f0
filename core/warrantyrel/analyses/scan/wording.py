"""A scan as sentences and tables, for the window, the command line and the report."""

import math
import re

from warrantyrel.analyses.scan.dealers import HABITS
from warrantyrel.analyses.scan.finding import Condition, Finding, Sighting, UnitFinding
from warrantyrel.analyses.scan.scan import ANY_FALSE_FINDING, Scan
from warrantyrel.analyses.scan.suspects import CLAIM_DATE
from warrantyrel.analyses.scan.watch import TIMES_AS_BAD
from warrantyrel.base.text import MISSING, Rows, counted, fixed, listed, number, percent, ranged, times
from warrantyrel.exposure.service import BUILD_DATE, SALE_DATE
from warrantyrel.life.fit import Estimate

ALL_CODES = "All codes"
CAVEAT = "A finding shows what goes with more claims, which need not be their cause."

_PLACES = ("plant", "factory")
_TIMES = {BUILD_DATE: "build dates", SALE_DATE: "sale dates", CLAIM_DATE: "months of claim"}


def with_bounds(ratio: Estimate) -> str:
    return ranged(times, ratio.estimate, ratio.lower, ratio.upper)


def _meeting(found: Sighting, condition: Condition) -> str:
    """What follows "units"."""
    factor, level = condition.factor, condition.level
    if level is not None:
        if factor.lower() in _PLACES:
            return f"built at {level}"
        return f"with {level}" if level.startswith(f"{factor} ") else f"with {factor} {level}"
    if condition.first_day is None:
        return f"with serials from {' to '.join(found.serials or ())}"
    span = f"from {condition.first_day} to {condition.last_day}"
    if isinstance(found, UnitFinding) and found.suspect.goes_on:
        span = f"since {condition.first_day}"
    elif isinstance(found, UnitFinding) and found.suspect.first % found.suspect.family.run == 0:
        span = f"up to {condition.last_day}"
    return {BUILD_DATE: f"built {span}", SALE_DATE: f"sold {span}"}.get(factor, span)


def suspects(found: Sighting) -> str:
    """Which units, months, dealer or words."""
    if found.words:
        return f"comments with {listed([f'“{each}”' for each in found.words], 4)} since {found.first_day}"
    if found.habit or found.measure == "cost":
        name = found.level if re.search(r"[^\W\d]{4}", found.level or "") else f"{found.factor} {found.level}"
        return f"{HABITS[found.habit] if found.habit else 'costs'} at {name}"
    return (
        "all " * (found.factor == CLAIM_DATE)
        + "units "
        + " and ".join(_meeting(found, each) for each in found.conditions).replace("and built ", "")
    )


def sentence(finding: Finding, scan: Scan) -> str:
    ratio, money = finding.ratio, scan.table.fleet.money
    bounds = f"({times(ratio.lower)} to {times(ratio.upper)})"
    cost = "" if finding.excess_cost is None else f", costing {money(finding.excess_cost)}"
    extra = f"{counted(finding.excess_so_far, 'extra claim')} so far"
    if not isinstance(finding, UnitFinding):
        who = _capital(suspects(finding))
        if finding.measure == "cost":
            return (
                f"{who} are {times(ratio.estimate)} times those of others for the same codes {bounds}: "
                f"{money(finding.excess_cost)} more so far."
            )
        if finding.habit:
            return f"{who} are {times(ratio.estimate)} times as common as elsewhere {bounds}. {extra}{cost}."
        return f"{who} are new, or at least {times(ratio.lower)} times as common as before. {extra}{cost}."
    who = f"{finding.code or ALL_CODES}: {suspects(finding)}"
    verb = "claimed" if finding.factor == CLAIM_DATE and not finding.suspect.goes_on else "claim"
    when = "to come" if scan.table.cover_ends else "in the next year"
    extra += f" and {finding.excess_to_come:,.0f} {when}" * (finding.excess_to_come >= 0.5)
    has_ended = (
        any(each.factor in (BUILD_DATE, SALE_DATE) for each in finding.conditions) and not finding.suspect.goes_on
    )
    serials = f" Their serials run from {' to '.join(finding.serials)}." if finding.serials and has_ended else ""
    return (
        f"{who} {verb} {times(ratio.estimate)} times as often {bounds}. {extra}{cost}."
        + " Later units are better." * has_ended
        + serials
    )


def about_hints(scan: Scan) -> str:
    if not scan.false_hints or scan.table.builds is None:
        return ""
    soon = f"about {counted(scan.months_to_a_hint, 'month')}" if scan.months_to_a_hint else "over a year"
    return (
        f"Hints are worth a look, and are not findings: expect about {number(scan.false_hints, 2)} false ones a year. "
        f"A typical code that turns {TIMES_AS_BAD} times as bad would be listed in {soon}."
    )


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
    return (
        f"{codes} tested by {factors}. Any false finding has a chance of {percent(ANY_FALSE_FINDING)} at most{looks}."
    )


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


def _line(each: Finding, scan: Scan, status: str | None) -> list[str]:
    claims = [fixed(each.excess_so_far), fixed(each.excess_to_come)] if each.measure == "claims" else [MISSING] * 2
    cost = scan.table.fleet.money(each.excess_cost)
    return [each.code or ALL_CODES, _capital(suspects(each)), with_bounds(each.ratio), *claims, cost, status or MISSING]


def _table(scan: Scan, lines: Rows) -> Rows:
    header = [
        "Code",
        "Goes with",
        f"Times as often ({percent(scan.confidence)})",
        "Extra so far",
        "To come",
        "Cost",
        "Standing",
    ]
    kept = [at for at in range(len(header)) if at < 5 or any(line[at] != MISSING for line in lines)]
    return [[line[at] for at in kept] for line in (header, *lines)]


def rows(scan: Scan) -> Rows:
    lines = [_line(each, scan, each.status) for each in scan.by_urgency]
    return _table(
        scan, lines + [[each.code or ALL_CODES, _capital(suspects(each)), *[MISSING] * 4, "gone"] for each in scan.gone]
    )


def hint_rows(scan: Scan) -> Rows:
    """With no bounds, which would make a hint look surer than it is."""
    lines = [
        [each.code or ALL_CODES, _capital(suspects(each)), times(each.ratio.estimate), fixed(each.excess_so_far)]
        for each in scan.watch
    ]
    return [["Hint", "May be worse", "Times as often", "Extra so far"], *lines]
