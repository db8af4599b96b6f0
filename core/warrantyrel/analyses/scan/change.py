"""The change in production that the settings ask about, and whether a fix has worked."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np

from warrantyrel.analyses.scan.finding import Finding, UnitFinding
from warrantyrel.analyses.scan.production import BuildComparison, BuildHistory
from warrantyrel.analyses.scan.watch import USUAL_FALSE_HINTS
from warrantyrel.analyses.scan.wording import ALL_CODES
from warrantyrel.base.errors import InputError
from warrantyrel.base.settings import Option
from warrantyrel.base.text import Rows, amount, counted, fixed, listed, number, percent, times
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.fleet.options import Filter, last_day
from warrantyrel.fleet.rows import date_range
from warrantyrel.life.bounds import critical_z
from warrantyrel.life.fit import Estimate
from warrantyrel.models.settings import Settings
from warrantyrel.tables.dates import DAYS_A_MONTH, iso

SCAN = "scan"
# A fix has not worked if it cannot have cut the claims to this share.
WORTH_HAVING = 0.75

_FEWEST_EXPECTED = 5
_HOPED_FOR = 0.5
_MOST_MONTHS = 36


@dataclass(frozen=True)
class ScanSettings(Settings):
    """The change in production is that of one `code`, or of all. It came with the units built from `changed_on`, and
    lasted to `changed_until` if that is given. With no date, the best one is found."""

    code: str | None = Option(
        "Failure code", "look along the builds for a change in this failure code", "text", form="CODE"
    ).by_default(None)
    changed_on: str | None = Option(
        "Changed on", "did a fix work that came with the builds from this date?", "text", form="DATE"
    ).by_default(None)
    changed_until: str | None = Option(
        "Until", "compare the builds up to this date with all the others", "text", form="DATE"
    ).by_default(None)
    false_hints: float = Option(
        "False hints a year", "how many the watch list may give; 0 for no list", "number", from_zero=True
    ).by_default(USUAL_FALSE_HINTS)

    def __post_init__(self) -> None:
        super().__post_init__()
        days = [last_day(date, "The date of the change") for date in (self.changed_on, self.changed_until) if date]
        if self.changed_until and (not self.changed_on or days[1] < days[0]):
            raise InputError("A window of builds needs a first day, and a last day after it (--changed-on).")

    @staticmethod
    def implied(chosen: Mapping[str, Any]) -> dict[str, Any]:
        """A window's end goes with its start."""
        return {"changed_until": None, **chosen} if chosen.get("changed_on", "") is None else dict(chosen)

    def unused(self) -> frozenset[str]:
        return frozenset({"seed"})

    def pruned(self, fleet: FirstFailures) -> Self:
        return self if len(fleet.codes) > 1 else replace(self, code=None)

    @property
    def asks_of_a_change(self) -> bool:
        return bool(self.code or self.changed_on)


@dataclass(frozen=True)
class Fix:
    """The builds after the fix are compared with those from the bin `since`, where any earlier change came.

    If it is too early, the answer should be known by the day `known_by`, or else not within three years.
    """

    comparison: BuildComparison
    since: int
    answer: Literal["yes", "no", "too early"]
    known_by: float | None = None

    @classmethod
    def of(cls, production: BuildHistory, first: int) -> Fix:
        # Good builds from before the fault began would hide what the fix has gained.
        since = production.clear_change(first - 1) or 0
        comparison = production.compare(first, production.newest, since)
        ratio = comparison.ratio
        if ratio.upper is not None and ratio.upper < 1:
            return cls(comparison, since, "yes")
        if (ratio.lower or 0) > WORTH_HAVING:
            return cls(comparison, since, "no")
        return cls(comparison, since, "too early", _known_by(production, comparison, since))


def _known_by(production: BuildHistory, comparison: BuildComparison, since: int) -> float | None:
    """If production goes on at its pace, the newer builds will in some months stand where older ones stand today."""
    builds = production.builds
    sums = production.sums
    before = sums.in_bins(since, comparison.first - 1)
    level = before.episodes.sum() / max(before.expected.sum(), 1e-9)
    expected_now = level * sums.in_bins(comparison.first, production.newest).expected.sum()
    ratio = (comparison.ratio.estimate if expected_now >= _FEWEST_EXPECTED else None) or _HOPED_FOR
    months = np.arange(1, _MOST_MONTHS + 1)
    days = builds.first[comparison.first] - months * DAYS_A_MONTH
    from_each_bin = sums.expected[-1].sum() - sums.expected[:-1].sum(axis=1)
    expected = level * np.interp(days, builds.first, from_each_bin)
    growth = np.minimum(
        expected / max(expected_now, 1e-9), 1 + level * before.to_come.sum() / max(before.episodes.sum(), 1)
    )
    months_before = float(builds.months_in(np.array(since), np.array(comparison.first - 1)))
    months_after = float(builds.months_in(np.array(comparison.first), np.array(production.newest)))
    variance = production.dispersion * (
        1 / (ratio * expected).clip(1e-9) + 1 / (before.episodes.sum() * growth).clip(1e-9)
    )
    variance += [production.lot_variance(months_after + month, months_before) for month in months.tolist()]
    margin = max(-math.log(ratio), math.log(ratio / WORTH_HAVING))
    settled = months[critical_z(production.confidence) * np.sqrt(variance) < margin]
    return (production.table.fleet.cut_off or 0) + float(settled[0]) * DAYS_A_MONTH if settled.size else None


def _in_words(ratio: Estimate) -> str:
    if ratio.lower is None:
        return "not yet known"
    if ratio.estimate is None:
        return f"at least {times(ratio.lower)}"
    return f"{times(ratio.estimate)} ({times(ratio.lower)} to {'any' if ratio.upper is None else times(ratio.upper)})"


def side_names(production: BuildHistory, last: int) -> tuple[str, str]:
    return ("After", "All before") if last == production.newest else ("In the window", "The others")


def comparison_rows(production: BuildHistory, found: BuildComparison) -> Rows:
    builds = production.builds
    age, inside, outside = found.at_equal_age
    names = side_names(production, found.last)
    table = production.table
    at_age = (
        f"{number(age, 2)} month{'s' * (age != 1)}"
        if table.month != 1 or table.fleet.age_unit == "months"
        else f"{number(age, 3)} {table.fleet.age_unit}"
    )
    return [
        [production.code or ALL_CODES, ""],
        [f"{builds.verb.capitalize()} from", iso(builds.first[found.first])],
        ["up to", iso(builds.last[found.last])],
        [f"Times as often ({percent(production.confidence)})", _in_words(found.ratio)],
        ["Claims per 1,000 at", at_age],
        [f"   {names[0].lower()}", amount(inside)],
        [f"   {names[1].lower()}", amount(outside)],
        ["Extra claims so far", fixed(round(found.excess_so_far))],
        ["Extra claims to come", fixed(round(found.excess_to_come))],
        ["Their cost", table.fleet.money(found.excess_cost)],
    ]


def best_date(production: BuildHistory) -> str:
    builds = production.builds
    if not production.stands_out:
        return f"No date stands out at which the units {builds.verb} became lastingly better or worse."
    ranges = [iso(low) if low == high else f"{iso(low)} to {iso(high)}" for low, high in production.plausible]
    ratio = production.compare(production.best, production.newest).ratio
    way = "better" if (ratio.estimate if ratio.estimate is not None else 2) < 1 else "worse"
    return (
        f"The units most likely became {way} with those {builds.verb} from {iso(builds.first[production.best])} "
        f"({percent(production.confidence)}: {listed(ranges, 3)})."
    )


@dataclass(frozen=True)
class Change:
    """The `comparison` is at the user's dates, or else at the best one. One date alone is also judged as a `fix`."""

    production: BuildHistory
    comparison: BuildComparison
    fix: Fix | None
    findings: Sequence[Finding] = ()

    @classmethod
    def of(cls, production: BuildHistory, settings: ScanSettings, findings: Sequence[Finding] = ()) -> Change:
        best = cls(production, production.compare(production.best, production.newest), None, findings)
        if not settings.changed_on:
            return best.at(production.best, production.newest)
        builds = production.builds
        start, end = date_range(Filter("changed on", None, settings.changed_on, settings.changed_until or ""))
        if start <= builds.first[0]:
            raise InputError(
                f"No unit was {builds.verb} before {iso(start)}, so there is nothing to compare with (--changed-on)."
            )
        if start > builds.last[-1]:
            raise InputError(
                f"It is too early to tell: no unit {builds.verb} since {iso(start)} is in service yet (--changed-on)."
            )
        first = production.bin_from(start)
        last = max(production.bin_until(end), first) if settings.changed_until else production.newest
        return replace(best.at(first, last), fix=None if settings.changed_until else Fix.of(production, first))

    def at(self, first: int, last: int) -> Change:
        """Builds that the scan has found have its figures, which also allow for its other findings."""
        found = self.production.compare(first, last)
        asked = self.production.code, self.production.builds.role, first, last
        for each in (each for each in self.findings if isinstance(each, UnitFinding)):
            if (each.code, each.factor, each.suspect.first, each.suspect.last) == asked:
                excess = {name: getattr(each, name) for name in ("excess_so_far", "excess_to_come", "excess_cost")}
                found = replace(found, ratio=each.ratio, **excess)
        return replace(self, comparison=found)

    def rows(self) -> Rows:
        return comparison_rows(self.production, self.comparison)

    def verdict(self) -> str:
        """Empty where no fix is judged."""
        fix = self.fix
        if fix is None:
            return ""
        builds = self.production.builds
        earlier = f"those from {iso(builds.first[fix.since])} until then" if fix.since else "the earlier ones"
        ratio = f"Units {builds.verb} since claim {_in_words(fix.comparison.ratio)} times as often as {earlier}."
        ratio *= fix.comparison.ratio.lower is not None
        if fix.answer == "yes":
            answer = f"Yes. {ratio} That has saved {counted(-fix.comparison.excess_so_far, 'claim')} so far."
        elif fix.answer == "no":
            answer = f"No. {ratio} Any gain is under {percent(1 - WORTH_HAVING)}."
        elif fix.known_by is None:
            answer = f"Too early to tell. {ratio} At this pace it will take over three years to know."
        else:
            answer = f"Too early to tell. {ratio} It should be known by about {iso(fix.known_by)[:7]}."
        return f"Did a fix from {iso(builds.first[fix.comparison.first])} work? {answer}"
