"""The report's section on all the claims."""

from dataclasses import replace

from warrantyrel.analyses.rates import wording
from warrantyrel.analyses.rates.analysis import ClaimRates
from warrantyrel.analyses.rates.settings import RATES
from warrantyrel.base.text import amount
from warrantyrel.project.findings import Findings
from warrantyrel.project.section import KeyFigure, Section

_MOST_ROWS = 12

_METHOD = (
    "Claim rates: Nelson's mean cumulative function of every claim. Only the units that have reached an age count at "
    "that age, in the whole fleet and within each lot."
)


def claims_section(findings: Findings) -> Section:
    rates = findings.rates()
    measure = wording.measure_shown(rates, findings.project.settings[RATES].measure)
    text = [" ".join(filter(None, [wording.basis(rates), wording.trend(rates)]))]
    tables = {"By time in service": wording.by_age_rows(rates, wording.quoted_ages(rates))}
    long_tables = {}
    if rates.groups:
        tables["Claims by group"] = wording.group_rows(rates)
    if rates.pareto:
        long_tables["Pareto"] = wording.pareto_rows(rates.by_column, measure, findings.fleet.money)
        tables["The most frequent" if measure == "claims" else "The most costly"] = long_tables["Pareto"][
            : _MOST_ROWS + 1
        ]
    if rates.by_lot:
        newest = replace(rates, by_lot=rates.by_lot[-_MOST_ROWS - 1 :])
        reached = [
            month
            for month in wording.usual_months(rates)
            if any(month in lot.claims_per_1000.at for lot in newest.by_lot)
        ]
        tables[f"{wording.MEASURES[measure]}, the newest lots"] = wording.lot_rows(newest, measure, reached)
        months = rates.ages.whole_months.tolist()
        for each in ("claims", "cost") if rates.of_cost else ("claims",):
            long_tables[f"{wording.MEASURES[each]} by lot"] = wording.lot_rows(rates, each, months, bounds=True)
        long_tables["Maturity by lot"] = wording.maturity_rows(rates)
    if rates.repeats:
        text.append(wording.repeats_verdict(rates, rates.repeats))
        long_tables["Claims of one unit"] = wording.claims_per_unit_rows(rates.repeats)
        long_tables["Repeat repairs"] = wording.repeat_repair_rows(rates.repeats)
    assumed = [note.message for note in rates.notes if note not in findings.fleet.notes]
    robust = rates.observed.fleet.tells_units_apart and not rates.observed.fleet.fails_once
    bounds = ["The bounds allow for some units claiming more than others (Lawless and Nadeau)."] * robust
    return Section(
        RATES,
        conclusions=list(filter(None, [wording.headline(rates), wording.group_verdict(rates)])),
        text=text,
        tables=tables,
        long_tables=long_tables,
        cautions=rates.cautions,
        method=[" ".join([_METHOD, *bounds, *assumed])],
        subject=(rates, measure),
        key_figure=_key_figure(rates),
    )


def _key_figure(rates: ClaimRates) -> KeyFigure | None:
    age = rates.ages.leading
    if not age:
        return None
    band = rates.mcf(age)
    name = f"Claims per 1,000 at {rates.ages.in_words(age)}"
    return KeyFigure.with_range(name, amount, 1000 * band.estimate[0], 1000 * band.lower[0], 1000 * band.upper[0])
