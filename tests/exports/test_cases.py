"""Simulated exports, one for each habit. Each folder's case.json has the command and the right values."""

import json
from functools import reduce
from pathlib import Path

import pytest

from helpers import run

CASES = sorted(path.parent for path in Path(__file__).with_name("cases").glob("*/case.json"))


@pytest.mark.parametrize("folder", CASES, ids=lambda folder: folder.name)
def test_an_export_gives_the_right_values_or_asks(folder, monkeypatch):
    case = json.loads((folder / "case.json").read_text(encoding="utf-8"))
    monkeypatch.chdir(folder)
    status, out, err = run(*case["args"], "--json")
    if status or not case["expect"]:
        assert status == 2
        assert any(word in err.lower() for word in case.get("or_asks", [])), err
        return
    for path, right in case["expect"].items():
        found = reduce(lambda part, key: part[int(key) if key.isdigit() else key], path.split("."), json.loads(out))
        assert found == (pytest.approx(right, rel=case["tolerance"]) if isinstance(right, float) else right), path
