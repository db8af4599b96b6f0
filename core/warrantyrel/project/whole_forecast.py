"""A project's forecast with all that stands beside it. The window, the command line and the report all show this."""

from dataclasses import dataclass

from warrantyrel.base.arrays import Array
from warrantyrel.base.errors import Caution, WarrantyRelError
from warrantyrel.forecast.back_test import BackTest
from warrantyrel.forecast.candidates import Alternative
from warrantyrel.forecast.monitor import Monitor
from warrantyrel.forecast.outlook import Outlook, WhatIf
from warrantyrel.project.findings import Findings


@dataclass(frozen=True)
class WholeForecast:
    """Each part is worked out when it is first asked for, so the window can show the forecast before the rest."""

    findings: Findings

    @property
    def outlook(self) -> Outlook:
        return self.findings.outlook()

    @property
    def alternatives(self) -> list[Alternative]:
        return self.findings.alternatives()

    @property
    def cautions(self) -> tuple[Caution, ...]:
        return self.outlook.cautions(self.alternatives)

    @property
    def splits(self) -> dict[str, dict[str, Array]]:
        """The claims by group and by mode, where there are several."""
        forecast = self.outlook.forecast
        both = {"Group": forecast.by_group, "Mode": forecast.by_mode}
        return {name: parts for name, parts in both.items() if len(parts) > 1}

    @property
    def what_if(self) -> WhatIf | None:
        return self.findings.what_if() if self.findings.wanted.asks_what_if else None

    @property
    def back_test(self) -> BackTest | None:
        return self.findings.back_test() if self.findings.wanted.backtest else None

    @property
    def monitor(self) -> Monitor | None:
        """None where the data have no lots to compare."""
        try:
            return self.findings.monitor()
        except WarrantyRelError:
            return None
