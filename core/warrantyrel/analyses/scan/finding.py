"""What a scan finds: in some units or months, at a repairing dealer, or in the words of the comments."""

from __future__ import annotations

from dataclasses import dataclass, field, fields

from warrantyrel.analyses.scan.expectation import Expectation
from warrantyrel.analyses.scan.suspects import Suspect
from warrantyrel.base.arrays import Array
from warrantyrel.fleet.options import Filter
from warrantyrel.life.fit import Estimate


@dataclass(frozen=True)
class Condition:
    """A column's has a `level`, and a window has ISO dates."""

    factor: str
    level: str | None
    first_day: str | None
    last_day: str | None

    def overlaps(self, other: Condition) -> bool:
        if (self.factor, self.level) != (other.factor, other.level):
            return False
        return (self.first_day or "") <= (other.last_day or "") and (other.first_day or "") <= (self.last_day or "")


@dataclass(frozen=True)
class Sighting:
    """What a project keeps of a finding, to know it again after a refresh.

    `code` is None for all codes together. The `factor` and what follows it are those of a `Condition`.
    The `measure` is "claims" or "cost". A dealer's `habit` is what it has too many claims of.
    """

    code: str | None
    factor: str
    level: str | None
    first_day: str | None
    last_day: str | None
    excess_so_far: float
    also: Condition | None = field(default=None, kw_only=True)
    serials: tuple[str, str] | None = field(default=None, kw_only=True)
    words: tuple[str, ...] = field(default=(), kw_only=True)
    measure: str = field(default="claims", kw_only=True)
    habit: str | None = field(default=None, kw_only=True)

    @property
    def conditions(self) -> list[Condition]:
        return [Condition(self.factor, self.level, self.first_day, self.last_day), *filter(None, [self.also])]

    def is_same(self, other: Sighting) -> bool:
        """A second condition may come or go as the evidence grows."""
        if (self.code, self.measure, self.habit) != (other.code, other.measure, other.habit):
            return False
        if self.words or other.words:
            return bool(set(self.words) & set(other.words))
        if self.serials and other.serials:
            return self.serials[0] <= other.serials[1] and other.serials[0] <= self.serials[1]
        fewer, more = sorted([self.conditions, other.conditions], key=len)
        return all(any(map(each.overlaps, more)) for each in fewer)


@dataclass(frozen=True)
class Finding(Sighting):
    """The suspects claim `ratio` times as often as the rest, or cost so much more. `p_value` allows for all the tests.

    `excess_cost` is that of the extra claims so far and to come. After a refresh, `status` is "new", "growing" or
    "steady", unless it is "tracked". It `is_recent` if it began or went on in the last half year.
    """

    ratio: Estimate
    excess_to_come: float
    excess_cost: float | None
    p_value: float
    status: str | None = field(default=None, kw_only=True)
    is_recent: bool = field(default=False, kw_only=True)

    @property
    def excess_claims(self) -> float:
        return self.excess_so_far + self.excess_to_come

    def sighting(self) -> Sighting:
        return Sighting(**{each.name: getattr(self, each.name) for each in fields(Sighting)})


@dataclass(frozen=True)
class UnitFinding(Finding):
    """Its `code` may be a branch of the parts, which is a value of the `code_column`."""

    suspect: Suspect = field(repr=False)
    expectation: Expectation = field(repr=False)
    code_column: str | None = None


@dataclass(frozen=True, eq=False)
class Funnel:
    """Each dealer's claims, and its ratio to what its mix of codes would give. The `limit` is that of a finding."""

    names: list[str]
    claims: Array
    ratios: Array
    limit: tuple[Array, Array]


@dataclass(frozen=True, eq=False)
class Rise:
    """For each month, its first day and the claims that have the words, observed and at their earlier share."""

    days: Array
    observed: Array
    expected: Array


@dataclass(frozen=True)
class ClaimFinding(Finding):
    filters: tuple[Filter, ...] = field(repr=False)
    evidence: Funnel | Rise = field(repr=False)
