"""From a finding to its claims, and on to its fix."""

from dataclasses import replace

import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QInputDialog

from warrantyrel.simulate.products import Fault, ProductDesign, UnitColumn, numbered_parts, simulate_product
from warrantyrel.simulate.workshops import with_comments, with_dealers

DESIGN = ProductDesign(12_000, numbered_parts(8, 0.2, repeat=0.2), {"Plant": UnitColumn(("A", "B"))})


@pytest.fixture
def product(user, tmp_path):
    fault = Fault("P002", 6, first_build="2022-01-01", last_build="2022-05-31")
    product = simulate_product(replace(DESIGN, faults=[fault]), 1)
    product = with_comments(with_dealers(product, 1, dealers=25, dearer=1.6), 1, new_fault=30)
    for name in ("units", "claims"):
        getattr(product, name).to_csv(tmp_path / f"{name}.csv", index=False)
    user.open(tmp_path / "units.csv", tmp_path / "claims.csv")
    user.pick(user.data.settings.warranty.combo, "24 months")
    user.step("Problems")
    return product


def choose(user, is_it):
    tab = user.problems.findings
    tab.table.selectRow(next(at for at, each in enumerate(tab.found.entries) if is_it(each)))
    user.window.grab()


def test_a_findings_claims_are_one_click_away_and_can_be_sorted_and_searched(user, qtbot, product):
    choose(user, lambda each: each.words)
    choose(user, lambda each: each.measure == "cost")
    user.press("Read the claims")
    listed, own = user.claims.list, product.claims[product.claims["Repairing dealer"] == "Dealer 20"]
    assert listed.table.grid.rowCount() == len(own)
    header, at = listed.table.horizontalHeader(), listed.table.grid.headers.index("cost")
    qtbot.mouseClick(header.viewport(), Qt.MouseButton.LeftButton, pos=QPoint(header.sectionPosition(at) + 9, 5))
    user.wait()
    costs = [float(listed.table.grid.text(row, at)) for row in range(len(own))]
    assert costs in (sorted(own["cost"]), sorted(own["cost"], reverse=True))
    listed.table.selectRow(0)
    claim = own[own["cost"] == costs[0]].iloc[0]
    assert listed.comment.text() == claim["Comment"]
    assert claim["serial"] in listed.unit.text()
    assert listed.history.grid.rowCount() == (product.claims["serial"] == claim["serial"]).sum()
    user.press("Show everything")
    user.type(user.claims.settings.search.edit, "CHAFING")
    assert listed.table.grid.rowCount() == 30
    assert "bracket" in [word for word, *_ in listed.answer.words]


def test_a_finding_is_tracked_to_its_fix(user, product, monkeypatch):
    choose(user, lambda each: each.code == "P002")
    monkeypatch.setattr(QInputDialog, "getText", lambda *_, text: ("Bad pumps", True))
    user.press("Track this problem…")
    tab = user.problems.tracked
    user.type(tab.form.fields["owner"].edit, "Quality")
    user.type(tab.form.fields["fixed_on"].edit, "2022-06-01")
    assert user.rows(tab.table)[0][:4] == ["Bad pumps", "Fixed", "Open", "Quality"]
    assert "The fix has saved" in user.problems.headline.text()
    user.tab("Findings")
    assert user.rows(user.problems.findings.table)[-1][-1] == "tracked"
