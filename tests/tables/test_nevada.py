"""Every layout of one Nevada chart gives the same life data."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import build_fleet, estimates, fleet_of, reasons, simulated_fleet, survivors, tables_of
from warrantyrel import InputError, fit_life
from warrantyrel.fleet.account import tab_separated
from warrantyrel.fleet.options import FleetOptions
from warrantyrel.fleet.views.overview import by_month
from warrantyrel.simulate.fleets import FleetDesign, simulate

CALENDAR = "Lot,Sold,2010-07,2010-08,2010-09 / 2010-06,100,3,3,5 / 2010-07,140,,2,4 / 2010-08,150,,,4"


def failures(fleet):
    merged = fleet.first_failures.by_age().interval
    return {(low, high): count for low, high, count in zip(merged.lower, merged.upper, merged.count, strict=True)}


@pytest.mark.parametrize(
    "text",
    [
        CALENDAR,
        "Lot,Sold,2023-02-28,2023-03-31,2023-04-30 / 2023-01-01,100,3,3,5 / 2023-02-01,140,,2,4 / 2023-03-01,150,,,4",
        "Lot,Built,Sold,2023-02,2023-03,2023-04 / 2023-01-15,200,100,3,3,5 / 2023-02-15,200,140,,2,4 / 2023-03-15,200,150,,,4",
        "Lot,Sold,M1,M2,M3 / Mar,150,4,, / Feb,140,2,4, / Jan,100,3,3,5",
        "Lot,Sold,M1,M2,M3 / C,150,4,, / B,140,2,4, / A,100,3,3,5",
        "Lot,Sold,M1,M2,M3 / 2023-03,150,4,0,0 / 2023-02,140,2,4,0 / 2023-01,100,3,3,5",
        "Lot,Sold,Dec,Jan,Feb / Jan,150,,,4 / Dec,140,,2,4 / Nov,100,3,3,5 / All,390,3,5,13",
        "2010-09,Sold,2010-07,Lot,2010-08,Note / 5,1.000e+02,3,2010-06,3,late / 4,1.400e+02,,2010-07,2,x / 4,150,,2010-08,,",
        "Model,Lot,Sold,2010-07,2010-08,2010-09,2010-10,2010-11, / X,2010-06,100,3,3,5,,,11 / X,2010-07,140,,2,4,,,6 / X,2010-08,150,,,4,,,4",
        "Ship,Month1,Month2,Month3,Month4,Month5 / 100,3,3,5,, / 140,2,4,,, / 150,4,,,,",
        "Ship,Month1,Month2,Month3 / 100,3,3,5 / 140,*,2,4 / 150,*,*,4",
        "Ship,Month1,Month2,Month3 / 100,3,3,5 / 140,0,2,4 / 150,0,0,4",
        "Ship,Month1,Month2,Month3 / 100,3,3,5 / 140,2,4,0 / 150,4,0,0",
        "Sold Quantity,Sold Month,07/2010,08/2010,09/2010 / 100,06/2010,3,3,5 / 140,07/2010,,2,4 / 150,08/2010,,,4",
        "Sold Quantity,Sold Month,06/2010,07/2010,08/2010,09/2010 / 100,06/2010,0,3,3,5 / 140,07/2010,0,0,2,4 / 150,08/2010,0,0,0,4",
        "Lot,Qty,1,2,3 / A,100,3,3,5 / B,140,2,4,- / C,150,4,-,-",
        "Lot,Qty,1,2,3 / 1,100,3,3,5 / 2,140,2,4, / 3,150,4,,",
        "Month,Shipped,MIS 1,MIS 2,MIS 3 / Aug-10,150,4,, / Jul-10,140,2,4, / Jun-10,100,3,3,5",
        "Lot,Jul-10,Aug-10,Sep-10,Sold / Jun-10,3,3,5,100 / Jul-10,,2,4,140 / Aug-10,,,4,150",
        "Lot,Sold,Jul,Aug,Sep,Total / Jun,100,3,3,5,11 / Jul,140,,2,4,6 / Aug,150,,,4,4 / Total,390,3,5,13,21",
        "Returns by month,,,, / ,,RETURNS,, / ,Ship,Jul. 2010,Aug. 2010,Sep. 2010 / Jun. 2010,100,3,3,5 / Jul. 2010,140,-,2,4 / Aug. 2010,150,-,-,4",
        ",,7/1/2010,8/1/2010,9/1/2010 / 6/1/2010,100,3,3,5 / 7/1/2010,140,,2,4 / 8/1/2010,150,,,4",
        "Lot,2010-06,2010-07,2010-08 / Sold,100,140,150 / 2010-07,3,, / 2010-08,3,2, / 2010-09,5,4,4",
        "Age,Jun-10,Jul-10,Aug-10,Total / Shipped,100,140,150,390 / 1,3,2,4,9 / 2,3,4,,7 / 3,5,,,5",
        "Lot1,Lot2,Lot3 / 100,140,150 / 3,2,4 / 3,4,* / 5,*,*",
        "C1,C2,C3 / 100,140,150 / 3,*,* / 3,2,* / 5,4,4",
        "100,3,3,5 / 140,,2,4 / 150,,,4",
        "Quarter,Sold,2010 Q2,2010 Q3,2010 Q4 / 2010 Q1,100,3,3,5 / 2010 Q2,140,,2,4 / 2010 Q3,150,,,4",
        "Week,Sold,2010-06-14,2010-06-21,2010-06-28 / 2010-06-07,100,3,3,5 / 2010-06-14,140,,2,4 / 2010-06-21,150,,,4",
        "Lot,Sold,2010-07,2010-08,2010-09 / 2010-06,100,3,3,5 / 2010-07,140,,2,4 / 2010-08,150,,,4 / ,390,3,5,13",
    ],
)
def test_layouts(text):
    fleet = fleet_of(text)
    assert (failures(fleet), survivors(fleet)) == ({(0, 1): 9, (1, 2): 7, (2, 3): 5}, {1: 146, 2: 134, 3: 89})
    assert fleet.first_failures.reading == "interval"


@pytest.mark.parametrize(
    "text",
    [
        CALENDAR + " / 2010-09,170,,,",
        "Ship,Month1,Month2,Month3 / 100,3,3,5 / 140,,2,4 / 150,,,4 / 170,,,",
        "Ship,Month1,Month2,Month3 / 100,3,3,5 / 140,2,4, / 150,4,, / 170,,,",
        "Lot1,Lot2,Lot3,Lot4 / 100,140,150,170 / 3,2,4,* / 3,4,*,* / 5,*,*,*",
    ],
)
def test_a_newest_lot_with_no_returns_yet(text):
    assert survivors(fleet_of(text)) == {0: 170, 1: 146, 2: 134, 3: 89}


@pytest.mark.parametrize("heads", ["2010-06,2010-07,2010-08", "Jun,Jul,Aug"])
def test_returns_in_the_month_of_sale_default_to_the_spread_reading(heads):
    lots = heads.split(",")
    text = f"Lot,Sold,{heads} / {lots[0]},100,3,3,5 / {lots[1]},140,,2,4 / {lots[2]},150,,,4"
    fleet = fleet_of(text)
    assert (fleet.first_failures.reading, failures(fleet)) == ("spread", {(0, 0.5): 9, (0.5, 1.5): 7, (1.5, 2.5): 5})
    assert survivors(fleet) == {0.5: 146, 1.5: 134, 2.5: 89}
    assert failures(fleet_of(text, nevada="interval")) == failures(fleet_of(CALENDAR))


def test_a_warranty_and_a_cut_off_shorten_the_chart():
    assert survivors(fleet_of(CALENDAR, warranty="2m")) == {1: 146, 2: 134 + 94}
    earlier = fleet_of(CALENDAR, as_of="2010-08")
    assert (earlier.failures, survivors(earlier)) == (8, {0: 150, 1: 138, 2: 94})


def test_blanks_are_no_returns_unless_the_chart_writes_its_zeros_or_marks_its_gaps():
    sparse = "Ship,M1,M2,M3,M4 / 50,1,2,, / 50,,1,3, / 50,,,2,1 / 50,,,,1"
    assert survivors(fleet_of(sparse)) == {1: 49, 2: 47, 3: 46, 4: 47}
    assert "Empty cells in that time count as no returns" in tables_of(sparse)[0].notes[0]
    assert survivors(fleet_of(sparse.replace("50,1,2", "47,0,0"))) == {1: 49, 2: 47 + 46 + 47}
    assert survivors(fleet_of("Ship,Month1,Month2,Month3 / 100,3,3,5 / 150,4,*,*")) == {1: 146, 3: 89}
    assert survivors(fleet_of("Lot,Sold,M1,M2,M3 / Jan,100,3,3,5 / Mar,150,4,,")) == {1: 146, 3: 89}


def test_an_empty_last_month_counts_once_the_cut_off_covers_it():
    text = "Lot,Sold,2023-02,2023-03,2023-04 / 2023-01,100,1,2, / 2023-02,100,,1,"
    assert survivors(fleet_of(text)) == {1: 99, 2: 97}
    assert survivors(fleet_of(text, as_of="2023-04-30")) == {2: 99, 3: 97}


def test_periods_of_another_length_than_the_lots():
    days = fleet_of("Lot,Sold,30 days,60 days,90 days / 2023-01,100,3,3,5 / 2023-02,140,2,4, / 2023-03,150,4,,")
    assert (days.age_unit, failures(days)) == ("days", {(0, 30): 9, (30, 60): 7, (60, 90): 5})
    assert survivors(days) == {30: 146, 60: 134, 90: 89}
    months = fleet_of(
        "Lot,Sold,Month1,Month2,Month3,Month4,Month5,Month6 / 2023Q1,100,3,3,5,2,2,1 / 2023Q2,140,2,4,3,,,"
    )
    assert (months.age_unit, survivors(months)) == ("months", {3: 131, 6: 84})


def test_a_chart_that_starts_after_its_first_lots_is_truncated():
    entry = (
        fleet_of("Lot,Sold,2023-04,2023-05 / 2023-01,100,5,4 / 2023-02,140,4,3 / 2023-03,150,4,2")
        .first_failures.by_age()
        .entry
    )
    assert (entry.time.tolist(), entry.count.tolist()) == ([2, 1], [100, 140])


def test_an_alignment_that_the_values_cannot_settle_is_a_question():
    text = "Ship,Month1,Month2,Month3 / 100,3,3,5 / 140,1,2,4 / 150,2,2,4"
    with pytest.raises(InputError, match="--aligned"):
        fleet_of(text)
    assert survivors(build_fleet(tables_of(text, aligned="age"), FleetOptions())) == {3: 364}
    with pytest.raises(InputError, match="row 3, column B: returns come before"):
        build_fleet(tables_of(text, aligned="calendar"), FleetOptions())


@pytest.mark.parametrize("cell", ["x", "-2", "2.5"])
def test_a_bad_cell_is_named(cell):
    with pytest.raises(InputError, match="row 3, column D"):
        fleet_of(CALENDAR.replace(",,2,4", f",,{cell},4"))


def test_a_lot_with_more_returns_than_units_is_set_aside():
    assert reasons(fleet_of(CALENDAR.replace("140", "5"))) == {"more-returns": [3]}


def test_a_dated_fleets_chart_reads_back_as_the_fleet_dated_by_month():
    made = simulate(FleetDesign(3000, 1.2, 900, 0.2, 0.5), 0)
    chart = fleet_of(tab_separated(by_month(simulated_fleet(made).first_failures).nevada_rows()))
    for frame in (made.claims, made.units):
        for column in frame.filter(like="_date"):
            frame[column] = frame[column].dt.strftime("%Y-%m")
    in_days, in_months = estimates(fit_life(simulated_fleet(made))), estimates(fit_life(chart))
    assert in_days == pytest.approx({"shape": in_months["shape"], "scale": in_months["scale"] * 365.25 / 12}, rel=1e-6)


@given(
    seed=st.integers(0, 10**6),
    lots=st.integers(3, 14),
    by_age=st.booleans(),
    transposed=st.booleans(),
    quantity_last=st.booleans(),
    totals=st.booleans(),
    blank=st.sampled_from(["", "-", "*"]),
    label=st.sampled_from(["%Y-%m", "%b-%y", "%m/%Y", "%Y%m", "%Y-%m-%d"]),
    delimiter=st.sampled_from(",;\t"),
)
def test_a_random_chart_in_a_random_layout(
    seed, lots, by_age, transposed, quantity_last, totals, blank, label, delimiter
):
    random = np.random.default_rng(seed)
    months = [month.item().strftime(label) for month in np.datetime64("2022-09") + np.arange(lots + 1)]
    sold, returns = (
        random.integers(200, 3000, lots),
        [random.poisson(2, lots - lot).tolist() for lot in range(lots)],
    )
    grid = [["Lot", *(range(1, lots + 1) if by_age else months[1:]), "Sold"]]
    for lot, row in enumerate(returns):
        grid.append([months[lot], *(row + [blank] * lot if by_age else [blank] * lot + row), sold[lot]])
    if not quantity_last:
        grid = [[row[0], row[-1], *row[1:-1]] for row in grid]
    if totals:
        grid = [[*row, total] for row, total in zip(grid, ["Total", *map(sum, returns)], strict=True)]
        grid.append(
            [
                "Total",
                *(sum(cell for cell in column[1:] if cell != blank) for column in list(zip(*grid, strict=True))[1:]),
            ]
        )
    grid = list(zip(*grid, strict=True)) if transposed else grid
    fleet = fleet_of("\n".join(delimiter.join(map(str, row)) for row in grid), no_cure=("last-claims-missing",))
    assert survivors(fleet) == {lots - lot: sold[lot] - sum(returns[lot]) for lot in range(lots)}
    by_period = {(age, age + 1): sum(row[age] for row in returns[: lots - age]) for age in range(lots)}
    assert failures(fleet) == {ends: count for ends, count in by_period.items() if count}


@pytest.mark.parametrize(
    "text",
    [
        "a,b,c / 6,8,1 / 5,5,1 / ,9,inf / 8,11,1 / 2,inf,1 / ,7,inf",
        "Quarter,Sold,0-3 months,3-6 months / 2023 Q1,3444,21,26 / 2023 Q2,x,17, / 2023 Q3,2622,9,",
        "Returns in PPM / Lot,Shipped,Month 1,Month 2 / 2024-01,1868,1606,1071 / 2024-02,x,0,1;19 / 2024-03,0,y,",
        "Lot,Sold,Jan,2024-02,Mar / 2023-12,100,1,2,3 / 2024-01,100,,2,3",
    ],
)
def test_odd_cells_give_a_fleet_or_a_refusal_and_no_warning(text):
    try:
        outcome = fleet_of(text).units
    except InputError as error:
        outcome = str(error)
    assert outcome == 200 or "table 1" in outcome
