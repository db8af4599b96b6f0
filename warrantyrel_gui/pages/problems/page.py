"""The Problems page: what is going wrong, since when, and what goes with it."""

from functools import partial

from warrantyrel.analyses.scan.tracked import PROBLEM
from warrantyrel_gui.document import Document
from warrantyrel_gui.pages.page import Page
from warrantyrel_gui.pages.problems.drivers_tab import DriversTab
from warrantyrel_gui.pages.problems.findings_tab import FindingsTab
from warrantyrel_gui.pages.problems.production_tab import ProductionTab
from warrantyrel_gui.pages.problems.tab import ProblemsTab
from warrantyrel_gui.pages.problems.tracked_tab import TrackedTab
from warrantyrel_gui.widgets.basics import button, column

_CHANNEL = "problems"


class ProblemsPage(Page):
    """Only the open tab works. Its result is kept with the fleet's context, so going back to a tab is quick."""

    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self.findings = FindingsTab(document)
        self.production = ProductionTab(document)
        self.drivers = DriversTab(document)
        self.tracked = TrackedTab(document)
        self._tabs: tuple[ProblemsTab, ...] = (self.findings, self.production, self.drivers, self.tracked)
        for tab in self._tabs:
            self.tabs.addTab(tab, tab.name)
        self.tabs.currentChanged.connect(self._refresh_if_seen)
        self.findings.go_to.connect(self.go_to)
        self.onward = button("Next: the forecast", partial(self.go_to.emit, "Forecast"), "primary")
        self.lay_out(self.tabs, column(*(tab.settings for tab in self._tabs), margin=12), self.onward)
        self.body.hide()

    def open_tab(self, name: str) -> None:
        """A problem that has just been kept brings its tab with it."""
        if name == self.tracked.name:
            self.tabs.offer({name: True})
        super().open_tab(name)

    def refresh(self) -> None:
        tracked = [study for study in self.document.state.studies if study.kind == PROBLEM]
        self.tabs.offer({self.tracked.name: tracked})
        tab = self._tabs[self.tabs.currentIndex()]
        self.document.look_at(tab.focus)
        for each in self._tabs:
            each.settings.setVisible(each is tab)
        context = self.document.context
        tab.settings.setEnabled(context is not None)
        if self.waits_for_fleet(_CHANNEL) or context is None:
            return
        tab.show_settings(context)
        key = tab, context.key(tab.focus), tracked, self.document.open_name
        done = partial(self._show, tab)
        if self.compute(_CHANNEL, key, tab.working, partial(tab.work, context), done, partial(self._not_found, tab)):
            self.veil.set_stale(True)

    def _show(self, tab: ProblemsTab, found: object) -> None:
        self.body.show()
        tab.content.show()
        self.show_heading(tab.show_found(found))
        self.veil.set_stale(False)

    def _not_found(self, tab: ProblemsTab, error: Exception) -> None:
        """The other tabs may still have an answer, so they stay within reach."""
        self.fail(tab.failed, error)
        tab.show_no_answer()
        self.body.show()
