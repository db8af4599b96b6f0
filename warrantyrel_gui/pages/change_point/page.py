"""The Change point page, with the paper's searches."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from PySide6.QtWidgets import QWidget

from warrantyrel.analyses.change_point import CHANGE_POINT, ChangePointAnswer, scene_of
from warrantyrel.base.arrays import Array
from warrantyrel.base.errors import WarrantyRelError
from warrantyrel.base.text import number, percent
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.fleet.fleet import AgeUnit
from warrantyrel.life.fit import Estimate
from warrantyrel.models.change_point import windows
from warrantyrel.models.change_point.analysis import Explored, Scene, conclude, explore
from warrantyrel.models.change_point.profile import ChangePointSettings, Profile
from warrantyrel.models.change_point.windows import Windows
from warrantyrel.models.rate_units import RateUnit
from warrantyrel.models.result import Result
from warrantyrel.models.run import with_cautions
from warrantyrel.studies.context import Context
from warrantyrel_gui.document import Document
from warrantyrel_gui.pages.answer_page import SettingsForm
from warrantyrel_gui.pages.change_point.explorer import Explorer
from warrantyrel_gui.pages.check_tab import CheckTab
from warrantyrel_gui.pages.page import Heading, Page
from warrantyrel_gui.plots import change_plots
from warrantyrel_gui.plots.chart import Chart
from warrantyrel_gui.widgets.basics import STRETCH, Divided, column, label
from warrantyrel_gui.widgets.grids import TextGrid
from warrantyrel_gui.widgets.notices import explain, problem

_NAME = "change-point"
_STAGES = ("profile", "test", "conclusion")


class WindowsTab(QWidget):
    """`axis` names the windows' ages, and `measure` what the distributions are compared by."""

    def __init__(
        self, name: str, search: Callable[[Profile, Array], Windows], axis: str, measure: str, about: str
    ) -> None:
        super().__init__()
        self.name = name
        self.search = search
        self._axis = axis
        self._measure = measure
        self._about = about
        self.caption = label()
        self.table = TextGrid(name, text_columns=0, stretch=None)
        self.chart = Chart(name)
        self.rate_chart = Chart(f"{name}, rate")
        body = Divided(column(self.chart, self.rate_chart, spacing=0), self.table, beside=True)
        layout = column(self.caption, body)
        layout.setContentsMargins(0, 8, 0, 0)
        layout.setStretch(1, 1)
        self.setLayout(layout)

    def say(self, message: str) -> None:
        self.chart.say(message)
        self.caption.clear()
        self.rate_chart.hide()
        self.table.hide()

    def show_windows(self, shown: AgeUnit, rates: RateUnit, found: Windows) -> None:
        unit = shown.name
        found = replace(found, ages=found.ages / shown.length, change=found.change and found.change / shown.length)
        if not found.values:
            self.say(found.reading)
            return
        pick = "" if found.change is None else f" It puts the change at {number(found.change)} {unit}."
        self.caption.setText(f"{self._about} {found.reading}{pick}")
        values = dict(found.values)
        rate = f"Rate ({rates.name})"
        if "Rate" in values:
            values[rate] = values.pop("Rate") * rates.factor
        cells = zip(found.ages.tolist(), found.failures.tolist(), *values.values(), strict=True)
        rows = [
            [
                number(age),
                f"{failures:,.0f}",
                *(number(value, 6 if abs(value) > 1 or len(values) == 1 else 4) for value in rest),
            ]
            for age, failures, *rest in cells
        ]
        self.table.set_rows([[unit.capitalize()[:12], "Failures", *values], *rows])
        self.table.setFixedWidth(
            self.table.horizontalHeader().length() + self.table.verticalScrollBar().sizeHint().width() + 4
        )
        self.table.show()
        draw = partial(change_plots.windows, ages=found.ages, x_title=f"{self._axis} ({unit})", change=found.change)
        self.rate_chart.setVisible(rate in values)
        if rate in values:
            self.rate_chart.draw(partial(draw, values={rate: values.pop(rate)}, y_title=rate))
        title = self._measure if len(values) > 1 else next(iter(values))
        if len(values) > 1 and "likelihood" in title:
            # The likelihoods differ far more from window to window than from one another.
            best = np.fmax.reduce(list(values.values()))
            values = {name: column - best for name, column in values.items()}
            title = f"{title}, less the best"
        self.chart.draw(partial(draw, values=values, y_title=title))


@dataclass(frozen=True)
class _Conclusion:
    result: Result
    heading: Heading
    best: dict[str, Estimate]


def _conclude(context: Context, scene: Scene, explored: Explored) -> _Conclusion:
    fleet, settings = context.first_failures, context.settings(_NAME)
    result = with_cautions(conclude(fleet, settings, explored), fleet, settings)
    return _Conclusion(result, Heading.of(ChangePointAnswer(CHANGE_POINT, context, result)), scene.best_of(result))


class ChangePointPage(Page):
    """Work comes in three stages, each kept for as long as its own settings stand: the profile, which takes
    milliseconds; the bootstrap; and the conclusion by the chosen method."""

    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self._scene: Scene | None = None
        self._explored: Explored | None = None
        self.result: Result | None = None
        self.form = SettingsForm(document, _NAME, ("early",))
        self.explorer = Explorer()
        self.explorer.placed.connect(lambda age: document.set_settings(_NAME, fix=age))
        self.searches = {
            tab.name: tab
            for tab in (
                WindowsTab(
                    "Forward windows",
                    windows.forward,
                    "Window's end",
                    "Log-likelihood per failure",
                    "Each window holds the failures up to an age.",
                ),
                WindowsTab(
                    "Backward windows",
                    windows.backward,
                    "Window's start",
                    "Rho (1 is a straight line)",
                    "Each window holds the failures from an age on.",
                ),
                WindowsTab("Grid", windows.pseudo_grid, "Change point", "", "The pseudo-likelihood on a coarse grid."),
            )
        }
        self.check = CheckTab(document.runner)
        self.tabs.add({"Explorer": self.explorer, "Published methods": self.searches, "Check": self.check})
        self.tabs.opened.connect(self.refresh)
        heading = column(label(CHANGE_POINT.question, "heading"), label(CHANGE_POINT.credit, "small"), spacing=0)
        self.lay_out(self.tabs, column(heading, self.form, STRETCH, margin=12, spacing=10))
        self.body.hide()

    def refresh(self) -> None:
        self.form.refresh()
        context = self.document.context
        if self.waits_for_fleet(*_STAGES, *self.searches) or context is None:
            return
        fleet = context.first_failures
        chosen: ChangePointSettings = self.document.settings(_NAME)
        # The line's place is the user's own question, and has no bearing on the verdict.
        settings = replace(chosen, fix=None, rate_unit=self.form.rate_choice)
        context = context.with_settings(_NAME, settings)
        no_estimate = partial(self.fail, "No change point can be fitted")
        key = fleet, settings.early, settings.confidence
        if self.compute("profile", key, "Profiling", partial(scene_of, context), self._show_scene, no_estimate):
            self._scene = self._explored = self.result = None
            self.forget(*_STAGES[1:], *self.searches)
            self.veil.set_stale(True)
        scene = self._scene
        if scene is None:
            return
        self.explorer.show_settings(chosen.fix, self.form.rates, percent(settings.confidence))
        self._search(scene, settings)
        work = partial(explore, fleet, settings, scene.profile)
        if self.compute("test", settings.seed, "Testing for a change", work, self._show_explored, no_estimate):
            self._explored = self.result = None
            self.forget("conclusion")
            self._say_waiting()
        if self._explored is not None:
            finish = partial(_conclude, context, scene, self._explored)
            if self.compute(
                "conclusion",
                settings,
                "Finding the change",
                finish,
                partial(self._show, fleet, settings),
                self._not_found,
            ):
                self._say_waiting()

    def _say_waiting(self) -> None:
        self.check.forget()
        self.headline.setText("Testing whether the failure rate has settled…")
        self.subline.setText("You can move the line meanwhile.")

    def _show_scene(self, scene: Scene) -> None:
        self._scene = scene
        self.notices.set([])
        self.explorer.show_scene(scene)
        self.body.show()
        self.veil.set_stale(False)
        self.refresh()

    def _show_explored(self, explored: Explored) -> None:
        self._explored = explored
        self.refresh()

    def _show(self, fleet: FirstFailures, settings: ChangePointSettings, conclusion: _Conclusion) -> None:
        assert self._explored is not None
        self.result = result = conclusion.result
        self.check.offer(CHANGE_POINT, fleet, settings, result)
        actions = {
            "hazard-rises": ("Go to Fit", partial(self.go_to.emit, "Fit")),
            "no-change": ("Predict…", partial(self.go_to.emit, "New product")),
        }
        self.show_heading(conclusion.heading, actions)
        self.explorer.show_conclusion(self._explored.inference.ranges, conclusion.best)
        self.refresh()

    def _not_found(self, error: Exception) -> None:
        """One method finding nothing is a finding, and leaves the explorer as it is."""
        if not isinstance(error, WarrantyRelError) or self._explored is None:
            self.fail("No change point can be fitted", error)
            return
        self.result = None
        self.headline.setText("This method finds no change")
        self.subline.clear()
        self.notices.set([replace(problem(error), look="caution")])
        self.explorer.show_conclusion(self._explored.inference.ranges, None)

    def _search(self, scene: Scene, settings: ChangePointSettings) -> None:
        if tab := self.searches.get(self.tabs.open_name):

            def work() -> windows.Windows:
                return tab.search(
                    scene.profile, windows.window_ages(scene.profile.apart, scene.age_unit, settings.step)
                )

            def failed(error: Exception) -> None:
                tab.say(explain(error))

            done = partial(tab.show_windows, scene.unit, self.form.rates)
            if self.compute(tab.name, (settings.step, settings.rate_unit), "Fitting the windows", work, done, failed):
                tab.say("Working…")
