"""A project's forecast with all that stands beside it. The window, the command line and the report all show this."""

from dataclasses import dataclass
from functools import partial

from warrantyrel.analyses.forecast.all_claims.model import AllClaims
from warrantyrel.analyses.forecast.all_claims.why import Why
from warrantyrel.analyses.forecast.back_test import BackTest
from warrantyrel.analyses.forecast.candidates import Alternative
from warrantyrel.analyses.forecast.ledger import RollForward
from warrantyrel.analyses.forecast.money import Money
from warrantyrel.analyses.forecast.monitor import Monitor
from warrantyrel.analyses.forecast.outlook import Outlook
from warrantyrel.analyses.forecast.settings import AUTO
from warrantyrel.analyses.forecast.what_if import WhatIf
from warrantyrel.base.arrays import Array
from warrantyrel.base.errors import Caution, WarrantyRelError
from warrantyrel.fleet.delay import delay_note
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
        outlook = self.outlook
        first = [self.findings.against_all_claims()]
        if outlook.life and outlook.settings.model == AUTO:
            message = (
                "These data do not say when their failures came, so the life model stands alone, with no back-test."
            )
            first += [Caution("no-back-test", message)] * (not outlook.fleet.unlinked)
        what_if = self.what_if if outlook.life is None else None
        of_the_terms = what_if.cautions if what_if else []
        return (*filter(None, first), *of_the_terms, *outlook.cautions(self.alternatives))

    @property
    def notes(self) -> tuple[Caution, ...]:
        """What was assumed. A forecast of all claims sets no repeat claim aside."""
        model = self.all_claims
        fleet = self.findings.fleet
        if model is None:
            return self.findings.first_failures.notes
        delay = [delay_note(fleet.pending_delay)] if model.by_report_date and fleet.pending_delay else []
        return (*delay, *fleet.notes, *fleet.account.cautions(routine=True))

    @property
    def all_claims(self) -> AllClaims | None:
        model = self.outlook.model
        return model if isinstance(model, AllClaims) else None

    @property
    def why(self) -> Why | None:
        model = self.all_claims
        confidence = self.findings.wanted.confidence
        return self.findings.once(("why", model, confidence), partial(Why.of, model, confidence)) if model else None

    @property
    def money(self) -> Money:
        return self.findings.once(("money", self.outlook.forecast), partial(Money.of, self.outlook))

    @property
    def roll_forward(self) -> RollForward | None:
        """From the reserve before the last refresh, if that was for the same selection."""
        project = self.findings.project
        opening = project.opening
        closing = self.outlook.forecast.ledger
        if opening is None or closing is None or opening.filters != project.options.filters:
            return None
        is_later = closing.cut_off >= opening.ledger.cut_off
        return RollForward(opening.ledger, closing, self.findings.fleet.money) if is_later else None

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
