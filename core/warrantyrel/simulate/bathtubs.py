"""Fleets whose rate of claims is a bathtub, with units dead on arrival and a rush before cover ends."""

from dataclasses import dataclass

import numpy as np

from warrantyrel.base.arrays import Array, pd


@dataclass(frozen=True)
class BathtubDesign:
    """Ages are in days. The `steady` rate is per year. Before it `settles` it is higher by (age / settles) ^ -`fall`.

    From the age at which it `wears` it rises by the `wear_power` of the time since, to `rise` times as much at the end
    of cover. A share `on_arrival` claims in the first week. `lot_drift` and `season` are as in a `ProductDesign`.
    """

    units: int = 200_000
    steady: float = 0.02
    settles: float = 150
    fall: float = 0.5
    wears: float = 700
    rise: float = 3.0
    wear_power: float = 1.0
    on_arrival: float = 0.003
    rush: float = 1.8
    lot_drift: float = 0.0
    season: float = 0.0
    cover: int = 1095
    days: int = 1826
    cut_off: str = "2024-12-31"

    def rate(self, ages: Array) -> Array:
        """Per day."""
        early = np.minimum(ages / self.settles, 1) ** -self.fall
        since = ((ages - self.wears) / (self.cover - self.wears)).clip(0)
        wear = 1 + (self.rise - 1) * since**self.wear_power * (ages > self.wears)
        rush = np.where(ages > self.cover - 30, self.rush, 1)
        return np.asarray(self.steady / 365.25 * early * wear * rush + self.on_arrival / 7 * (ages < 7))


def simulate_bathtub(design: BathtubDesign, seed: int) -> tuple["pd.DataFrame", "pd.DataFrame"]:
    """The sales of each day, and the claims with their dates of sale."""
    random = np.random.default_rng(seed)
    sold = random.multinomial(design.units, np.full(design.days, 1 / design.days))
    lots = np.exp(random.normal(0, design.lot_drift, design.days // 30 + 1).cumsum())[np.arange(design.days) // 30]
    sale, age = np.ogrid[: design.days, : design.cover]
    season = 1 + design.season * np.cos(2 * np.pi * ((sale + age) / 365.25 + random.uniform()))
    means = (sold * lots / lots.mean())[:, None] * design.rate(age + 0.5) * season * (sale + age + 1 < design.days)
    sale, age = np.divmod(np.repeat(np.arange(means.size), random.poisson(means).ravel()), design.cover)
    days = np.datetime64(design.cut_off) - design.days + 1 + np.arange(design.days)
    claims = pd.DataFrame({"in_service_date": days[sale], "claim_date": days[sale + age + 1]})
    return pd.DataFrame({"in_service_date": days, "count": sold}), claims
