"""DataFrames in and out, pickles, notebooks, and every example in the manual."""

import pickle
import re
import shlex
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import warrantyrel
from helpers import ROOT, estimates, run
from released import paths
from warrantyrel.base.text import in_currency, number
from warrantyrel.examples import EXAMPLES

VANS = {"warranty": "24m", "usage_limit": 60_000}


@pytest.fixture(scope="module")
def results():
    vans = warrantyrel.load(*paths("VANS"), **VANS, by="Plant")
    cars = warrantyrel.load(*paths("CARS"), warranty="24m", as_of="2025-06-30")
    life = warrantyrel.fit_life(vans, dist="all", bounds="lr")
    return {
        "fleet": vans,
        "life": life,
        "usage": warrantyrel.fit_usage(vans),
        "modes": warrantyrel.fit_modes(cars),
        "two-d": warrantyrel.fit_two_d(vans),
        "change point": warrantyrel.fit_change_point(vans),
        "rates": warrantyrel.claim_rates(cars),
        "scan": warrantyrel.find_problems(vans),
        "drivers": warrantyrel.find_drivers(vans, "Plant"),
        "forecast": warrantyrel.forecast_all_claims(cars, periods=3),
    }


@pytest.mark.parametrize("typed", [False, True])
def test_dataframes_give_what_their_files_give(typed):
    frames = list(map(pd.read_csv, paths("VANS")))
    if typed:
        frames = [
            frame.apply(lambda c: pd.to_datetime(c) if "Date" in c.name else c).convert_dtypes() for frame in frames
        ]
        frames[1] = frames[1].set_index("Serial No")
    ours, theirs = (warrantyrel.fit_usage(warrantyrel.load(*given, **VANS)) for given in (frames, paths("VANS")))
    assert estimates(ours) == pytest.approx(estimates(theirs), rel=1e-9)


def test_a_dataframes_numbers_are_never_misread():
    lives = pd.DataFrame({"time": [1.234, 2.345, 3.456, 4.567], "failed": [True, True, True, False]})
    theirs = warrantyrel.fit_life(warrantyrel.life_table(lives.time, lives.failed))
    assert estimates(warrantyrel.fit_life(warrantyrel.load(lives))) == pytest.approx(estimates(theirs))
    # A missing serial makes floats of the others.
    units = pd.DataFrame({"serial": [101, 102, 103], "sale date": pd.to_datetime(["2024-01-05"] * 3)})
    claims = pd.DataFrame({"serial": [101, 102, np.nan], "claim date": ["2024-03-05", "2024-04-05", "2024-05-05"]})
    assert warrantyrel.load(units, claims).failures == 2


def test_what_is_no_table_is_refused():
    with pytest.raises(warrantyrel.InputError, match="path or a pandas DataFrame, not a list"):
        warrantyrel.load([1, 2])
    with pytest.raises(warrantyrel.InputError, match="DataFrame 1 is empty"):
        warrantyrel.load(pd.DataFrame())


def test_tables_hold_numbers_at_full_precision(results):
    table = results["usage"].tables()["Estimates"].set_index("Life in km")
    shape = results["usage"].parameters["shape"]
    assert table.loc["Shape β"].tolist() == [shape.estimate, shape.lower, shape.upper, shape.se]
    periods = results["forecast"].tables()["By period"]
    assert periods["Claims (95%) upper"].tolist() == results["forecast"].claims.upper.tolist()
    assert results["usage"].unreliability([1e4, 2e4]).to_frame().shape == (2, 4)


def test_every_result_is_short_in_print_and_shows_its_sentence_and_table_in_a_notebook(results):
    for result in results.values():
        assert len(repr(result).splitlines()) <= 7
        assert result.summary.split()[0] in repr(result)
        assert "<table" in result._repr_html_()


def test_a_users_text_is_no_markup_in_a_notebook():
    claims = pd.DataFrame({"time": [1, 2, 3, 4, 5, 6], "state": "F", "mode": ["<b>x", "y"] * 3})
    page = warrantyrel.fit_modes(warrantyrel.load(claims))._repr_html_()
    assert "<b>x" not in page
    assert "&lt;b&gt;x" in page


def test_results_pickle_and_work_on_in_another_process(results):
    script = (
        "import pickle, sys; found = pickle.load(sys.stdin.buffer);"
        "tables = {name: (each.summary, each.tables()) for name, each in found.items()};"
        "pickle.dump((tables, found['life'].quantile(0.03).upper), sys.stdout.buffer)"
    )
    tables, upper = pickle.loads(subprocess.check_output([sys.executable, "-c", script], input=pickle.dumps(results)))
    assert upper == pytest.approx(results["life"].quantile(0.03).upper)
    for name, (summary, frames) in tables.items():
        assert summary == results[name].summary
        for title, frame in results[name].tables().items():
            pd.testing.assert_frame_equal(frames[title], frame)


def test_numbers_are_written_one_way():
    assert [number(value, 2) for value in (3.2e9, 8.8e8, 2e-6)] == ["3,200,000,000", "880,000,000", "0.000002"]
    assert [in_currency("€")(value) for value in (31.2, -1234.5, 0, None)] == ["€31.20", "-€1,234", "€0", "–"]


@pytest.mark.parametrize(
    ("header", "costs", "written"),
    [
        ("Cost (EUR)", ("100", "200"), "costing €300"),
        ("Cost", ("£100", "£200"), "costing £300"),
        ("Cost CAD", ("$100", "$200"), "costing CAD\xa0300"),
        ("Cost", ("100", "200"), "costing 300"),
        ("Cost", ("€100", "$200"), "The costs are in several currencies"),
    ],
)
def test_money_has_the_currency_that_the_file_gave(write, header, costs, written):
    units = write("serial,sale date / A,2024-01-05 / B,2024-01-09 / C,2024-02-01", "units.csv")
    claims = write(f"serial,claim date,{header} / A,2024-03-05,{costs[0]} / B,2024-06-09,{costs[1]}", "claims.csv")
    assert written in run("rates", units, claims)[1]


def blocks(language):
    pages = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
    found = {page.name: re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL) for page in pages}
    return {name: texts for name, texts in found.items() if texts}


@pytest.fixture
def beside_the_examples(tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES[0].paths[0].parent, tmp_path / "resources" / "examples")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", blocks("python"))
def test_the_manuals_python_runs(page, beside_the_examples, capsys):
    exec("\n".join(blocks("python")[page]), {})
    assert capsys.readouterr().out


def commands_of(page):
    lines = "\n".join(blocks("sh")[page]).replace("\\\n", " ").splitlines()
    found = (re.match(r"(?:warrantyrel-cli|python3? run.py cli) (.*)", line) for line in lines)
    return [shlex.split(match[1], comments=True) for match in found if match]


@pytest.mark.parametrize("page", [page for page in blocks("sh") if commands_of(page)])
def test_the_manuals_commands_run(page, beside_the_examples, qapp):
    for words in commands_of(page):
        status, _, error = run(*words)
        assert status == 0, (words, error)


@pytest.mark.parametrize(
    ("header", "age_unit", "unit", "total"),
    [
        ("Hours", None, "hours", 144),
        ("time", None, "days", 6),
        ("time", "hours", "hours", 144),
        ("Weeks", None, "weeks", 6 / 7),
    ],
)
def test_timedeltas_are_in_the_unit_that_is_named(header, age_unit, unit, total):
    frame = pd.DataFrame({header: pd.to_timedelta([24, 48, 72], "h"), "state": "F"})
    result = warrantyrel.fit_life(warrantyrel.load(frame, age_unit=age_unit), dist="exponential")
    assert (result.unit, result.parameters["rate"].estimate) == (unit, pytest.approx(3 / total))


@pytest.mark.parametrize("given_as", [pd.Series, list, lambda times: times.to_numpy().astype("m8[s]")])
def test_a_life_table_takes_timedeltas_as_days(given_as):
    times = pd.to_timedelta([24, 48, 72], "h")
    result = warrantyrel.fit_life(warrantyrel.life_table(given_as(times), [1, 1, 1]), dist="exponential")
    assert (result.unit, result.parameters["rate"].estimate) == ("days", pytest.approx(0.5))
    with pytest.raises(warrantyrel.InputError, match="plain numbers"):
        result.unreliability(times)
    with pytest.raises(warrantyrel.InputError, match="plain numbers"):
        warrantyrel.life_table(pd.to_datetime(["2024-01-01"]), [1])


def test_a_column_of_lists_or_dicts_is_text():
    frame = pd.DataFrame({"time": [1, 2, 3], "state": "F", "tags": [["a"], None, {"b": 1}]})
    assert warrantyrel.load(frame).failures == 3


@pytest.mark.parametrize("state", [None, "F", "S", "I"])
@pytest.mark.parametrize(
    ("start", "end"), [(2, np.inf), (np.inf, np.inf), (np.inf, 4), (np.inf, np.nan), (-np.inf, 4), (0, np.inf)]
)
def test_an_infinite_end_of_an_interval_gives_no_warning(start, end, state):
    frame = pd.DataFrame({"start": [1, 3, 4, 2, start], "end": [2, 5, 7, 6, end]})
    fleet = warrantyrel.load(frame.assign(state=["I"] * 4 + [state]) if state else frame)
    assert 1 < warrantyrel.fit_life(fleet).parameters["shape"].estimate < 10
    assert warrantyrel.claim_rates(fleet).claims in (4, 5)
