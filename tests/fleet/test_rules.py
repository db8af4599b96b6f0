"""The rules that turn claims and units into failures and survivors, on fleets small enough to check by eye."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import estimates, fleet_of, public, reasons, simulated_fleet, survivors
from warrantyrel import InputError, fit_life, load
from warrantyrel.fleet.options import Filter, Span
from warrantyrel.fleet.views.cautions import suggested_warranty
from warrantyrel.fleet.views.overview import by_month, missing_patterns
from warrantyrel.simulate.fleets import FleetDesign, simulate

UNITS = "serial,in_service_date,plant / A,2023-01-10,x / B,2023-01-10,y / C,2023-02-09,x / D,2023-03-11,y"
MONTH = 365.25 / 12


def claims(*lines, header="serial,claim_date,hours,mode"):
    return " / ".join([header, *lines])


def ages(fleet):
    return sorted(
        zip(fleet.first_failures.claims.lower.tolist(), fleet.first_failures.claims.upper.tolist(), strict=True)
    )


def codes(fleet):
    return {caution.code for caution in fleet.cautions}


def test_the_cut_off_is_the_latest_claim_report_or_reading():
    fleet = fleet_of(UNITS, claims("A,2023-01-20,2023-03-01", header="serial,claim_date,report_date"))
    assert (ages(fleet), survivors(fleet)) == ([(10, 10)], {20: 1, 50: 1})
    assert reasons(fleet) == {"future-sale": [5]}
    assert "2023-03-01" in fleet.notes[0].message
    read = fleet_of(UNITS, claims("A,2023-01-20,5,"), "serial,reading_date,hours / B,2023-03-21,70")
    assert survivors(read) == {10: 1, 40: 1, 70: 1}


def test_every_reason_for_setting_a_claim_aside():
    fleet = fleet_of(
        UNITS + " / A,2023-01-10,x / E,someday,x",
        claims(
            "A,2023-02-01,40,", "A,2023-01-20,10,", "A,2023-01-20,10,", "B,2023-01-05,1,", "B,2023-04-01,90,",
            "C,2023-06-01,5,", "Z,2023-02-01,5,", "D,2023-03-21,150,", "D,31/31/2023,1,", "E,2023-03-01,1,",
        ),
        as_of="2023-04-30",
        warranty="60d",
        usage_limit=100,
    )  # fmt: skip
    found = {(entry.table.name[-1], entry.code): entry.rows.tolist() for entry in fleet.first_failures.account.entries}
    assert found == {
        ("1", "duplicate"): [6],
        ("1", "unreadable"): [7],
        ("2", "repeat-claim"): [2],
        ("2", "duplicate"): [4],
        ("2", "before-sale"): [5],
        ("2", "after-warranty"): [6],
        ("2", "after-cut-off"): [7],
        ("2", "unknown-serial"): [8],
        ("2", "over-usage-limit"): [9],
        ("2", "unreadable"): [10],
        ("2", "unit-set-aside"): [11],
    }
    assert (ages(fleet), survivors(fleet)) == ([(10, 10)], {50: 1, 60: 2})


def test_a_calendar_warranty_covers_the_anniversary_in_a_leap_year():
    units = "serial,in_service_date / A,2023-06-15 / B,2023-06-15 / C,2022-01-31"
    fleet = fleet_of(units, claims("A,2024-06-15,,", "B,2024-06-16,,"), warranty="12m")
    assert (ages(fleet), survivors(fleet)) == ([(366, 366)], {365: 1, 366: 1})


def test_a_warranty_end_gives_each_units_cover_and_never_the_cut_off():
    units = "serial,in_service_date,warranty_end / A,2023-01-10,2023-02-09 / B,2023-01-10,2030-01-01 / C,2023-01-10,2030-01-01"
    assert survivors(fleet_of(units, claims("C,2023-04-20,,"))) == {30: 1, 100: 1}
    assert survivors(fleet_of(units, claims("C,2023-04-20,,"), warranty="unlimited")) == {100: 2}


@pytest.mark.parametrize(("text", "days"), [("52w", 364), ("2y", 730.5), ("18 months", 18 * MONTH), ("90", 90)])
def test_warranty_lengths(text, days):
    assert Span.parse(text).in_unit("days") == days


def test_a_warranty_in_months_needs_ages_in_calendar_time():
    with pytest.raises(InputError, match="bare number"):
        fleet_of("time,state / 5,F / 20,S", warranty="12m")
    assert survivors(fleet_of("time,state / 5,F / 15,F / 20,S", warranty="1y", age_unit="months")) == {12: 2}


def test_bad_usage_is_lost_but_the_failure_is_not():
    fleet = fleet_of(
        UNITS,
        claims("A,2023-01-20,0,", "B,2023-01-20,241,", "C,2023-02-19,240,", "D,2023-03-21,lots,"),
        usage_limit=240,
    )
    np.testing.assert_array_equal(fleet.first_failures.claims.usage, [np.nan, np.nan, 240, np.nan])
    assert (reasons(fleet), fleet.set_aside) == (
        {"zero-usage": [2], "impossible-usage": [3], "ignored-cell": [5], "no-usage": [5]},
        0,
    )


def test_24_a_day_is_impossible_only_for_hours_and_can_be_put_back():
    for options in ({"usage_unit": "km"}, {"put_back": frozenset({"impossible-usage"})}):
        assert fleet_of(UNITS, claims("B,2023-01-20,900,"), **options).first_failures.claims.usage.tolist() == [900]


def test_outliers_are_flagged_and_the_user_decides():
    made = simulate(FleetDesign(2000, 1.5, 900, 0.2, 0.4), 0)
    made.claims.loc[[10, 20], "usage"] *= 1000
    kept, dropped = simulated_fleet(made), simulated_fleet(made, drop_outliers=True)
    assert kept.first_failures.outliers == (("table 1", 12), ("table 1", 22))
    assert (np.isnan(kept.first_failures.claims.usage).sum(), np.isnan(dropped.first_failures.claims.usage).sum()) == (
        0,
        2,
    )
    assert dropped.failures == kept.failures
    assert reasons(simulated_fleet(made, drop_outliers=True, other_way=frozenset({("table 1", 12)})))["outlier"] == [22]


def test_an_unknown_serial_can_be_put_back_as_a_unit():
    table = claims("Z,2023-01-10,2023-03-21", header="serial,in_service_date,claim_date")
    fleet = fleet_of(UNITS, table, put_back=frozenset({"unknown-serial"}))
    assert (fleet.units, ages(fleet)) == (5, [(70, 70)])


def test_a_claim_on_the_day_of_sale_and_one_with_no_date():
    fleet = fleet_of(UNITS, claims("A,2023-01-10,0,", "C,,55,x"), as_of="2023-03-11")
    assert ages(fleet) == [(0, 0.5), (0, 30)]
    assert reasons(fleet).keys() >= {"age-zero", "no-claim-date"}


def test_serials_meet_across_lost_zeros_unless_that_would_merge_units():
    units = "serial,in_service_date / 007,2023-01-10 / 08,2023-01-11 / 8,2023-01-12 / ab 1,2023-01-13"
    fleet = fleet_of(units, claims("7,2023-01-20,,", "8,2023-01-20,,", "AB1,2023-01-20,,", "0008,2023-01-20,,"))
    assert (ages(fleet), reasons(fleet)) == ([(7, 7), (8, 8), (10, 10)], {"unknown-serial": [5]})


def test_claims_meet_lots_by_sale_date():
    lots = "in_service_date,count / 2023-01-10,3 / 2023-02-09,100"
    returns = "in_service_date,claim_date,count / 2023-01-10,2023-01-20,2 / 2023-01-10,2023-01-30,2 / 2023-02-09,2023-03-11,7 / 2023-02-10,2023-03-01,1"
    fleet = fleet_of(lots, returns)
    assert (fleet.failures, survivors(fleet)) == (9, pytest.approx({30: 93, 60: 1}))
    assert reasons(fleet) == {"more-returns": [3], "unknown-lot": [5]}


def test_dates_given_to_the_month_make_intervals():
    fleet = fleet_of(
        "in_service_date,count / 2023-01,50 / 2023-03,40",
        "in_service_date,claim_date / 2023-01,2023-01 / 2023-01,2023-03",
    )
    assert ages(fleet) == [(0, MONTH / 2), (1.5 * MONTH, 2.5 * MONTH)]
    assert survivors(fleet) == pytest.approx({MONTH / 2: 40, 2.5 * MONTH: 48})


@pytest.mark.parametrize("lot", ["2023-01", "2023-01-01"])
def test_claims_dated_to_the_day_meet_lots_dated_to_the_month(lot):
    fleet = fleet_of(
        f"in_service_date,count / {lot},50 / {lot.replace('-01', '-02', 1)},9",
        "in_service_date,claim_date / 2023-01-20,2023-03-31",
    )
    assert (ages(fleet), survivors(fleet)) == ([(70, 70)], pytest.approx({1.5 * MONTH: 9, 2.5 * MONTH: 49}))


def test_sales_on_the_first_are_taken_as_given_with_a_caution():
    units = "serial,in_service_date / A,2023-01-01 / B,2023-02-01 / C,2023-03-01"
    fleet = fleet_of(units, claims("A,2023-03-12,,"))
    assert (ages(fleet), codes(fleet)) == ([(70, 70)], {"first-of-month"})
    assert ages(fleet_of(units, claims("A,2023-03-12,,"), first_of_month="months")) == [(40, 70)]


def test_the_sales_lag_ages_units_with_no_sale_date_and_leaves_some_unsold():
    units = "serial,build_date,in_service_date / A,2023-01-02,2023-01-12 / B,2023-01-02,2023-02-01 / C,2023-01-22, / D,2023-02-11,"
    fleet = fleet_of(units, claims("A,2023-03-03,,"))
    assert survivors(fleet) == {10: 1, 30: 1.5}
    dropped = fleet_of(units, claims("A,2023-03-03,,"), undated="drop")
    assert (survivors(dropped), reasons(dropped), codes(dropped)) == (
        {30: 1},
        {"undated": [4, 5]},
        {"undated", "dropping-biases"},
    )


def test_production_counts_with_claims_recover_the_truth_though_long_lags_seldom_claim():
    random, shares = np.random.default_rng(0), []
    for _ in range(6):
        built = np.datetime64("2022-01-01") + random.integers(0, 365, 100_000)
        sold = built + random.gamma(2, 45, 100_000).astype(int)
        claimed = sold + np.round(1500 * random.weibull(1.5, 100_000)).astype(int)
        table = pd.DataFrame({"build_date": built, "in_service_date": sold, "claim_date": claimed})
        production = table.build_date.dt.strftime("%Y-%m").value_counts().reset_index()
        table = table[table.claim_date <= "2022-12-31"]
        fleet = fleet_of(table.to_csv(index=False), production.to_csv(index=False))
        assert (fleet.failures, fleet.set_aside) == (len(table), 0)
        shares.append(fit_life(fleet).unreliability(365).estimate[0])
    assert np.mean(shares) == pytest.approx(-np.expm1(-((365 / 1500) ** 1.5)), rel=0.04)


def test_one_row_a_unit_is_the_same_as_two_tables():
    made = simulate(FleetDesign(800, 1.2, 900, 0.2, 0.5, days=600), 1)
    joined = made.units.merge(made.claims.drop(columns="in_service_date"), how="left").to_csv(index=False)
    one, two = (
        fleet_of(joined, as_of="2023-10-31", warranty="12m"),
        fleet_of(
            made.claims.to_csv(index=False),
            made.units.to_csv(index=False),
            as_of="2023-10-31",
            warranty="12m",
        ),
    )
    assert (ages(one), survivors(one)) == (ages(two), survivors(two))


def test_a_filter_on_claims_keeps_the_fleet_and_comes_before_the_first_claim_rule():
    fleet = fleet_of(
        UNITS,
        claims("A,2023-01-20,,seal", "A,2023-03-21,,pump", "B,2023-02-09,,seal"),
        filters=(Filter("mode", ("pump",)),),
    )
    assert (fleet.units, ages(fleet), reasons(fleet)) == (4, [(70, 70)], {"filtered": [2, 4]})


def test_a_filter_on_units_takes_their_claims_along():
    table = claims("A,2023-01-20,,", "B,2023-03-21,,")
    fleet = fleet_of(UNITS, table, filters=(Filter("Plant", ("x",)),))
    assert (ages(fleet), survivors(fleet)) == ([(10, 10)], {40: 1})
    assert fleet_of(UNITS, table, filters=(Filter.parse("in_service_date", "2023-02..2023-03"),)).units == 2


def test_in_a_life_table_other_modes_become_suspensions():
    fleet = fleet_of("time,state,mode / 1,F,a / 2,F,b / 3,S,", filters=(Filter("mode", ("a",)),))
    assert (ages(fleet), survivors(fleet)) == ([(1, 1)], {2: 1, 3: 1})


def test_groups_of_lots_need_the_claims_to_say_which():
    lots = "in_service_date,count,plant / 2023-01-10,30,x / 2023-01-10,50,y"
    fleet = fleet_of(lots, "in_service_date,claim_date,plant / 2023-01-10,2023-01-20,y", by="plant")
    assert [
        (fleet.first_failures.of_groups([at]).units, fleet.first_failures.of_groups([at]).failures) for at in (0, 1)
    ] == [
        (30, 0),
        (50, 1),
    ]
    with pytest.raises(InputError, match="cannot be divided"):
        fleet_of(lots, "in_service_date,claim_date / 2023-01-10,2023-01-20", by="plant")


@pytest.mark.parametrize("options", [{"by": "region"}, {"filters": {"region": "Bern"}}])
def test_a_column_that_is_blank_mainly_for_survivors_is_refused(options):
    with pytest.raises(InputError, match=r"91% of survivors but 0% of claims.*no denominator"):
        load(public("field_data_raw.csv"), **options)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"by": "mode"}, "no denominator"),
        ({"by": "colour"}, "no column “colour”"),
        ({"filters": (Filter("plant", ("z",)),)}, "holds x, y"),
    ],
)
def test_filters_and_groups_that_make_no_sense(options, cause):
    with pytest.raises(InputError, match=cause):
        fleet_of(UNITS, claims("A,2023-01-20,,seal"), **options)


def test_a_forgotten_warranty_is_noticed_and_its_length_suggested():
    made = simulate(FleetDesign(20_000, 1.5, 2500, 0, 1e-9, days=1100, warranty_days=365), 0)
    forgotten, given = simulated_fleet(made), simulated_fleet(made, warranty="12m")
    assert "old-survivors" in {caution.code for caution in fit_life(forgotten).cautions}
    assert suggested_warranty(forgotten.first_failures) == 12
    assert fit_life(forgotten).parameters["shape"].estimate < 1
    assert "old-survivors" not in {caution.code for caution in fit_life(given).cautions}
    assert suggested_warranty(given.first_failures) is None


def test_with_its_warranty_given_a_dated_fleet_recovers_the_truth():
    design = FleetDesign(20_000, 1.5, 2500, 0, 1e-9, days=1100, warranty_days=365)
    shapes = [
        estimates(fit_life(simulated_fleet(simulate(design, seed), warranty="12m")))["shape"] for seed in range(20)
    ]
    assert np.mean(shapes) == pytest.approx(1.5, abs=3 * np.std(shapes) / np.sqrt(20))


def test_one_mistyped_year_is_noticed_before_it_moves_the_cut_off_unseen():
    made = simulate(FleetDesign(2000, 1.5, 900, 0.2, 0.4), 0)
    made.claims.loc[5, "claim_date"] = np.datetime64("2032-05-01")
    assert "lone-late-date" in codes(simulated_fleet(made, as_of=None))


def test_only_a_units_latest_reading_is_used():
    fleet = fleet_of(
        UNITS,
        claims("A,2023-03-21,70,"),
        "serial,reading_date,hours / B,2023-01-20,50 / B,2023-03-11,120 / C,2023-02-01,9",
    )
    assert fleet.first_failures.survivors.rate[~np.isnan(fleet.first_failures.survivors.rate)].tolist() == [2]
    assert reasons(fleet) == {"superseded": [2], "no-age": [4]}


def test_the_same_table_twice_counts_once_and_different_kinds_do_not_mix():
    assert fleet_of("time / 1 / 2", "time / 1 / 2").units == 2
    assert fleet_of("time / 1 / 2", "time / 1 / 3").units == 4
    with pytest.raises(InputError, match="cannot be combined"):
        fleet_of("time,state / 1,F", UNITS)
    with pytest.raises(InputError, match="different units: km and miles"):
        fleet_of(UNITS, "serial,claim_date,km / A,2023-03-21,5", "serial,claim_date,miles / B,2023-03-21,5")


def test_the_overview():
    fleet = fleet_of(UNITS, claims("A,2023-03-21,70,", "C,2023-03-01,,"))
    assert by_month(fleet.first_failures).nevada_rows() == [
        ["Sale month", "Sold", "2023-01", "2023-02", "2023-03"],
        ["2023-01", 2, 0, 0, 1],
        ["2023-02", 1, "", 0, 1],
        ["2023-03", 1, "", "", 0],
    ]
    patterns = missing_patterns(fleet.first_failures.account.tables[1])
    assert sorted((pattern.present["usage"], pattern.rows) for pattern in patterns) == [(False, 1), (True, 1)]


cells = {
    "serial": st.sampled_from([*"ABCDEFG", ""]),
    "date": st.sampled_from(["2023-01-10", "2023-02-20", "2023-03-30", "2023-07-04", "2024-06-02", "2023-03", ""]),
    "usage": st.sampled_from(["", "0", "-4", "15", "700", "99999"]),
}


@given(
    st.lists(st.tuples(cells["serial"], cells["date"], cells["date"]), min_size=1, max_size=12),
    st.lists(st.tuples(cells["serial"], cells["date"], cells["date"], cells["usage"]), min_size=1, max_size=12),
    st.sampled_from([None, "3m", "100d"]),
)
def test_every_row_is_used_or_set_aside_once(unit_rows, claim_rows, warranty):
    units = " / ".join(["serial,build_date,in_service_date,note", *(",".join(row) + ",u" for row in unit_rows)])
    table = " / ".join(
        [
            "serial,in_service_date,claim_date,hours,cost",
            *(",".join(row) + f",{n}" for n, row in enumerate([*claim_rows, ("Y", "", "", ""), ("Z", "", "", "")])),
        ]
    )
    fleet = fleet_of(units, table, as_of="2023-12-31", warranty=warranty)
    account, (of_units, of_claims) = fleet.first_failures.account, fleet.first_failures.account.tables
    aside = [(entry.table.name, row) for entry in account.entries if entry.set_aside for row in entry.rows]
    assert len(set(aside)) == len(aside) == fleet.set_aside
    assert fleet.failures == account.rows_in(of_claims) - account.set_aside(of_claims)
    unsold = sum(len(entry.rows) for entry in account.entries if entry.code == "lag")
    assert 0 <= account.rows_in(of_units) - account.set_aside(of_units) - fleet.units <= unsold
    assert np.all(
        (fleet.first_failures.claims.lower >= 0)
        & (fleet.first_failures.claims.lower <= fleet.first_failures.claims.upper)
        & (fleet.first_failures.claims.upper > 0)
    )
    assert np.all((fleet.first_failures.survivors.age >= 0) & (fleet.first_failures.survivors.count > 0))


@pytest.mark.parametrize(
    ("tables", "options", "interval"),
    [
        (["start,end,count / 8,12,1 / 20,,5"], {"warranty": "10"}, (8, 10)),
        (["Lot,Qty,1,2,3 / A,100,0,0,1 / B,100,0,0, / C,100,0,,"], {"warranty": "2.5"}, (2, 2.5)),
        ([UNITS, claims("A,2023-03,,")], {"warranty": "60d", "as_of": "2023-06-30"}, (50, 60)),
    ],
)
def test_a_claim_whose_interval_runs_past_the_end_of_cover_came_before_that_end(tables, options, interval):
    assert ages(fleet_of(*tables, **options)) == [interval]
