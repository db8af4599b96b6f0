"""Projects reopen exactly, survive a crash, refuse what is damaged, and take next month's files."""

import json
import os
import shutil
import subprocess
import sys
import time
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st

from helpers import cli, refusal, run
from warrantyrel.base.errors import InputError
from warrantyrel.examples import EXAMPLES
from warrantyrel.fleet.options import FleetOptions
from warrantyrel.project import archive
from warrantyrel.project.archive import open_project, save_project
from warrantyrel.project.results import Results
from warrantyrel.project.state import Input, Project, example_project, tables_of
from warrantyrel.tables.sheet import Cells, Sheet

VERSION_1 = Path(__file__).parent / "version-1"
COMMANDS = {
    "check": (2, "--put-back", "duplicate"),
    "life": (3, "--by", "Supplier", "--estimator", "rrx", "--seed", 7, "--at", 1000),
    "usage": (2, "--warranty", "12m", "--censored", "lognormal", "--draws", 3, "--weight", "recall=0.5", "--seed", 3),
    "modes": (7, "--warranty", "24m", "--codes", "E=Sensor fault,Loose connector", "--mode", "E=exponential"),
    "two-d": (8, "--warranty", "24m", "--usage-limit", 3000, "--common-shape"),
    "incomplete": (9, "--warranty", "12m", "--lag", "by-month"),
    "change-point": (5, "--warranty", "36m", "--seed", 5, "--confidence", 0.9),
    "early": (6, "--warranty", "36m", "--reference", *EXAMPLES[6].reference_paths),
    "forecast": (
        10,
        "--warranty",
        "24m",
        "--delay",
        "--future-sales",
        900,
        "--backtest",
        3,
        "--apart",
        "2024-09",
        "--filter",
        "Delivery Date=2023-09..",
        "--what-if-warranty",
        "3y",
    ),
}


@pytest.mark.parametrize("analysis", COMMANDS)
def test_every_analysis_reopens_without_its_files_to_identical_results(analysis, tmp_path):
    index, *options = COMMANDS[analysis]
    copies = [shutil.copy(path, tmp_path) for path in EXAMPLES[index].paths]
    first = cli(analysis, *copies, *options, "--save", tmp_path / "a.wrel")
    assert cli("run", tmp_path / "a.wrel") == first
    for copy in copies:
        Path(copy).unlink()
    assert cli("run", tmp_path / "a.wrel", "--save", tmp_path / "b.wrel") == first
    assert open_project(tmp_path / "b.wrel").working == open_project(tmp_path / "a.wrel").working


def numbers_in(value, path=""):
    if isinstance(value, dict | list):
        items = value.items() if isinstance(value, dict) else enumerate(value)
        return {key: number for name, item in items for key, number in numbers_in(item, f"{path}/{name}").items()}
    return {path: value} if isinstance(value, int | float) else {}


def test_a_file_of_version_1_opens_whole():
    """These two files must never change. Bounds that are simulated may move with NumPy's generators."""
    project = open_project(VERSION_1.with_suffix(".wrel"))
    assert [each.sheet.name for each in project.inputs] == ["claims.xlsx", "units.csv"]
    assert (project.title, project.paper) == ("=Version <b>1", "Letter")
    assert [section.key for section in Results.of(project).report().sections] == ["fit", "forecast"]
    settings = project.working.settings
    assert settings["modes"].codes == (("Seal", "Wet end"), ("Impeller", "Wet end"))
    assert (settings["usage"].ages, settings["change-point"].fix) == ("uniform", 90)
    assert (project.reference.options.warranty, project.options.put_back) == ("36m", {"duplicate"})
    saved = numbers_in(json.loads(VERSION_1.with_suffix(".json").read_text()))
    found = numbers_in(cli("run", VERSION_1.with_suffix(".wrel"), "--stored"))
    exact = {
        key: value
        for key, value in saved.items()
        if key.startswith("/parameters") or not key.endswith(("lower", "upper", "spares"))
    }
    assert {key: found[key] for key in exact} == pytest.approx(exact, rel=1e-4)


@given(st.lists(st.text(max_size=8), min_size=1, max_size=20))
def test_any_text_comes_back_as_it_was(tmp_path_factory, texts):
    path, texts = tmp_path_factory.mktemp("texts") / "a.wrel", ["Header", *texts]
    save_project(Project((Input(Sheet("=a/..\\b", (Cells.of(texts),))),)), path)
    sheet = open_project(path).inputs[0].sheet
    assert (sheet.name, sheet.columns[0].values.tolist()) == ("=a/..\\b", texts)


def test_a_later_releases_detection_does_not_change_a_saved_reading(tmp_path, monkeypatch):
    project = example_project(EXAMPLES[1])
    save_project(project, tmp_path / "a.wrel")
    monkeypatch.setattr("warrantyrel.tables.detect.kind_of", lambda table: "readings")
    assert [table.kind for table in tables_of(open_project(tmp_path / "a.wrel").inputs)] == ["claims", "units"]


SAVER = """
import itertools, sys
from dataclasses import replace
from pathlib import Path
from warrantyrel.project.archive import open_project, save_project
import os
path = Path(sys.argv[1])
project = open_project(path)
for line in sys.stdin:
    if not (child := os.fork()):
        for count in itertools.count():
            save_project(replace(project, title=str(count)), path)
    print(child, flush=True)
    os.wait()
    print(flush=True)
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="it forks a saver for each kill, to be quick")
def test_killing_a_save_always_leaves_a_whole_file(tmp_path):
    path, project, titles = tmp_path / "a.wrel", example_project(EXAMPLES[1]), set()
    save_project(project, path)
    with subprocess.Popen(
        [sys.executable, "-c", SAVER, path], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as saver:
        for wait in np.random.default_rng(1).uniform(0.005, 0.12, 60):
            print(file=saver.stdin, flush=True)
            child = int(saver.stdout.readline())
            time.sleep(wait)
            os.kill(child, 9)
            saver.stdout.readline()
            found = open_project(path)
            assert all(new.sheet.same_cells(old.sheet) for new, old in zip(found.inputs, project.inputs, strict=True))
            titles.add(found.title)
    assert len(titles) > 1
    # Drafts left behind show that kills did land in the middle of saves.
    assert len(list(tmp_path.glob(".a.wrel.*.part"))) > 10


def test_a_full_disk_leaves_the_earlier_file_and_no_draft(tmp_path, monkeypatch):
    path, project = tmp_path / "a.wrel", example_project(EXAMPLES[3])
    save_project(project, path)
    before = path.read_bytes()

    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(archive, "_write_column", full)
    with pytest.raises(InputError, match="No space left"):
        save_project(replace(project, title="new"), path)
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (before, [path])


def rewritten(path, change):
    with zipfile.ZipFile(path) as old:
        members = {name: old.read(name) for name in old.namelist()}
    index = json.loads(members["project.json"])
    change(index, members)
    with zipfile.ZipFile(path, "w") as new:
        for name, content in (members | {"project.json": json.dumps(index)}).items():
            new.writestr(name, content)
    return path


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda index, _: index.update(version=archive.FORMAT_VERSION + 1, written_by="9.0", novelty=1),
            "newer WarrantyRel (9.0)",
        ),
        (lambda index, _: index.pop("options"), "damaged"),
        (lambda index, _: index["working"].update(kind="everything"), "damaged"),
        (lambda index, _: index["working"]["settings"].update(life={"dist": "cauchy"}), "damaged"),
        (lambda index, _: index["tables"][0].update(rows=3), "damaged"),
        (lambda _, members: members.pop("tables/0/1.codes"), "damaged"),
        (lambda _, members: members.update({"tables/0/0.texts": b'["one"]'}), "damaged"),
    ],
)
def test_a_newer_or_inconsistent_file_gets_a_clear_message(tmp_path, change, message):
    save_project(example_project(EXAMPLES[3]), tmp_path / "a.wrel")
    assert message in refusal("run", rewritten(tmp_path / "a.wrel", change))


def test_a_cut_or_corrupted_file_is_refused_or_unharmed(tmp_path):
    path, random = tmp_path / "a.wrel", np.random.default_rng(2)
    save_project(example_project(EXAMPLES[3]), path)
    whole, good = path.read_bytes(), open_project(path)
    for at in random.integers(0, len(whole), 150):
        for content in (whole[:at], whole[:at] + bytes([whole[at] ^ 0x55]) + whole[at + 1 :]):
            path.write_bytes(content)
            try:
                found = open_project(path)
            except InputError:
                continue
            assert found.working == good.working
            assert found.inputs[0].sheet.same_cells(good.inputs[0].sheet)
    assert "damaged, or is not a WarrantyRel project" in refusal("run", EXAMPLES[3].paths[0])


MARCH = "Tag,Into use,Came back / A,01/02/2024,03/03/2024 / B,02/02/2024,10/03/2024 / C,01/02/2024, / D,05/02/2024,"
MAPPING = "--column", "in_service_date=Into use", "--column", "claim_date=Came back", "--dates", "dmy"


def test_a_refresh_keeps_the_mapping_and_settings_and_says_what_changed(write, tmp_path):
    march, project = write(MARCH, "march.csv"), tmp_path / "a.wrel"
    cli("life", march, *MAPPING, "--dist", "exponential", "--as-of", "2024-03-31", "--save", project)
    april = write("An export / " + MARCH + "04/04/2024 / E,01/03/2024,", "april.csv")
    direct = cli("life", april, *MAPPING, "--dist", "exponential")
    found = cli("run", project, april)
    assert (found["parameters"], found["as_of"]) == (direct["parameters"], "2024-04-04")
    changes = {each["figure"]: (each["before"], each["after"]) for each in found["refresh"]["changes"]}
    assert (changes["Units"], changes["Failures"], changes["Cut-off"]) == ((4, 5), (2, 3), ("2024-03-31", "2024-04-04"))
    assert cli("run", project, april, "--as-of", "2024-04-30")["as_of"] == "2024-04-30"
    # The same file, grown since, is picked up unasked.
    shutil.copy(april, march)
    assert (cli("run", project)["failures"], cli("run", project, "--stored")["failures"]) == (3, 2)
    assert "What the refresh changed" in run("run", project)[1]
    assert "no column “Came back”" in refusal("run", project, write(MARCH.replace("Came back", "Other"), "march.csv"))


def test_refreshing_one_of_two_files_says_that_the_other_is_old(tmp_path):
    claims, units = EXAMPLES[1].paths
    cli("usage", claims, units, "--save", tmp_path / "a.wrel")
    (tmp_path / "fewer.csv").write_text("".join(claims.read_text().splitlines(True)[:200]))
    found = cli("run", tmp_path / "a.wrel", tmp_path / "fewer.csv")
    assert found["failures"] == 199
    assert units.name in found["refresh"]["notes"][1]
    assert "cuts the earlier claims from 316 to 199" in found["refresh"]["notes"][0]
    assert "being read" in refusal("life", tmp_path / "fewer.csv", units, "--save", tmp_path / "fewer.csv")


def test_a_file_that_follows_the_others_joins_them_and_future_sales_move_on(write, tmp_path):
    units = write("serial,in_service_date / " + " / ".join(f"{at},2023-01-10" for at in range(1, 40)), "units.csv")
    first, second, third = (
        write(f"serial,claim_date / {3 * month},2023-0{month}-11 / {3 * month + 1},2023-0{month}-28", f"{month}.csv")
        for month in (2, 3, 5)
    )
    sales = [word for count in (10, 20, 30) for word in ("--future-sales", count)]
    cli("forecast", units, first, second, *sales, "--save", tmp_path / "a.wrel")
    found = cli("run", tmp_path / "a.wrel", units, third)
    assert (
        found["forecast"] == cli("forecast", units, first, second, third, *sales[4:], "--future-sales", 0)["forecast"]
    )
    assert [note.split()[1] for note in found["refresh"]["notes"]] == ["covers", "list"]
    whole = write(first.read_text() + second.read_text().partition("\n")[2], "whole.csv")
    again = cli("run", tmp_path / "a.wrel", units, whole)
    assert (again["failures"], again["refresh"]["notes"]) == (4, ["whole.csv replaces all of 2.csv, 3.csv."])


def test_an_older_product_keeps_options_of_its_own(tmp_path):
    project = example_project(next(each for each in EXAMPLES if each.reference))
    options = FleetOptions(warranty="12m", as_of="2024-12-31")
    project = replace(project, reference=replace(project.reference, options=options))
    save_project(project, tmp_path / "a.wrel")
    assert open_project(tmp_path / "a.wrel").reference.options == options


def test_a_workbooks_number_cells_stay_numbers_beside_text_with_a_decimal_comma(tmp_path):
    """As text under a decimal comma, 1.234 would be over a thousand."""
    with xlsxwriter.Workbook(tmp_path / "life.xlsx") as book:
        book.add_worksheet().write_column(0, 0, ["time", 1.234, "2,5", "3,75"])
    first = cli("life", tmp_path / "life.xlsx", "--dist", "exponential", "--save", tmp_path / "a.wrel")
    assert first["parameters"]["rate"]["estimate"] == pytest.approx(3 / (1.234 + 2.5 + 3.75))
    assert cli("run", tmp_path / "a.wrel", "--stored") == first
