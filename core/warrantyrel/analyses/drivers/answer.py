"""What goes with a short life, or with many claims?"""

from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial

from warrantyrel.analyses.drivers import wording
from warrantyrel.analyses.drivers.analysis import Drivers, drivers_of
from warrantyrel.analyses.drivers.by_level import ByLevel, by_level
from warrantyrel.analyses.drivers.settings import DRIVERS, DriversSettings
from warrantyrel.answers.answer import Answer, Json, Listing
from warrantyrel.answers.notebook import answer_of
from warrantyrel.base.errors import Caution
from warrantyrel.base.progress import each
from warrantyrel.base.text import Figure, Rows, number
from warrantyrel.fleet.views.factors import free_headers
from warrantyrel.life.fit import records_of
from warrantyrel.models.settings import settings_line
from warrantyrel.studies.context import Context
from warrantyrel.studies.kind import Kind, Topic, has_failures


def with_levels(drivers: Drivers) -> tuple[Drivers, list[ByLevel]]:
    """A life regression is set beside each factor's levels, and cautioned where their shapes differ."""
    levels = each(partial(by_level, drivers), [test.factor for test in drivers.tests if drivers.model == "life"])
    return replace(drivers, cautions=(*wording.shape_cautions(levels), *drivers.cautions)), levels


@answer_of.register(Drivers)
class DriversAnswer(Answer):
    def __init__(
        self,
        drivers: Drivers,
        levels: Sequence[ByLevel] = (),
        settings: DriversSettings | None = None,
        at: Sequence[float] = (),
    ) -> None:
        self.drivers = drivers
        self.levels = levels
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
        return wording.headline(self.drivers)

    @property
    def basis(self) -> str:
        return wording.basis(self.drivers)

    @property
    def figures(self) -> dict[str, Figure]:
        return {name: number(estimate.estimate) for name, estimate in self.drivers.parameters.items()}

    @property
    def cautions(self) -> Sequence[Caution]:
        return self.drivers.cautions

    def prediction_rows(self) -> Rows:
        return wording.prediction_rows(self.drivers, dict(self._settings.values), self._at)

    @property
    def tables(self) -> list[Listing]:
        return [
            Listing("Effects", partial(wording.effect_rows, self.drivers)),
            Listing("Tests of the factors", partial(wording.factor_test_rows, self.drivers)),
            Listing("Coefficients", partial(wording.parameter_rows, self.drivers)),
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
            "values": wording.values_in_words(drivers, values),
            "unreliability" if is_life else "mcf": records_of(drivers.by_age(at, values), "at"),
            "quantiles": records_of(drivers.life(wording.SHARES, values), "share") if is_life else None,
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
