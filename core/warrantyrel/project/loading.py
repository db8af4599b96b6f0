"""From paths, or from an example, to the inputs of a project."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from warrantyrel.analyses.kinds import KINDS
from warrantyrel.base.errors import InputError
from warrantyrel.base.text import listed
from warrantyrel.examples import Example
from warrantyrel.fleet.options import FleetOptions, Selection
from warrantyrel.project.state import Input, Project, Reference
from warrantyrel.studies.kind import FIT
from warrantyrel.tables.files import read_file
from warrantyrel.tables.roles import ROLES, TABLE_KINDS
from warrantyrel.tables.sheet import Sheet
from warrantyrel.tables.table import CHART_ROLES, Choices, find_header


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


def chosen_columns(pairs: Iterable[tuple[str, str]]) -> dict[str, str]:
    """From (role, header) pairs to the header -> role of `Choices`."""
    chosen = {}
    for role, header in pairs:
        role = {"time": "age", "none": ""}.get(role, role)
        if role not in {*ROLES, *CHART_ROLES}:
            raise InputError(f"There is no role {role!r}. The roles are {', '.join(ROLES)}, time and none.")
        chosen[header] = role
    return chosen


def load_inputs(
    products: Sequence[Sequence[Path | Sheet]], choices: Choices, kinds: Mapping[str, str], encoding: str | None
) -> list[tuple[Input, ...]]:
    """The tables in each product's files. `kinds` maps a file's name, or a sheet's, to its kind of table."""
    paths = {source for sources in products for source in sources if isinstance(source, Path)}
    repeated = Counter(path.name for path in paths)

    def sheets_of(source: Path | Sheet) -> list[tuple[Sheet, Path | None]]:
        if isinstance(source, Sheet):
            return [(source, None)]
        name = str(source) if repeated[source.name] > 1 else None
        return [(sheet, source.absolute()) for sheet in read_file(source, encoding, name)]

    found = [dict(pair for source in sources for pair in sheets_of(source)) for sources in products]
    sheets = [sheet for product in found for sheet in product]
    chosen = dict.fromkeys(sheets, choices)
    for name, kind in kinds.items():
        if kind not in TABLE_KINDS:
            raise InputError(f"There is no kind of table {kind!r}. The kinds are {', '.join(TABLE_KINDS)}.")
        named = [sheet for sheet in sheets if sheet.name in (name, Path(name).name) or sheet.name.endswith(f"[{name}]")]
        if not named:
            raise InputError(f"There is no table {name!r}, only {listed([sheet.name for sheet in sheets])}.")
        chosen |= dict.fromkeys(named, replace(choices, kind=kind))
    inputs = [
        tuple(Input(sheet, chosen[sheet], path, encoding=encoding) for sheet, path in product.items())
        for product in found
    ]
    tables = [each.table for product in inputs for each in product]
    headings = (line.heading for table in tables for line in table.chart_lines)
    headers = tuple(dict.fromkeys([*(header for table in tables for header in table.headers), *headings]))
    for header in choices.columns:
        if find_header(headers, header) is None:
            names = listed([sheet.name for sheet in sheets])
            raise InputError(f"There is no column {header!r} in {names}. The columns are {listed(headers, 30)}.")
    return inputs
