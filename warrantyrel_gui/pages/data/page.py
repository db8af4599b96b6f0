"""The Data page."""

from functools import partial

from warrantyrel.analyses.check import DataAnswer
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel_gui.document import Built, Document
from warrantyrel_gui.pages.data.account_tab import AccountTab
from warrantyrel_gui.pages.data.fleet_settings import FleetSettingsPanel
from warrantyrel_gui.pages.data.overview_tab import NevadaTab, Overview, OverviewTab
from warrantyrel_gui.pages.data.tables_tab import TablesTab
from warrantyrel_gui.pages.page import Page
from warrantyrel_gui.widgets.basics import button
from warrantyrel_gui.widgets.notices import Notice, look_of, problem


class DataPage(Page):
    can_be_kept = False

    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self._shown: Built | None = None
        self.settings = FleetSettingsPanel(document, self)
        self.tables = TablesTab(document)
        self.tables.add_requested.connect(self.files_wanted)
        self.tables.paste_requested.connect(self.paste_wanted)
        self.overview = OverviewTab()
        self.account = AccountTab(document)
        self.nevada = NevadaTab(document.runner)
        self._tabs = {
            "Tables": self.tables,
            "Overview": self.overview,
            "Account": self.account,
            "Nevada chart": self.nevada,
        }
        for name, tab in self._tabs.items():
            self.tabs.addTab(tab, name)
        self.tabs.currentChanged.connect(self._tab_opened)
        self.onward = button("Next: the claims", self._go_on, "primary")
        self.lay_out(self.tabs, self.settings.layout, self.onward)
        self.body.hide()

    def _go_on(self) -> None:
        fleet = self.document.built.first_failures
        self.go_to.emit("Fit/Observed vs expected" if fleet and fleet.unlinked else "Claims")

    def refresh(self) -> None:
        built = self.document.built
        self.settings.refresh()
        self.veil.set_stale(self.document.building)
        # A table that has just been removed must not be edited while it is still on view.
        loaded = {each.sheet for each in self.document.state.inputs}
        self.tables.setEnabled(all(each.sheet in loaded for each in built.inputs))
        if built is self._shown:
            return
        self._shown = built
        self.onward.setEnabled(built.first_failures is not None and built.first_failures.has_units)
        for index in range(1, self.tabs.count()):
            self.tabs.setTabEnabled(index, built.first_failures is not None)
        if built.first_failures is not None:
            self._describe(built.first_failures)
            self.account.show_account(built.first_failures.account.counting_every_claim)
        elif built.error is not None:
            asking = any(table.questions for table in built.tables)
            self.fail("One thing to settle" if asking else "These data cannot be used yet", built.error)
            self.open_tab("Tables")
        else:
            self.headline.setText("Reading…")
            self.subline.clear()
            self.notices.set([])
        self.body.setVisible(bool(built.tables))
        if built.tables:
            self.tables.show_built()
        self._tab_opened()

    def _describe(self, fleet: FirstFailures) -> None:
        account = fleet.account.counting_every_claim
        self.onward.setText("Next: fit the life" if fleet.unlinked else "Next: the claims")
        self.headline.setText(DataAnswer(fleet).headline)
        self.subline.setText(account.in_words())
        add = (("Add files…", self.tables.add_requested.emit),)
        notices = self.warranty_question()
        if not fleet.has_units:
            notices = [
                Notice(
                    "Add the units or sales table too: claims alone do not say how many units have not failed.",
                    "question",
                    add,
                )
            ]
        elif {table.kind for table in account.tables} <= {"units", "production", "readings", "ignore"}:
            notices = [Notice("There are no claims yet. Add the claims table.", "question", add)]
        if not fleet.has_units:
            self.subline.clear()
            self.notices.set(notices)
            return
        of_rows = fleet.account.cautions(routine=False)
        cures = {"delay-ignored": (("Allow for it", partial(self.document.set_options, delay=True)),)}
        notices += [
            Notice(caution.message, look_of(caution), cures.get(caution.code, ()))
            for caution in fleet.cautions
            if caution not in of_rows and caution.code != "first-repairs"
        ]
        if of_rows:
            notices.append(Notice(account.in_brief(), actions=(("Show", partial(self.open_tab, "Account")),)))
        self.notices.set(notices)

    def _tab_opened(self) -> None:
        fleet = self.document.built.first_failures
        if fleet is not None and self.tabs.currentWidget() in (self.overview, self.nevada):
            self.compute(
                "overview", fleet, "Summarising", partial(Overview.of, fleet), self._show_overview, self._no_overview
            )

    def _show_overview(self, overview: Overview) -> None:
        self.overview.show_overview(overview)
        self.nevada.show_overview(overview)

    def _no_overview(self, error: Exception) -> None:
        self.forget("overview")
        self.open_tab("Tables")
        self.notices.set([problem(error), *self.notices.notices])
