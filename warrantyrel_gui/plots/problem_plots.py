"""The plots of the Problems page: a finding's evidence, a change in production, and a regression."""

from collections.abc import Callable, Sequence

import numpy as np

from warrantyrel.analyses.drivers.analysis import Drivers, Effect
from warrantyrel.analyses.drivers.answer import effect_name, ratio_in_words, ratio_title
from warrantyrel.analyses.drivers.by_level import ByLevel
from warrantyrel.analyses.scan.finding import ClaimFinding, Funnel
from warrantyrel.analyses.scan.production import BuildComparison, BuildHistory, FindingEvidence, Monthly
from warrantyrel.base.arrays import Array
from warrantyrel.base.text import amount, counted, percent, times
from warrantyrel.fleet.fleet import AgeUnit
from warrantyrel.life.fit import Band
from warrantyrel.tables.dates import iso, month_of, month_start
from warrantyrel_gui.plots import scales
from warrantyrel_gui.plots.canvas import Canvas
from warrantyrel_gui.plots.life_plots import share_range

_MOST_EFFECTS = 16
Follow = Callable[[BuildComparison], None]

_SIDES = ("The suspects", "The rest")
_AGAINST_EXPECTED = "Claims ÷ expected"
# A month in which fewer claims than this were expected is drawn hollow, and may run off the top.
_THIN = 3


def _strength(effect: Effect) -> float:
    return max(effect.ratio.lower or 0, 1 / (effect.ratio.upper or np.inf))


def _label(effect: Effect) -> str:
    return (
        f"{effect.value} ÷ {effect.reference}" if not effect.value[:1].isdigit() else f"{effect.factor} {effect.value}"
    )


def effects(canvas: Canvas, drivers: Drivers) -> None:
    """Those whose bounds leave out 1 stand out. A bound with no other end runs to the edge."""
    strongest = sorted(drivers.effects, key=_strength, reverse=True)[:_MOST_EFFECTS]
    shown = [effect for effect in drivers.effects if effect in strongest]
    ends = [value for effect in shown for value in (effect.ratio.lower, effect.ratio.upper) if value]
    low = max(min(*ends, 1) / 1.2, 1e-4)
    high = min(max(*ends, 1) * 1.2, 1e4)
    names = [_label(effect) for effect in shown]
    hidden = len(drivers.effects) - len(shown)
    title = ratio_title(drivers) + f" ({hidden} weaker not shown)" * bool(hidden)
    y = scales.categories(names, always=range(len(shown)))
    canvas.frame(scales.logarithmic(title), y, (low, high), (0.5 - len(shown), 0.5))
    canvas.upright(1, canvas.colours.muted, "As the reference")
    for row, effect in enumerate(shown):
        ratio = effect.ratio
        is_clear = _strength(effect) > 1
        colour = canvas.series(int(is_clear))
        name = f"{'Clear' if is_clear else 'May be chance'}, with {percent(drivers.confidence)} bounds"
        canvas.line(np.array([ratio.lower or low, ratio.upper or high]), np.full(2, -row), colour, name)
        if ratio.estimate is not None:
            canvas.points(np.array([ratio.estimate]), np.array([-row]), colour, size=9)

    def read_out(x: float, y: float) -> str:
        effect = shown[int(np.clip(round(-y), 0, len(shown) - 1))]
        return f"{effect_name(effect)}: {ratio_in_words(effect.ratio)}"

    canvas.read_out = read_out


def by_level(canvas: Canvas, found: ByLevel, unit: AgeUnit) -> None:
    shares = share_range(*(level.points[1] for level in found.levels), *(level.fitted[-1:] for level in found.levels))
    y = scales.probability(f"Failed ({found.paper.name} paper)", found.paper)
    canvas.frame(scales.ages(unit, is_logarithmic=True), y, (found.ages[0], found.ages[-1]), shares)
    for index, level in enumerate(found.levels):
        canvas.line(found.ages, level.fitted, canvas.series(index), level.label)
        canvas.points(*level.points, canvas.series(index), size=5)
    canvas.read_out = lambda x, y: f"{unit.text(x)}: {percent(y)}"


def _side_colour(canvas: Canvas, side: int) -> str:
    return canvas.series(1 - side)


def _highest(curves: Sequence[Band]) -> float:
    return 1.15 * max(float(curve.estimate[-1]) for curve in curves) or 1


def by_age(canvas: Canvas, evidence: FindingEvidence) -> None:
    curves = evidence.by_age
    end = max(float(curve.at[-1]) for curve in curves)
    canvas.frame(scales.linear(evidence.age_axis), scales.linear("Claims per 1,000"), (0, end), (0, _highest(curves)))
    for side, curve in enumerate(curves):
        canvas.line(curve.at, curve.estimate, _side_colour(canvas, side), _SIDES[side])
        canvas.band(curve.at, curve.lower, curve.upper, _side_colour(canvas, side))
    canvas.read_out = lambda x, _: "; ".join(
        f"{name}: {amount(float(np.interp(x, curve.at, curve.estimate)))}"
        for name, curve in zip(_SIDES, curves, strict=True)
        if x <= curve.at[-1]
    )


def _ratios(observed: Array, expected: Array) -> Array:
    return np.where(expected > 0.05, observed / expected.clip(1e-9), np.nan)


def _top(observed: Array, expected: Array) -> float:
    telling = (expected >= _THIN) | (observed >= _THIN)
    return 1.1 * float(np.nanmax(_ratios(observed, expected)[telling], initial=1.4))


def _ratio_points(canvas: Canvas, x: Array, observed: Array, expected: Array, colour: str, name: str) -> None:
    ratios = _ratios(observed, expected)
    thin = (expected < _THIN) & ~np.isnan(ratios)
    canvas.points(x[~thin], ratios[~thin], colour, name, 7)
    if thin.any():
        canvas.rings(x[thin], ratios[thin], colour, "Few expected")


def by_month(canvas: Canvas, sides: tuple[Monthly, Monthly], months_of: str) -> None:
    months = sides[0].months
    ends = np.array([months[0] - 0.5, months[-1] + 0.5])
    top = max(_top(side.observed, side.expected) for side in sides)
    canvas.frame(scales.months(f"Month of {months_of}"), scales.linear(_AGAINST_EXPECTED), (ends[0], ends[1]), (0, top))
    canvas.line(ends, np.ones(2), canvas.colours.muted, style="dashed", width=1)
    for side, monthly in enumerate(sides):
        _ratio_points(canvas, months, monthly.observed, monthly.expected, _side_colour(canvas, side), _SIDES[side])

    def read_out(x: float, y: float) -> str:
        at = int(np.abs(months - x).argmin())
        side = min(
            sides, key=lambda each: np.nan_to_num(abs(_ratios(each.observed, each.expected)[at] - y), nan=np.inf)
        )
        month = iso(month_start(months)[at])[:7]
        return f"{month}: {counted(side.observed[at], 'claim')}, {amount(side.expected[at])} expected"

    canvas.read_out = read_out


def _build_axis(production: BuildHistory, titled: bool) -> tuple[scales.Scale, tuple[float, float]]:
    builds = production.builds
    title = "Date of build" if builds.verb == "built" else "Date of sale"
    return scales.days(title * titled), (float(builds.first[0]), float(builds.last[-1]) + 1)


def _levels(production: BuildHistory, found: BuildComparison) -> tuple[Array, Array]:
    """The two sides' claims over those expected, as steps along the builds."""
    builds = production.builds
    inside = production.sums.in_bins(found.first, found.last)
    outside = production.sums.in_bins(0, production.newest).without(inside)
    own, others = (float(side.episodes.sum() / max(side.expected.sum(), 1e-9)) for side in (inside, outside))
    start = builds.first[found.first]
    stop = builds.last[found.last] + 1
    points = 4 if found.last == production.newest else 6
    x = np.array([builds.first[0], start, start, stop, stop, builds.last[-1] + 1])
    return x[:points], np.array([others, others, own, own, others, others])[:points]


def along_the_builds(
    canvas: Canvas, production: BuildHistory, found: BuildComparison | None = None, titled: bool = True
) -> Follow:
    """The function that this returns moves the steps to another comparison."""
    days, observed, expected = production.by_month
    x, ends = _build_axis(production, titled)
    canvas.frame(x, scales.linear(_AGAINST_EXPECTED), ends, (0, _top(observed, expected)))
    canvas.line(np.array(ends), np.ones(2), canvas.colours.muted, style="dashed", width=1)
    _ratio_points(
        canvas, days, observed, expected, canvas.series(0), f"Each month's units, as {production.builds.verb}"
    )

    def read_out(x: float, y: float) -> str:
        at = int(np.abs(days - x).argmin())
        return f"{iso(days[at])[:7]}: {counted(observed[at], 'claim')}, {amount(expected[at])} expected"

    canvas.read_out = read_out
    if found is None:
        return lambda _: None
    canvas.freeze()
    move = canvas.line(*_levels(production, found), canvas.series(1), "Each side's mean")
    return lambda other: move(*_levels(production, other))


def likelihood(canvas: Canvas, production: BuildHistory) -> None:
    days = production.builds.first[1:]
    top = 1.1 * max(float(production.profile.max()), 12)
    x, ends = _build_axis(production, titled=True)
    canvas.frame(x, scales.linear("Evidence"), ends, (0, top))
    canvas.line(days, production.profile, canvas.series(0), "Likelihood ratio for a change on this date")
    for low, high in production.plausible if production.stands_out else ():
        name = f"{percent(production.confidence)} confidence set"
        canvas.band(np.array([low - 3, high + 3]), np.zeros(2), np.full(2, top), canvas.series(2), name)
    canvas.read_out = lambda x, _: f"{iso(x)}: {amount(float(np.interp(x, days, production.profile)))}"
    canvas.freeze()


def sides_by_age(canvas: Canvas, production: BuildHistory, found: BuildComparison, names: Sequence[str]) -> Follow:
    table = production.table
    whole = production.compare(production.best, production.newest)
    top = 1.15 * _highest([*found.by_age, *whole.by_age])
    canvas.frame(scales.linear(table.age_axis), scales.linear("Claims per 1,000"), (0, table.band_months[-1]), (0, top))
    canvas.freeze()
    moves = [
        canvas.line(curve.at, curve.estimate, _side_colour(canvas, side), names[side])
        for side, curve in enumerate(found.by_age)
    ]

    def follow(other: BuildComparison) -> None:
        for move, curve in zip(moves, other.by_age, strict=True):
            move(curve.at, curve.estimate)

    return follow


def of_claims(canvas: Canvas, finding: ClaimFinding) -> None:
    if isinstance(finding.evidence, Funnel):
        _funnel(canvas, finding.evidence, finding)
        return
    rise = finding.evidence
    months = month_of(rise.days)
    y = scales.linear(f"Claims with “{finding.words[0]}”")
    canvas.frame(
        scales.months("Month of claim"), y, (months[0] - 0.5, months[-1] + 0.5), (0, float(rise.observed.max()))
    )
    canvas.bars(months - 0.5, months + 0.5, rise.observed, canvas.series(1), "Observed")
    canvas.line(months, rise.expected, canvas.colours.text, "At their earlier share", "dashed", 1.4)


def _funnel(canvas: Canvas, funnel: Funnel, finding: ClaimFinding) -> None:
    claims, ratios = funnel.claims.clip(1), funnel.ratios
    y = scales.linear(f"{'Cost' if finding.measure == 'cost' else 'Such claims'} ÷ expected of its codes")
    x_range = float(claims.min()) / 1.1, float(claims.max()) * 1.3
    canvas.frame(scales.logarithmic(f"Claims of each {finding.factor}"), y, x_range, (0, 1.15 * float(ratios.max())))
    canvas.line(funnel.limit[0].clip(1), funnel.limit[1], canvas.colours.muted, "Beyond chance", "dashed", 1.4)
    canvas.points(claims, ratios, canvas.series(0), "The others", size=6)
    own = [funnel.names.index(finding.level or "")]
    canvas.points(claims[own], ratios[own], canvas.series(1), finding.level or "", size=11)

    def read_out(x: float, y: float) -> str:
        at = int(np.argmin(np.log(claims / max(x, 1e-9)) ** 2 + 25 * (ratios - y) ** 2))
        return f"{funnel.names[at]}: {counted(claims[at], 'claim')}, {times(ratios[at])} times"

    canvas.read_out = read_out
