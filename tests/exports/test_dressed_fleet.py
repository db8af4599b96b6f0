"""One simulated fleet, dressed in any mixture of habits, gives the figures of the clean one."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import survivors, tables_fleet

RANDOM = np.random.default_rng(3)
SOLD = pd.Timestamp("2023-01-01") + pd.to_timedelta(np.sort(RANDOM.integers(0, 600, 240)), "D")
UNITS = pd.DataFrame({"Model": np.tile(["K2", "K5"], 120), "Serial No": np.arange(240) + 1000, "Sale Date": SOLD})
CLAIMS = UNITS[:180:3].assign(Amount=RANDOM.integers(100, 900, 60) + 0.5, **{"Claim No": np.arange(60) + 45_500})
CLAIMS["Repair Date"] = CLAIMS.pop("Sale Date") + pd.to_timedelta(RANDOM.integers(1, 200, 60), "D")
CLAIMS["Status"] = "Paid"
HEADERS = {
    "German": ["Serien-Nr.", "Verkaufsdatum", "Reparaturdatum", "Antragsnummer"],
    "Italian": ["Matricola", "Data di vendita", "Data riparazione", "Numero pratica"],
    "Portuguese": ["Número de série", "Data da venda", "Data do reparo", "Ordem de serviço"],
    "Japanese": ["製造番号", "販売日", "修理日", "修理番号"],
}


def on_sound_units(first, **columns):
    units = UNITS[first:180:9].drop(columns="Sale Date")
    numbers = np.arange(len(units)) + 50_000 + 100 * first
    return units.assign(**{"Repair Date": pd.Timestamp("2024-10-20"), "Amount": 80.5, "Claim No": numbers, **columns})


def dressed(habits):
    units = UNITS.copy()
    claims = CLAIMS.copy()
    if "rejected" in habits:
        claims = pd.concat([claims, on_sound_units(1, Status="Rejected - wear"), on_sound_units(2, Status="Recall")])
    if "reversed" in habits:
        booked = on_sound_units(4, Status="Paid")
        claims = pd.concat([claims, booked, booked.assign(Amount=-80.5, **{"Claim No": booked["Claim No"] + 9000})])
    if "lines" in habits:
        parts = claims.assign(Line="Parts", Amount=claims["Amount"] * 0.25)
        claims = pd.concat([parts, claims.assign(Line="Labour", Amount=claims["Amount"] * 0.75)])
    if "cost columns" in habits:
        cost = claims.pop("Amount")
        claims = claims.assign(**{"Parts Cost": cost * 0.5, "Labour Cost": cost * 0.5})
        if "total" in habits:
            claims["Amount"] = cost
    if "restarting serials" in habits:
        for table in (units, claims):
            table["Serial No"] //= 2
    if "weeks" in habits:
        claims["Repair Date"] = claims["Repair Date"].dt.strftime("%G-W%V-%u")
    return units, [claims, claims[claims["Model"] == "K2"]] if "extract" in habits else [claims]


def figures(*tables):
    fleet = tables_fleet(*tables, as_of="2024-12-31", warranty="24m")
    claims = fleet.everything.claims
    return sorted(zip(claims.upper.tolist(), claims.cost.round(2).tolist(), strict=True)), survivors(fleet)


HABITS = ["rejected", "reversed", "lines", "cost columns", "total", "restarting serials", "weeks", "extract"]


@settings(max_examples=40)
@given(st.sets(st.sampled_from(HABITS)), st.sampled_from([None, *HEADERS]))
def test_any_mixture_of_habits_gives_the_clean_figures(habits, language):
    units, claims = dressed(habits)
    english = ["Serial No", "Sale Date", "Repair Date", "Claim No"]
    names = dict(zip(english, HEADERS.get(language, english), strict=True))
    assert figures(*(table.rename(columns=names) for table in (units, *claims))) == figures(UNITS, CLAIMS)


def test_the_clean_figures_are_the_simulated_ones():
    claims, _ = figures(UNITS, CLAIMS)
    assert len(claims) == 60
    assert sum(cost for _, cost in claims) == pytest.approx(CLAIMS["Amount"].sum())
