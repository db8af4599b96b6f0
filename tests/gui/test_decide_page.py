"""From where a question comes up to its answer."""

from PySide6.QtCore import QPointF, Qt

from helpers import cli
from warrantyrel.examples import EXAMPLES


def test_a_finding_leads_to_its_campaign_whose_plot_sets_the_cost(user, qtbot):
    user.example(0)
    user.step("Problems")
    user.press("Would a campaign pay?")
    page = user.decide
    assert "Cost of a visit" in user.notices()
    user.type(page.forms["campaign"].fields["visit_cost"].edit, "5")
    assert "would save" in page.headline.text()
    box = page.chart.view.getViewBox()
    place = page.chart.view.mapFromScene(box.mapViewToScene(QPointF(box.viewRect().center())))
    qtbot.mouseClick(page.chart.view.viewport(), Qt.MouseButton.LeftButton, pos=place)
    user.wait()
    assert user.document.settings("campaign").visit_cost == page.line.value() > 5
    user.keep("Visit them")
    assert [study.kind for study in user.document.state.studies] == ["campaign"]


def test_the_forecast_leads_to_the_price_of_more_cover(user):
    user.example(0)
    user.step("Forecast")
    user.press("What should more cover cost?")
    user.type(user.decide.forms["extend"].fields["add"].edit, "12m")
    terms = "--warranty", "24m", "--as-of", "2025-06-30", "--add", "12m"
    assert user.decide.headline.text() == cli("extend", *EXAMPLES[0].paths, *terms)["summary"]
