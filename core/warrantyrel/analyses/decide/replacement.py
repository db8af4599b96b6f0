"""When should we replace? For the least of [planned x S(T) + failed x F(T)] over the integral of S up to T."""

from dataclasses import dataclass

import numpy as np

from warrantyrel.analyses.decide import advice
from warrantyrel.analyses.decide.best_age import BestAge, LifeSettings, life_in
from warrantyrel.answers.answer import Json, Listing
from warrantyrel.base.arrays import Array
from warrantyrel.base.errors import InputError
from warrantyrel.base.settings import Option
from warrantyrel.base.text import Rows, percent
from warrantyrel.life.distributions import Curve
from warrantyrel.life.fit import finite
from warrantyrel.studies.context import Context

REPLACE = "replace"
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)


@dataclass(frozen=True)
class ReplacementSettings(LifeSettings):
    cost: float | None = advice.money("Cost of a failure", "with its replacement").by_default(None)
    planned_cost: float | None = advice.money("Planned cost", "that of a replacement before failure").by_default(None)
    soon: float | None = Option(
        "Soon is within",
        "for each survivor's chance of failing; else a tenth of the median life",
        "number",
        blank="Automatic",
        rare=True,
        is_age=True,
    ).by_default(None)


def time_lived(curve: Curve, ages: Array) -> Array:
    """The mean, up to each age."""
    return np.asarray(ages / 2 * (np.exp(curve.log_sf(np.outer(ages, _NODES + 1) / 2)) @ _WEIGHTS))


def outlook(curve: Curve, ages: Array, soon: float) -> tuple[Array, Array]:
    """For a survivor of each age: its chance of failing soon, and its mean life left."""
    mean = curve.distribution.time_link.natural(np.array(curve.axis_mean()))
    return -np.expm1(curve.log_sf(ages + soon) - curve.log_sf(ages)), (mean - time_lived(curve, ages)) / np.exp(
        curve.log_sf(ages)
    )


class ReplacementAnswer(BestAge):
    method = "Replacement: each part is renewed at failure or at the planned age, whichever is first, for the long run."
    x_title, y_title = "Replaced at", "Cost a unit of age"
    nearest = 0.08

    def __init__(self, context: Context) -> None:
        settings: ReplacementSettings = context.settings(REPLACE)
        failed, planned = advice.needed(settings, "cost", "planned_cost")
        if not planned:
            raise InputError("A planned replacement must cost something (--planned-cost).")
        life = life_in(context, settings)
        median, reach = life.curves[0].quantile(np.array([0.5, 0.999])).tolist()
        if not np.isfinite(reach):
            raise InputError(
                "By this life most units never fail, so there is no age at which to replace them (--dist)."
            )

        def costs(curve: Curve, ages: Array) -> Array:
            return np.asarray((planned + (failed - planned) * curve.cdf(ages)) / time_lived(curve, ages))

        def without(curve: Curve) -> float:
            return float(failed / curve.distribution.time_link.natural(np.array(curve.axis_mean())))

        super().__init__(context, settings, life, costs, without, reach)
        self.soon = settings.soon or float(f"{median / 10:.1g}")
        self.beyond = max(1 - life.oldest / self.age, 0) if self.age else 0
        self._cause = (
            "A failure costs no more than a planned replacement"
            if failed <= planned
            else "The failure rate does not rise enough with age"
        )

    @property
    def headline(self) -> str:
        if self.best is None:
            return f"Replace on failure. {self._cause}."
        least = self._costs(self.life.curves[0], np.array([self.best.estimate]))[0]
        return (
            f"Replace at {self.best_in_words}. That costs {percent(1 - least / self.as_it_is, 2)} less than waiting "
            f"for failure.{self.sureness}"
        )

    @property
    def basis(self) -> str:
        return f"Costs are for one of the data's {self.context.fleet.age_unit} in service."

    @property
    def survivors(self) -> list[tuple[float, float, float]]:
        """At the age that is being tried, and at some others."""
        ages = np.unique([self.age, *(float(f"{each:.2g}") for each in self.span * np.array([0.1, 0.2, 0.4, 0.6]))])
        return list(
            zip(ages.tolist(), *(each.tolist() for each in outlook(self.life.curves[0], ages, self.soon)), strict=True)
        )

    def _survivor_rows(self) -> Rows:
        rows: Rows = [
            [self.unit.number(age), percent(chance), self.unit.number(left)] for age, chance, left in self.survivors
        ]
        return [
            [f"A survivor of ({self.unit.name})", f"Fails within {self.unit.text(self.soon)}", "Mean life left"],
            *rows,
        ]

    @property
    def tables(self) -> list[Listing]:
        return [*super().tables, Listing("Survivors", self._survivor_rows)]

    def json(self) -> Json:
        survivors = [
            {"age": age, "fails_soon": chance, "life_left": finite(left)} for age, chance, left in self.survivors
        ]
        return super().json() | {"soon": self.soon, "survivors": survivors}


KIND = advice.decision(REPLACE, ReplacementSettings, "Replacement", "When should we replace?", ReplacementAnswer)
