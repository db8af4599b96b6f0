"""The project file: a zip archive of JSON and plain integers. docs/projects.md describes it."""

import io
import json
import os
import zipfile
import zlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np
from cattrs import BaseValidationError
from cattrs.preconf.json import make_converter

from warrantyrel.analyses.kinds import KINDS
from warrantyrel.base.arrays import compact
from warrantyrel.base.errors import InputError
from warrantyrel.base.paths import open_to_read, reachable, replacing
from warrantyrel.base.progress import checkpoint, each
from warrantyrel.base.version import VERSION
from warrantyrel.fleet.options import EVERYTHING, FleetOptions, Selection
from warrantyrel.project.migrations import brought_up_to_date, with_sections_as_studies
from warrantyrel.project.state import Input, Project, Reference, tables_of
from warrantyrel.studies.context import FIT, Study
from warrantyrel.tables import limits
from warrantyrel.tables.currency import EXCHANGE
from warrantyrel.tables.related import LOOK_UP
from warrantyrel.tables.roles import ROLES, TABLE_KINDS
from warrantyrel.tables.sheet import TEXT, Cells, Sheet, Texts
from warrantyrel.tables.table import CHART_ROLES, Choices, Table

FORMAT = "warrantyrel-project"
FORMAT_VERSION = 3

_INDEX = "project.json"
# Each line of a column's texts is read and written in one hold of the interpreter's lock.
_TEXTS_A_LINE = 20_000
_CONVERTER = make_converter(forbid_extra_keys=True)


@dataclass(frozen=True)
class _StoredTable:
    """`read_as` is the whole reading, so that a later release, whose detection may differ, can keep to it."""

    name: str
    rows: int
    columns: int
    delimiter: str
    encoding: str
    optional: bool
    choices: Choices
    read_as: Choices
    paths: tuple[str, ...]
    typed: bool
    chosen_encoding: str | None
    older: bool
    remarks: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Stored:
    format: str
    version: int
    written_by: str
    tables: tuple[_StoredTable, ...]
    options: FleetOptions
    older_options: FleetOptions | None
    older_selection: Selection
    working: Study
    studies: tuple[Study, ...]
    opens_on: str | None
    title: str | None
    paper: Literal["A4", "Letter"]
    example: str | None


def _reading(table: Table) -> Choices:
    roles = {index: role for role, index in table.roles.items()}
    columns = {header: roles.get(at, "") for at, header in enumerate(table.headers)}
    return replace(table.read_as, columns={"nevada": table.read_as.columns, "ignore": {}}.get(table.kind, columns))


def _paths(source: Path | None, project: Path) -> tuple[str, ...]:
    """From the project's folder first, so that the two can move together."""
    if source is None:
        return ()
    source = source.absolute()
    same_drive = source.anchor == project.absolute().anchor
    return (*([Path(os.path.relpath(source, project.absolute().parent)).as_posix()] if same_drive else []), str(source))


def _stored(source: Input, table: Table, path: Path, older: bool) -> _StoredTable:
    sheet = source.sheet
    layout = len(sheet), len(sheet.columns), sheet.delimiter, sheet.encoding, sheet.optional
    origin = _paths(source.path, path), source.typed, source.encoding
    return _StoredTable(sheet.name, *layout, source.choices, _reading(table), *origin, older, sheet.remarks)


def save_project(project: Project, path: Path) -> None:
    products = [project.inputs, project.reference.inputs if project.reference else ()]
    tables = [
        _stored(source, table, path, bool(older))
        for older, inputs in enumerate(products)
        for source, table in zip(inputs, tables_of(inputs), strict=True)
    ]
    stored = _Stored(
        FORMAT,
        FORMAT_VERSION,
        VERSION,
        tuple(tables),
        project.options,
        project.reference.options if project.reference else None,
        project.reference.selection if project.reference else EVERYTHING,
        project.working,
        project.studies,
        project.opens_on,
        project.title,
        project.paper,
        project.example,
    )
    sheets = [each.sheet for inputs in products for each in inputs]
    columns = [
        (f"tables/{at}/{index}", cells) for at, sheet in enumerate(sheets) for index, cells in enumerate(sheet.columns)
    ]
    with replacing(path) as draft, zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr(_INDEX, _CONVERTER.dumps(stored, indent=1, allow_nan=False))
        each(lambda column: _write_column(archive, *column), columns)


def _write_column(archive: zipfile.ZipFile, name: str, cells: Cells) -> None:
    with archive.open(f"{name}.texts", "w", force_zip64=len(cells.values) > 10**6) as file:
        for start in range(0, len(cells.values), _TEXTS_A_LINE):
            checkpoint()
            file.write(json.dumps(cells.values[start : start + _TEXTS_A_LINE].tolist()).encode() + b"\n")
    with archive.open(f"{name}.codes", "w") as file:
        for start in range(0, len(cells), _TEXTS_A_LINE):
            file.write(cells.codes[start : start + _TEXTS_A_LINE].astype("<i4").tobytes())
    if cells.native is not None:
        archive.writestr(f"{name}.native", cells.native.astype(np.uint8).tobytes())


def open_project(path: Path) -> Project:
    damaged = f"{path.name} is damaged, or is not a WarrantyRel project"
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not an ordinary file.")
        with open_to_read(path) as file:
            try:
                with zipfile.ZipFile(file) as archive:
                    return _read(archive, path)
            except (zipfile.BadZipFile, zlib.error, EOFError, OSError, NotImplementedError, RuntimeError):
                raise InputError(
                    f"{damaged}: it cannot be unpacked. Use an earlier copy, or open the data again."
                ) from None
            except (BaseValidationError, KeyError, TypeError, ValueError, AttributeError, IndexError):
                raise InputError(f"{damaged}: its contents are not as they should be.") from None
    except FileNotFoundError:
        raise InputError(f"{path} was not found: there is no such file.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}.") from None
    except MemoryError:
        raise InputError(f"{path.name} is too large for this computer's free memory.") from None


def names_of_studies(path: Path) -> list[str]:
    """None where there is no such project."""
    with (
        suppress(OSError, zipfile.BadZipFile, zlib.error, KeyError, TypeError, ValueError),
        zipfile.ZipFile(path) as archive,
    ):
        return [study["name"] for study in json.loads(archive.read(_INDEX))["studies"]]
    return []


def _read(archive: zipfile.ZipFile, path: Path) -> Project:
    limits.refuse_past(
        2 * limits.MOST_FILE_BYTES, sum(member.file_size for member in archive.infolist()), path.name, "bytes"
    )
    index = json.loads(archive.read(_INDEX))
    if index["format"] != FORMAT or index["version"] < 1:
        raise ValueError
    if index["version"] > FORMAT_VERSION:
        raise InputError(
            f"{path.name} was saved by a newer WarrantyRel ({index.get('written_by', 'version unknown')}), in a format "
            f"that this one ({VERSION}) does not know. Install the newer one to open it."
        )
    version = index["version"]
    stored = _CONVERTER.structure(brought_up_to_date(index), _Stored)
    inputs: list[Input] = each(lambda at: _input(archive, at, stored.tables[at], path), range(len(stored.tables)))
    pairs = list(zip(inputs, stored.tables, strict=True))
    own, older = (_as_saved([pair for pair in pairs if pair[1].older == which], version) for which in (False, True))
    reference = Reference(older, stored.older_options, stored.older_selection) if older else None
    project = Project(
        own,
        stored.options,
        reference,
        _typed(stored.working),
        title=stored.title,
        paper=stored.paper,
        example=stored.example,
    )
    for study in stored.studies:
        if study.kind == FIT or not study.name.strip():
            raise ValueError
        project = project.with_study(_typed(study))
    project = replace(project, opens_on=stored.opens_on if project.find(stored.opens_on or "") else None)
    return with_sections_as_studies(project, index["sections"]) if version < 3 else project


def _typed(study: Study) -> Study:
    """Only its kind knows the class of its settings, and of its baseline."""
    settings = {name: _CONVERTER.structure(values, KINDS[name].settings) for name, values in study.settings.items()}
    lives = [name for name, kind in KINDS.items() if kind.life]
    known = study.kind in (FIT, *KINDS) and study.model in (None, *lives)
    for name in (name for name in settings if KINDS[name].own_models):
        known &= getattr(settings[name], "model", None) in (None, *lives, *KINDS[name].own_models)
    if not known:
        raise ValueError
    baselines = {
        name: replace(baseline, record=_CONVERTER.structure(baseline.record, memory.kind))
        for name, baseline in study.baselines.items()
        if (memory := KINDS[name].memory)
    }
    return replace(study, settings=settings, baselines=baselines)


def _input(archive: zipfile.ZipFile, at: int, stored: _StoredTable, path: Path) -> Input:
    for choices in (stored.choices, stored.read_as):
        if choices.kind not in (None, *TABLE_KINDS) or not set(choices.columns.values()) <= {*ROLES, *CHART_ROLES}:
            raise ValueError
    columns = tuple(_read_column(archive, f"tables/{at}/{index}", stored.rows) for index in range(stored.columns))
    if not (columns and stored.rows):
        raise ValueError
    sources = [Path(os.path.normpath(path.absolute().parent / each)) for each in stored.paths]
    # Asking after a path on a network share would reach out to whichever host the file names.
    near = [each for each in sources if each.anchor == path.absolute().anchor]
    source = next((each for each in near if os.path.isfile(reachable(each))), sources[-1] if sources else None)  # noqa: PTH113
    sheet = Sheet(stored.name, columns, stored.delimiter, stored.encoding, stored.optional, stored.remarks)
    return Input(sheet, stored.choices, source, stored.typed, encoding=stored.chosen_encoding)


def _read_column(archive: zipfile.ZipFile, name: str, rows: int) -> Cells:
    chunks: list[Texts] = [np.empty(0, TEXT)]
    with archive.open(f"{name}.texts") as file:
        for line in io.BufferedReader(file, 1 << 20):  # type: ignore[type-var]
            checkpoint()
            chunks.append(np.array(json.loads(line), TEXT))
    values = np.concatenate(chunks)
    codes = np.frombuffer(archive.read(f"{name}.codes"), "<i4").astype(np.int32)
    native = (
        np.frombuffer(archive.read(f"{name}.native"), np.uint8) > 0 if f"{name}.native" in archive.NameToInfo else None
    )
    fits = len(codes) == rows and codes.min() >= 0 and codes.max() < len(values)
    if not fits or (native is not None and len(native) != len(values)):
        raise ValueError
    return Cells(compact(codes, len(values)), values, native)


def _is_new_in_3(table: Table) -> bool:
    return bool(
        table.joins
        or "joined" in table.skipped
        or table.kind in (LOOK_UP, EXCHANGE)
        or {"status-log", "replacements"} & set(table.habits)
        or {"cover", "extension", "currency"} & set(table.roles)
    )


def _as_saved(pairs: Sequence[tuple[Input, _StoredTable]], version: int) -> tuple[Input, ...]:
    """Where this release would read a table differently, the saved reading is imposed.

    Format 1 knew none of the habits of exports, and format 2 no joins, terms or currencies. Where one of those is
    found, the table is read afresh, and says so.
    """
    tables = tables_of([each for each, _ in pairs])

    def kept(each: Input, stored: _StoredTable, table: Table) -> Input:
        if version == 1 and [question.about for question in table.questions] == ["returns"]:
            return replace(each, choices=replace(each.choices, returns="each"))
        if not table.questions and ((version == 1 and table.is_mended) or (version < 3 and _is_new_in_3(table))):
            return replace(each, read_afresh=True)
        return each if _reading(table) == stored.read_as else replace(each, choices=stored.read_as)

    return tuple(kept(each, stored, table) for (each, stored), table in zip(pairs, tables, strict=True))
