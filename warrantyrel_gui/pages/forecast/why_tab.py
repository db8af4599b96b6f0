"""Why a forecast of all claims is what it is."""

from functools import partial

from warrantyrel.analyses.forecast.all_claims.why import Why, method_rows
from warrantyrel.analyses.forecast.outlook import Outlook
from warrantyrel.base.text import Rows
from warrantyrel.project.findings import Findings
from warrantyrel.project.whole_forecast import WholeForecast
from warrantyrel_gui.document import Document
from warrantyrel_gui.pages.forecast.tabs import WorkingTab
from warrantyrel_gui.plots import why_plots
from warrantyrel_gui.plots.chart import Chart
from warrantyrel_gui.widgets.basics import row


def _work_out(findings: Findings) -> tuple[Why, Rows] | None:
    whole = WholeForecast(findings)
    return (whole.why, method_rows(whole.all_claims)) if whole.why and whole.all_claims else None


class WhyTab(WorkingTab):
    name = "Why"
    work = staticmethod(_work_out)

    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self.months = Chart("Season")
        self.lots = Chart("Lots")
        self._lay_out(row(self.chart, self.months, self.lots, spacing=0))

    def show_found(self, outlook: Outlook, found: tuple[Why, Rows] | None) -> None:
        if found is None:
            return
        why, methods = found
        has_errors = len(methods[0]) > 2
        errors = " The table shows how far off each method was when it was tried some months back." * has_errors
        self.verdict.setText(f"Each plot allows for the other two. {why.season}{errors}")
        self.chart.draw(partial(why_plots.age, why=why))
        for chart, drawing, effect in (
            (self.months, why_plots.months, why.months),
            (self.lots, why_plots.lots, why.lots),
        ):
            chart.setVisible(effect is not None)
            if effect is not None:
                chart.draw(partial(drawing, why=why))
        self.table.set_rows(methods, visible=4)
        self.table.setVisible(has_errors)

    def say(self, message: str) -> None:
        super().say(message)
        self.months.hide()
        self.lots.hide()
