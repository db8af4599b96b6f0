"""Dates, numbers and headers, one spelling at a time."""

import datetime as dt
import math

import pytest

from helpers import tables_of
from warrantyrel.tables.dates import date_order, day_of, to_date
from warrantyrel.tables.numbers import decimal_mark, parse_numbers, to_number
from warrantyrel.tables.roles import candidates
from warrantyrel.tables.sheet import Cells

MARCH_5, MARCH = (day_of(dt.date(2024, 3, 5)), False), (day_of(dt.date(2024, 3, 1)), True)


@pytest.mark.parametrize(
    "text",
    [
        "2024-03-05", "2024/3/5", "05.03.2024", "5/3/24", "5-Mar-24", "05MAR2024", "Mar 5, 2024", "5 March 2024",
        "5th March 2024", "Tuesday, March 5, 2024", "5. März 2024", "20240305", "45356", "45356.75", "2024年3月5日",
        "2024-03-05T14:30:00Z", "2024-03-05 23:59:59.5+02:00", "5/3/2024 2:30 PM", "'2024-03-05",
    ],
)  # fmt: skip
def test_spellings_of_a_day(text):
    assert to_date(text, "dmy") == MARCH_5


@pytest.mark.parametrize(
    "text", ["2024-03", "Mar-24", "March 2024", "03/2024", "3.2024", "202403", "2024M03", "2024-Mar"]
)
def test_spellings_of_a_month(text):
    assert to_date(text, "dmy") == MARCH


@pytest.mark.parametrize(
    "text", ["2024-02-30", "24-Mar", "9999-12-31", "1900-01-01", "0", "12345", "soon", "2024", "٣"]
)
def test_what_is_not_a_date(text):
    assert to_date(text, "dmy") is None


@pytest.mark.parametrize(
    ("columns", "order"),
    [
        ([["3/5/2024"], ["3/25/2024"]], "mdy"),
        ([["3/5/2024", "25/3/2024"]], "dmy"),
        ([["1/1/2024", "2/2/2024"]], "dmy"),
        ([["05.03.2024", "06.04.2024"]], "dmy"),
        ([["6/1/2010", "7/1/2010", "8/1/2010"]], "mdy"),
        ([["24-03-05", "24-03-28", "23-11-02"]], "ymd"),
        ([["05/03/24", "28/03/24", "02/11/23"]], "dmy"),
        ([["2024-03-05"]], ""),
    ],
)
def test_one_order_is_settled_for_all_columns(columns, order):
    found, _, doubt = date_order(map(Cells.of, columns))
    assert (found, doubt) == (order, None)


@pytest.mark.parametrize(
    ("texts", "doubt"),
    [(["3/5/2024", "4/6/2024"], "could be"), (["13/5/2024", "5/13/2024"], "some the month first")],
)
def test_an_order_that_the_values_cannot_settle(texts, doubt):
    assert doubt in date_order([Cells.of(texts)])[2]


@pytest.mark.parametrize(
    ("text", "mark", "value"),
    [
        ("1,234.5", "point", 1234.5), ("1.234,5", "comma", 1234.5), ("1 234,5", "comma", 1234.5),
        ("1\u202f234", "point", 1234), ("1'234.5", "point", 1234.5), ("$1,200", "point", 1200),
        ("12,50 €", "comma", 12.5), ("(40)", "point", -40), ("−3", "point", -3), ("1,5E3", "comma", 1500),
        ("２．５", "point", 2.5), ("2.100e+03", "comma", None), ("12,34,567", "point", 1234567), ("1,5", "point", None), ("1.5", "comma", None), ("12 %", "point", None),
    ],
)  # fmt: skip
def test_spellings_of_a_number(text, mark, value):
    assert to_number(text, mark) == value


@pytest.mark.parametrize(
    ("measures", "counts", "delimiter", "expected"),
    [
        (["1.234", "12,5"], [], ";", ("comma", None)),
        (["1,234", "12.5"], [], ";", ("point", None)),
        (["1.234"], ["2.500", "12"], ";", ("comma", None)),
        (["1.234", "2.345"], [], ",", ("point", None)),
        (["1,234", "850"], [], ",", ("point", None)),
        (["1.234", "850"], [], ",", ("point", "1.234")),
        (["1.234", "2.345"], [], ";", ("point", "1.234")),
        (["1,234"], [], "\t", ("point", "1,234")),
    ],
)
def test_the_decimal_mark_is_settled_or_doubted(measures, counts, delimiter, expected):
    assert decimal_mark([Cells.of(measures)], [Cells.of(counts)], delimiter) == expected


def test_a_unit_after_the_figures_must_be_the_columns_own():
    parsed = parse_numbers(Cells.of(["1200 km", "900 km", "500 mi", "N/A"]), "point")
    assert parsed.values.tolist() == pytest.approx([1200, 900, math.nan, math.nan], nan_ok=True)
    assert parsed.unreadable.tolist() == [False, False, True, False]


@pytest.mark.parametrize(
    ("role", "headers"),
    {
        "serial": ["Serial No", "VIN", "S/N", "SerialNumber", "SERIAL", "Serial #"],
        "in_service_date": [
            "Delivery Date",
            "Date In-Service",
            "in_service_date",
            "InServiceDate",
            "Sold Month",
        ],
        "build_date": ["Built Data", "production_date", "Mfg. Date", "Date of Manufacture", "BUILDDATE"],
        "claim_date": ["Repair Date", "Date of Return", "Failure/Other Record Date", " CLAIM  DATE "],
        "usage": [
            "Odometer",
            "Machine Hours",
            "Usage at Return Date",
            "Accumulated Usage Hours",
            "Mileage (km)",
        ],
        "count": ["Qty", "Quantity In-Service", "Number in State", "Frequencies", "Sold Quantity"],
        "mode": ["Failure Code", "Failure Code/Mode (if applicable)"],
        "age": ["Time", "Days in Service", "Time (hours)", "Days to Failure"],
    }.items(),
)
def test_everyday_headers(role, headers):
    assert [candidates(header)[0][1] for header in headers] == [role] * len(headers)


@pytest.mark.parametrize("header", ["Model No", "Subset ID", "engine_date", "Dealer Info."])
def test_headers_that_name_no_role(header):
    assert candidates(header) == ()


def test_values_overrule_a_header_that_only_sounds_right():
    (table,) = tables_of(
        "Serial,Claim Date,Status,Comments / A,2024-03-05,Closed,noisy / B,2024-03-06,Open,service light on"
    )
    assert (table.kind, set(table.roles)) == ("claims", {"serial", "claim_date"})


def test_two_columns_for_one_role_are_a_question():
    text = "serial,claim_date,km,hours / A,2024-03-05,100,4"
    assert "“km” or “hours”" in tables_of(text)[0].questions[0].message
    (table,) = tables_of(text, columns={"hours": "usage"})
    assert (table.header("usage"), table.questions) == ("hours", ())


def test_a_long_run_of_digits_beside_a_months_name_is_no_date():
    assert to_date("2001Jan11111111111", "dmy") is None
