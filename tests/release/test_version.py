"""The package's version must rise with the project format, so that an older program can name the one to install."""

import json
import zipfile
from pathlib import Path

from warrantyrel.base.version import VERSION
from warrantyrel.project.archive import FORMAT_VERSION, open_project, save_project

HERE = Path(__file__).parent
# Add a line when the format changes. A line that a release has written is never edited.
FORMATS = json.loads((HERE / "formats.json").read_text())


def numbers(version):
    return tuple(map(int, version.split(".")))


def fields_in(value, path=""):
    """Tables keyed by the user's own words have no fixed fields."""
    if isinstance(value, list):
        return {field for each in value for field in fields_in(each, path)}
    if not isinstance(value, dict) or path.endswith(("/columns", "/words", "/by_lot", "/by_code")):
        return {path}
    return {field for key, each in value.items() for field in fields_in(each, f"{path}/{key}")}


def fields_saved(folder):
    save_project(open_project(HERE / "second" / "refreshed.wrel"), folder / "a.wrel")
    with zipfile.ZipFile(folder / "a.wrel") as archive:
        return sorted(fields_in(json.loads(archive.read("project.json"))))


def test_the_saved_fields_are_those_recorded_for_this_format(tmp_path):
    assert (FORMATS[-1]["format"], FORMATS[-1]["fields"].split()) == (FORMAT_VERSION, fields_saved(tmp_path))


def test_each_format_came_with_a_higher_version():
    formats, versions = zip(*((each["format"], numbers(each["since"])) for each in FORMATS), strict=True)
    assert (list(formats), list(versions)) == (sorted(set(formats)), sorted(set(versions)))
    assert numbers(VERSION) >= versions[-1]
