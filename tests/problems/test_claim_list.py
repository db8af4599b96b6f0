"""The list of claims, and the search of their words."""

import csv

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import cli, refusal
from warrantyrel.fleet.words import Words
from warrantyrel.tables.sheet import Cells

TEXTS = [
    "Pump LEAKING at the seal",
    "small leaks; seal replaced",
    "Leakage",
    "Überhitzung, Kühlmittelpumpe defekt",
    "corroded terminal",
    *["terminal corrosion"] * 4,
    "terminal corosion",
    "bleak outlook",
    "压缩机漏油",
    "",
]


def matches(*phrases):
    return np.flatnonzero(Words.of(len(TEXTS), [(0, Cells.of(TEXTS))]).matching(phrases)).tolist()


@pytest.mark.parametrize(
    ("phrases", "rows"),
    [
        (["leak"], [0, 1, 2]),
        (["seal leaked"], [0, 1]),
        (["uberhitzung", "outlook"], [3, 10]),
        (["kuhlmittel"], [3]),
        (["corrosion"], [5, 6, 7, 8, 9]),
        (["termnal corroded"], [4]),
        (["漏油"], [11]),
        (["nothing", "%"], []),
    ],
)
def test_a_search_forgives_case_accents_endings_and_slips(phrases, rows):
    assert matches(*phrases) == rows


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.text(st.characters(codec="utf-8"), max_size=12), min_size=1, max_size=6))
def test_every_text_with_a_word_finds_itself(texts):
    words = Words.of(len(texts), [(0, Cells.of(texts))])
    for row in np.unique(words.record).tolist():
        assert words.matching([texts[row]])[row]


@pytest.fixture
def files(write):
    units = write("serial,in_service_date / " + " / ".join(f"U{n},2024-01-15" for n in range(40)), "units.csv")
    comments = ["=cmd() leaking seal", "seal leaks badly", "loud fan noise"]
    rows = (f"U{n},2024-{3 + n % 9:02}-10,{10 * n},{comments[n % 3]}" for n in range(30))
    return units, write("serial,claim_date,cost,Comment / " + " / ".join(rows), "claims.csv")


def test_the_selected_claims_are_counted_exported_and_can_be_fitted(files, tmp_path):
    output = cli("claims", *files, "--search", "leak", "--export", tmp_path / "out.csv")
    assert (output["claims"], output["cost"]) == (20, sum(10 * n for n in range(30) if n % 3 < 2))
    assert "seal" in [each["word"] for each in output["words"]]
    header, *rows = csv.reader((tmp_path / "out.csv").read_text("utf-8-sig").splitlines())
    assert (header, len(rows)) == (["serial", "claim_date", "cost", "Comment"], 20)
    assert not any(row[3].startswith("=") for row in rows)
    fit = cli("life", *files, "--search", "noise")
    assert (fit["units"], fit["failures"]) == (40, 10)
    assert "No claim's text has “smoke”" in refusal("claims", *files, "--search", "smoke")
