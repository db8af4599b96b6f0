"""Several fits side by side: by method, by distribution, by group, and those that have been kept."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from PySide6.QtWidgets import QWidget

from warrantyrel.base.errors import WarrantyRelError
from warrantyrel.base.progress import each
from warrantyrel.base.text import Rows, percent, without_flags
from warrantyrel.life.distributions import DISTRIBUTIONS
from warrantyrel.models import summary
from warrantyrel.models.curves import Curves, Line, Shown, each_as_shown, lines_of
from warrantyrel.models.result import Outcome
from warrantyrel.models.run import rank, side_by_side
from warrantyrel.models.settings import FitSettings
from warrantyrel.project.results import Results
from warrantyrel.studies.context import Study
from warrantyrel_gui.plots import life_plots
from warrantyrel_gui.plots.canvas import Canvas
from warrantyrel_gui.plots.chart import Chart
from warrantyrel_gui.widgets.basics import Divided, column, label
from warrantyrel_gui.widgets.grids import TextGrid


@dataclass(frozen=True)
class Comparison:
    caption: str
    rows: Rows
    curves: Curves
    lines: list[Line]


def _methods(shown: Shown) -> Comparison:
    settings = shown.settings.as_fitted(shown.result.distribution)
    comparisons = shown.analysis.comparisons
    assert comparisons is not None
    outcomes = each_as_shown(
        side_by_side(shown.analysis, shown.fleet, comparisons.variants(settings)), shown.result.unit
    )
    caption = f"The same data by each method, with {percent(settings.confidence)} bounds. {comparisons.advice}"
    return Comparison(
        caption,
        summary.side_by_side(outcomes, "Method", shown.curves.unit),
        shown.curves,
        lines_of(outcomes, shown.curves.failed.at, False),
    )


def _distributions(shown: Shown) -> Comparison:
    assert isinstance(shown.settings, FitSettings)
    ranking = shown.result.ranking or each_as_shown(
        rank(shown.analysis, shown.fleet, shown.settings), shown.result.unit
    )
    named = [replace(outcome, name=DISTRIBUTIONS[outcome.name].label) for outcome in ranking]
    caption = (
        "Lower is better. Distributions within about 2 of the best fit as well, yet may part widely beyond the data."
    )
    lines = [replace(line, reach=shown.curves.reach) for line in lines_of(named, shown.curves.failed.at, False)]
    return Comparison(caption, summary.ranking(ranking, shown.curves.unit), shown.curves, lines)


def _groups(shown: Shown) -> Comparison:
    groups = shown.result.groups
    lines = lines_of(groups, shown.curves.failed.at, True)
    return Comparison(
        summary.group_verdict(shown.result),
        summary.side_by_side(groups, "Group", shown.curves.unit),
        shown.curves,
        lines,
    )


def beside_kept_fits(shown: Shown, name: str | None, results: Results, studies: Sequence[Study]) -> Comparison:
    """Each on its own selection. Those whose life is in another unit cannot share the plot."""

    def outcome(study: Study) -> Outcome:
        try:
            context = results.context(study)
            fit = context.fit(context.life_models[study.kind])
        except WarrantyRelError as error:
            return Outcome(study.name, None, without_flags(str(error)))
        if fit.unit != shown.as_fitted.unit:
            return Outcome(study.name, None, f"Its life is in {fit.unit}, so it cannot share this plot.")
        return Outcome(study.name + f" ({percent(fit.confidence)})" * (fit.confidence != shown.result.confidence), fit)

    kept = each_as_shown(each(outcome, studies), shown.result.unit)
    # A working fit that has just been kept would lie on top of itself.
    is_kept = not name and any(
        one.result and (one.result.loglik, one.result.units) == (shown.result.loglik, shown.result.units)
        for one in kept
    )
    outcomes = [*[Outcome(name or "This fit", shown.result)] * (not is_kept), *kept]
    lines = lines_of(outcomes, shown.curves.failed.at, True)
    rows = summary.side_by_side(outcomes, "Study", shown.curves.unit)
    return Comparison(
        f"Each study has its own settings. The bounds are {percent(shown.result.confidence)}, unless marked.",
        rows,
        shown.curves,
        lines,
    )


class ComparisonTab(QWidget):
    """Several fits as an overlay and a table. It is worked out only when it is opened."""

    def __init__(
        self, name: str, work: Callable[[Shown], Comparison], draw: Callable[[Canvas, Curves, list[Line]], None]
    ) -> None:
        super().__init__()
        self.name = name
        self.work = work
        self._draw = draw
        self.caption = label()
        self.chart = Chart(name)
        self.table = TextGrid(name)
        self.setLayout(column(Divided(self.chart, column(self.caption, self.table, spacing=4))))

    def say(self, message: str) -> None:
        self.chart.say(message)
        self.caption.clear()
        self.table.hide()

    def set(self, comparison: Comparison) -> None:
        self.chart.draw(lambda canvas: self._draw(canvas, comparison.curves, comparison.lines))
        self.caption.setText(comparison.caption)
        self.table.set_rows(comparison.rows, visible=7)
        self.table.show()


def comparison_tabs() -> dict[str, ComparisonTab]:
    tabs = (
        ComparisonTab("Methods", _methods, life_plots.methods),
        ComparisonTab("Distributions", _distributions, partial(life_plots.on_paper, own_points=False)),
        ComparisonTab("Groups", _groups, partial(life_plots.on_paper, own_points=True)),
        ComparisonTab("Kept fits", _groups, partial(life_plots.on_paper, own_points=True)),
    )
    return {tab.name: tab for tab in tabs}
