"""Corrections to how a sheet is read, kept for the next file with the same headers."""

import json
from dataclasses import asdict
from typing import Any

from PySide6.QtCore import QSettings

from warrantyrel.base.errors import InputError
from warrantyrel.tables.likeness import carried_over, header_shift, signature
from warrantyrel.tables.roles import ROLES, TABLE_KINDS
from warrantyrel.tables.table import CHART_ROLES, Choices, Table

_KEY = "mappings"
_MOST_KEPT = 200


def _stored() -> dict[str, dict[str, Any]]:
    try:
        stored = json.loads(str(QSettings().value(_KEY, "{}")))
    except ValueError:
        return {}
    return stored if isinstance(stored, dict) else {}


def remember(detected: Table, choices: Choices) -> None:
    """`detected` is the sheet as read with no choices. One with no header has nothing to be known by."""
    if detected.read_as.header_row:
        stored = _stored()
        stored.pop(signature(detected), None)
        if choices != Choices():
            stored[signature(detected)] = asdict(choices) | {"header_row": header_shift(detected, choices)}
        QSettings().setValue(_KEY, json.dumps(dict(list(stored.items())[-_MOST_KEPT:])))


def recall(detected: Table) -> Choices:
    try:
        found = _stored()[signature(detected)]
        choices = Choices(**{key: found[key] for key in found if key != "header_row"})
        known = choices.kind in (None, *TABLE_KINDS) and set(choices.columns.values()) <= {*ROLES, *CHART_ROLES}
        return (
            carried_over(choices, found["header_row"], detected) if known and detected.read_as.header_row else Choices()
        )
    except (InputError, KeyError, TypeError, AttributeError):
        return Choices()
