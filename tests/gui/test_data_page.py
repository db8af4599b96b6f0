import csv

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication, QLabel, QMessageBox

from helpers import rows
from warrantyrel.examples import EXAMPLES
from warrantyrel.simulate.fleets import FleetDesign, simulate
from warrantyrel_gui.pages.data.filter_dialog import FilterDialog
from warrantyrel_gui.pages.data.typing_dialog import TypingDialog

ODD_HEADERS = "Nr,Out,Back / A,01/02/2024,03/04/2024 / B,01/02/2024, / C,02/02/2024,05/04/2024"


def test_claims_then_units_make_one_fleet(user):
    claims, units = EXAMPLES[1].paths
    user.open(claims)
    assert "Add the units" in user.notices()
    user.open(units)
    assert user.data.headline.text().startswith("6,000 units")
    user.tab("Tables")
    user.press("Remove")
    assert "no units yet" in user.data.headline.text()
    user.press("Remove")
    assert user.window.start.isVisible()


def test_a_bad_file_is_named_and_what_was_loaded_stays(user, write):
    user.open(*EXAMPLES[1].paths)
    before = user.document.built.first_failures
    for act in (user.drop, user.open):
        act(write(b"", "empty.csv"), write(bytes(range(256)), "binary.csv"))
        assert [notice.text.split()[0] for notice in user.window.problems.notices] == ["empty.csv", "binary.csv"]
        assert user.document.built.first_failures is before


def test_a_corrected_mapping_is_remembered_but_never_overrules_the_values(user, write):
    tables = user.data.tables
    user.open(write(ODD_HEADERS))
    assert "no claims, units or life data were recognised" in user.notices()
    user.pick(tables.preview.roles.pickers[1], "In-service date")
    user.pick(tables.preview.roles.pickers[2], "Claim date")
    assert "Choose the date order" in user.notices()
    assert not user.data.onward.isEnabled()
    user.pick(tables.fields["dates"].combo, "Day, month")
    assert user.document.built.first_failures.claims.lower.tolist() == [62, 63]

    user.open(write("A longer export / " + ODD_HEADERS + " / D,06/03/2024,", "next month.csv"))
    assert user.document.built.first_failures.claims.lower.tolist() == [62, 63]
    assert "earlier file" in tables.notes.text()
    user.open(write(ODD_HEADERS + " / D,03/25/2024,", "american.csv"))
    assert user.document.built.first_failures.claims.lower.tolist() == [62, 92]
    user.tab("Tables")
    user.press("Detect again")
    user.open(write(ODD_HEADERS))
    assert user.document.built.first_failures is None


def test_the_warranty_that_the_claims_suggest_is_offered(user, write):
    made = simulate(FleetDesign(8000, 1.5, 1500, 0, 0.3, days=1100, warranty_days=365), 0)
    user.drop(write(made.claims.to_csv(index=False), "claims.csv"), write(made.units.to_csv(index=False), "units.csv"))
    user.step("Fit")
    assert "stop at about 12 months" in user.notices()
    user.press("Set it to 12 months")
    assert user.document.built.first_failures.warranty == 365
    assert "warranty" not in user.notices()


def test_a_setting_that_cannot_be_read_stops_the_fit_until_it_is_mended(user):
    user.example(1)
    user.step("Data")
    user.type(user.data.settings.as_of.edit, "03/04/2025")
    assert "its day or its month first" in user.notices()
    assert not user.data.onward.isEnabled()
    user.type(user.data.settings.as_of.edit, "2026-09")
    assert "the cut-off is too late" in user.notices()
    user.type(user.data.settings.warranty.edit, "24")
    assert user.data.settings.warranty.edit.text() == "24 days"
    assert "Check its length and its unit" in user.notices()


def test_there_is_a_way_back_from_a_group_or_a_table_that_cannot_be_used(user, write):
    user.open(write("time,state,count,region / 1,F,1,N / 2,F,1,S / 3,S,1,N / 4,S,90,"))
    user.step("Fit")
    user.pick(user.fit.settings.by.combo, "region")
    user.press("No groups")
    assert user.fit.body.isVisible()
    user.drop(EXAMPLES[4].paths[0])
    user.press("Keep only the newest table")
    assert user.document.built.first_failures.units == 28_740


def test_a_pasted_nevada_chart_and_its_readings(user):
    QApplication.clipboard().setText(rows("Ship\tMonth1\tMonth2\tMonth3 / 100\t3\t3\t5 / 140\t\t2\t4 / 150\t\t\t4"))
    user.press("Paste a table")
    reading = user.data.settings.fields["nevada"]
    assert reading.buttons["interval"].isChecked()
    user.step("Fit")
    assert user.estimates()["Shape"] == "1.3937"
    user.step("Data")
    user.click(reading.buttons["exact"])
    user.step("Fit")
    assert user.estimates()["Shape"] == "2.4928"


def test_typing_a_life_table_and_editing_it(user, qtbot):
    user.press("Type a life table…")
    dialog = user.window.findChild(TypingDialog)

    def enter(row, column, text):
        dialog.table.setCurrentCell(row, column)
        dialog.table.setFocus()
        for key in text:
            qtbot.keyClick(dialog.focusWidget(), key)
        qtbot.keyClick(dialog.focusWidget(), Qt.Key.Key_Return)
        user.wait()

    for row, cells in enumerate([*((str(time), "F") for time in range(1, 6)), ("6", "x", "100")]):
        for column, text in enumerate(cells):
            enter(row, column, text)
    assert dialog.table.currentRow() == 6
    user.press("OK", dialog)
    assert dialog.problem.text().startswith("Row 6 needs F or S")
    enter(5, 1, "S")
    user.press("OK", dialog)
    user.step("Fit")
    assert user.estimates()["Shape"] == "1.2155"
    user.step("Data")
    user.tab("Tables")
    user.press("Edit…")
    dialog = next(each for each in user.window.findChildren(TypingDialog) if each.isVisible())
    enter(5, 2, "7")
    user.press("OK", dialog)
    assert user.data.headline.text().startswith("12 units")
    user.monkeypatch.setattr(QMessageBox, "question", lambda *_: QMessageBox.StandardButton.Cancel)
    user.example(1)
    assert user.document.built.first_failures.units == 12


def test_filtering_by_a_value_and_by_a_period(user):
    user.example(1)
    user.step("Data")
    user.press("Add a filter…")
    dialog = user.window.findChild(FilterDialog)
    user.pick(dialog.column, "Failure Code")
    dialog.values.item(0).setCheckState(Qt.CheckState.Checked)
    user.press("OK", dialog)
    bearings = EXAMPLES[1].paths[0].read_text().count("Bearing")
    assert user.data.headline.text().startswith(f"6,000 units, of which {bearings} failed")
    user.press("Add a filter…")
    dialog = next(each for each in user.window.findChildren(FilterDialog) if each.isVisible())
    user.pick(dialog.column, "Build Date")
    dialog.low.setText("2024-01")
    dialog.high.setText("2024-06")
    user.press("OK", dialog)
    built = [row[1] for row in csv.reader(EXAMPLES[1].paths[1].read_text().splitlines())]
    assert user.document.built.first_failures.units == sum("2024-01" <= day < "2024-07" for day in built)
    user.press("Failure Code: Bearing  ×")
    assert len(user.document.selection.filters) == 1


def test_the_account_opens_exports_and_puts_back(user, tmp_path):
    user.example(2)
    user.press("Show")
    account = user.data.account
    assert user.rows(account.totals)[0][1:] == ["312", "311", "1"]
    account.reasons.selectRow([row[1] for row in user.rows(account.reasons)].index("More than 24 hours a day"))
    assert [(row[0], row[-1]) for row in user.rows(account.rows)] == [("123", "99999.0"), ("203", "99999.0")]
    user.saves_as(tmp_path / "rows.csv")
    user.press("Export all reasons…")
    assert len((tmp_path / "rows.csv").read_text(encoding="utf-8").splitlines()) == 1 + 9
    user.click(account.put_back["impossible-usage"])
    assert len(user.document.built.first_failures.outliers) == 2

    user.step("Usage")
    user.press("Review")
    user.qtbot.keyClick(user.usage.outliers, Qt.Key.Key_Down)
    user.qtbot.keyClick(user.usage.outliers, Qt.Key.Key_Space)
    user.wait()
    assert sorted(row[0] for row in user.rows(user.usage.outliers)) == ["No", "Yes"]
    user.click(user.usage.drop_outliers.box)
    assert [row[0] for row in user.rows(user.usage.outliers)] == ["No", "No"]


def test_the_nevada_view_exports_and_reads_back(user, tmp_path):
    user.example(1)
    headline = user.document.built.first_failures.units, user.document.built.first_failures.failures
    user.step("Data")
    user.tab("Nevada chart")
    user.saves_as(tmp_path / "chart.csv")
    user.click(user.data.nevada.export_button)
    user.open(tmp_path / "chart.csv")
    assert (user.document.built.first_failures.units, user.document.built.first_failures.failures) == headline


def test_users_text_stays_text(user, write):
    user.open(write("time,state,<b>kind / 1,F,<b>x / 2,F,<b>x / 3,F,=1+1 / 5,F,=1+1", "R&D.csv"))
    user.type(user.data.settings.age_unit.edit, "<u>h")
    user.step("Fit")
    user.pick(user.fit.settings.by.combo, "<b>kind")
    assert "&lt;u&gt;h" in user.fit.charts["Probability"].view.getAxis("bottom").labelText
    user.tab("Groups")
    user.fit.comparisons["Groups"].table.actions()[0].trigger()
    assert [line.split("\t")[0] for line in QApplication.clipboard().text().splitlines()[1:]] == ["<b>x", "'=1+1"]
    assert all(
        each.textFormat() == Qt.TextFormat.PlainText for each in user.window.findChildren(QLabel) if "<" in each.text()
    )
