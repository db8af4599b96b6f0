"""The usage profile source by source, so that the user can judge which to trust."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from warrantyrel.base.arrays import Array
from warrantyrel.base.lazy import special
from warrantyrel.base.text import MISSING, fixed, number, percent, ranged
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.life.data import Points
from warrantyrel.life.nonparametric import median_rank
from warrantyrel.models.curves import Plotted, thinned
from warrantyrel.models.usage.profile import Profile, fit_profile
from warrantyrel.models.usage.settings import UsageSettings


@dataclass(frozen=True)
class SourceProfile:
    """`shares` of the records lie between successive `edges`, where the fitted lognormal puts `expected`."""

    name: str
    records: int
    profile: Profile | None
    points: Plotted
    edges: Array
    shares: Array
    expected: Array

    @property
    def label(self) -> str:
        return self.name[:1].upper() + self.name[1:]


def source_profiles(fleet: FirstFailures, settings: UsageSettings) -> list[SourceProfile]:
    used = fleet.rates.where(fleet.rates.used)
    if not len(used):
        return []
    bins = int(np.clip(np.sqrt(len(used)), 8, 40))
    edges = np.geomspace(used.rate.min() / 1.1, used.rate.max() * 1.1, bins + 1)
    found = []
    for source in np.unique(used.source).tolist():
        rates = used.where(used.source == source)
        profile = fit_profile(rates, np.ones(len(rates)), settings)
        merged = Points(rates.rate, rates.count).merged()
        ranks = median_rank(merged.count.cumsum() - (merged.count - 1) / 2, merged.total)
        shares = np.histogram(rates.rate, edges, weights=rates.count)[0] / merged.total
        expected = np.full(bins, np.nan)
        if profile is not None:
            expected = np.diff(special.ndtr((np.log(edges) - profile.mu) / profile.sigma))
        points = thinned((merged.time, ranks))
        found.append(
            SourceProfile(fleet.sources[source], round(merged.total), profile, points, edges, shares, expected)
        )
    return found


def source_rows(sources: list[SourceProfile], together: Profile | None, confidence: float) -> list[list[str]]:
    level = percent(confidence)
    rows = [
        [
            "Source",
            "Records",
            "Median rate",
            "Mean rate",
            f"μ ({level} bootstrap)",
            f"σ ({level} bootstrap)",
            "Bootstrap mean μ, σ",
        ]
    ]
    profiles = [(source.label, source.records, source.profile) for source in sources]
    if together is not None and len(sources) > 1:
        profiles.append(("Together, as weighted", together.records, together))
    for name, records, profile in profiles:
        cells = [MISSING] * 5
        if profile is not None:
            cells = [
                number(profile.median, 3),
                number(profile.mean, 3),
                *(
                    ranged(partial(fixed, decimals=3), each.estimate, each.lower, each.upper)
                    for each in profile.parameters().values()
                ),
                "{:.3f}, {:.3f}".format(*profile.replicates.mean(axis=0)),
            ]
        rows.append([name, fixed(records), *cells])
    return rows
