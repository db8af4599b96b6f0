"""An example as a project."""

from dataclasses import replace

from warrantyrel.analyses.kinds import KINDS
from warrantyrel.examples import Example
from warrantyrel.fleet.options import FleetOptions, Selection
from warrantyrel.project.state import Input, Project, Reference
from warrantyrel.studies.study import FIT
from warrantyrel.tables.files import read_file


def example_project(example: Example) -> Project:
    """Its tables have no path, since they are not the user's to refresh."""
    own, older = (
        tuple(Input(sheet) for path in paths for sheet in read_file(path))
        for paths in (example.paths, example.reference_paths)
    )
    working = replace(Project.new(own).working, selection=Selection(by=example.by))
    if kind := KINDS.get(example.analysis or ""):
        settings = replace(working.settings.get(kind.name) or kind.settings(), **example.settings)
        working = replace(
            working.with_settings(kind.name, settings), kind=kind.name, sections={kind.topics[0].key: True}
        )
        # An example that shows one of the papers' models forecasts from it too.
        for name in (name for name in working.settings if kind.life and KINDS[name].own_models):
            working = working.with_settings(
                name, replace(working.settings[name], model=None if kind.is_a_fit else kind.name)
            )
        working = replace(working, kind=FIT, model=kind.name) if kind.is_a_fit else working
    reference = Reference(older) if older else None
    return Project(own, FleetOptions(**example.options), reference, working, example=example.title)
