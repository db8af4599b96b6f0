"""The ticks and pickers that overrule how an export was read."""

from PySide6.QtWidgets import QMessageBox

from helpers import ROOT, cli

CASES = ROOT / "tests" / "exports" / "cases"


def readings(user):
    user.tab("Tables")
    return user.data.tables.readings


def test_a_status_is_ticked_back_in_and_remembered(user):
    files = sorted((CASES / "status-rejected-claims").glob("*.csv"))
    user.open(*files)
    assert user.document.built.first_failures.failures == 64
    box = readings(user).controls["Rejected"]
    assert (box.text(), box.isChecked()) == ("Rejected (24)", False)
    box.click()
    user.wait()
    assert user.document.built.first_failures.failures == 88
    user.answers(QMessageBox.StandardButton.Discard)
    user.open(*files)
    assert user.document.built.first_failures.failures == 88


def test_unknown_state_words_are_no_dead_end(user, tmp_path):
    path = tmp_path / "life.csv"
    path.write_text("Hours,Status\n10,Seized\n20,Humming\n30,Humming\n40,Seized\n50,Seized\n")
    user.open(path)
    user.pick(readings(user).controls["Humming"].combo, "Still running")
    user.pick(readings(user).controls["Seized"].combo, "Failed")
    assert user.document.built.first_failures.failures == 3


def test_a_habit_is_turned_off(user):
    user.open(*sorted((CASES / "claim-lines-no-serials").glob("*.csv")))
    assert user.document.built.first_failures.failures == 156
    readings(user).controls["claim-lines"].click()
    user.wait()
    assert not user.document.built.first_failures.account.rows_for("claim-line")
    assert not readings(user).controls["claim-lines"].isChecked()


def test_a_column_of_a_chart_is_given_its_role_and_keeps_it(user, write, tmp_path):
    user.open(write("Lot,Sold,Early,M1,M2,M3 / 2024-01,100,2,3,1,5 / 2024-02,140,1,2,4, / 2024-03,150,1,4,,"))
    assert user.document.built.first_failures.failures == 19
    assert readings(user).controls["heading"].currentText() == "Early"
    user.pick(readings(user).controls["role"], "Returns dead on arrival")
    assert user.document.built.first_failures.failures == 23
    user.saves_as(tmp_path / "chart.wrel")
    user.menu("Save")
    assert cli("run", tmp_path / "chart.wrel")["failures"] == 23
