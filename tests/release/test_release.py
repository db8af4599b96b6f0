"""Every function, flag, JSON key and saved project of each release still gives what it gave."""

import json
import re
from functools import cache
from pathlib import Path

import pytest

import released
import warrantyrel
from helpers import cli, run, slow_but
from warrantyrel.cli.arguments import parser
from warrantyrel.project.archive import open_project
from warrantyrel.project.results import Results

FOLDER = Path(__file__).parent
RELEASES = ("first", "second")
SAVED = sorted(f"{path.parent.name}/{path.stem}" for path in FOLDER.glob("*/*.wrel"))

# The first release lacked these cautions. Each of these examples does depart from the one Weibull that it is given.
NEW_CAUTIONS = {
    "second/check-words": "many-claims-left-out",
    "first/check-as-told": "old-survivors",
    "second/check-as-told": "old-survivors",
    "first/life-lr": "misfit",
    "first/life-one-means": "misfit",
    "first/chart": "misfit",
}

FORECAST = re.compile("Reserve|(Claims|Cost) (in the next|up to)")


@cache
def recorded(release, kind):
    return json.loads((FOLDER / release / f"{kind}.json").read_text(encoding="utf-8"))


def with_corrected_forecast(then, now, name):
    """The forecast of all claims has since been corrected on real fleets. Each of its figures must still be there, and
    each one that had an interval must lie within that. The data's own figures must be just as they were."""
    for path in then:
        for key in ("/expected", "/estimate"):
            bounds = [then.get(path.replace(key, end)) for end in ("/lower", "/upper")]
            if key in path and all(isinstance(each, float) for each in bounds):
                assert bounds[0] <= now[path] <= bounds[1], f"{name}: {path}"
    of_the_data = re.compile(r"/(units|failures|claims|set_aside|warranty|confidence|lots/.*|.*/(length|actual|paid))$")
    is_by_size = re.compile(r"/((by_mode|parts)/\d+/(mode|name)|method)$")
    return {
        path: now[path]
        if path in now and (is_by_size.match(path) or (isinstance(value, int | float) and not of_the_data.match(path)))
        else value
        for path, value in then.items()
    }


def assert_holds(then, output, name):
    """Keys may be added, but none may go or change."""
    now = released.pinned(output)
    if then.get("/model") in ("auto", "rates") or name.endswith("/all_claims"):
        then = with_corrected_forecast(then, now, name)
    for path, value in then.items():
        if name in NEW_CAUTIONS and path in ("/warnings", "/1/cautions"):
            value = " ".join(sorted([*value.split(), NEW_CAUTIONS[name]]))
        if name == "first/early" and path.endswith(("/se", "/lower", "/upper")):
            # The released bounds left out how much a family's products differ. A test below has them as they were.
            assert isinstance(now[path], float), path
            continue
        expected = pytest.approx(value, rel=1e-5, abs=1e-12) if isinstance(value, float) else value
        assert now.get(path, "missing") == expected, f"{name}: {path}"


def assert_holds_for_each_release(kind, name, output):
    records = {release: recorded(release, kind)[name] for release in RELEASES if name in recorded(release, kind)}
    assert records
    for release, then in records.items():
        assert_holds(then, output, f"{release}/{name}")


@pytest.mark.parametrize("name", released.COMMANDS)
def test_a_command_gives_its_released_json(name):
    assert_holds_for_each_release("commands", name, cli(*released.words(released.COMMANDS[name])))


@pytest.mark.parametrize("name", released.CALLS)
def test_a_function_gives_its_released_values(name):
    assert_holds_for_each_release("calls", name, released.as_plain(released.CALLS[name]()))


@pytest.mark.parametrize("saved", SAVED)
def test_a_project_saved_by_a_release_gives_the_same_results_and_can_be_saved_again(saved, tmp_path):
    release, name = saved.split("/")
    output = cli("run", FOLDER / f"{saved}.wrel", "--stored", "--save", tmp_path / "again.wrel")
    assert_holds(recorded(release, "commands" if name in released.COMMANDS else "projects")[name], output, saved)
    assert cli("run", tmp_path / "again.wrel", "--stored") == output


@pytest.mark.parametrize("name", slow_but(recorded("second", "reports"), "refreshed", "drivers", "example-loaders"))
def test_a_saved_project_has_its_released_report(name):
    report = Results.of(open_project(FOLDER / "second" / f"{name}.wrel")).report()
    then = recorded("second", "reports")[name]
    assert [section.key for section in report.sections] == then["sections"]
    figures = {figure.name: figure.value for figure in report.key_figures}
    # The report now leads with the reserve's expected value.
    assert set(figures) == {name.removesuffix(" to book") for name in then["key_figures"]}
    assert all(figures[name] == value for name, value in then["key_figures"].items() if not FORECAST.match(name))


def test_an_early_prediction_has_its_released_bounds_if_the_products_are_taken_to_be_alike():
    output = cli(*released.words(released.COMMANDS["early"]), "--family-spread", 0)
    assert_holds(recorded("first", "commands")["early"], output, "early, alike")


@pytest.mark.parametrize("release", RELEASES)
def test_every_released_argument_keeps_its_place_and_its_default(release):
    now = released.signatures()
    for name, arguments in recorded(release, "interface")["functions"].items():
        by_position = [each for each in arguments if each[1] != "KEYWORD_ONLY"]
        assert now[name][: len(by_position)] == by_position
        assert all(each in now[name] for each in arguments), name
    assert issubclass(warrantyrel.InputError, warrantyrel.WarrantyRelError)
    assert issubclass(warrantyrel.NoEstimateError, warrantyrel.WarrantyRelError)


@pytest.mark.parametrize("release", RELEASES)
def test_every_released_flag_is_still_offered_with_its_choices(release):
    now = released.flags(parser(["life"]))
    for command, flags in recorded(release, "interface")["flags"].items():
        for flag, choices in flags.items():
            assert set(choices) <= set(now[command][flag]), (command, flag)


def test_every_released_flag_has_its_effect_pinned():
    in_commands = {word for command in released.COMMANDS.values() for word in command.split()}
    in_this_file = {"--json", "--save", "--stored", "--report", "--paper", "--set-aside", "--nevada-chart"}
    offered = {flag for flags in recorded(RELEASES[-1], "interface")["flags"].values() for flag in flags}
    assert offered - in_commands - in_this_file == {"-h", "--help"}


def test_the_flags_that_write_files(qapp, tmp_path):
    aside, chart, pdf, workbook = (tmp_path / name for name in ("aside.csv", "chart.csv", "a.pdf", "a.xlsx"))
    cli(*released.words(f"check {released.MACHINES}"), "--set-aside", aside, "--nevada-chart", chart)
    for path in (aside, chart):
        assert path.read_text("utf-8-sig") == (FOLDER / "first" / path.name).read_text("utf-8-sig")
    assert (
        run(
            "run",
            FOLDER / "first" / "life.wrel",
            "--stored",
            "--report",
            pdf,
            "--report",
            workbook,
            "--paper",
            "Letter",
        )[0]
        == 0
    )
    assert b"/MediaBox [0 0 612" in pdf.read_bytes()
    assert workbook.read_bytes().startswith(b"PK")
