"""A new product and its predecessors, which are alike but for their levels, their slopes and their parts' shares."""

from dataclasses import dataclass, replace

import numpy as np

from warrantyrel.base.arrays import pd
from warrantyrel.simulate.products import HEAT_PUMPS, Part, simulate_product

_DAYS_ON_SALE = 730
_DAYS_BETWEEN_LAUNCHES = 365


@dataclass(frozen=True)
class FamilyDesign:
    """The spreads are standard deviations of a logarithm. The new product is `times_as_bad` on top of those.

    Its `teething` troubles add so many claims a unit, nearly all of them in the first months.
    """

    predecessors: int = 3
    units: int = 20_000
    new_units: int = 6_000
    days_since_launch: int = 183
    level_spread: float = 0.25
    part_spread: float = 0.2
    shape_spread: float = 0.08
    times_as_bad: float = 1.0
    teething: float = 0.0
    cut_off: str = HEAT_PUMPS.cut_off


@dataclass(frozen=True)
class SimulatedFamily:
    """The column "model" holds "New", "Old 1" and so on. `to_come` are the claims left on the new units sold."""

    units: "pd.DataFrame"
    claims: "pd.DataFrame"
    to_come: "pd.DataFrame"


def simulate_family(design: FamilyDesign, seed: int) -> SimulatedFamily:
    random = np.random.default_rng([seed, 11])
    cut_off = pd.Timestamp(design.cut_off)
    units, claims = [], []
    for back in range(design.predecessors, -1, -1):
        name = f"Old {back}" if back else "New"
        level = random.lognormal(0, design.level_spread) * (1 if back else design.times_as_bad)
        slope = random.lognormal(0, design.shape_spread)
        parts = [
            replace(part, rate=part.rate * level * random.lognormal(0, design.part_spread), shape=part.shape * slope)
            for part in HEAT_PUMPS.parts[:10]
        ]
        parts += [Part(parts[0].name, design.teething, 0.15)] * bool(design.teething and not back)
        ended = design.days_since_launch + (back - 1) * _DAYS_BETWEEN_LAUNCHES if back else 0
        own = replace(
            HEAT_PUMPS,
            units=design.units if back else design.new_units,
            parts=parts,
            factors={},
            faults=(),
            reporting_delay=0,
            removals=0,
            sales_lag=15,
            days=_DAYS_ON_SALE if back else design.days_since_launch,
            cut_off=str((cut_off - pd.Timedelta(days=ended)).date()),
            prefix=name.replace(" ", "") + "-",
        )
        product = simulate_product(own, int(random.integers(2**31)))
        is_sold = product.every_unit["in_service_date"] <= cut_off
        every = product.every_claim[is_sold.to_numpy()[product.every_claim["unit"]]]
        units.append(product.every_unit[is_sold].assign(model=name))
        claims.append(every.loc[every["claim_date"] <= cut_off, ["serial", "claim_date", "mode", "cost"]])
    return SimulatedFamily(pd.concat(units), pd.concat(claims), every[every["claim_date"] > cut_off])
