"""The Change point page: the whole bathtub, or the paper's single change with its searches."""

from dataclasses import dataclass, replace
from functools import partial

from PySide6.QtCore import QSignalBlocker

from warrantyrel.analyses.change_point.answer import CHANGE_POINT, ChangePointAnswer, scene_of
from warrantyrel.analyses.change_point.bathtub import BathtubAnswer
from warrantyrel.base.errors import WarrantyRelError
from warrantyrel.base.text import Rows, percent
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.life.fit import Estimate
from warrantyrel.models.change_point import windows
from warrantyrel.models.change_point.analysis import Explored, Scene, conclude, explore
from warrantyrel.models.change_point.profile import ChangePointSettings
from warrantyrel.models.result import Result
from warrantyrel.models.run import with_cautions
from warrantyrel.studies.context import Context
from warrantyrel_gui.document import Document
from warrantyrel_gui.pages.answer_page import SettingsForm
from warrantyrel_gui.pages.change_point.explorer import Explorer
from warrantyrel_gui.pages.change_point.phases import PhasesExplorer
from warrantyrel_gui.pages.change_point.windows_tab import WindowsTab
from warrantyrel_gui.pages.check_tab import CheckTab
from warrantyrel_gui.pages.page import Heading, Page
from warrantyrel_gui.widgets.basics import STRETCH, column, holding, label
from warrantyrel_gui.widgets.fields import RadioField
from warrantyrel_gui.widgets.grids import TextGrid
from warrantyrel_gui.widgets.notices import explain, problem

_NAME = "change-point"
_VIEWS = {"phases": "The whole bathtub", "single": "One change, as in the paper"}
_STAGES = ("profile", "test", "conclusion")


@dataclass(frozen=True)
class _Conclusion:
    result: Result
    heading: Heading
    best: dict[str, Estimate]


def _conclude(context: Context, scene: Scene, explored: Explored) -> _Conclusion:
    fleet, settings = context.first_failures, context.settings(_NAME)
    result = with_cautions(conclude(fleet, settings, explored), fleet, settings)
    return _Conclusion(result, Heading.of(ChangePointAnswer(CHANGE_POINT, context, result)), scene.best_of(result))


def _pointless(document: Document) -> list[str]:
    """The settings that these data leave no choice in."""
    context, settings = document.context, document.settings(_NAME)
    has_usage = document.offers("usage", topic=1) or settings.life_in == "usage"
    return ["life_in"] * (not has_usage) + ["counting"] * bool(context and context.fleet.fails_once)


class ChangePointPage(Page):
    """For the single change, work comes in three stages, each kept for as long as its own settings stand: the profile,
    which takes
    milliseconds; the bootstrap; and the conclusion by the chosen method."""

    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self._scene: Scene | None = None
        self._explored: Explored | None = None
        self.result: Result | None = None
        self.form = SettingsForm(document, _NAME, ("early", "counting", "life_in"), without=("phases",))
        self.view = RadioField("Look for", _VIEWS, "what is fitted to the rate")
        self.view.edited.connect(lambda view: document.set_settings(_NAME, phases=view == "phases"))
        self.phases = PhasesExplorer()
        self.phases.placed.connect(self.headline.setText)
        self.parts = TextGrid("Phases of the leading parts")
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
        about_parts = label("Each part is taken to its own end of cover. The shares are of its claims.", "small")
        self.tabs.add({"Phases": self.phases, "By part": holding(column(about_parts, self.parts, STRETCH))})
        self.tabs.add({"Explorer": self.explorer, "Published methods": self.searches, "Check": self.check})
        self._has_phases: bool | None = None
        self.tabs.opened.connect(self.refresh)
        heading = column(label(CHANGE_POINT.question, "heading"), label(CHANGE_POINT.credit, "small"), spacing=0)
        self.lay_out(
            self.tabs,
            column(heading, self.view, self.form, STRETCH, self.decisions("burn-in", "replace"), margin=12, spacing=10),
        )
        self.body.hide()

    def refresh(self) -> None:
        has_phases: bool = self.document.settings(_NAME).phases
        self.view.show_value("phases" if has_phases else "single")
        self.form.refresh(_pointless(self.document))
        channels = ("phases", "parts", *_STAGES, *self.searches)
        if has_phases != self._has_phases:
            self._has_phases = has_phases
            self.forget(*channels)
            self._offer_tabs()
        context = self.document.context
        if self.waits_for_fleet(*channels) or context is None:
            return
        if has_phases:
            self._refresh_phases(context)
        else:
            self._refresh_single(context)

    def _offer_tabs(self) -> None:
        self.body.hide()
        with QSignalBlocker(self.tabs):
            single = dict.fromkeys(("Explorer", *self.searches, "Check"), not self._has_phases)
            self.tabs.offer({"Phases": self._has_phases, "By part": False, **single})
            self.tabs.open("Phases" if self._has_phases else "Explorer")

    def _refresh_phases(self, context: Context) -> None:
        def work() -> tuple[BathtubAnswer, Heading]:
            answer = BathtubAnswer(context)
            return answer, Heading.of(answer)

        failed = partial(self.fail, "No phases can be fitted")
        if self.compute("phases", context.key(_NAME), "Finding the phases", work, self._show_phases, failed):
            self.forget("parts")
            self.veil.set_stale(True)

    def _show_phases(self, found: tuple[BathtubAnswer, Heading]) -> None:
        answer, heading = found
        self.show_heading(heading)
        self.phases.show_bathtub(answer.bathtub)
        self.body.show()
        self.veil.set_stale(False)
        self.parts.set_rows([["Working…"]])
        self.compute(
            "parts", answer, "Fitting the parts", answer.part_rows, self._show_parts, lambda _: self._show_parts([])
        )

    def _show_parts(self, rows: Rows) -> None:
        self.tabs.setTabVisible(1, len(rows) > 1)
        if rows:
            self.parts.set_rows(rows, visible=len(rows))

    def _refresh_single(self, context: Context) -> None:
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
