"""What the explorer draws and tabulates."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from warrantyrel.base.arrays import Array
from warrantyrel.base.text import MISSING, Writer, bound, number, percent
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.fleet.fleet import AgeUnit
from warrantyrel.life.distributions import Curve
from warrantyrel.life.fit import Band, Estimate
from warrantyrel.life.nonparametric import plotting_positions, risk_table, smoothed_hazard
from warrantyrel.models.change_point.analysis import horizon_of, profile_for
from warrantyrel.models.change_point.profile import Profile
from warrantyrel.models.change_point.settings import ChangePointSettings
from warrantyrel.models.curves import Plotted, thinned
from warrantyrel.models.rate_units import RateUnit
from warrantyrel.models.result import Result


@dataclass(frozen=True)
class Scene:
    """Everything that stays put while the change point moves. The plots run from `start` to `end`."""

    profile: Profile
    age_unit: str
    unit: AgeUnit
    smoothed: Band | None
    points: Plotted
    horizon: float
    start: float
    end: float

    @classmethod
    def of(cls, fleet: FirstFailures, settings: ChangePointSettings) -> "Scene":
        profile = profile_for(fleet, settings)
        table = risk_table(profile.data)
        horizon = horizon_of(fleet)
        last = profile.data.last_time
        points = thinned(plotting_positions(table, profile.single.curve))
        start = min(max(float(points[0].min(initial=last)), last / 5000), float(profile.ages[0])) / 1.3
        smoothed = smoothed_hazard(table, settings.confidence)
        return cls(
            profile,
            fleet.age_unit,
            fleet.shown_unit,
            smoothed,
            points,
            horizon,
            start,
            max(last, min(horizon, 1.5 * last)),
        )

    def is_early(self, age: float) -> bool:
        """So early that it is lost against the left edge of a plain axis."""
        return age < 0.04 * self.end

    def _values(self, curve: Curve) -> dict[str, float]:
        parameters = curve.distribution.parameters
        with np.errstate(over="ignore"):
            values = {each.name: float(np.exp(each.unbounded(curve))) for each in parameters}
        return values | {"failed": float(curve.cdf(np.array(self.horizon)))}

    def best_of(self, result: Result) -> dict[str, Estimate]:
        band = result.unreliability(self.horizon)
        return result.parameters | {"failed": Estimate(band.estimate[0], None, band.lower[0], band.upper[0])}

    def rows(self, index: int, best: dict[str, Estimate] | None, rates: RateUnit, level: str) -> list[list[str]]:
        """The fit with the change at one of the profile's ages, beside the bounds of the `best`, once known."""
        described: dict[str, tuple[str, Writer]] = {
            "change_point": (f"Change ({self.unit.name})", partial(self.unit.number, digits=3)),
            "early.shape": ("Early shape β", lambda value: number(value, 3)),
            "early.scale": ("Early scale η", partial(self.unit.number, digits=2)),
            "early.rate": (f"Early, {rates.name}", rates.text),
            "late.rate": (f"Steady, {rates.name}", rates.text),
            "failed": (f"Failed by {self.unit.text(self.horizon)}", percent),
        }
        rows = [["", "At the line", f"{level} bounds"]]
        for name, value in self._values(self.profile.curve(index)).items():
            label, text = described[name]
            bounds = (
                (bound(text, each, best[name].estimate) for each in (best[name].lower, best[name].upper))
                if best
                else ()
            )
            rows.append([label, text(value), " to ".join(bounds) or MISSING])
        return [*rows, ["Log-likelihood lost", f"{self.profile.loglik.max() - self.profile.loglik[index]:.2f}", ""]]


def hazard_of(curve: Curve, start: float, end: float, points: int = 70) -> Plotted:
    """With both sides of the jump at the change point."""
    change = min(max(float(np.exp(curve.location)), start), end)
    early = np.unique([*np.geomspace(start, change, points // 2), *np.linspace(start, change, points // 2)])
    ages = np.append(early, [change * (1 + 1e-9), max(end, change * (1 + 1e-9))])
    return ages, np.exp(curve.log_hazard(ages))


def failed_of(curve: Curve, start: float, end: float) -> tuple[Array, Array]:
    change = min(max(float(np.exp(curve.location)), start), end)
    ages = np.append(start, np.geomspace(change, end, 40))
    return ages, curve.cdf(ages)
