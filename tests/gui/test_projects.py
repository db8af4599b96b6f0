"""The habits of a desktop program: save, open, undo, recovery, refresh, the report and the manual."""

import logging
import re
import shutil
import threading
from xml.etree import ElementTree

import pytest
from PySide6.QtCore import QSettings, Qt, QUrl
from PySide6.QtGui import QImage
from PySide6.QtWidgets import QApplication, QMessageBox

from helpers import ROOT, cli
from warrantyrel.examples import EXAMPLES
from warrantyrel_gui import filing as recovery
from warrantyrel_gui import log, opening
from warrantyrel_gui.filing import ChangesDialog
from warrantyrel_gui.manual import PAGES

ANSWERS = QMessageBox.StandardButton


def test_save_new_and_open_again(user, tmp_path):
    user.open(*EXAMPLES[1].paths)
    user.step("Fit")
    assert not user.window.isWindowModified()
    user.pick(user.setting("dist").combo, "Lognormal")
    user.step("Forecast")
    headline = user.forecast.headline.text()
    assert user.window.isWindowModified()
    user.saves_as(tmp_path / "R&D vans")
    user.menu("Save")
    assert (user.window.isWindowModified(), user.window.windowTitle()) == (False, "R&D vans.wrel[*] – WarrantyRel")
    assert cli("run", tmp_path / "R&D vans.wrel")["summary"] == headline
    user.menu("New")
    assert (user.asked, user.document.state.inputs) == (0, ())
    user.step("Start")
    user.press("R&&D vans")
    assert (user.forecast.isVisible(), user.forecast.headline.text()) == (True, headline)
    assert not user.window.isWindowModified()


def test_changes_are_never_discarded_unasked(user, tmp_path):
    user.open(*EXAMPLES[3].paths)
    user.step("Fit")
    user.pick(user.setting("dist").combo, "Gamma")
    user.answers(ANSWERS.Cancel)
    for leave in (
        lambda: user.menu("New"),
        lambda: user.example(1),
        lambda: user.drop(EXAMPLES[4].paths[0]),
        user.window.close,
    ):
        leave()
        assert (user.window.isVisible(), user.document.settings("life").dist) == (True, "gamma")
    assert user.asked == 4
    user.answers(ANSWERS.Save)
    user.saves_as(tmp_path / "missing" / "a.wrel")
    user.window.close()
    user.wait()
    assert user.window.isVisible()
    assert "cannot be written" in user.window.problems.notices[0].text
    user.saves_as(tmp_path / "a.wrel")
    user.window.close()
    user.qtbot.waitUntil(user.window.isHidden)
    assert cli("run", tmp_path / "a.wrel")["distribution"] == "gamma"
    assert QSettings().value("geometry") is not None


def test_every_kind_of_setting_is_undone_and_redone(user):
    user.example(1)
    states, headlines = [user.document.state], [user.fit.headline.text()]

    def note():
        user.step("Fit")
        states.append(user.document.state)
        headlines.append(user.fit.headline.text())

    user.pick(user.setting("dist").combo, "Lognormal")
    note()
    user.click(user.fit.settings.question.buttons["life"])
    note()
    user.step("Data")
    user.type(user.data.settings.warranty.edit, "12 months")
    note()
    user.step("Data")
    user.tab("Tables")
    user.click(user.data.tables.remove_button)
    note()
    for at in (3, 2, 1, 0):
        user.menu("Undo")
        assert (user.document.state, user.fit.headline.text()) == (states[at], headlines[at])
    assert (user.window.undo_action.isEnabled(), user.window.isWindowModified()) == (False, False)
    assert user.setting("dist").combo.currentText() == "Weibull"
    for at in (1, 2, 3, 4):
        user.menu("Redo")
        assert (user.document.state, user.fit.headline.text()) == (states[at], headlines[at])


def test_unsaved_work_is_recovered_after_a_crash_and_not_from_a_living_window(user, monkeypatch):
    monkeypatch.setattr(recovery, "DELAY_MS", 10)
    user.open(*EXAMPLES[3].paths)
    user.step("Fit")
    user.pick(user.setting("dist").combo, "Gamma")
    autosave = user.filing.autosave
    user.qtbot.waitUntil(lambda: autosave.path.exists() and not autosave.runner.busy)
    living = user.another()
    assert living.window.offers.notices == ()
    living.window.close()
    # What a crash leaves behind: the copy, with no lock held on it.
    shutil.copy(autosave.path, autosave.path.with_stem("crashed"))
    after = user.another()
    after.press("Recover it")
    assert (after.fit.headline.text(), after.window.isWindowModified()) == (user.fit.headline.text(), True)
    after.window.close()
    assert list(autosave.path.parent.glob("*.wrel")) == [autosave.path]
    user.menu("Undo")
    user.qtbot.waitUntil(lambda: not autosave.path.exists())


def test_an_unexpected_error_is_shown_logged_and_loses_nothing(user, monkeypatch):
    monkeypatch.setattr(log.faulthandler, "enable", lambda file: file.close())
    monkeypatch.setattr(log.LOG, "handlers", [])
    log.start_logging()
    user.open(*EXAMPLES[3].paths)
    user.step("Fit")
    user.pick(user.setting("dist").combo, "Gamma")
    user.window.report(ZeroDivisionError("a fault"))
    user.press("Copy details")
    assert "a fault" in QApplication.clipboard().text()
    assert "a fault" in log.log_path().read_text()
    user.qtbot.waitUntil(user.filing.autosave.path.exists)
    logging.shutdown()
    user.faults.clear()


def test_a_damaged_project_leaves_the_open_one(user, write):
    user.example(3)
    user.drop(write(b"PK\x03\x04 and no more", "broken.wrel"))
    assert "broken.wrel is damaged" in user.window.problems.notices[0].text
    assert user.document.state.example == EXAMPLES[3].title


def test_a_refresh_shows_what_changed_and_can_be_undone(user, write):
    user.open(write("time,state,count / 5,F,2 / 9,F,1 / 10,S,20", "march.csv"))
    user.step("Fit")
    user.pick(user.setting("dist").combo, "Exponential")
    user.menu("Refresh from the same files")
    assert "Nothing to refresh" in user.window.status.currentMessage()
    user.chooses(write("time,state,count / 5,F,2 / 9,F,1 / 11,F,3 / 12,S,17", "april.csv"))
    user.menu("Refresh from new files…")
    dialog = user.window.findChild(ChangesDialog)
    assert ["Failures", "3", "6", "+100%"] in user.rows(dialog.table)
    assert float(user.estimates()["Rate (per time unit)"]) == pytest.approx(6 / 256, rel=1e-4)
    user.click(dialog.undo_button)
    assert float(user.estimates()["Rate (per time unit)"]) == pytest.approx(3 / 219, rel=1e-4)


def test_the_report_follows_its_ticks_and_is_saved(user, tmp_path):
    user.example(10)
    user.step("Report")
    page = user.report
    assert [section.key for section in page.made[0].sections] == ["rates", "scan", "fit", "forecast", "money", "data"]
    user.click(page.boxes["scan"])
    user.click(page.boxes["back-test"])
    user.pick(page.paper.combo, "Letter")
    user.type(page.title.edit, "Heaters, June")
    assert [section.key for section in page.made[0].sections] == [
        "rates",
        "fit",
        "forecast",
        "money",
        "back-test",
        "data",
    ]
    assert (page.made[1].title, page.made[1].size.height()) == ("Heaters, June", 11 * 96)
    user.saves_as(tmp_path / "June")
    user.click(page.pdf_button)
    user.click(page.workbook_button)
    assert len(re.findall(rb"/Type /Page\b", (tmp_path / "June.pdf").read_bytes())) == len(page.made[1].pages)
    assert (tmp_path / "June.xlsx").read_bytes().startswith(b"PK")


def test_a_plot_exports_as_svg_with_its_text_as_text(user, write, tmp_path):
    lines = [f"{5 + at},F,{('a&b', '<b>x')[at % 2]}" for at in range(12)]
    user.open(write(" / ".join(["time,state,mode", *lines, "40,S,"])))
    user.step("Fit")
    user.click(user.fit.settings.question.buttons["modes"])
    chart = user.fit.charts["Probability"]
    for name in ("plot.svg", "plot.png"):
        user.saves_as(tmp_path / name)
        user.press("Export…", chart)
    texts = {
        text.text.strip() for text in ElementTree.parse(tmp_path / "plot.svg").iter("{http://www.w3.org/2000/svg}text")
    }
    assert {"a&b", "<b>x", "10%"} <= texts
    assert QImage(str(tmp_path / "plot.png")).width() >= 1920


def test_the_manual_opens_from_the_help_menu_and_its_links_lead_somewhere(user):
    for title in PAGES:
        user.menu(title)
        assert user.window.manual.contents.currentItem().text() == title
        assert len(user.window.manual.browser.toPlainText()) > 1000
    user.qtbot.keyClick(user.window.manual, Qt.Key.Key_Escape)
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        for target in re.findall(r"\]\(([^)#]+)[)#]", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), (page.name, target)


def test_recovered_work_still_belongs_to_its_project(user, monkeypatch, tmp_path):
    monkeypatch.setattr(recovery, "DELAY_MS", 10)
    user.example(3)
    user.saves_as(tmp_path / "pumps.wrel")
    user.menu("Save")
    user.pick(user.setting("dist").combo, "Gamma")
    autosave = user.filing.autosave
    user.qtbot.waitUntil(lambda: autosave.path.exists() and not autosave.runner.busy)
    for path in (autosave.path, autosave.path.with_suffix(".origin")):
        shutil.copy(path, path.with_stem("crashed"))
    after = user.another()
    assert "pumps.wrel" in after.window.offers.notices[0].text
    after.press("Recover it")
    after.saves_as(tmp_path / "unwanted.wrel")
    after.menu("Save")
    after.window.close()
    assert cli("run", tmp_path / "pumps.wrel")["distribution"] == "gamma"


def test_a_refresh_from_unrelated_files_is_refused(user):
    user.open(*EXAMPLES[10].paths)
    user.chooses(EXAMPLES[8].paths[0])
    user.menu("Refresh from new files…")
    assert "nothing was refreshed" in user.window.problems.notices[0].text
    assert len(user.document.state.inputs) == 2


def test_one_projects_report_is_never_shown_for_another(user):
    user.example(3)
    user.step("Report")
    user.example(4)
    user.window.go_to("Report")
    assert (user.report.body.isVisible(), user.report.headline.text()) == (False, "Working…")
    user.wait()
    assert (user.report.body.isVisible(), user.report.made[0].title) == (True, EXAMPLES[4].title)


def test_the_manual_goes_to_a_section_and_shows_a_bar_as_a_bar(user):
    user.menu("Command line")
    browser = user.window.manual.browser
    assert "|" in browser.toPlainText()
    assert "\\|" not in browser.toPlainText()
    heading = re.findall(r"(?m)^## ([\w ]+)$", (ROOT / "docs" / "methods.md").read_text(encoding="utf-8"))[2]
    browser.setSource(QUrl(f"methods.md#{heading.lower().replace(' ', '-')}"))
    user.wait()
    at_top = browser.cursorForPosition(browser.viewport().rect().topLeft()).block()
    assert heading in (at_top.text(), at_top.next().text())


@pytest.fixture
def slow_file(user, monkeypatch):
    """Starts to open the vans' files, which are read only once the event is set."""
    go, read_file = threading.Event(), opening.read_file

    def read_slowly(path, *rest):
        assert path not in EXAMPLES[1].paths or go.wait(60)
        return read_file(path, *rest)

    monkeypatch.setattr(opening, "read_file", read_slowly)
    user.open(*EXAMPLES[4].paths)
    user.chooses(*EXAMPLES[1].paths)
    user.step("Start")
    user.click(user.window.start.open_button, wait=False)
    yield go
    go.set()


def until_every_thread_ends(user):
    user.qtbot.waitUntil(lambda: threading.active_count() == 1, timeout=60_000)
    user.wait()


@pytest.mark.parametrize("later", ["file", "example", "new"])
def test_a_later_open_cancels_an_earlier_one(user, slow_file, later):
    user.chooses(*EXAMPLES[3].paths)
    if later == "new":
        user.menu("New")
    else:
        user.click(user.window.start.open_button if later == "file" else user.window.start.examples[3])
    state = user.document.state
    slow_file.set()
    until_every_thread_ends(user)
    assert user.document.state is state
    assert [each.sheet.name for each in state.inputs] == [path.name for path in EXAMPLES[3].paths if later != "new"]


def test_a_slow_open_never_lands_on_work_done_meanwhile(user, slow_file):
    user.document.set_options(warranty="7m")
    slow_file.set()
    until_every_thread_ends(user)
    assert user.document.state.options.warranty == "7m"
    assert "changed while the file was opening" in user.window.problems.notices[0].text


@pytest.mark.parametrize(("answer", "failures"), [(ANSWERS.No, 316), (ANSWERS.Yes, 199)])
def test_a_refresh_asks_before_it_drops_history(user, tmp_path, answer, failures):
    user.open(*EXAMPLES[1].paths)
    (tmp_path / "fewer.csv").write_text("".join(EXAMPLES[1].paths[0].read_text().splitlines(True)[:200]))
    user.chooses(tmp_path / "fewer.csv")
    user.answers(answer)
    user.menu("Refresh from new files…")
    assert (user.asked, user.document.built.first_failures.failures) == (1, failures)


@pytest.mark.parametrize("how", ["successor", "removed", "added"])
def test_what_the_last_refresh_found_goes_with_its_data(user, how):
    user.drop(ROOT / "tests" / "release" / "second" / "refreshed.wrel")

    def remembered():
        state = user.document.state
        return {kind for study in (state.working, *state.studies) for kind in study.baselines}

    assert remembered() == {"forecast", "scan"}
    {
        "successor": lambda: user.opening.open_successor(EXAMPLES[1].paths),
        "removed": lambda: user.document.remove(0),
        "added": lambda: user.opening.open_files(EXAMPLES[1].paths, afresh=False),
    }[how]()
    user.wait()
    assert not remembered()
    user.menu("Undo")
    assert remembered() == {"forecast", "scan"}
