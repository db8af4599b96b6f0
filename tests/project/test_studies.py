"""Studies are kept, reopened, refreshed and reported, each by itself, and every output of one says the same."""

import threading
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook
from scipy import stats

import warrantyrel
from helpers import ROOT, cli, codes, estimates, refusal, run
from warrantyrel.analyses.kinds import KINDS
from warrantyrel.base.errors import InputError
from warrantyrel.base.text import bound, number
from warrantyrel.examples import EXAMPLES
from warrantyrel.project.archive import open_project
from warrantyrel.project.results import Results
from warrantyrel.project.state import example_project
from warrantyrel.studies.context import Cache

PARTS = {"Fan": (0.7, 60_000), "Pump": (1.0, 9000), "Seal": (2.5, 1900)}
TERMS = "--warranty", "730d"
PUMPS = *EXAMPLES[0].paths, "--warranty", "24m", "--as-of", "2025-06-30"


@pytest.fixture(scope="module")
def firm(tmp_path_factory):
    """Each of three parts fails once, by its own Weibull, whatever the others do."""
    random, folder, size = np.random.default_rng(4), tmp_path_factory.mktemp("firm"), 6000
    sold = pd.Timestamp("2022-01-01") + pd.to_timedelta(random.integers(0, 900, size), "D")
    units = pd.DataFrame(
        {"serial": np.arange(size), "sale date": sold, "Plant": random.choice(["North", "South"], size)}
    )
    ages = pd.DataFrame({part: np.ceil(scale * random.weibull(shape, size)) for part, (shape, scale) in PARTS.items()})
    claims = ages.melt(var_name="mode", value_name="age", ignore_index=False).query("age <= 730")
    claims["claim date"] = sold[claims.index] + pd.to_timedelta(claims["age"], "D")
    claims = claims.drop(columns="age").rename_axis("serial").reset_index().assign(cost=100.0)
    units.to_csv(folder / "units.csv", index=False)
    for name, last in (("june", "2024-06-30"), ("december", "2024-12-31")):
        claims[claims["claim date"] <= last].to_csv(folder / f"{name}.csv", index=False)
    return folder, ages, sold


COMMANDS = {f"{part} life": ("life", "--filter", f"mode={part}") for part in PARTS} | {
    "North's bill": ("forecast", "--filter", "Plant=North", "--model", "rates")
}


def directly(folder, month, name):
    kind, *options = COMMANDS[name]
    return cli(kind, folder / "units.csv", folder / f"{month}.csv", *TERMS, *options)


@pytest.fixture
def project(firm, tmp_path):
    path = tmp_path / "a.wrel"
    data = firm[0] / "units.csv", firm[0] / "june.csv", *TERMS
    for name, (kind, *options) in COMMANDS.items():
        cli(kind, *([path] if path.exists() else data), *options, "--name", name, "--save", path)
    return path


def test_three_weibulls_and_a_forecast_reopen_and_refresh_each_by_itself(firm, project):
    folder, ages, sold = firm
    for name in COMMANDS:
        assert cli("run", project, "--study", name) == directly(folder, "june", name)
    changes = cli("run", project, folder / "december.csv", "--save", project)["refresh"]["changes"]
    assert {each["figure"].partition(":")[0] for each in changes} >= set(COMMANDS)
    found = {each["name"]: each["result"] for each in cli("run", project, "--all")["studies"]}
    assert list(found) == list(COMMANDS)
    for name, result in found.items():
        assert result["summary"] == directly(folder, "december", name)["summary"]
    assert found["North's bill"]["roll_forward"]
    for part in PARTS:
        reached = np.minimum((pd.Timestamp(found[f"{part} life"]["as_of"]) - sold).days, 730)
        data = stats.CensoredData.right_censored(np.minimum(ages[part], reached), ages[part] > reached)
        shape, _, scale = stats.weibull_min.fit(data, PARTS[part][0], floc=0, scale=PARTS[part][1])
        assert estimates(found[f"{part} life"]) == pytest.approx({"shape": shape, "scale": scale}, rel=0.05)


def test_a_study_of_the_same_name_is_replaced_and_takes_nothing_from_the_others(project):
    before = cli("run", project, "--study", "Pump life")
    cli("life", project, "--dist", "lognormal", "--name", "fan LIFE", "--save", project)
    saved = open_project(project)
    assert [study.name for study in saved.studies] == ["fan LIFE", *list(COMMANDS)[1:]]
    assert saved.studies[0].selection.filters == ()
    assert cli("run", project, "--study", "Pump life") == before


def test_studies_are_renamed_copied_and_removed(project):
    changes = "--copy", "Fan life=Copy", "--rename", "Pump life=Pump", "--remove", "Seal life"
    cli("run", project, *changes, "--save", project)
    assert [study.name for study in open_project(project).studies] == ["Fan life", "Pump", "North's bill", "Copy"]
    assert "no study called “Seal life”" in refusal("run", project, "--study", "Seal life")
    assert "already a study called" in refusal("run", project, "--rename", "Copy=pump")
    assert "needs a name" in refusal("life", project, "--name", " ")
    assert "shares its project's data and terms" in refusal("life", project, "--warranty", "12m")


def test_every_study_is_reported_under_its_name(project, tmp_path):
    cli("run", project, "--report", tmp_path / "a.xlsx")
    with CalamineWorkbook.from_path(tmp_path / "a.xlsx") as book:
        lines = " ".join(line for (line,) in book.get_sheet_by_name("Summary").to_python())
        assert len(set(book.sheet_names)) == len(book.sheet_names)
    for each in cli("run", project, "--all")["studies"]:
        assert each["name"] in lines
        assert each["result"]["summary"] in lines


def test_a_study_whose_selection_has_gone_says_so_and_the_others_stand(firm, project, tmp_path):
    claims = pd.read_csv(firm[0] / "december.csv")
    claims.replace("Fan", "Blower").to_csv(tmp_path / "renamed.csv", index=False)
    fan, *others = cli("run", project, tmp_path / "renamed.csv", "--all", "--save", project)["studies"]
    assert (fan["result"], "Fan" in fan["error"]) == (None, True)
    assert all(each["result"] for each in others)
    assert Results.of(open_project(project)).report().sections[0].conclusions[0].startswith("No result.")


def test_python_keeps_the_same_studies(firm, project, tmp_path):
    folder = firm[0]
    empty = warrantyrel.new_project(warrantyrel.load(folder / "units.csv", folder / "june.csv", warranty="730d"))
    mine = empty.keep("Seal life", "life", filters={"mode": "Seal"})
    mine = mine.keep("North's bill", "forecast", filters={"Plant": "North"}, model="rates")
    assert (empty.studies, mine.studies) == ((), ("Seal life", "North's bill"))
    for name in mine.studies:
        assert mine[name].as_dict() == warrantyrel.open_project(project)[name].as_dict()
    mine.copy("Seal life", "A").rename("A", "B").remove("Seal life").refresh(folder / "december.csv").save(
        tmp_path / "b.wrel"
    )
    assert estimates(cli("run", tmp_path / "b.wrel", "--study", "B")) == estimates(
        directly(folder, "december", "Seal life")
    )
    with pytest.raises(InputError, match="no kind of study"):
        mine.keep("X", "weibull")
    with pytest.raises(InputError, match="colour"):
        mine.keep("X", "life", colour="red")


def test_the_whole_review_does_not_depend_on_the_page_last_looked_at():
    project = example_project(EXAMPLES[0])
    results = Results.of(project)

    def sections(kind):
        looked_at = project.with_study(replace(project.working, kind=kind))
        return [topic.key for _, topic in replace(results, project=looked_at).contents()]

    assert {"rates", "scan", "fit", "forecast"} <= set(sections("rates"))
    assert all(sections(kind) == sections("rates") for kind in KINDS)


def test_python_gives_the_cautions_that_the_command_gives():
    fleet = warrantyrel.load(*EXAMPLES[0].paths, warranty="24m", as_of="2025-06-30")
    output = cli("forecast", *PUMPS)
    given = {each["code"] for each in output["warnings"] if each["level"] == "caution"}
    assert {
        caution.code for caution in warrantyrel.forecast_claims(fleet, warrantyrel.fit_life(fleet)).cautions
    } == given
    assert "all-claims-differ" in codes(output)


def test_a_finding_has_the_same_extra_claims_along_the_builds():
    finding = next(each for each in cli("scan", *PUMPS)["findings"] if each["factor"] == "build_date")
    dates = "--changed-on", finding["from"], "--changed-until", finding["to"]
    change = cli("scan", *PUMPS, "--code", finding["code"], *dates)["change"]
    assert change["excess_claims"] == pytest.approx(finding["excess_claims"])


def test_rows_that_were_not_selected_are_not_said_to_be_set_aside():
    text = run("check", *PUMPS, "--filter", "Plant=Brno")[1]
    assert "14,754 not selected + 0 set aside" in text
    assert "2,056 rows not selected" in text


def test_a_refresh_leads_with_what_a_manager_asks_for():
    output = cli("run", ROOT / "tests/release/second/refreshed.wrel", "--stored", "--as-of", "2025-07-31")
    figures = [each["figure"].rpartition(": ")[2] for each in output["refresh"]["changes"]]
    wanted = [next(at for at, name in enumerate(figures) if name.startswith(start)) for start in FIRST_FIGURES]
    assert max(wanted) < figures.index("Share that claims under warranty")


FIRST_FIGURES = "Claims per 1,000", "Problems found", "Reserve", "Accrual"


@pytest.mark.parametrize(("index", "unit"), [(0, "months"), (3, "hours")])
def test_a_report_gives_ages_in_months_where_the_data_span_more_than_half_a_year(index, unit):
    report = Results.of(example_project(EXAMPLES[index])).report()
    cells = [str(cell) for section in report.sections for rows in section.tables.values() for cell in rows[0]]
    assert any(unit in cell for cell in cells)
    assert not any("day" in cell for cell in cells)


def test_a_bound_that_the_data_do_not_tell_is_not_printed_as_a_number():
    assert [str(bound(number, value, 5.0)) for value in (3e-64, 2.5, 4e71)] == ["unknown", "2.5", "unknown"]


def test_two_threads_that_want_one_result_work_it_out_once():
    cache, started, release, calls = Cache(), threading.Event(), threading.Event(), []

    def work():
        calls.append(started.set())
        release.wait()
        return len(calls)

    first = threading.Thread(target=cache.once, args=("key", work))
    first.start()
    started.wait()
    threading.Timer(0.05, release.set).start()
    assert cache.once("key", work) == 1
    first.join()


def test_a_new_project_does_not_destroy_the_studies_of_an_old_one(firm, project):
    status, _, err = run("life", firm[0] / "units.csv", firm[0] / "june.csv", "--name", "New", "--save", project)
    assert (status, "Fan life" in err) == (0, True)
    assert len(open_project(project.with_name("a (earlier 1).wrel")).studies) == 4


def test_a_key_figure_of_one_plant_says_so(project):
    assert all(
        each.name.startswith("North's bill: ") for each in Results.of(open_project(project)).report().key_figures
    )


def test_a_study_that_is_replaced_keeps_its_roll_forward(firm, project):
    cli("run", project, firm[0] / "december.csv", "--save", project)
    kind, *options = COMMANDS["North's bill"]
    assert cli(kind, project, *options, "--periods", 6, "--name", "North's bill")["roll_forward"]


def test_a_misspelt_value_among_others_is_named(project):
    assert "filter-value-unknown" in codes(cli("life", project, "--filter", "mode=Pump,Sael"))


@pytest.mark.parametrize("at", [365, "365", [365]])
def test_python_takes_the_options_and_the_defaults_of_the_command(project, at):
    study = warrantyrel.open_project(project).keep("X", "forecast", dist="lognormal", lots="sale", periods=3, at=at)[
        "X"
    ]
    assert study.as_dict() == cli(
        "forecast", project, "--dist", "lognormal", "--lots", "sale", "--periods", 3, "--at", 365
    )
