"""From a firm's files to a report for its manager."""

import pytest
from PySide6.QtCore import QPoint, Qt

from warrantyrel import fit_life, load
from warrantyrel.examples import EXAMPLES
from warrantyrel.tables.dates import DAYS_A_MONTH
from warrantyrel_gui.report.blocks import PAGE_BREAK
from warrantyrel_gui.widgets.basics import Divided


def test_three_clicks_lead_from_two_files_to_a_pdf_with_the_managers_page(user, tmp_path):
    user.drop(*EXAMPLES[0].paths)
    assert user.steps() == [
        "Start",
        "Data",
        "Claims",
        "Problems",
        "Fit",
        "Change point",
        "New product",
        "Forecast",
        "Decide",
        "Report",
    ]
    user.press("24 months")
    user.step("Report")
    user.saves_as(tmp_path / "report.pdf")
    user.press("Save as PDF…")
    assert (tmp_path / "report.pdf").read_bytes().startswith(b"%PDF")
    report, pages = user.report.made
    answers = {answer.question: answer for answer in report.first_page}
    assert list(answers)[:4] == [
        "How are we doing?",
        "What is going wrong?",
        "What is to come?",
        "What should we hold in reserve?",
    ]
    assert "only one season" in answers["How are we doing?"].cautions[0]
    assert [figure.value[0] for figure in report.key_figures[2:]] == ["€", "€"]
    assert any("would have been" in line for line in report.trust)
    sentences = sum(1 + len(answer.conclusions) + len(answer.cautions) for answer in report.first_page)
    assert len(pages.pages[0]) == 4 + sentences + 2
    assert PAGE_BREAK not in [block for page in pages.pages for _, block in page]


def test_the_fit_leads_with_the_warranty_and_reads_in_months(user):
    user.example(10)
    user.step("Fit")
    in_days = fit_life(load(*EXAMPLES[10].paths, **EXAMPLES[10].options))
    share = in_days.unreliability(user.document.built.first_failures.warranty).estimate[0]
    assert user.fit.headline.text().startswith(f"{share:.2%} of units claim within the warranty of 24 months")
    assert user.fit.calculator.at.text() == "24"
    assert user.fit.calculator.failed_answer.text().startswith(f"{share:.2%}")
    assert user.fit.shown.curves.unit.name == "months"
    for name in ("Weibull", "Normal", "Lognormal"):
        user.pick(user.setting("dist").combo, name)
        b10 = user.fit.shown.as_fitted.quantile(0.1).estimate[0]
        assert float(user.estimates()["B10 life"]) == pytest.approx(b10 / DAYS_A_MONTH, rel=1e-4)


def test_the_plot_has_most_of_the_room_and_the_divide_can_be_dragged(user, qtbot):
    user.example(1)
    chart, page = user.fit.charts["Probability"], user.fit
    before = chart.size()
    assert before.width() * before.height() > 0.45 * page.width() * page.height()
    for divided, move in zip(page.findChildren(Divided)[:2], (QPoint(-100, 0), QPoint(0, -100)), strict=True):
        handle = divided.handle(1)
        qtbot.mousePress(handle, Qt.MouseButton.LeftButton, pos=QPoint(3, 3))
        qtbot.mouseMove(handle, QPoint(3, 3) + move)
        qtbot.mouseRelease(handle, Qt.MouseButton.LeftButton)
    user.pick(user.setting("dist").combo, "Lognormal")
    assert chart.width() < before.width() - 80
    assert chart.height() < before.height() - 60


def test_exploring_an_example_does_not_ask_to_be_saved(user):
    user.example(3)
    user.pick(user.setting("dist").combo, "Lognormal")
    user.example(4)
    assert user.asked == 0
