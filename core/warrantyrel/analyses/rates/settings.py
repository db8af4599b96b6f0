"""The settings of the claim rates."""

from dataclasses import dataclass, replace
from typing import Self

from warrantyrel.base.settings import Option, setting
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.models.settings import Settings

RATES = "rates"


@dataclass(frozen=True)
class RatesSettings(Settings):
    """`pareto` names the column by which claims are counted, if not the failure code."""

    measure: str = setting(
        "claims",
        Option("Show", "what the plots and tables show", choices={"claims": "Claims", "cost": "Cost"}),
    )
    repeat_within: float | None = setting(
        None,
        Option(
            "A repeat comes within",
            "how soon a second claim of one code counts as a repeat repair, in the data's unit of age; else 30 days",
            "number",
        ),
    )
    pareto: str | None = setting(
        None, Option("Count claims by", "count the claims by this column; else by failure code", "text", form="COLUMN")
    )

    def pruned(self, fleet: FirstFailures) -> Self:
        has_column = any(table.find(self.pareto or "") is not None for table in fleet.account.tables)
        return self if has_column else replace(self, pareto=None)

    def unused(self) -> frozenset[str]:
        return frozenset({"seed"})
