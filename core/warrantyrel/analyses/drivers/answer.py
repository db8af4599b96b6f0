"""What goes with a short life, or with many claims?"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace
from functools import cache, partial

import numpy as np

from warrantyrel.analyses.drivers.analysis import Drivers, Effect, drivers_of
from warrantyrel.analyses.drivers.by_level import ByLevel, by_level
from warrantyrel.analyses.drivers.settings import DRIVERS, DriversSettings
from warrantyrel.answers.answer import Answer, Json, Listing
from warrantyrel.answers.notebook import answer_of
from warrantyrel.base.arrays import TINY
from warrantyrel.base.errors import Caution
from warrantyrel.base.progress import each
from warrantyrel.base.text import (
    Figure,
    Rows,
    amount,
    counted,
    figure,
    fixed,
    listed,
    number,
    p_value_text,
    percent,
    ranged,
    times,
    with_and,
)
from warrantyrel.fleet.views.factors import free_headers
from warrantyrel.life.distributions import DISTRIBUTIONS
from warrantyrel.life.fit import Estimate, records_of
from warrantyrel.models.settings import settings_line
from warrantyrel.studies.context import Context, Kind, Topic, has_failures

SHARES = (0.01, 0.1, 0.5)

_SHOWS = 0.05
_BOLTZMANN_EV = 8.617333e-5


def ratio_title(drivers: Drivers) -> str:
    return "Times as long a life" if drivers.model == "life" else "Times as many claims"


def effect_name(effect: Effect) -> str:
    return f"{effect.factor}: {effect.value} against {effect.reference}"


def ratio_in_words(ratio: Estimate) -> str:
    if ratio.estimate is not None:
        return ranged(times, ratio.estimate, ratio.lower, ratio.upper)
    return f"at least {times(ratio.lower)}" if ratio.lower is not None else f"at most {times(ratio.upper)}"


def _sureness(effect: Effect) -> float:
    """How far its bounds keep from no effect."""
    return max(math.log(effect.ratio.lower or TINY), -math.log(effect.ratio.upper or 1e300))


def headline(drivers: Drivers) -> str:
    what = "the life" if drivers.model == "life" else "the claim rate"
    shown = [test.factor for test in sorted(drivers.tests, key=lambda test: test.p_value) if test.p_value < _SHOWS]
    if not shown:
        return f"No factor clearly goes with {what}."
    effect = max((each for each in drivers.effects if each.factor == shown[0]), key=_sureness)
    ratio = ratio_in_words(effect.ratio)
    how = f"last {ratio} times as long" if drivers.model == "life" else f"claim {ratio} times as often"
    which = effect.value if effect.value.startswith(f"{effect.factor} ") else f"{effect.factor} {effect.value}"
    return f"{what.capitalize()} goes with {with_and(shown)}. Units with {which} {how} as with {effect.reference}."


def basis(drivers: Drivers) -> str:
    if drivers.distribution is None:
        method = f"Poisson regression of {counted(drivers.failures, 'claim')}, allowing for age and season"
    else:
        method = (
            f"{DISTRIBUTIONS[drivers.distribution].label} regression of {counted(drivers.failures, 'first failure')}"
        )
    sentences = [f"{method}, among {counted(drivers.units, 'unit')}. Each effect is with the other factors held equal."]
    for term in drivers.fit.design.terms:
        if term.factor.scale == "arrhenius":
            energy = abs(drivers.parameters[term.factor.header].estimate or 0) * 1000 * _BOLTZMANN_EV
            sentences.append(f"The activation energy of {term.factor.header} is {number(energy, 3)} eV.")
    return " ".join(sentences)


def effect_rows(drivers: Drivers) -> Rows:
    header = ["Effect", f"{ratio_title(drivers)} ({percent(drivers.confidence)})"]
    return [header, *([effect_name(each), ratio_in_words(each.ratio)] for each in drivers.effects)]


def factor_test_rows(drivers: Drivers) -> Rows:
    rows = [["Factor", "Chi-squared", "Degrees", "p-value", "Matters"]]
    for test in drivers.tests:
        p_value = "< 0.001" if test.p_value < 0.001 else number(test.p_value, 2)
        rows.append(
            [
                test.factor,
                fixed(test.chi_squared, 1),
                fixed(test.degrees),
                p_value,
                "yes" if test.p_value < _SHOWS else "not clear",
            ]
        )
    return rows


def parameter_rows(drivers: Drivers) -> Rows:
    level = percent(drivers.confidence)
    header = [
        f"Coefficient of log {'life' if drivers.model == 'life' else 'rate'}",
        "Estimate",
        "Std error",
        f"Lower {level}",
        f"Upper {level}",
    ]
    return [
        header,
        *(
            [name, *map(figure, (each.estimate, each.se, each.lower, each.upper))]
            for name, each in drivers.parameters.items()
        ),
    ]


def values_in_words(drivers: Drivers, values: Mapping[str, str]) -> str:
    pairs = zip(drivers.fit.design.terms, drivers.chosen_values(values), strict=True)
    return ", ".join(f"{term.factor.header} {term.factor.written(value)}" for term, value in pairs)


def usual_ages(drivers: Drivers) -> list[float]:
    fleet = drivers.fleet
    return [fleet.warranty if math.isfinite(fleet.warranty) else float(f"{fleet.claims.upper.max():.2g}")]


def prediction_rows(drivers: Drivers, values: Mapping[str, str], ages: Sequence[float] = ()) -> Rows:
    unit = drivers.shown_unit
    rows = [[f"With {values_in_words(drivers, values)}", f"Estimate ({percent(drivers.confidence)})"]]
    by_age = drivers.by_age(ages or usual_ages(drivers), values)
    for age, *bounded in zip(by_age.at, by_age.estimate, by_age.lower, by_age.upper, strict=True):
        by = drivers.fleet.terms(age, math.inf)
        if drivers.model == "life":
            rows.append([f"Failed by {by}", ranged(percent, *bounded)])
        else:
            rows.append([f"Claims per 1,000 by {by}", ranged(amount, *1000 * np.array(bounded))])
    if drivers.model == "life":
        life = drivers.life(SHARES, values)
        for share, *bounded in zip(life.at, life.estimate, life.lower, life.upper, strict=True):
            rows.append([f"{percent(share)} fail by ({unit.name})", ranged(partial(unit.number, digits=4), *bounded)])
    return rows


def shape_verdict(found: ByLevel) -> str:
    test = found.shape_test
    if test is None:
        return f"Too few levels of {found.factor} have enough failures to check that they share a shape."
    slopes = listed([f"{number(each.slope, 2)} for {each.label}" for each in found.levels if each.slope], 7)
    evidence = f"one shape ({p_value_text(test.p_value)}). Their own slopes are {slopes}."
    if test.p_value >= _SHOWS:
        return f"The levels of {found.factor} may well share {evidence}"
    advice = "One ratio of lives then holds only roughly, so compare them as groups too (--by)."
    return f"The levels of {found.factor} do not share {evidence} {advice}"


def shape_cautions(levels: Sequence[ByLevel]) -> list[Caution]:
    """Several factors are tested, so each must pass a stricter level."""
    return [
        Caution("shapes-differ", shape_verdict(each))
        for each in levels
        if each.shape_test and each.shape_test.p_value < _SHOWS / len(levels)
    ]


def with_levels(drivers: Drivers) -> tuple[Drivers, Callable[[], list[ByLevel]]]:
    """A life regression is set beside each factor's levels, and cautioned where their shapes differ."""
    factors = [test.factor for test in drivers.tests if drivers.model == "life"]
    levels = cache(partial(each, partial(by_level, drivers), factors))
    return replace(drivers, _further_cautions=lambda: shape_cautions(levels())), levels


@answer_of.register(Drivers)
class DriversAnswer(Answer):
    def __init__(
        self,
        drivers: Drivers,
        levels: Callable[[], list[ByLevel]] = list,
        settings: DriversSettings | None = None,
        at: Sequence[float] = (),
    ) -> None:
        self.drivers = drivers
        self.levels = levels()
        self._settings = settings or DriversSettings()
        self._at = at

    @classmethod
    def of(cls, context: Context) -> "DriversAnswer":
        chosen = context.settings(DRIVERS)
        settings = replace(chosen, values=())
        found = context.once(settings, lambda: with_levels(drivers_of(context.fleet, settings)))
        return cls(*found, chosen, context.study.at)

    @property
    def headline(self) -> str:
        return headline(self.drivers)

    @property
    def basis(self) -> str:
        return basis(self.drivers)

    @property
    def figures(self) -> dict[str, Figure]:
        return {name: number(estimate.estimate) for name, estimate in self.drivers.parameters.items()}

    @property
    def cautions(self) -> Sequence[Caution]:
        return self.drivers.cautions

    def prediction_rows(self) -> Rows:
        return prediction_rows(self.drivers, dict(self._settings.values), self._at)

    @property
    def tables(self) -> list[Listing]:
        return [
            Listing("Effects", partial(effect_rows, self.drivers)),
            Listing("Tests of the factors", partial(factor_test_rows, self.drivers)),
            Listing("Coefficients", partial(parameter_rows, self.drivers)),
            Listing("At chosen values", self.prediction_rows),
        ]

    @property
    def method(self) -> str:
        how = "Drivers: by maximum likelihood, with Wald bounds and likelihood-ratio tests."
        return f"{how} {settings_line(self._settings)}"

    def json(self) -> Json:
        drivers, values, at = self.drivers, dict(self._settings.values), self._at
        is_life = drivers.model == "life"
        return {
            "model": drivers.model,
            "distribution": drivers.distribution,
            "confidence": drivers.confidence,
            "loglik": drivers.loglik,
            "parameters": {name: asdict(estimate) for name, estimate in drivers.parameters.items()},
            "effects": [asdict(effect) for effect in drivers.effects],
            "tests": [asdict(test) for test in drivers.tests],
            "shape_tests": [asdict(each.shape_test) for each in self.levels if each.shape_test],
            "values": values_in_words(drivers, values),
            "unreliability" if is_life else "mcf": records_of(drivers.by_age(at, values), "at"),
            "quantiles": records_of(drivers.life(SHARES, values), "share") if is_life else None,
        }


def _has_factors(context: Context) -> bool:
    return has_failures(context) and bool(free_headers(context.fleet))


def _names_factors(context: Context) -> bool:
    return bool(context.settings(DRIVERS).factors)


KIND = Kind(
    DRIVERS,
    DriversSettings,
    (Topic(DRIVERS, "Drivers", "What goes with more claims?", DriversAnswer.of, _has_factors, _names_factors),),
)
