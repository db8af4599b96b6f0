"""Every plot of one fit, by name, for the Fit page and the report."""

from functools import partial

from warrantyrel.base.text import percent
from warrantyrel.models.view import Shown
from warrantyrel_gui.plots import life_plots, model_plots
from warrantyrel_gui.plots.canvas import Drawing


def figures_of(shown: Shown) -> dict[str, Drawing]:
    result = shown.result
    curves = shown.curves
    seen = shown.seen
    level = percent(shown.result.confidence)
    cumulative = partial(life_plots.cumulative, curves=curves, steps=seen.steps, method=seen.steps_method)
    hazards = {line.name: band for line, band in zip(shown.modes, shown.mode_hazards, strict=True)}
    figures: dict[str, Drawing] = {
        "Probability": partial(life_plots.probability, curves=curves),
        "Hazard": partial(life_plots.hazard, curves=curves, fitted=shown.hazard, smoothed=seen.hazard, modes=hazards),
        "Reliability": partial(cumulative, surviving=True),
        "Cumulative failures": partial(cumulative, surviving=False),
        **{f"Claims by {each.axis}": partial(life_plots.tally, counted=each, level=level) for each in seen.tallies},
    }
    if shown.fleet_usage is not None:
        figures["Fleet usage"] = partial(
            life_plots.probability, curves=shown.fleet_usage, title="Share used less", what="are used less"
        )
    if shown.modes:
        figures["Probability"] = partial(life_plots.modes_on_paper, curves=curves, modes=shown.modes)
        failures = {name: part.failures for name, part in result.parts.items()}
        figures["Pareto of modes"] = partial(model_plots.pareto, failures=failures)
    if shown.usage_curves is not None and shown.plane is not None:
        figures["Probability"] = partial(life_plots.probability, curves=curves, title="Failed")
        figures["Probability in usage"] = partial(life_plots.probability, curves=shown.usage_curves, title="Failed")
        figures["Age and usage"] = partial(model_plots.plane, found=shown.plane)
    if shown.use_fraction is not None:
        figures["Use fraction"] = partial(model_plots.use_fraction, band=shown.use_fraction, level=level)
        if lags := result.details["sales_lag"]:
            figures["Sales lag"] = partial(model_plots.sales_lag, lags=lags)
    return figures
