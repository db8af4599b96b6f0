"""A random fleet written in random dialects reads back as the clean files do."""

import csv
import io
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import simulated_fleet
from warrantyrel import load
from warrantyrel.simulate.fleets import FleetDesign, simulate

DATES = [
    *(
        lambda day, form=form: day.strftime(form)
        for form in (
            "%Y-%m-%d",
            "%d/%m/%Y",
            "%d.%m.%Y",
            "%d.%m.%y",
            "%d-%b-%y",
            "%B %d, %Y",
            "%Y%m%d",
            "%Y-%m-%dT08:15:00",
        )
    ),
    lambda day: f"{day.month}/{day.day}/{day.year}",
    lambda day: f"{day.month}/{day.day}/{day:%y} 3:05 PM",
    lambda day: str((day - pd.Timestamp("1899-12-30")).days),
]
NUMBERS = [
    lambda value: f"{value:.1f}",
    lambda value: f"{value:,.1f}",
    lambda value: f"{value:.1f}".replace(".", ","),
    lambda value: f"{value:,.1f}".translate(str.maketrans(",.", ".,")),
    lambda value: f"{value:,.1f}".translate(str.maketrans(",.", "\xa0,")),
]
HEADERS = {
    "serial": ["serial", "Serial No", "VIN"],
    "build_date": ["build_date", "Production Date"],
    "in_service_date": ["in_service_date", "Delivery Date", "Date In-Service"],
    "claim_date": ["claim_date", "Repair Date", "Failure Date"],
    "usage": ["usage", "Odometer", "Mileage"],
}
dialects = st.fixed_dictionaries(
    {
        "delimiter": st.sampled_from(",;\t|"),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
        "line_end": st.sampled_from(["\n", "\r\n", "\r"]),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        "date": st.sampled_from(DATES),
        "number": st.sampled_from(NUMBERS),
        "case": st.sampled_from([str, str.upper, str.lower, lambda text: f" {text} "]),
        "synonym": st.integers(0, 5),
        "blank": st.sampled_from(["", "NA", "-", "#N/A"]),
        "title": st.booleans(),
        "gaps": st.booleans(),
        "totals": st.booleans(),
        "zeros": st.booleans(),
        "shuffle": st.integers(0, 100),
    }
)


def written(frame, dialect, path):
    def spell(column, value):
        if pd.isna(value):
            return dialect["blank"]
        if column == "serial":
            return value if dialect["zeros"] else value.lstrip("0")
        return dialect["number" if column == "usage" else "date"](value)

    columns = list(np.random.default_rng(dialect["shuffle"]).permutation(frame.columns))
    rows = [[*map(spell, columns, row), "Müller & Söhne; Köln, Süd"] for row in frame[columns].itertuples(index=False)]
    if dialect["gaps"]:
        rows[5:5] = [[], [""] * len(rows[0])]
    if dialect["totals"]:
        rows.append(["Total", len(frame), *[""] * (len(columns) - 1)])
    header = [dialect["case"](HEADERS[column][dialect["synonym"] % len(HEADERS[column])]) for column in columns]
    title = [["Warranty export, all regions"], ["Printed", "2024-01-05"], []] * dialect["title"]
    text = io.StringIO()
    writer = csv.writer(
        text, delimiter=dialect["delimiter"], lineterminator=dialect["line_end"], quoting=dialect["quoting"]
    )
    writer.writerows([*title, [*header, "Dealer"], *rows])
    path.write_bytes(text.getvalue().encode(dialect["encoding"]))
    return path


@settings(max_examples=150)
@given(st.integers(0, 1000), dialects, dialects)
def test_claims_and_units(seed, claims_dialect, units_dialect):
    made = simulate(FleetDesign(300, 1.3, 12_000, 3.5, 0.5, prefix="00"), seed)
    made.claims["usage"] = made.claims.usage.round(1).mask(made.claims.index % 9 == 0)
    clean = simulated_fleet(made)
    with tempfile.TemporaryDirectory() as folder:
        claims, units = (
            written(made.claims, claims_dialect, Path(folder, "a.csv")),
            written(made.units, units_dialect, Path(folder, "b.txt")),
        )
        read = load(units, claims, as_of="2023-12-31")
    assert read.set_aside == claims_dialect["totals"] + units_dialect["totals"]
    assert read.first_failures.account.rows_in() == len(made.claims) + len(made.units) + read.set_aside
    for ours, theirs in (
        (read.first_failures.claims, clean.first_failures.claims),
        (read.first_failures.survivors, clean.first_failures.survivors),
    ):
        # A claim's `serial` only numbers its unit, which another spelling may do in another order.
        for name, column in ((name, column) for name, column in vars(theirs).items() if name != "serial"):
            np.testing.assert_array_equal(getattr(ours, name), column, err_msg=name)
