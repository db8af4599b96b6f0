"""How will a new product do, given its first months and an older product?"""

from dataclasses import replace
from functools import partial

from warrantyrel.answers.answer import Listing
from warrantyrel.models.analysis import Analysis
from warrantyrel.models.early.analysis import ASSUMPTION, EarlySettings, fit, lacks
from warrantyrel.models.early.view import CAVEAT, Prediction
from warrantyrel.models.rate_units import RateUnit, rate_unit
from warrantyrel.studies.context import Context, Kind, Topic, always
from warrantyrel.studies.life import LifeAnswer

EARLY = Analysis(
    "early",
    "Early prediction",
    "How will a new product do?",
    "After Altun and Comert",
    EarlySettings,
    lacks,
    fit,
    assumption=ASSUMPTION,
)


class EarlyAnswer(LifeAnswer):
    @property
    def prediction(self) -> Prediction:
        """By both methods, whichever leads."""
        settings = replace(self.settings, estimator="censored")
        return self.context.once(("prediction", settings), partial(Prediction.of, self.fleet, settings))

    @property
    def rates(self) -> RateUnit:
        return rate_unit(self.settings.rate_unit, self.fleet.age_unit)

    @property
    def remarks(self) -> list[str]:
        return [*self.prediction.caveats, f"Both methods were also tried on the older product. {CAVEAT}"]

    @property
    def tables(self) -> list[Listing]:
        unit = self.fleet.shown_unit
        estimates, *others = super().tables
        return [
            Listing("Predictions", partial(self.prediction.rows, unit, self.rates)),
            Listing("Tried on the older product", partial(self.prediction.back_test.rows, unit)),
            replace(estimates, printed=0),
            *others,
        ]


def _has_older_product(context: Context) -> bool:
    return context.first_failures.reference is not None


KIND = Kind(
    EARLY.name,
    EarlySettings,
    (
        Topic(
            EARLY.name,
            "The new product",
            "How will the new product do?",
            partial(EarlyAnswer, EARLY),
            _has_older_product,
            always,
        ),
    ),
    EARLY,
    needs_older_product=True,
)
