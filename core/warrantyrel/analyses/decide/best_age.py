"""What burn-in and replacement share: a life with draws of its parameters, and the age at which a cost is least."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from warrantyrel.analyses.decide import advice
from warrantyrel.answers.answer import Dial, Json, Listing
from warrantyrel.base.arrays import Array
from warrantyrel.base.errors import Caution, InputError
from warrantyrel.base.settings import Option
from warrantyrel.base.text import MISSING, Figure, Rows, listed, number
from warrantyrel.fleet.fleet import AgeUnit
from warrantyrel.life.bounds import axes_of
from warrantyrel.life.distributions import DISTRIBUTIONS, Curve
from warrantyrel.life.fit import Estimate
from warrantyrel.models.result import fit_of
from warrantyrel.models.settings import Settings
from warrantyrel.studies.context import Context

_DRAWS = 120
_POINTS = 160
_ZOOMS = 3
# A gain under this share of the cost is none.
_LEAST_GAIN = 1e-4


@dataclass(frozen=True)
class LifeSettings(Settings):
    dist: str = Option(
        "Distribution", "of the life", choices={name: each.label for name, each in DISTRIBUTIONS.items()}
    ).by_default("weibull")
    age: float | None = Option(
        "Try an age", "in place of the best", "number", blank="The best", rare=True, is_age=True
    ).by_default(None)
    parameters: tuple[tuple[str, float], ...] = Option(
        "Typed parameters",
        "type a parameter, instead of fitting",
        "amounts",
        form="NAME=X",
        flag="parameter",
        rare=True,
    ).by_default(())

    @property
    def needs_no_data(self) -> bool:
        return bool(self.parameters)


@dataclass(frozen=True)
class Life:
    """The first of the `curves` is the estimate. `oldest` is the greatest age seen."""

    curves: list[Curve]
    oldest: float
    cautions: Sequence[Caution]


def life_in(context: Context, settings: LifeSettings) -> Life:
    if settings.parameters:
        distribution, values = DISTRIBUTIONS[settings.dist], dict(settings.parameters)
        limits = {each.name: each.link.limits for each in distribution.parameters}
        if set(values) != set(limits) or not all(
            limits[name][0] < value < limits[name][1] for name, value in values.items()
        ):
            raise InputError(
                f"Give a possible value for each of {listed(list(limits))}, and for nothing else (--parameter)."
            )
        return Life([distribution.curve(values)] * 2, np.inf, ())
    model = context.life_models["life"]
    result = context.with_settings(model.name, model.settings.of({"dist": settings.dist})).fit(model)
    fit = fit_of(result)
    axes = axes_of(fit.bounds)
    thetas = fit.theta + np.random.default_rng([settings.seed, 16]).standard_normal((_DRAWS, axes.shape[1])) @ axes.T
    return Life([fit.curve, *map(fit.family.curve, thetas)], context.first_failures.oldest, result.cautions)


class BestAge(advice.Decision):
    """`costs` gives a curve's cost at each age, and `without` that of doing nothing. Ages are tried up to `reach`."""

    of_every_claim = False
    y_title: str
    x_title: str
    nearest = 1e-3
    """The share of the plot's span at which its curve starts."""

    def __init__(
        self,
        context: Context,
        settings: LifeSettings,
        life: Life,
        costs: Callable[[Curve, Array], Array],
        without: Callable[[Curve], float],
        reach: float,
    ) -> None:
        self.context, self.settings, self.life = context, settings, life
        self._costs = costs
        self.money = context.fleet.money
        ages = np.geomspace(1e-5 * reach, reach, _POINTS)
        found = np.nan_to_num([costs(each, ages) for each in life.curves], nan=np.inf)
        as_it_is = np.array([without(each) for each in life.curves])
        pays = found.min(axis=1) < (1 - _LEAST_GAIN) * as_it_is
        self.as_it_is = float(as_it_is[0])
        self.chance = float(np.mean(found[1:, found[0].argmin()] < as_it_is[1:]))
        self.best: Estimate | None = None
        if pays[0]:
            best = self._zoomed(ages)
            tails = [(1 - settings.confidence) / 2, (1 + settings.confidence) / 2]
            others = best * ages[found[1:].argmin(axis=1)] / ages[found[0].argmin()]
            self.best = Estimate(best, None, *np.quantile(others, tails).tolist())
        self.age = settings.age or (self.best and self.best.estimate) or 0.0
        self.span = min(3 * max(self.age, (self.best and self.best.estimate) or 0), 1.5 * reach) or reach / 3
        self.unit = AgeUnit.of(context.fleet.age_unit, self.span)

    def _zoomed(self, ages: Array) -> float:
        for _ in range(_ZOOMS):
            at = int(np.nanargmin(self._costs(self.life.curves[0], ages)))
            best, ages = float(ages[at]), np.linspace(ages[max(at - 1, 0)], ages[min(at + 1, len(ages) - 1)], _POINTS)
        return best

    @property
    def cost(self) -> float:
        """At the age that is being tried."""
        return float(self._costs(self.life.curves[0], np.array([self.age]))[0]) if self.age else self.as_it_is

    @property
    def best_in_words(self) -> str:
        assert self.best is not None
        is_sure = self.best.lower == self.best.upper
        return (
            self.unit.text(self.best.estimate)
            if is_sure
            else f"{advice.in_words(self.unit.number, self.best)} {self.unit.name}"
        )

    @property
    def sureness(self) -> str:
        return "" if self.settings.parameters else f" The chance that it pays is {advice.how_sure(self.chance)}."

    @property
    def figures(self) -> dict[str, Figure]:
        return {f"Best age ({self.unit.name})": self.unit.number(self.best.estimate if self.best else None)}

    @property
    def cautions(self) -> Sequence[Caution]:
        return list(dict.fromkeys([*super().cautions, *self.life.cautions]))

    def _rows(self) -> Rows:
        return [
            ["", self.y_title],
            ["Doing nothing", number(self.as_it_is)],
            [
                f"At {self.unit.text(self.age)}" if self.age else "At the best age",
                number(self.cost) if self.age else MISSING,
            ],
        ]

    @property
    def tables(self) -> list[Listing]:
        return [Listing("Costs", self._rows)]

    @property
    def dial(self) -> Dial:
        length = self.unit.length
        ages = np.linspace(self.span * self.nearest, self.span, 50)
        costs = np.array([self._costs(each, ages) for each in self.life.curves]).T
        best = ((self.best.lower or 0) / length, (self.best.upper or 0) / length) if self.best else None
        curve = advice.band_of(ages / length, costs, self.settings.confidence)
        x_title = f"{self.x_title} ({self.unit.name})"
        return Dial(
            "Cost by age",
            x_title,
            self.y_title,
            curve,
            self.age / length,
            "age",
            lambda age: advice.rounded(age * length) or None,
            best,
        )

    def json(self) -> Json:
        return {
            "best_age": advice.as_figure(self.best),
            "cost": self.cost,
            "cost_without": self.as_it_is,
            "chance_of_paying": self.chance if self.best else None,
            "share_beyond_the_data": self.beyond,
        }
