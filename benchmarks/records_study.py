"""Sound fleets whose records are spoiled in one way each: is the flaw named, and are the reserve and the scan right?

python benchmarks/records_study.py [FLEETS] [FIRST SEED] [ROW ...]
"""

import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from fleets import in_parallel, print_table

import warrantyrel
from warrantyrel.base.errors import Flaw
from warrantyrel.simulate import spoiled
from warrantyrel.simulate.products import HEAT_PUMPS, ProductDesign
from warrantyrel.simulate.spoiled import Records


def sound(seed: int, delay: float = 0) -> Records:
    """Twelve parts with seasons and repeats, drifting lots, odd months, a rush and inflation."""
    random = np.random.default_rng([seed, 2])
    design: ProductDesign = replace(
        HEAT_PUMPS,
        units=int(random.integers(20_000, 50_000)),
        parts=HEAT_PUMPS.parts[:12],
        faults=(),
        reporting_delay=delay,
        lot_spread=random.uniform(0.02, 0.1),
        lot_drift=random.uniform(0.01, 0.03),
        month_spread=random.uniform(0.02, 0.08),
        cut_off=str((pd.Timestamp("2024-01-31") + pd.offsets.MonthEnd(seed % 12)).date()),
    )
    return Records.of(design, seed)


def by_month(records: Records) -> Records:
    """With no serials."""
    claims = records.claims.merge(records.units[["serial", "in_service_date"]]).drop(columns="serial")
    months = {name: claims[name].dt.strftime("%Y-%m") for name in ("in_service_date", "claim_date")}
    units = records.units["in_service_date"].dt.strftime("%Y-%m").value_counts().reset_index()
    return replace(records, units=units, claims=claims.assign(**months))


def in_one_model(records: Records) -> Records:
    model = records.claims["serial"].map(records.units.set_index("serial")["Model"])
    return replace(records.keeping(~records.commonest_code | np.asarray(model == "HP-12")), reserve=np.nan)


def _spoiling(*steps: Callable[[Records], Records], delay: float = 0) -> Callable[[int], Records]:
    def make(seed: int) -> Records:
        records = sound(seed, delay)
        for step in steps:
            records = step(records)
        return records

    return make


LATE = "last-claims-missing"
ROWS = {
    "sound": ("", _spoiling()),
    "sound, dated by the month": ("", _spoiling(by_month)),
    "a real fall after a fix": ("", _spoiling(spoiled.real_fall)),
    "a part in one model only": ("", _spoiling(in_one_model)),
    "claims 14 days late": (LATE, _spoiling(delay=14)),
    "claims 30 days late": (LATE, _spoiling(delay=30)),
    "the same, dated by the month": (LATE, _spoiling(by_month, delay=30)),
    "a part month": (LATE, _spoiling(spoiled.part_month)),
    "unpriced claims": ("unpriced-claims", _spoiling(spoiled.unpriced)),
    "uncoded claims": ("uncoded-claims", _spoiling(spoiled.uncoded)),
    "a renamed code": ("renamed-code", _spoiling(spoiled.renamed)),
    "missing months": ("missing-months", _spoiling(spoiled.missing_months)),
    "a price step": ("price-step", _spoiling(spoiled.price_step)),
    "a late start": ("claims-start-late", _spoiling(spoiled.late_start)),
    "a mistyped cost": ("doubtful-costs", _spoiling(spoiled.mistyped)),
    "stale sales": ("stale-units", _spoiling(spoiled.stale_units)),
    "a lengthened warranty": ("old-survivors", _spoiling(spoiled.lengthened)),
    "late, unpriced and uncoded": (LATE, _spoiling(spoiled.unpriced, spoiled.uncoded, delay=14)),
}


def trial(row: str, seed: int) -> list[float]:
    code, make = ROWS[row]
    records = make(seed)
    fleet = warrantyrel.load(records.units, records.claims, warranty="730d", as_of=str(records.cut_off.date()))
    named = {each.code for each in fleet.cautions if isinstance(each, Flaw)}
    reserve = warrantyrel.forecast_all_claims(fleet, confidence=0.9).reserve
    assert reserve is not None
    expected, lower, upper = np.array([reserve.estimate, reserve.lower, reserve.upper], float) / records.reserve
    held = np.nan if np.isnan(expected) else lower <= 1 <= upper
    found = bool(warrantyrel.find_problems(fleet).findings)
    return [
        code in named if code else np.nan,
        bool(named - {code, "claims-fell" * ("fall" in row)}),
        expected - 1,
        held,
        found,
    ]


def main(fleets: int = 50, first_seed: int = 5000, *rows: str) -> None:
    lines = [["Records", "Named", "Another flaw", "Reserve's error", "Its bias", "Held", "Any finding"]]
    for row in (each for each in ROWS if not rows or any(word in each for word in rows)):
        named, other, error, held, found = np.array(
            in_parallel(partial(trial, row), range(first_seed, first_seed + fleets))
        ).T
        figures = named.mean(), other.mean(), np.median(abs(error)), np.median(error), held.mean(), found.mean()
        digits = (0, 0, 1, 1, 0, 0)
        lines.append(
            [
                row,
                *("" if np.isnan(each) else f"{each:.{places}%}" for each, places in zip(figures, digits, strict=True)),
            ]
        )
    print_table(lines)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:3]), *sys.argv[3:])  # type: ignore[arg-type]
