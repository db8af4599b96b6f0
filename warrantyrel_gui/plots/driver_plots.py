"""The plots of a regression: its effects, and its fit to each level of a factor."""

import numpy as np

from warrantyrel.analyses.drivers.analysis import Drivers, Effect
from warrantyrel.analyses.drivers.by_level import ByLevel
from warrantyrel.analyses.drivers.wording import effect_name, ratio_in_words, ratio_title
from warrantyrel.base.text import percent
from warrantyrel.fleet.fleet import AgeUnit
from warrantyrel_gui.plots import scales
from warrantyrel_gui.plots.canvas import Canvas
from warrantyrel_gui.plots.life_plots import share_range

_MOST_EFFECTS = 16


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
