"""A firm's several files: their joins, terms and currencies."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import warrantyrel
from helpers import cli, codes, fleet_of, refusal, tables_of
from warrantyrel.fleet.options import CoverRule, Filter
from warrantyrel.fleet.views.in_words import reading_in_words
from warrantyrel.simulate.firm import CUT_OFF, KRONA, simulate_firm
from warrantyrel.tables.lengths import to_length
from warrantyrel.tables.related import last_in_chains

RATE = ("--exchange", f"SEK={KRONA}")
UNITS = "Serial,Model,Sale Date / A1,X,2020-01-01 / A2,X,2020-01-01 / A3,Y,2020-01-01 / A4,Y,2020-01-01"
CLAIMS = (
    "Serial,Repair Date,Failure Code,Cost / A1,2020-07-01,Fan,10 / A2,2021-07-01,Fan,20 / A3,2021-07-01,Fan,40 "
    "/ A4,2023-07-01,Tank,80"
)


@pytest.fixture(scope="module")
def firm():
    return simulate_firm(12_000, 3)


@pytest.fixture(scope="module")
def files(firm, tmp_path_factory):
    folder = tmp_path_factory.mktemp("firm")
    for name, frame in firm.tables.items():
        frame.to_csv(folder / f"{name}.csv", index=False)
    return sorted(folder.iterdir())


def test_the_order_of_the_files_makes_no_difference(firm, files):
    outputs = [cli("rates", *order, *RATE, "--at", 365) for order in list(permutations(files))[::5]]
    assert all(each["mcf"] == outputs[0]["mcf"] and each["pareto"] == outputs[0]["pareto"] for each in outputs)
    assert sum(bar["cost"] for bar in outputs[0]["pareto"]) == pytest.approx(firm.paid, rel=1e-4)
    assert "A-100" not in [bar["code"] for bar in outputs[0]["pareto"]]


def test_the_reserve_comes_by_model_and_by_part_and_adds_up(firm, files):
    output = cli("forecast", *files, *RATE, "--model", "auto", "--by", "Model", "--confidence", 0.99)
    reserve = output["reserve"]
    assert reserve["lower"] < sum(firm.to_come.values()) < reserve["upper"]
    assert sum(each["reserve"]["expected"] for each in output["by_group"]) == pytest.approx(reserve["expected"])
    assert sum(part["reserve"] for part in output["parts"]) == pytest.approx(reserve["expected"])
    assert sum(part["accrual"] for part in output["parts"]) == pytest.approx(output["accrual"]["expected"])


def test_a_part_is_fitted_and_counted_to_its_own_end_of_cover(files):
    """The compressor makes 0.016 claims in two years, by a power of 1.3, and the models' mean factor is 1.055."""
    only = (*files, *RATE, "--filter", "Part Number=C-100", "--confidence", 0.999)
    (by_three_years,) = cli("rates", *only, "--at", 1095)["mcf"]
    assert by_three_years["lower"] < 0.016 * 1.055 * 1.5**1.3 < by_three_years["upper"]
    life = cli("life", *only, "--dist", "weibull")
    assert life["parameters"]["shape"]["lower"] < 1.3 < life["parameters"]["shape"]["upper"]
    assert life["warranty"] > 1800


def test_a_longer_term_is_no_finding(files):
    assert {each["factor"] for each in cli("scan", *files, *RATE)["findings"]} <= {"Model"}


def test_with_no_rate_there_is_no_total(files):
    output = cli("rates", *files)
    assert "several-currencies" in codes(output)
    assert {bar["cost"] for bar in output["pareto"]} == {None}


def test_claims_past_the_stated_cover_that_gather_in_one_part_bring_the_rule(firm):
    tables = {**firm.tables, "parts": firm.tables["parts"].drop(columns="Cover Months")}
    fleet = warrantyrel.load(*tables.values(), exchange={"SEK": KRONA})
    (doubt,) = (caution for caution in fleet.cautions if caution.code == "longer-term")
    assert '--cover "Part Number=C-100:48m"' in doubt.message


def test_the_reading_in_sentences(firm):
    fleet = warrantyrel.load(*firm.tables.values(), exchange={"SEK": KRONA})
    said = {sentence.about: sentence.text for sentence in reading_in_words(fleet.everything)}
    rejected = (firm.tables["claims"]["Status"] == "Rejected").sum()
    assert said["units"].startswith("12,000 units")
    assert f"rejected or cancelled claim ({rejected})" in said["claims"]
    assert "from 12 months to 36 months" in said["cover"]
    assert "C-100 are covered for 60 months" in said["cover"]
    assert "one SEK at 0.09" in said["money"]


@pytest.mark.parametrize(
    ("rules", "cost"),
    [
        ((), 10),
        (("Model=X:24m",), 30),
        (("Failure Code=Tank:48m",), 90),
        (("Model=Y:24m", "Model=Y:18m", "Failure Code=Tank:48m"), 130),
        (("Sale Date=2019-06..:24m",), 70),
    ],
)
def test_where_several_terms_apply_the_longest_holds(rules, cost):
    fleet = fleet_of(UNITS, CLAIMS, warranty="12m", cover=rules, as_of="2024-12-31")
    assert fleet.everything.claims.cost.sum() == cost


def test_an_extension_adds_to_the_units_own_term():
    contracts = "Serial,Extension Months / A2,12 / A4,12"
    assert fleet_of(UNITS, CLAIMS, contracts, warranty="12m", as_of="2024-12-31").everything.claims.cost.sum() == 30


@settings(max_examples=50, derandomize=True)
@given(st.lists(st.text('ab ,:."=', min_size=1).filter(lambda text: text == text.strip()), min_size=1, unique=True))
def test_a_rule_keeps_any_values(values):
    which = Filter("Part", tuple(values))
    assert CoverRule.parse(CoverRule.text_for(which, "60m")).which == which


@settings(max_examples=100, derandomize=True)
@given(st.integers(1, 12).flatmap(lambda n: st.lists(st.integers(-1, n - 1), min_size=n, max_size=n)))
def test_a_chain_of_successors_ends_where_following_it_by_hand_does(following):
    def by_hand(row):
        seen = []
        while following[row] >= 0 and row not in seen:
            seen.append(row)
            row = following[row]
        return row if following[row] < 0 else min(seen[seen.index(row) :])

    assert last_in_chains(np.array(following)).tolist() == list(map(by_hand, range(len(following))))


def test_rates_of_exchange_come_as_a_table_by_date():
    claims = "Serial,Repair Date,Cost,Currency / A1,2020-03-01,100,SEK / A2,2020-09-01,100,SEK / A3,2020-09-01,9,EUR"
    rates = "Date,Currency,Rate / 2020-01-01,SEK,0.1 / 2020-07-01,SEK,0.08"
    assert sorted(fleet_of(UNITS, claims, rates).everything.claims.cost) == pytest.approx([8, 9, 10])


def test_tables_that_disagree_say_which_was_taken():
    other = "Serial,Model,Build Date / A1,X,2019-12-01 / A2,X,2019-12-01 / A3,X,2019-12-01"
    (caution,) = (each for each in fleet_of(UNITS, other, CLAIMS).cautions if each.code == "tables-disagree")
    assert "“Model” for 1 row. The value in table 1 is taken" in caution.message


def test_keys_that_match_nothing_are_counted():
    claims = tables_of(UNITS, CLAIMS, "Failure Code,Supplier / Fan,P / Belt,Q")[1]
    assert [(join.columns, join.unmatched) for join in claims.joins] == [(("Supplier",), 1)]


def test_claims_alone_are_counted_and_the_rest_says_what_it_needs(files):
    assert cli("rates", files[0], *RATE)["pareto"][0]["claims"] > 100
    assert "needs a table of units" in refusal("life", files[0])


def test_a_date_of_the_repair_is_not_taken_for_the_sale():
    days = pd.date_range("2021-01-01", CUT_OFF, periods=40).normalize()
    claims = pd.DataFrame({"Xq": days - pd.Timedelta(days=3), "Repair Date": days.where(np.arange(40) % 2 == 0)})
    assert "in_service_date" not in tables_of(claims.to_csv(index=False))[0].roles


@pytest.mark.parametrize(
    ("values", "is_money"), [(np.arange(20) * 0.25 + 0.5, False), (np.arange(20) * 3.37 + 9, True)]
)
def test_money_is_told_from_hours_by_its_cents(values, is_money):
    claims = pd.DataFrame({"Serial": range(20), "Repair Date": "2021-01-01", "Xq": values.round(2)})
    assert ("cost" in tables_of(claims.to_csv(index=False))[0].roles) == is_money


def test_files_whose_headers_all_mean_nothing_are_read_by_their_content(firm):
    """With American dates, which only the values can show."""
    tables = firm.tables
    claims = tables["claims"].query("Status == 'Paid' and Currency == 'EUR'")
    frames = [
        claims[["Serial No", "Repair Date", "Part Number", "Amount"]],
        tables["production"][["Serial No", "Build Date"]],
        tables["registrations"][["Serial No", "Purchase Date"]],
    ]
    texts = [
        frame.to_csv(
            index=False, date_format="%m/%d/%Y", header=[f"Xq{letter}{place}" for letter in "abcd"][: frame.shape[1]]
        )
        for place, frame in enumerate(frames)
    ]
    unnamed, named = fleet_of(*texts).everything, fleet_of(*(each.to_csv(index=False) for each in frames)).everything
    assert unnamed.codes == named.codes
    assert np.array_equal(unnamed.claims.upper, named.claims.upper)
    assert np.array_equal(unnamed.claims.cost, named.claims.cost)


@pytest.mark.parametrize(
    "terms",
    [
        "Model,Market,Warranty Months / X,DE,12 / X,SE,24 / Y,DE,24 / Y,SE,12",
        "Model,Valid From,Warranty Months / X,2019-01-01,12 / X,2020-01-02,24 / Y,2019-01-01,24 / Y,2020-01-02,12",
    ],
)
def test_terms_are_looked_up_by_two_columns(terms):
    units = "Serial,Model,Market,Sale Date / A1,X,DE,2020-01-01 / A2,X,SE,2020-01-02 / A3,Y,DE,2020-01-01 / A4,Y,SE,2020-01-02"
    assert fleet_of(units, CLAIMS, terms).everything.claims.cost.sum() == 70


def test_a_dealers_currency_is_that_of_its_claims_and_a_rate_may_be_by_the_hundred():
    claims = "Serial,Repair Date,Dealer,Cost / A1,2020-03-01,North,100 / A2,2020-09-01,South,9"
    tables = UNITS, claims, "Dealer,Currency / North,SEK / South,EUR", "Currency,Units,Rate / SEK,100,8.5 / PLN,1,0.23"
    assert sorted(fleet_of(*tables).everything.claims.cost) == pytest.approx([8.5, 9])


def test_a_rate_that_converts_nothing_is_named():
    assert "exchange-unused" in {each.code for each in fleet_of(UNITS, CLAIMS, exchange=(("SEK", 0.1),)).cautions}


def test_a_second_owner_does_not_move_the_start_of_service():
    production = "Serial,Build Date / A1,2019-12-01 / A2,2019-12-01"
    owners = "Serial,Registration Date / A1,2021-01-01 / A1,2020-01-01 / A2,2020-01-01"
    assert fleet_of(production, owners, "Serial,Repair Date / A1,2020-01-31").everything.claims.upper.tolist() == [30]


def test_decisions_in_an_unknown_language_are_asked_about():
    claims = "Serial,Repair Date,Cost,Status" + " / A1,2020-03-01,5,Goedgekeurd / A2,2020-03-02,6,Afgewezen" * 3
    assert "“Afgewezen”" in tables_of(UNITS, claims)[1].questions[0].message
    assert not tables_of(UNITS, claims, words={"afgewezen": "left-out"})[1].questions


def test_whole_numbers_beside_unnamed_money_are_asked_about_and_can_be_added_to_it():
    claims = pd.DataFrame(
        {"Serial": range(20), "Repair Date": "2021-01-01", "Xa": (np.arange(20) * 3.37 + 20).round(2)}
    )
    text = claims.assign(Xb=[40, 80, 120, 160] * 5).to_csv(index=False)
    assert "“Xa”, “Xb” may hold money" in tables_of(text)[0].questions[0].message
    assert tables_of(text, columns={"Xa": "cost", "Xb": "cost"})[0].parsed("cost").values[0] == 60


def test_the_ends_of_a_few_contracts_extend_their_units_cover(firm):
    tables = firm.tables
    owners = tables["registrations"].merge(tables["production"][["Serial No", "Warranty Months"]])
    owners = owners[owners["Warranty Months"] == 12].assign(
        Xq=lambda rows: rows["Purchase Date"] + pd.DateOffset(years=2)
    )
    claims = tables["claims"][tables["claims"]["Serial No"].isin(owners["Serial No"])]
    claims = claims[claims["Part Number"] != "C-100"][["Serial No", "Repair Date"]]
    frames = claims, owners[["Serial No", "Purchase Date"]], owners[owners["Extension Months"] > 0][["Serial No", "Xq"]]
    assert tables_of(*(frame.to_csv(index=False) for frame in frames))[1].header("warranty_end") == "Xq"


def test_the_accrual_does_not_jump_from_month_to_month():
    """In this firm, a chance trend in the compressor's cost hovers about two standard errors."""
    tables = simulate_firm(24_000, 0).tables
    fleets = (
        warrantyrel.load(*tables.values(), exchange={"SEK": KRONA}, as_of=day) for day in ("2025-03-31", "2025-04-30")
    )
    march, april = (warrantyrel.forecast_all_claims(fleet).accrual.estimate for fleet in fleets)
    assert april == pytest.approx(march, rel=0.05)


@pytest.mark.parametrize(("text", "length"), [("6.0E+01", (60, None)), ("2 years", (2, "years")), ("60 km", None)])
def test_a_term_is_read_as_a_spreadsheet_may_write_it(text, length):
    assert to_length(text) == length
