"""The flagship example, and a firm's own files, through the window's controls."""

from dataclasses import replace

import pytest
from PySide6.QtCore import Qt

from warrantyrel.examples import EXAMPLES, FLAGSHIP
from warrantyrel.simulate import spoiled
from warrantyrel.simulate.products import HEAT_PUMPS
from warrantyrel.simulate.spoiled import Records
from warrantyrel_gui.pages.data.filter_dialog import RuleDialog


def said(user):
    return {sentence.about: sentence.text for sentence in user.data.reading.sentences}


def test_the_first_click_shows_the_whole_reading(user):
    user.example(EXAMPLES.index(FLAGSHIP))
    assert user.data.tabs.open_name == "Summary"
    assert set(said(user)) == {"units", "claims", "code", "cover", "money", "unused"}
    picture = user.data.reading.picture
    assert [link.key for link in picture.links] == ["Part Number", "Serial No", "Serial No"]
    user.qtbot.mouseClick(
        picture, Qt.MouseButton.LeftButton, pos=picture.boxes()["simulated_firm_parts.csv"].center().toPoint()
    )
    assert user.data.tabs.open_name == "Tables"
    assert user.data.tables.which.currentData() == "simulated_firm_parts.csv"


def test_a_rate_and_a_rule_are_given_beside_their_sentences(user):
    user.open(*FLAGSHIP.paths)
    assert "no total" in said(user)["money"]
    user.type(user.data.reading.money["SEK"].edit, "0.09")
    assert "one SEK at 0.09" in said(user)["money"]
    in_euros = user.document.state.whole_fleet().claims.cost.sum()
    user.pick(user.data.reading.money["currency"].combo, "SEK")
    assert user.document.state.whole_fleet().claims.cost.sum() == pytest.approx(in_euros / 0.09)

    user.press("Add a rule…")
    dialog = user.window.findChild(RuleDialog)
    user.pick(dialog.column, "Model")
    dialog.values.item(0).setCheckState(Qt.CheckState.Checked)
    user.qtbot.keyClicks(dialog.length.edit, "48 months")
    user.press("OK", dialog)
    assert "to 60 months" in said(user)["cover"]
    user.press(f"{user.document.state.options.cover_rules[0].which}, 48 months  ×")
    assert "to 36 months" in said(user)["cover"]


def test_a_click_on_a_system_drills_down_to_its_parts(user):
    user.example(EXAMPLES.index(FLAGSHIP))
    user.pick(user.data.reading.code, "System")
    user.step("Claims")
    assert len(user.claims.shown.counting.pareto.bars) == 4
    user.tab("Pareto")
    table = user.claims.bar_table
    table.activated.emit(table.grid.index([row[0] for row in user.rows(table)].index("Air side"), 0))
    user.wait()
    assert {bar.code for bar in user.claims.shown.counting.pareto.bars} == {"A-110", "A-200"}


def test_another_failure_code_shows_above_every_page(user):
    user.example(EXAMPLES.index(FLAGSHIP))
    user.pick(user.data.reading.code, "Supplier")
    user.press("Failure code: Supplier  ×")
    assert user.document.selection.code_by is None


def test_claims_alone_have_their_pareto(user):
    user.open(next(path for path in FLAGSHIP.paths if "claims" in path.name))
    user.step("Claims")
    assert user.claims.tabs.open_name == "Pareto"
    assert len(user.rows(user.claims.bar_table)) >= 11


def test_each_cure_of_the_records_is_a_tick_box(user, tmp_path):
    records = spoiled.unpriced(Records.of(replace(HEAT_PUMPS, reporting_delay=30), 1))
    for name in ("units", "claims"):
        getattr(records, name).to_csv(tmp_path / f"{name}.csv", index=False)
    user.open(tmp_path / "units.csv", tmp_path / "claims.csv")
    user.press("24 months")
    user.step("Claims")
    assert "allow for claims that are still on their way and unpriced claims" in user.notices()
    user.press("Show")
    months = user.data.months
    assert {code: box.isChecked() for code, box in months.boxes.items()} == {
        "last-claims-missing": True,
        "unpriced-claims": True,
    }
    assert {"Not all in yet", "Unpriced", "All claims"} <= {key.name for key in months.claims.canvas.keys}
    user.click(months.boxes["last-claims-missing"])
    assert "look too good" in user.notices()
    user.menu("Undo")
    assert months.boxes["last-claims-missing"].isChecked()
    first_page = user.document.built.results.report().first_page
    assert any("no cost yet" in caution for paragraph in first_page for caution in paragraph.cautions)
