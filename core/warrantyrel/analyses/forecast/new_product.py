"""How will a new product do, given its first months and its predecessors?"""

from collections.abc import Sequence
from dataclasses import replace

from warrantyrel.analyses.forecast import assembly, keys
from warrantyrel.analyses.forecast.settings import AUTO, FORECAST, ForecastSettings
from warrantyrel.analyses.forecast.whole import WholeForecast
from warrantyrel.answers.answer import Answer, Json, Listing
from warrantyrel.base.errors import Caution, InputError
from warrantyrel.base.text import Figure, Rows, amount, fixed, number, ranged
from warrantyrel.models.settings import Settings
from warrantyrel.studies.context import Context, Kind, Topic, always

NEW_PRODUCT = "new-product"


class NewProductAnswer(Answer):
    method = (
        "The new product's rate is its predecessors' curve, by age, part and season, times a ratio. Its own claims "
        "correct that ratio, which may drift with age."
    )

    def __init__(self, context: Context) -> None:
        own = context.settings(NEW_PRODUCT)
        settings = ForecastSettings(model=AUTO, confidence=own.confidence, seed=own.seed)
        self.whole = WholeForecast(context.with_settings(FORECAST, replace(settings, calendar="months")))
        kinship = self.whole.kinship
        if kinship is None:
            raise InputError("Name the predecessors (--like COLUMN=A,B), or give their files (--reference).")
        self.kinship = kinship
        self.unit = context.first_failures.shown_unit
        self.forecast = self.whole.outlook.forecast

    @property
    def headline(self) -> str:
        return self.kinship.verdict

    @property
    def basis(self) -> str:
        older = self.whole.context.study.selection.predecessors
        return self.kinship.sources + f" The family is {older}." * bool(older)

    @property
    def conclusions(self) -> list[str]:
        if not self.forecast.remaining:
            return []
        cost = f", costing {self.whole.outlook.reserve()}" if self.forecast.reserve else ""
        return [f"The units sold have {assembly.with_interval(self.forecast.remaining)} claims still to come{cost}."]

    @property
    def figures(self) -> dict[str, Figure]:
        return {"Claims over the family's": number(self.kinship.ratio.estimate, 3)}

    @property
    def cautions(self) -> Sequence[Caution]:
        return self.whole.cautions

    def _outlook_rows(self) -> Rows:
        family, own = self.kinship.family, self.kinship.forecast
        rows: Rows = [["", "Expected (interval)"]]
        for name, band in (("Claims per 1,000", own), ("Those of a predecessor", family)):
            figure = ranged(amount, band.estimate[-1], band.lower[-1], band.upper[-1])
            rows.append([f"{name} by {self.unit.text(own.at[-1], 2)}", figure])
        return rows + self.whole.outlook.reserve_rows()[1:3]

    def _part_rows(self) -> Rows:
        parts = sorted(self.kinship.parts.items(), key=lambda item: item[1][1] - item[1][0])
        rows = [[name, fixed(seen), amount(due), number(seen / due, 2)] for name, (seen, due) in parts]
        return [["Part", "Claims so far", "At the family's rate", "Ratio"], *rows]

    @property
    def tables(self) -> list[Listing]:
        return [Listing("Against its family", self._outlook_rows)] + [Listing("By part", self._part_rows, 20)] * bool(
            self.kinship.parts
        )

    def json(self) -> Json:
        return keys.kinship_keys(self.kinship) | keys.forecast_keys(self.forecast)


def _has_a_family(context: Context) -> bool:
    return bool(context.study.selection.like)


KIND = Kind(
    NEW_PRODUCT,
    Settings,
    (
        Topic(
            NEW_PRODUCT,
            "Against its predecessors",
            "How is the new product doing?",
            NewProductAnswer,
            _has_a_family,
            always,
        ),
    ),
    can_borrow=True,
)
