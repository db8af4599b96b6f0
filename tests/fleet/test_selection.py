"""Selecting from a fleet gives what reading only those rows would have given, and reads nothing again."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import warrantyrel
from helpers import fleet_of, survivors, tables_fleet
from warrantyrel import InputError
from warrantyrel.fleet.options import Filter, FleetOptions
from warrantyrel.fleet.views.lives import first_failures
from warrantyrel.fleet.views.selection import select
from warrantyrel.simulate.products import ProductDesign, UnitColumn, numbered_parts, simulate_product

OPTIONS = {"as_of": "2023-12-31", "warranty": "730d"}
PRODUCT = simulate_product(
    ProductDesign(
        3000, numbered_parts(3, 0.6), {"plant": UnitColumn(["x", "y", "z"])}, days=500, unit_spread=2, removals=0.1
    ),
    1,
)
WHOLE = tables_fleet(PRODUCT.units, PRODUCT.claims, **OPTIONS).everything


def essence(fleet):
    rates = warrantyrel.claim_rates(fleet)
    band = rates.cost_mcf(rates.ages.leading)
    lives = sorted(fleet.first_failures.claims.upper.tolist()), survivors(fleet)
    return (lives, rates.claims), [band.estimate[0], band.se[0]]


@given(st.sampled_from([None, "x", "xz"]), st.sampled_from([None, "P001", "P003"]), st.sampled_from([None, "2022-11"]))
def test_a_selection_is_the_fleet_of_those_rows(plants, code, lot):
    units, claims, filters = PRODUCT.units, PRODUCT.claims, []
    if plants:
        units = units[units["plant"].isin(list(plants))]
        filters.append(Filter("Plant", tuple(plants)))
    if lot:
        units = units[units["build_date"].dt.strftime("%Y-%m") == lot]
        filters.append(Filter("Lot built", (lot,)))
    if code:
        claims = claims[claims["mode"] == code]
        filters.append(Filter("mode", (code,)))
    selected = select(WHOLE, filters)
    ours = warrantyrel.Fleet(first_failures(selected, FleetOptions()), selected)
    theirs = tables_fleet(units, claims[claims["serial"].isin(units["serial"])], **OPTIONS)
    counts, cost = essence(ours)
    their_counts, their_cost = essence(theirs)
    assert counts == their_counts
    assert cost == pytest.approx(their_cost)
    used = selected.account.rows_in() - selected.account.set_aside()
    assert used == len(units) + warrantyrel.claim_rates(theirs).claims


def test_selecting_leaves_the_whole_fleet_as_it_was():
    before = WHOLE.units.count.sum(), WHOLE.claims.count.sum(), WHOLE.account.set_aside()
    first_failures(select(WHOLE, [Filter("plant", ("x",))], by="plant"), FleetOptions())
    assert (WHOLE.units.count.sum(), WHOLE.claims.count.sum(), WHOLE.account.set_aside()) == before


def test_a_range_of_lots():
    selected = select(WHOLE, [Filter.parse("lot_sold", "2023-01..2023-02")])
    assert selected.units.count.sum() == PRODUCT.units["in_service_date"].between("2023-01-01", "2023-02-28").sum()


@pytest.mark.parametrize(
    ("chart", "rule"),
    [
        ("Lot,Qty,1,2,3 / A,100,3,3,5 / B,140,2,4, / C,150,4,,", Filter("Lot", ("B",))),
        ("Lot,Qty,2023-02,2023-03,2023-04 / 2023-01,100,3,3,5 / 2023-02,140,,2,4", Filter("Lot sold", ("2023-02",))),
    ],
)
def test_one_lot_of_a_nevada_chart(chart, rule):
    fleet = fleet_of(chart, filters=(rule,))
    assert (fleet.units, fleet.failures) == (140, 6)
    with pytest.raises(InputError, match="No lot passes"):
        fleet_of(chart, filters=(Filter(rule.column, ("Z",)),))


def test_claims_with_no_serial_follow_their_lot():
    lots = "in_service_date,count / 2023-01,50 / 2023-02,40"
    claims = "in_service_date,claim_date / 2023-01-20,2023-03-31 / 2023-02-02,2023-03-30 / 2023-02-25,2023-03-01"
    fleet = fleet_of(lots, claims, filters=(Filter("Lot sold", ("2023-02",)),))
    assert (fleet.units, fleet.failures) == (40, 2)


def test_production_is_not_filtered_by_a_column_that_its_claims_lack():
    """Every claim of the month would otherwise be put down to the one plant."""
    production = "build_date,count,plant / 2023-01,50,x / 2023-01,40,y"
    claims = "build_date,in_service_date,claim_date / 2023-01,2023-02-20,2023-03-31"
    with pytest.raises(InputError, match="cannot be divided"):
        fleet_of(production, claims, filters=(Filter("plant", ("x",)),))


def test_a_rare_code_takes_the_whole_fleets_reporting_delay():
    product = simulate_product(ProductDesign(2000, numbered_parts(40, 0.2), reporting_delay=30), 2)
    rare = product.claims["mode"].value_counts().index[-1]
    fleet = tables_fleet(product.units, product.claims, delay=True, filters=(Filter("mode", (rare,)),), **OPTIONS)
    delay = fleet.first_failures.delay
    assert (fleet.failures < 10, delay.count @ delay.time) == (True, pytest.approx(30, abs=4))
