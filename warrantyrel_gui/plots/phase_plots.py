"""The plots of a bathtub: its rates with the phases shaded, and the likelihood of each change."""

from collections.abc import Callable, Mapping

import numpy as np

from warrantyrel.analyses.change_point.bathtub import Bathtub
from warrantyrel.base.text import percent
from warrantyrel.models.phases.search import CHANGES, Change, Profile
from warrantyrel.models.phases.summary import NAMES, observed_rates, phases_in
from warrantyrel.models.phases.tub import Tub
from warrantyrel_gui.plots import scales
from warrantyrel_gui.plots.canvas import Canvas, Range
from warrantyrel_gui.theme import faded

FITTED = "Fitted rate"
_SERIES = {"arrival": 4, "early": 1, "steady": 2, "wear": 3, "ebb": 6, "rush": 5}
_SERIES_OF_CHANGES = {"settles": _SERIES["early"], "wears": _SERIES["wear"]}
_PROFILE_DEPTH = 12
# A rate this many times the usual one would flatten the rest, so the axis is then logarithmic.
_TOWERING = 6


def _ages(bathtub: Bathtub) -> tuple[scales.Scale, Range]:
    scale = scales.ages(bathtub.unit, "Age" if bathtub.is_in_age else "Usage")
    return scale, (0, float(bathtub.found.bands.edges[-1]))


def rates(canvas: Canvas, bathtub: Bathtub) -> Callable[[Tub], None]:
    """The function that this returns shows another fit."""
    found, factor = bathtub.found, bathtub.rates.factor
    usual, last_month = (observed_rates(found.bands, found.arrival, row, bathtub.confidence) for row in (0, 1))
    heights = factor * np.concatenate([usual.estimate, last_month.estimate])
    title = f"Rate ({bathtub.rates.name})"
    if heights.max() > _TOWERING * np.median(heights):
        y, y_range = scales.logarithmic(title), (float(heights.min()) / 1.4, float(heights.max()) * 1.2)
    else:
        y, y_range = scales.linear(title), (0, float(heights.max()) * 1.15)
    x, x_range = _ages(bathtub)
    canvas.frame(x, y, x_range, y_range)
    colour = canvas.colours.muted
    canvas.band(
        usual.at, factor * usual.lower, factor * usual.upper, colour, f"{percent(bathtub.confidence)} bounds", 30
    )
    canvas.points(usual.at, factor * usual.estimate, colour, "Observed", size=6)
    if len(last_month.at):
        canvas.rings(last_month.at, factor * last_month.estimate, colour, "Last month of cover")
    canvas.freeze()
    present = {each.name for each in phases_in(found, found.tub)}
    spans = {name: canvas.span(canvas.series(at), NAMES[name] * (name in present)) for name, at in _SERIES.items()}
    trace = canvas.line(np.empty(0), np.empty(0), canvas.series(0), FITTED, width=2.4)
    canvas.read_out = lambda age, rate: f"{bathtub.unit.text(age)}, {bathtub.rates.quoted(rate / factor)}"

    def show(tub: Tub) -> None:
        phases = phases_in(found, tub)
        ends = {each.name: (each.start, each.end) for each in phases}
        for name, span in spans.items():
            span(*ends.get(name, (0, 0)))
        fitted = tub.data.exposure > 0
        trace(tub.data.middles[fitted], factor * tub.rates[fitted])

    show(found.tub)
    return show


def likelihood(canvas: Canvas, bathtub: Bathtub) -> Callable[[Mapping[Change, Profile]], None]:
    """The function that this returns shows other profiles."""
    x, x_range = _ages(bathtub)
    edges = bathtub.found.bands.edges
    canvas.frame(x, scales.linear("Log-likelihood"), x_range, (-_PROFILE_DEPTH, 0.5))
    canvas.freeze()
    colours = {change: canvas.series(_SERIES_OF_CHANGES[change]) for change in CHANGES}
    sets = {change: canvas.span(colours[change]) for change in CHANGES}
    traces = {change: canvas.line(edges[:0], edges[:0], colours[change]) for change in CHANGES}
    canvas.key(
        f"{percent(bathtub.confidence)} sets of the changes", faded(canvas.colours.muted, 110), "band", edges, edges
    )
    canvas.read_out = lambda age, _: bathtub.unit.text(age)

    def show(profiles: Mapping[Change, Profile]) -> None:
        for change in CHANGES:
            profile = profiles.get(change)
            sets[change](*(edges[list(profile.limits)] if profile else (0, 0)))
            traces[change](*((edges, -profile.lost / 2) if profile else (edges[:0], edges[:0])))

    show(bathtub.profiles)
    return show
