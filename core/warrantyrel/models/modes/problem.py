"""A fleet and its modes, set up for either estimator."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from warrantyrel.base.arrays import Array, Indices
from warrantyrel.base.errors import NoEstimateError
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.life.competing import CompetingFamily
from warrantyrel.life.data import LifeData, Points
from warrantyrel.life.optimiser import Maximum, maximise_with_gradient
from warrantyrel.life.weibull import solve_weibull
from warrantyrel.models.modes.likelihood import ModesInAge, ModesInUsage, ModesModel
from warrantyrel.models.modes.settings import Mode, mode_of_code
from warrantyrel.models.usage.records import UsageRecords


@dataclass(frozen=True, eq=False)
class Problem:
    """The modes' levels are taken at the log life `origin`."""

    fleet: FirstFailures
    modes: list[Mode]
    in_usage: bool
    origin: float

    @classmethod
    def of(cls, fleet: FirstFailures, modes: list[Mode], in_usage: bool) -> Problem:
        claims = fleet.claims
        life = claims.usage if in_usage else (claims.lower.clip(0) + claims.upper) / 2
        known = ~np.isnan(life)
        return cls(fleet, modes, in_usage, float(np.average(np.log(life[known]), weights=claims.count[known])))

    @cached_property
    def family(self) -> CompetingFamily:
        return CompetingFamily.of([mode.distribution == "weibull" for mode in self.modes], self.origin)

    @cached_property
    def mode(self) -> Indices:
        """Of each of the fleet's claims."""
        return mode_of_code(self.modes, self.fleet)[self.fleet.claims.code]

    @cached_property
    def records(self) -> UsageRecords:
        return UsageRecords(self.fleet, [1.0] * len(self.fleet.sources))

    @cached_property
    def _mode_by_record(self) -> Indices:
        return self.mode[np.argsort(np.isnan(self.fleet.claims.usage), kind="stable")]

    @cached_property
    def model(self) -> ModesModel:
        if self.in_usage:
            return ModesInUsage(self.family, self.records, self._mode_by_record)
        return ModesInAge(self.family, self.fleet, self.mode)

    def start(self) -> Array:
        """A quick Weibull for each mode, with the others' failures as suspensions."""
        claims = self.fleet.claims
        survivors = self.fleet.survivors
        failures = Points((claims.lower.clip(0) + claims.upper) / 2, claims.count)
        rough = LifeData(failures, Points(survivors.age, survivors.count))
        mode = self.mode
        if self.in_usage:
            rough = self.records.rough()
            mode = self._mode_by_record
        failures = rough.exact
        by_mode = []
        for index, each in enumerate(self.modes):
            own = Points(failures.time[mode == index], failures.count[mode == index])
            rest = rough.right + Points(failures.time[mode != index], failures.count[mode != index])
            everyone = own + rest
            centre = float(own.count @ np.log(own.time)) / own.total
            shape = 1.0
            if each.distribution == "weibull":
                if math.log(everyone.time.max()) <= centre + 1e-9:
                    raise no_maximum(f"no unit is known to have outlasted the failures of “{each.name}”")
                shape = min(math.exp(solve_weibull(own, rest, centre).theta[1]), 50)
            exposure = everyone.count @ (everyone.time / math.exp(self.origin)) ** shape
            by_mode += [
                math.log(own.total / exposure * failures.total / failures.count[mode >= 0].sum()),
                math.log(shape),
            ]
        return np.append(np.array(by_mode)[self.family.free], self.records.start if self.in_usage else [])

    def maximum(self, near: Maximum | None = None) -> Maximum:
        found = maximise_with_gradient(self.model, *((near.theta, near.axes, 1e-4) if near else (self.start(),)))
        if not found.converged:
            raise no_maximum("very different parameters fit these data equally well")
        return found

    def for_mode(self, index: int, share: Array) -> LifeData:
        """One mode's data in age, given its `share` of each claim. The rest of a claim is a suspension: at the
        failure, or half at each end of its interval."""
        claims = self.fleet.claims
        whole = self.fleet.by_age()
        own = claims.count * np.where(self.mode < 0, share, self.mode == index)
        others = Points(np.append(claims.lower.clip(0), claims.upper), np.tile((claims.count - own) / 2, 2))
        failed = LifeData.from_rows(claims.lower, claims.upper, own)
        return replace(failed, right=whole.right + others, entry=whole.entry)


def no_maximum(cause: str) -> NoEstimateError:
    return NoEstimateError(
        "no-maximum-modes",
        f"The likelihood of these modes has no single maximum: {cause}. Group the rarest failure codes (--codes), "
        "or make their modes exponential (--mode).",
    )
