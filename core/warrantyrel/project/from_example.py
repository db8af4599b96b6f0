"""An example as a project."""

from warrantyrel.analyses.forecast.settings import AUTO, FORECAST, ForecastSettings
from warrantyrel.analyses.rates.settings import RATES
from warrantyrel.examples import Example
from warrantyrel.fleet.options import FleetOptions
from warrantyrel.models.catalogue import LIFE_FITS
from warrantyrel.project.state import SETTINGS, Input, Project, Reference, focus_of
from warrantyrel.tables.files import read_file


def example_project(example: Example) -> Project:
    """Its tables have no path, since they are not the user's to refresh."""
    own, older = (
        tuple(Input(sheet) for path in paths for sheet in read_file(path))
        for paths in (example.paths, example.reference_paths)
    )
    name = example.analysis
    project = Project(
        own,
        FleetOptions(**example.options),
        name if name in LIFE_FITS else None,
        reference=Reference(older) if older else None,
        focus=focus_of(name or "life"),
        example=example.title,
    )
    # An example that shows one of the papers' models forecasts from it too.
    model = AUTO if name in (None, RATES, FORECAST) else None if name in LIFE_FITS else name
    forecast = ForecastSettings(model=model, calendar="months", **(example.settings if name == FORECAST else {}))
    project = project.with_settings(name, SETTINGS[name](**example.settings)) if name else project
    return project.with_settings(FORECAST, forecast)
