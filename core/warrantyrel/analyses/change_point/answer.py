"""The paper's single change point, and the kind of study, which may ask for the whole bathtub instead."""

import math
from dataclasses import replace
from functools import partial

from warrantyrel.analyses.change_point.bathtub import BathtubAnswer
from warrantyrel.answers.answer import Answer, Listing
from warrantyrel.models import life, summary
from warrantyrel.models.analysis import Analysis
from warrantyrel.models.change_point.analysis import Scene, fit, horizon_of
from warrantyrel.models.change_point.profile import ChangePointSettings
from warrantyrel.studies.context import Context, Kind, Topic, has_failures
from warrantyrel.studies.life import LifeAnswer

CHANGE_POINT = Analysis(
    "change-point",
    "Change point",
    "When does the failure rate settle?",
    "After Altun and Comert",
    ChangePointSettings,
    life.lacks,
    fit,
)


def scene_of(context: Context) -> Scene:
    settings = context.settings(CHANGE_POINT.name)
    work = partial(Scene.of, context.first_failures, settings)
    return context.once(("scene", settings.early, settings.confidence), work)


class ChangePointAnswer(LifeAnswer):
    @property
    def remarks(self) -> list[str]:
        end = horizon_of(self.fleet)
        return [f"Failed by {self.fleet.terms(end, math.inf)}: {summary.failed_by(self.result, end)}", *super().remarks]

    @property
    def tables(self) -> list[Listing]:
        """A steady rate says nothing of wear-out, so lives far beyond the data are not printed."""
        estimates, *others = super().tables
        return [replace(estimates, printed=len(self.result.parameters)), *others]


def _answer(context: Context) -> Answer:
    return (
        BathtubAnswer(context)
        if context.settings(CHANGE_POINT.name).phases
        else ChangePointAnswer(CHANGE_POINT, context)
    )


KIND = Kind(
    CHANGE_POINT.name,
    ChangePointSettings,
    (
        Topic(
            CHANGE_POINT.name,
            "When the failure rate settles",
            "Has the failure rate settled?",
            _answer,
            has_failures,
        ),
    ),
    CHANGE_POINT,
    in_the_window={"phases": True},
)
