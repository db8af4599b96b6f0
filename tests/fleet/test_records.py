"""The check of the records: each flaw is named in every analysis that it bears on, and cured where that is safe."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import warrantyrel
from helpers import cli, codes, refusal
from warrantyrel.base.errors import Flaw
from warrantyrel.fleet.delay import mean_days
from warrantyrel.simulate import spoiled
from warrantyrel.simulate.products import HEAT_PUMPS, Part
from warrantyrel.simulate.spoiled import Records

DESIGN = replace(HEAT_PUMPS, units=30_000, parts=HEAT_PUMPS.parts[:8], faults=(), reporting_delay=0)
SPOILERS = {
    "last-claims-missing": spoiled.part_month,
    "unpriced-claims": spoiled.unpriced,
    "uncoded-claims": spoiled.uncoded,
    "renamed-code": spoiled.renamed,
    "missing-months": spoiled.missing_months,
    "price-step": spoiled.price_step,
    "claims-start-late": spoiled.late_start,
    "doubtful-costs": spoiled.mistyped,
}


@cache
def sound(**changes):
    return Records.of(replace(DESIGN, **changes), 7)


def load(records, **options):
    return warrantyrel.load(records.units, records.claims, **{"warranty": "730d", "as_of": DESIGN.cut_off, **options})


def flaws(fleet):
    return {each.code: each for each in fleet.cautions if isinstance(each, Flaw)}


def reserve_over_truth(records, **options):
    return warrantyrel.forecast_all_claims(load(records, **options)).reserve.estimate / records.reserve


def written(records, folder):
    for name in ("units", "claims"):
        getattr(records, name).to_csv(folder / f"{name}.csv", index=False)
    return folder / "units.csv", folder / "claims.csv", "--warranty", "730d", "--as-of", DESIGN.cut_off


@cache
def of_the_sound_fleet():
    return reserve_over_truth(sound())


def test_seasons_drifting_lots_and_odd_months_are_no_flaws():
    assert not flaws(load(sound(month_spread=0.08, lot_drift=0.03)))


@pytest.mark.parametrize("code", SPOILERS)
def test_a_flaw_is_cured_so_that_the_reserve_and_the_scan_are_those_of_sound_records(code):
    records = SPOILERS[code](sound())
    fleet = load(records)
    assert list(flaws(fleet)) == [code]
    assert flaws(fleet)[code].is_cured
    reserve = warrantyrel.forecast_all_claims(fleet, confidence=0.9).reserve
    assert reserve.lower < records.reserve < reserve.upper
    # Where months of claims are gone, the estimate differs from the sound fleet's by chance.
    if code not in ("claims-start-late", "missing-months"):
        assert reserve.estimate / records.reserve == pytest.approx(of_the_sound_fleet(), abs=0.06)
    assert not warrantyrel.find_problems(fleet).findings
    assert not flaws(load(records, no_cure=code))[code].is_cured


@pytest.mark.parametrize("days", [14, 30])
def test_the_delay_is_inferred_with_no_report_date(days):
    fleet = load(sound(reporting_delay=days, units=150_000))
    assert mean_days(fleet.everything.pending_delay) == pytest.approx(days, rel=0.25)


def test_a_real_fall_is_not_cured_away():
    found = flaws(load(spoiled.real_fall(sound())))
    assert set(found) <= {"claims-fell"}


def halved(records, rows):
    return records.keeping(~(rows & (np.arange(len(rows)) % 2 == 0)))


def test_a_new_fall_is_named_and_left_as_it_is():
    flaw = flaws(load(halved(sound(), sound().days_ago < 55)))["claims-fell"]
    assert not flaw.is_cured
    assert flaw.days[1] - flaw.days[0] == pytest.approx(55, abs=12)


def test_an_older_fall_does_not_hide_a_delay():
    late = sound(reporting_delay=20)
    assert set(flaws(load(halved(late, late.days_ago < 180)))) == {"last-claims-missing"}


def test_a_yearly_shutdown_at_the_cut_off_is_no_delay():
    records = sound()
    assert not flaws(load(records.keeping(records.days_ago % 365 > 13)))
    assert "last-claims-missing" in flaws(load(records.keeping(records.days_ago > 13)))


def test_the_forecast_names_a_part_that_has_been_fixed():
    records = sound()
    is_spared = records.commonest_code & (records.days_ago < 120) & (np.arange(len(records.claims)) % 10 > 0)
    assert "part-has-moved" in {
        each.code for each in warrantyrel.forecast_all_claims(load(records.keeping(~is_spared))).cautions
    }
    assert "part-has-moved" not in {each.code for each in warrantyrel.forecast_all_claims(load(records)).cautions}


def test_missing_months_leave_no_comparison_with_the_year_before():
    assert warrantyrel.claim_rates(load(sound())).recent.year_before
    assert warrantyrel.claim_rates(load(spoiled.missing_months(sound()))).recent.year_before is None


def test_a_season_that_is_empty_every_year_is_no_gap():
    records = sound()
    in_season = ~records.claims["claim_date"].dt.month.isin([2, 3])
    assert "missing-months" not in flaws(load(records.keeping(in_season.to_numpy())))


def test_a_new_design_in_new_units_is_no_renamed_code():
    records = sound()
    built = records.claims["serial"].map(records.units.set_index("serial")["build_date"])
    assert not flaws(
        load(records.changing("mode", records.commonest_code & (built > "2023-09-01").to_numpy(), "Mark 2"))
    )


def test_steady_inflation_is_no_step():
    assert not flaws(load(sound(inflation=0.2)))


def test_claim_rates_allow_for_missing_months():
    """With no season, since the months that are left cannot show that of the others."""
    records = sound(parts=(Part("A", 0.1),))
    whole, holed = (warrantyrel.claim_rates(load(each)).mcf(365) for each in (records, spoiled.missing_months(records)))
    assert holed.estimate[0] == pytest.approx(whole.estimate[0], rel=0.025)


def test_stale_sales_are_named_with_their_true_size():
    records = spoiled.stale_units(sound())
    said = int(flaws(load(records))["stale-units"].message.split("%")[0].split()[-1])
    assert said == pytest.approx(100 * (1 - reserve_over_truth(records) / of_the_sound_fleet()), abs=5)


def test_a_product_that_is_no_longer_sold_is_not_stale():
    records = spoiled.stale_units(sound())
    assert not flaws(load(records.keeping(records.claims["serial"].isin(records.units["serial"]).to_numpy())))


@pytest.mark.parametrize("warranty", ["730d", "365d"])
def test_a_lengthened_warranty_brings_the_rule_that_explains_it(warranty):
    records = spoiled.lengthened(sound())
    cure = flaws(load(records, warranty=warranty))["old-survivors"].cure
    assert cure.value in (("in_service_date=..2023-12-31:12m",), ("in_service_date=2024-01-01..:24m",))
    assert "old-survivors" not in flaws(load(records, warranty=warranty, cover=cure.value))


def test_a_part_that_only_one_model_has_is_no_finding():
    records = sound()
    model = records.claims["serial"].map(records.units.set_index("serial")["Model"])
    assert not warrantyrel.find_problems(
        load(records.keeping(~records.commonest_code | (model == "HP-12").to_numpy()))
    ).findings


@pytest.mark.parametrize(
    "analysis", [("rates",), ("scan",), ("life",), ("forecast",), ("forecast", "--model", "auto"), ("check",)]
)
def test_every_analysis_names_the_flaws_that_bear_on_it(analysis, tmp_path):
    records = spoiled.unpriced(spoiled.missing_months(sound(reporting_delay=20)))
    said = codes(cli(analysis[0], *written(records, tmp_path), *analysis[1:]))
    assert said >= {"last-claims-missing", "missing-months"}
    assert ("unpriced-claims" in said) == (analysis != ("life",))


def test_a_renamed_part_is_selected_whole_under_either_name():
    records = spoiled.renamed(sound())
    old = sound().claims["mode"].mode()[0]
    for name in (old, "New name"):
        (bar,) = warrantyrel.claim_rates(load(records, filters={"mode": [name]})).pareto
        assert (bar.code, bar.claims) == ("New name", (sound().claims["mode"] == old).sum())


def test_the_reserve_is_claims_pending_not_yet_reported_and_to_come(tmp_path):
    records = sound(reporting_delay=20)
    is_open = records.days_ago < 40
    claims = records.claims.assign(status=np.where(is_open, "Pending", "Paid"))
    output = cli("forecast", *written(replace(records, claims=claims), tmp_path), "--model", "auto", "--by", "Plant")
    parts = output["reserve_parts"]
    assert parts["pending"] == pytest.approx({"claims": is_open.sum(), "cost": claims["cost"][is_open].sum()})
    assert parts["not_yet_reported"]["claims"] == pytest.approx(len(sound().claims) - len(claims), rel=0.4)
    for split in ([each["cost"] for each in parts.values()], [each["reserve"] for each in output["parts"]]):
        assert sum(split) == pytest.approx(output["reserve"]["expected"])
    assert sum(each["reserve"]["expected"] for each in output["by_group"]) == pytest.approx(
        output["reserve"]["expected"]
    )


def test_a_refresh_splits_the_roll_forward_and_says_why(tmp_path):
    records = sound()
    then = pd.Timestamp("2024-12-15")
    earlier = replace(
        records.keeping((records.claims["claim_date"] <= then).to_numpy()),
        units=records.units[records.units["in_service_date"] <= then],
    )
    project = tmp_path / "project.wrel"
    cli("forecast", *written(earlier, tmp_path)[:4], "--model", "auto", "--save", project)
    written(spoiled.price_step(records), tmp_path)
    output = cli("run", project)
    rolled = output["roll_forward"]
    moves = rolled["issued"] + rolled["change_on_earlier_sales"] - rolled["paid"]
    assert rolled["opening"] + moves == pytest.approx(output["reserve"]["expected"])
    new_lots = sum(each["change"] for each in rolled["by_lot"] if each["lot"] > "2024-12")
    straddling = next(each["change"] for each in rolled["by_lot"] if each["lot"] == "2024-12")
    assert (rolled["change_on_new_sales"] - new_lots) / straddling == pytest.approx(16 / 31, abs=0.07)
    reserve, accrual = output["refresh"]["notes"][-2:]
    assert "New sales added" in reserve
    assert "The accrual rose" in accrual
    assert "the cost of each by +" in accrual


def test_an_unknown_flaw_cannot_be_left_alone(tmp_path):
    assert "missing-months" in refusal("check", *written(sound(), tmp_path), "--no-cure", "gaps")


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from(list(SPOILERS.values())), max_size=4), st.integers(300, 3000), st.integers(200, 1500))
def test_no_mix_of_flaws_loses_a_claim_or_stops_the_check(spoilers, units, days):
    design = replace(DESIGN, units=units, days=days, parts=[Part("A", 0.3), Part("B", 0.2, 2)])
    records = Records.of(design, units)
    for spoil in spoilers:
        records = spoil(records)
    fleet = load(records).everything
    claims = next(table for table in fleet.account.tables if table.kind == "claims")
    assert len(fleet.claims) + fleet.account.set_aside(claims) == len(records.claims)
