"""Everything that is shown of one fit, worked out ahead of drawing, for the Fit page and the report."""

from dataclasses import dataclass, replace

import numpy as np

from warrantyrel.base.progress import in_stages
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.fleet.fleet import AgeUnit
from warrantyrel.life.fit import Band
from warrantyrel.models.analysis import Analysis
from warrantyrel.models.curves import (
    Curves,
    Diagnostics,
    Line,
    Tally,
    as_shown,
    curves_of,
    diagnose,
    fleet_usage_curves,
    lines_of,
    points_of,
)
from warrantyrel.models.incomplete.analysis import use_distribution
from warrantyrel.models.result import Outcome, Result, believed_of, fit_of, shown_unit
from warrantyrel.models.settings import Settings
from warrantyrel.models.two_d.analysis import USAGE_PART, Plane


def _tally_as_shown(tally: Tally, unit: AgeUnit) -> Tally:
    is_in_days = tally.axis == "age" and tally.unit == "days"
    return replace(tally, unit=unit.name, edges=tally.edges / unit.length) if is_in_days else tally


@dataclass(frozen=True)
class Shown:
    """The `result` is the one `as_fitted`, in months where they are shown.

    The fields after `hazard` are those of one analysis or another, and are empty for the rest.
    """

    analysis: Analysis
    fleet: FirstFailures
    settings: Settings
    as_fitted: Result
    result: Result
    seen: Diagnostics
    curves: Curves
    hazard: Band
    fleet_usage: Curves | None
    modes: list[Line]
    mode_hazards: list[Band]
    usage_curves: Curves | None
    plane: Plane | None
    use_fraction: Band | None

    @classmethod
    def of(cls, analysis: Analysis, fleet: FirstFailures, settings: Settings, as_fitted: Result) -> "Shown":
        result = as_shown(as_fitted)
        with in_stages(4) as next_stage:
            seen = diagnose(result)
            seen = replace(seen, tallies=tuple(_tally_as_shown(each, shown_unit(as_fitted)) for each in seen.tallies))
            next_stage()
            curves = curves_of(result, seen.points)
            next_stage()
            grid = curves.failed.at
            hazard = fit_of(result).hazard(grid, sketch=True)
            next_stage()
            modes = result.parts if result.mode_codes else {}
            usage = result.parts[USAGE_PART] if analysis.name == "two-d" else None
            believed = believed_of(result)
            fractions = np.linspace(0.03, 0.999, 80) ** 2
            return cls(
                analysis,
                fleet,
                settings,
                as_fitted,
                result,
                seen,
                curves,
                hazard,
                fleet_usage_curves(result),
                lines_of([Outcome(name, part) for name, part in modes.items()], grid, with_data=True),
                [fit_of(part).hazard(grid, sketch=True) for part in modes.values()],
                None if usage is None else curves_of(usage, points_of(usage)),
                None if usage is None else Plane.of(believed.belief.fleet if believed else fleet, result),
                use_distribution(result, fractions, sketch=True) if analysis.name == "incomplete" else None,
            )
