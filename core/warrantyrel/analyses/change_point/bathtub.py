"""The phases of the product's life, and those of each of its leading parts."""

import math
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import cached_property, partial

import numpy as np

from warrantyrel.answers.answer import Answer, Json, Listing
from warrantyrel.base.errors import Caution, Cure, Doubt, Flaw, InputError, NoEstimateError
from warrantyrel.base.progress import each
from warrantyrel.base.text import MISSING, Figure, Rows, counted, fixed, percent, ranged
from warrantyrel.fleet.columns import totals
from warrantyrel.fleet.fleet import NEEDS_UNITS, AgeUnit, Fleet
from warrantyrel.fleet.options import FleetOptions
from warrantyrel.fleet.views.cautions import ages_from_shipping, lost_claims
from warrantyrel.fleet.views.cover import by_cover
from warrantyrel.fleet.views.lives import first_failures
from warrantyrel.life.fit import Estimate
from warrantyrel.models.change_point.profile import ChangePointSettings
from warrantyrel.models.phases import search, summary
from warrantyrel.models.phases.bands import AgeBands, AtRisk, Banded
from warrantyrel.models.phases.search import CHANGES, Change, Phases, Profile
from warrantyrel.models.phases.summary import CHANGE_NAMES, NAMES
from warrantyrel.models.phases.tub import Tub
from warrantyrel.models.rate_units import RateUnit, rate_unit
from warrantyrel.studies.context import Context
from warrantyrel.studies.life import usage_rate_of

_NAME = "change-point"
_LEADING_PARTS = 8
_FEWEST_OF_A_PART = 30
_FEW_CLAIMS = 200
_MOSTLY_COVERED = 0.8
# A misfit must be so many standard deviations of the deviance, and this large in the root mean square of log rates.
_CLEAR_MISFIT = 5
_LARGE_MISFIT = 0.12
_METHOD = (
    "Phases: claims in narrow bands of age are Poisson, allowing for lots and seasons. Arrival and the last month of "
    "cover are set apart. A phase is kept if it gains twice the log of the claims in deviance."
)


@dataclass(frozen=True)
class Bathtub:
    """The phases that the data support, with the `profiles` of the changes that they have."""

    found: Phases
    profiles: dict[Change, Profile]
    unit: AgeUnit
    rates: RateUnit
    confidence: float
    is_in_age: bool

    @classmethod
    def of(cls, bands: AgeBands, unit: AgeUnit, rates: RateUnit, settings: ChangePointSettings) -> "Bathtub":
        found = Phases.of(bands, only_steps=settings.early == "exponential")
        profiles = {
            change: search.profile_of(found.tub, change, settings.confidence, True, found.only_steps)
            for change in search.changes_of(found.tub)
        }
        return cls(found, profiles, unit, rates, settings.confidence, settings.life_in == "age")

    @property
    def has_settled(self) -> bool:
        return "settles" in self.profiles and summary.has_settled(self.found.tub, self.profiles["settles"].limits)

    def change(self, change: Change) -> Estimate | None:
        if change not in self.profiles or (change == "settles" and not self.has_settled):
            return None
        edges = self.found.bands.edges.tolist()
        lower, upper = self.profiles[change].limits
        return Estimate(edges[getattr(self.found.tub.shape, change)], None, edges[lower], edges[upper])

    def change_in_words(self, change: Change) -> str:
        age = self.change(change)
        return (
            MISSING if age is None else ranged(partial(self.unit.number, digits=2), age.estimate, age.lower, age.upper)
        )

    def sentence(self, tub: Tub) -> str:
        """Of the best fit, or of one that the user has placed."""
        own = self.profiles.get("settles") if tub is self.found.tub else None
        return summary.sentence(self.found, tub, own.limits if own else None, self.unit, self.rates)

    def against_the_best(self, tub: Tub) -> str:
        best = self.found.tub
        if tub.shape == best.shape:
            return "This is the best fit. Drag a line, or click the plot and use the arrow keys."
        gain = (tub.loglik - best.loglik) / best.data.dispersion
        sentence = f"The log-likelihood is {abs(gain):,.1f} {'above' if gain > 0 else 'below'} that of the best fit"
        if search.changes_of(tub) != search.changes_of(best):
            return f"{sentence}. A phase must gain {search.penalty(best.data) / 2:.1f} to be needed."
        is_inside = all(
            own.limits[0] <= getattr(tub.shape, change) <= own.limits[1] for change, own in self.profiles.items()
        )
        return f"{sentence}: {'inside' if is_inside else 'outside'} the {percent(self.confidence)} sets."

    def rows(self, tub: Tub) -> Rows:
        phases = summary.phases_in(self.found, tub)
        rows: Rows = [["Phase", f"From ({self.unit.name})", "To", self.rates.name, "Claims", "Cost"]]
        for phase in phases:
            ages = (self.unit.number(age, 2) for age in (phase.start, phase.end))
            shares = percent(phase.claims, 2), percent(phase.cost, 2)
            rows.append([NAMES[phase.name], *ages, self.rates.text(phase.rate), *shares])
        return [row[: 5 if self.found.bands.cost is None else 6] for row in rows]


def _at_risk(context: Context, fleet: Fleet, settings: ChangePointSettings) -> AtRisk:
    if not fleet.has_units:
        raise InputError(f"The phases need {NEEDS_UNITS}.")
    fleet.refuse_unlinked("A search for the phases")
    if settings.counting == "all" and not fleet.fails_once:
        at_risk = AtRisk.of_all_claims(fleet)
    else:
        is_whole = fleet is context.fleet
        at_risk = AtRisk.of_first_failures(
            context.first_failures if is_whole else first_failures(fleet, FleetOptions())
        )
    needed = context.life_models["usage"].lacks(context.first_failures)
    if settings.life_in == "age":
        return (
            at_risk if needed or math.isinf(fleet.usage_limit) else replace(at_risk, usage_rate=usage_rate_of(context))
        )
    if needed:
        raise InputError(f"The phases in usage need {needed}.").with_cure("Go by age", "life_in", "age")
    return at_risk.in_usage(usage_rate_of(context))


class BathtubAnswer(Answer):
    method = _METHOD

    def __init__(self, context: Context) -> None:
        self.context = context
        self.settings: ChangePointSettings = context.settings(_NAME)
        self.of_every_claim = self.settings.counting == "all"
        self.bathtub = context.once(
            ("bathtub", self.settings), lambda: self._bathtub(self._banded(context.fleet).bands())
        )

    def _banded(self, fleet: Fleet) -> Banded:
        settings = self.settings
        key = "banded", fleet.warranty, len(fleet.claims), settings.counting, settings.life_in
        return self.context.once(key, lambda: Banded.of(_at_risk(self.context, fleet, settings)))

    def _bathtub(self, bands: AgeBands) -> Bathtub:
        fleet, settings = self.context.fleet, self.settings
        if settings.life_in == "usage":
            return Bathtub.of(bands, AgeUnit(fleet.usage_unit), rate_unit("ppm", fleet.usage_unit), settings)
        unit = AgeUnit.of(fleet.age_unit, float(bands.edges[-1]))
        return Bathtub.of(bands, unit, rate_unit(settings.rate_unit, fleet.age_unit), settings)

    @property
    def headline(self) -> str:
        return self.bathtub.sentence(self.bathtub.found.tub)

    @property
    def basis(self) -> str:
        bathtub = self.bathtub
        noun = "claim" if self.of_every_claim and not self.context.fleet.fails_once else "first failure"
        allowed = ", allowing for lots and seasons" * (self.context.fleet.cut_off is not None)
        named = zip(("The end of early failures", "The start of wear"), CHANGES, strict=True)
        sets = [f" {name}: {bathtub.change_in_words(change)}." for name, change in named if bathtub.change(change)]
        level = f" The ranges are {percent(bathtub.confidence)} confidence sets." * bool(sets)
        return f"From {counted(bathtub.found.bands.claims.sum(), noun)}{allowed}.{''.join(sets)}{level}"

    @property
    def figures(self) -> dict[str, Figure]:
        unit = self.bathtub.unit
        named = zip(CHANGE_NAMES.values(), map(self.bathtub.change, CHANGES), strict=True)
        return {f"{name} ({unit.name})": unit.number(age.estimate) for name, age in named if age}

    @property
    def cautions(self) -> list[Caution]:
        fleet, tub = self.context.fleet, self.bathtub.found.tub
        own = []
        if tub.data.claims.sum() < _FEW_CLAIMS and not (tub.has_early and tub.has_wear):
            message = "With so few claims, a phase that is not found may still be there."
            own.append(Caution("few-claims", message))
        if _misfits(tub) and not self.bathtub.found.ebb:
            message = (
                "The rates depart from any bathtub, as they do with an outbreak or with several kinds of unit. Go by "
                "the points, or select one model or part."
            )
            own.append(Caution("misfit", message))
        if math.isfinite(fleet.usage_limit) and self.context.life_models["usage"].lacks(self.context.first_failures):
            message = "Units leave cover at the usage limit, and nothing says when. That passes for a falling rate."
            own.append(Caution("usage-limit-unseen", message))
        elif self.settings.life_in == "age" and self._share_covered_at_the_end < _MOSTLY_COVERED:
            message = "The heaviest users pass the usage limit first, so the rate of those who are left falls with age."
            own.append(Doubt("usage-limit-binds", message, Cure("Go by usage", "life_in", "usage")))
        if self.context.study.selection.by:
            own.append(
                Caution("option-unused", "The phases are of all groups together. Select one to see its own (--filter).")
            )
        of_the_data = (each for each in fleet.cautions if not (isinstance(each, Flaw) and each.is_of_money))
        return [
            *lost_claims(fleet),
            *ages_from_shipping(fleet),
            *own,
            *of_the_data,
            *fleet.account.cautions(routine=False),
        ]

    @property
    def _share_covered_at_the_end(self) -> float:
        banded = self._banded(self.context.fleet)
        return float(banded.service.share_covered(banded.edges[-1:])[0])

    @cached_property
    def of_parts(self) -> dict[str, Bathtub]:
        return self.context.once(("bathtubs of parts", self.settings), self._of_parts)

    def _of_parts(self) -> dict[str, Bathtub]:
        """Each is taken to its own end of cover."""
        fleet = self.context.fleet
        claims = totals(fleet.claims.code, fleet.claims.count)
        leading = [code for code in np.argsort(-claims).tolist() if code and claims[code] >= _FEWEST_OF_A_PART]
        fleets = by_cover(fleet)

        def of_part(code: int) -> Bathtub | None:
            banded = self._banded(max(fleets, key=lambda each: np.count_nonzero(each.claims.code == code)))
            names = np.array(banded.service.facts.codes, object)
            with suppress(NoEstimateError):
                return self._bathtub(banded.bands((names == fleet.codes[code])[banded.service.claims.code]))
            return None

        found = zip(leading, each(of_part, leading[:_LEADING_PARTS] if len(leading) > 1 else []), strict=False)
        return {fleet.codes[code]: bathtub for code, bathtub in found if bathtub}

    def part_rows(self) -> Rows:
        unit = self.bathtub.unit.name
        rows: Rows = [["Part", "Claims", f"Early failures end ({unit})", "Wear begins", *NAMES.values()]]
        for name, bathtub in self.of_parts.items():
            tub = bathtub.found.tub
            shares = {each.name: each.claims for each in summary.phases_in(bathtub.found, tub)}
            early = "not yet" if tub.has_early and not bathtub.has_settled else bathtub.change_in_words("settles")
            wear = "from the start" if summary.rises_from_the_start(tub) else bathtub.change_in_words("wears")
            rows.append(
                [
                    name,
                    fixed(bathtub.found.bands.claims.sum()),
                    early,
                    wear,
                    *(percent(shares.get(each), 2) for each in NAMES),
                ]
            )
        kept = [at for at in range(len(rows[0])) if at < 4 or any(row[at] != MISSING for row in rows[1:])]
        return [[row[at] for at in kept] for row in rows]

    @property
    def tables(self) -> list[Listing]:
        tables = [Listing("Phases", partial(self.bathtub.rows, self.bathtub.found.tub))]
        return tables + [Listing("Phases of the leading parts", self.part_rows)] * bool(self.of_parts)

    def json(self) -> Json:
        fleet = self.context.fleet
        return {
            "unit": fleet.age_unit if self.settings.life_in == "age" else fleet.usage_unit,
            "confidence": self.bathtub.confidence,
            "loglik": self.bathtub.found.tub.loglik,
            **_keys(self.bathtub),
            "parts": [{"name": name, **_keys(bathtub)} for name, bathtub in self.of_parts.items()],
        }


def _keys(bathtub: Bathtub) -> Json:
    settles, wears = (age and asdict(age) for age in map(bathtub.change, CHANGES))
    phases = summary.phases_in(bathtub.found, bathtub.found.tub)
    return {"settles": settles, "wear_begins": wears, "phases": list(map(asdict, phases))}


def _misfits(tub: Tub) -> bool:
    bands = np.count_nonzero(tub.data.exposure)
    excess = search.deviance_of(tub) - bands
    is_large = excess * tub.data.dispersion > _LARGE_MISFIT**2 * tub.data.claims.sum()
    return bool(is_large and excess > _CLEAR_MISFIT * (2 * bands) ** 0.5)
