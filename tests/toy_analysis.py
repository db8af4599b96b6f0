"""The least that an analysis of all claims must supply. One line in `analyses/kinds.py` would attach it."""

from dataclasses import dataclass

import numpy as np

from warrantyrel.answers.answer import Answer, Bars, Listing
from warrantyrel.base.errors import Caution
from warrantyrel.base.settings import Option
from warrantyrel.base.text import amount, counted, fixed
from warrantyrel.models.settings import Settings
from warrantyrel.studies.context import Kind, Topic


@dataclass(frozen=True)
class DearestSettings(Settings):
    over: float = Option("Dearer than", "count the claims that cost more", "number").by_default(100.0)


class Dearest(Answer):
    method = "A toy."
    cautions = (Caution("tax", "Tax is not included."),)

    def __init__(self, context):
        self.over = context.settings("dearest").over
        costs = context.fleet.claims.cost
        self.costs = -np.sort(-costs[costs > self.over])

    @property
    def headline(self):
        return f"{counted(len(self.costs), 'claim')} cost more than {self.over:g}."

    @property
    def figures(self):
        return {"Dear claims": fixed(len(self.costs))}

    @property
    def tables(self):
        return [Listing("Dear claims", lambda: [["Cost"], *([amount(cost)] for cost in self.costs)])]

    @property
    def plots(self):
        return [Bars("Their costs", [f"{cost:g}" for cost in self.costs], self.costs, "Claim", "Cost")]


KIND = Kind("dearest", DearestSettings, (Topic("dearest", "Dear claims", "Which claims are dear?", Dearest),))
