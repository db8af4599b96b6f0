"""A new distribution is one record, and a new analysis one file and one line. Each is proved with a toy.

The tables are read as the program starts, so each toy is added in a process of its own.
"""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from python_calamine import CalamineWorkbook
from scipy import stats

from helpers import estimates

RUN_COMMANDS = """
import json, sys
from warrantyrel_gui.command_line import main
for command in json.loads(sys.argv[1]):
    assert main(command) == 0
    print("\\f")
"""
GUMBEL = """
from warrantyrel.life import distributions as d, kernels
d.DISTRIBUTIONS["gumbel"] = d.Distribution(
    "gumbel",
    "Gumbel",
    kernels.EXTREME_VALUE,
    (
        d.Parameter("mode", "Commonest life", d.IDENTITY, lambda curve: curve.location),
        d.Parameter("width", "Width in {unit}s", d.LOG, lambda curve: -curve.ancillary[0], 0),
    ),
    mean_offset=lambda ancillary: -0.5772156649 * 2.718281828 ** -ancillary[0],
    starts=d.NORMAL.starts,
    logarithmic=False,
)
"""
RAYLEIGH = """
from dataclasses import dataclass, replace
from warrantyrel.base.settings import Option
from warrantyrel.analyses.kinds import KINDS
from warrantyrel.models import life, settings
from warrantyrel.models.analysis import Analysis
from warrantyrel.studies.life import fit_kind

@dataclass(frozen=True)
class RayleighSettings(settings.Settings):
    power: float = Option("Power", "the power of age", "number").by_default(2.0)

def fit(fleet, chosen):
    return replace(life.fit(fleet, life.LifeSettings(shape=chosen.power)), analysis="rayleigh")

KINDS["rayleigh"] = fit_kind(
    Analysis("rayleigh", "Rayleigh", "What if the shape is known?", "A toy", RayleighSettings, life.lacks, fit)
)
"""
TOY = f"""
import sys
sys.path.insert(0, {str(Path(__file__).parent)!r})
import toy_analysis
from warrantyrel.analyses.kinds import KINDS
KINDS["dearest"] = toy_analysis.KIND
"""
TOY_IN_PYTHON = """
import warrantyrel
project = warrantyrel.open_project(sys.argv[2]).keep("Cheap ones", "dearest", over=15)
study = project["Cheap ones"]
print(study.summary, study.as_dict()["figures"], study.tables()["Dear claims"].to_csv(), study._repr_html_())
print("\\f")
"""
TOY_IN_THE_WINDOW = """
from PySide6.QtWidgets import QApplication
from warrantyrel_gui.window import MainWindow
from pathlib import Path

app = QApplication([])
window = MainWindow()
window.show()

def settle():
    app.processEvents()
    while window.runner.busy or "workspace" not in vars(window):
        app.processEvents()

settle()
window.workspace.filing.open(Path(sys.argv[2]))
settle()
page = window.stack.currentWidget()
print(window.steps.places[window.steps.currentRow()], page.headline.text(), page.notices.notices[0].text)
print(*page.charts, *page.tables)
page.form.fields["over"].edited.emit(35.0)
settle()
print(page.headline.text(), "\\f")
window.runner.shut_down()
"""


def outputs(toy, *commands, project=""):
    words = json.dumps([[str(word) for word in command] for command in commands])
    command = [sys.executable, "-X", "utf8", "-c", toy + RUN_COMMANDS, words, project]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout.split("\f")[:-1]


def test_a_new_distribution_is_fitted_labelled_cautioned_typed_saved_and_reported(write, tmp_path):
    hours = [3, 20, 41, 45, 52, 58, 60, 66]
    path = write(" / ".join(["hours", *map(str, hours)]))
    typed = "--parameter", "mode=5", "--parameter", "width=2", "--future-sales", 1000, "--periods", 4
    text, again, plan = outputs(
        GUMBEL,
        ("life", path, "--dist", "gumbel", "--save", tmp_path / "a.wrel"),
        ("run", tmp_path / "a.wrel", "--json", "--report", tmp_path / "a.pdf"),
        ("forecast", "--dist", "gumbel", *typed, "--json"),
    )
    assert all(words in text for words in ("Gumbel life.", "Commonest life", "Width in hours", "before age 0"))
    assert list(estimates(json.loads(again)).values()) == pytest.approx(stats.gumbel_l.fit(hours), rel=1e-5)
    claims = [period["expected"] for period in json.loads(plan)["forecast"]]
    assert claims == pytest.approx(1000 * stats.gumbel_l.cdf([1, 2, 3, 4], 5, 2))


def test_a_new_life_model_has_a_command_a_forecast_and_a_project_that_reopens(write, tmp_path):
    path = write("time,state,count / 100,F,1 / 200,F,1 / 300,S,8")
    first, again, forecast = outputs(
        RAYLEIGH,
        ("rayleigh", path, "--power", 3, "--json", "--save", tmp_path / "a.wrel"),
        ("run", tmp_path / "a.wrel", "--json"),
        ("forecast", path, "--model", "rayleigh", "--json"),
    )
    assert json.loads(again) == json.loads(first)
    assert estimates(json.loads(again))["scale"] == pytest.approx((225e6 / 2) ** (1 / 3))
    assert estimates(json.loads(forecast))["scale"] == pytest.approx(385_000**0.5)


PDF_TEXT = """
from warrantyrel_gui.report import blocks
write = blocks.Style.write
blocks.Style.write = lambda *given, **how: print(*given[4]) or write(*given, **how)
"""


def test_a_new_analysis_of_all_claims_is_in_every_output_and_reopens(write, tmp_path, monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))
    path = write("time,state,cost / 1,F,10 / 2,F,20 / 3,F,30 / 4,F,40 / 9,S, / 9,S,")
    project, book = tmp_path / "a.wrel", tmp_path / "a.xlsx"
    headline, caution = "2 claims cost more than 25.", "Tax is not included."
    text, first, again, pdf = outputs(
        TOY + PDF_TEXT,
        ("dearest", path, "--over", 25),
        ("dearest", path, "--over", 25, "--json", "--name", "Mine", "--save", project),
        ("run", project, "--study", "Mine", "--json", "--report", book),
        ("run", project, "--json", "--report", tmp_path / "a.pdf"),
    )
    assert all(words in text for words in (headline, caution, "Dear claims:"))
    assert json.loads(first) == json.loads(again)
    assert json.loads(first)["figures"] == {"Dear claims": 2}
    assert caution in [warning["message"] for warning in json.loads(first)["warnings"]]
    drawn = pdf.partition("{")[0]
    assert all(words in drawn for words in ("Mine: which claims are dear?", headline, caution, "Their costs", "A toy."))
    with CalamineWorkbook.from_path(book) as workbook:
        sheets = {name: workbook.get_sheet_by_name(name).to_python() for name in workbook.sheet_names}
    assert [headline] in sheets["Summary"]
    assert [rows for name, rows in sheets.items() if "Dear claims" in name] == [[["Cost"], [40], [30]]]

    in_python, in_the_window = outputs(TOY + TOY_IN_PYTHON + TOY_IN_THE_WINDOW, project=project)
    assert in_python.count("3 claims cost more than 15.") == 2
    assert caution in in_python
    assert "{'Dear claims': 3" in in_python
    assert in_the_window.strip().splitlines() == [
        f"('Dear claims', 'Mine') {headline} {caution}",
        "Their costs Dear claims",
        "1 claim cost more than 35.",
    ]
