"""The records of a sound product, spoiled in each of the ways in which a firm's are."""

from dataclasses import dataclass, replace

import numpy as np

from warrantyrel.base.arrays import Array, Mask, pd
from warrantyrel.simulate.products import ProductDesign, simulate_product


@dataclass(frozen=True)
class Records:
    """The two exports, and the true reserve: the cost of all that is unpaid on the units that were sold."""

    units: "pd.DataFrame"
    claims: "pd.DataFrame"
    reserve: float
    cut_off: "pd.Timestamp"

    @classmethod
    def of(cls, design: ProductDesign, seed: int) -> "Records":
        """Any delay in reporting leaves no date behind."""
        product = simulate_product(design, seed)
        cut_off = pd.Timestamp(design.cut_off)
        every = product.every_claim
        is_sold = product.every_unit["in_service_date"].to_numpy()[every["unit"]] <= cut_off
        reserve = float(every["cost"][is_sold & (every["report_date"] > cut_off)].sum())
        return cls(product.units, product.claims.drop(columns="report_date", errors="ignore"), reserve, cut_off)

    @property
    def days_ago(self) -> Array:
        return np.asarray((self.cut_off - self.claims["claim_date"]).dt.days, float)

    def owing(self, rows: Mask) -> "Records":
        return replace(self, reserve=self.reserve + float(self.claims["cost"][rows].sum()))

    def keeping(self, rows: Mask) -> "Records":
        return replace(self, claims=self.claims[rows])

    def changing(self, column: str, rows: Mask, value: object) -> "Records":
        return replace(self, claims=self.claims.assign(**{column: self.claims[column].mask(rows, value)}))

    def waiting(self, mean_days: float) -> Mask:
        """The claims that are still within a wait of that mean length."""
        return np.asarray(
            np.random.default_rng(len(self.claims)).gamma(2, mean_days / 2, len(self.claims)) > self.days_ago
        )

    @property
    def commonest_code(self) -> Mask:
        return np.asarray(self.claims["mode"] == self.claims["mode"].mode()[0])


def part_month(records: Records) -> Records:
    return records.owing(records.days_ago < 16).keeping(records.days_ago >= 16)


def unpriced(records: Records) -> Records:
    return records.owing(records.waiting(45)).changing("cost", records.waiting(45), 0.0)


def uncoded(records: Records) -> Records:
    return records.changing("mode", records.waiting(60), "")


def missing_months(records: Records) -> Records:
    """Two or three, which end from two to nine months before the cut-off."""
    last, months = np.random.default_rng(len(records.claims)).integers([2, 2], [10, 4]).tolist()
    ago = (
        records.cut_off.to_period("M").ordinal - records.claims["claim_date"].dt.to_period("M").astype("int64")
    ).to_numpy()
    return records.keeping((ago < last) | (ago >= last + months))


def late_start(records: Records) -> Records:
    return records.keeping(records.days_ago < 548)


def stale_units(records: Records) -> Records:
    is_listed = records.units["in_service_date"] <= records.cut_off - pd.Timedelta(days=153)
    return replace(records, units=records.units[is_listed])


def renamed(records: Records) -> Records:
    return records.changing("mode", records.commonest_code & (records.days_ago < 300), "New name")


def price_step(records: Records) -> Records:
    dearer = records.changing("cost", records.days_ago < 300, (1.4 * records.claims["cost"]).round(2))
    return replace(dearer, reserve=1.4 * records.reserve)


def mistyped(records: Records) -> Records:
    return records.changing("cost", np.arange(len(records.claims)) == len(records.claims) // 2, 900_000.0)


def lengthened(records: Records) -> Records:
    """Units that were sold over 18 months ago had only 12 months' cover. The reserve is then not known."""
    sold = records.claims["serial"].map(records.units.set_index("serial")["in_service_date"])
    was_short = np.asarray(sold < records.cut_off - pd.Timedelta(days=548))
    return replace(
        records.keeping(~was_short | np.asarray((records.claims["claim_date"] - sold).dt.days <= 365)), reserve=np.nan
    )


def real_fall(records: Records) -> Records:
    """No flaw: a fix halved the claims of all the units, from five weeks to four months ago."""
    random = np.random.default_rng(len(records.claims))
    is_spared = (records.days_ago < random.integers(35, 120)) & (random.random(len(records.claims)) < 0.5)
    return replace(records.keeping(~is_spared), reserve=records.reserve / 2)
