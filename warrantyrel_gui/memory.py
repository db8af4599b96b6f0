"""Corrections to how a sheet is read, kept for the next file with the same headers."""

import hashlib
import json
import re
from dataclasses import asdict, replace
from typing import Any

from PySide6.QtCore import QSettings

from warrantyrel.base.errors import InputError
from warrantyrel.tables.detect import read_table
from warrantyrel.tables.roles import KINDS, ROLES, plain
from warrantyrel.tables.table import Choices, Table

_KEY = "mappings"
_MOST_KEPT = 200


def _signature(table: Table) -> str:
    """A Nevada chart gains a period every month, so only the words of its first two headers count."""
    words = [plain(header.lower()) for header in table.headers]
    if table.kind == "nevada":
        words = [re.sub(r"\d", "", word) for word in words[:2]]
    return hashlib.sha256(json.dumps(sorted(words)).encode()).hexdigest()[:24]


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
        stored.pop(_signature(detected), None)
        if choices != Choices():
            # The header is kept as a distance from the detected one, since next month's title may be longer.
            shift = None if choices.header_row is None else choices.header_row - detected.read_as.header_row
            stored[_signature(detected)] = asdict(choices) | {"header_row": shift}
        QSettings().setValue(_KEY, json.dumps(dict(list(stored.items())[-_MOST_KEPT:])))


def recall(detected: Table) -> Choices:
    """A remembered spelling only answers a question: it never overrules what this file's own values show."""
    try:
        found = _stored()[_signature(detected)]
        shift, top = found["header_row"], detected.read_as.header_row or 0
        choices = replace(
            Choices(**{key: found[key] for key in found if key != "header_row"}),
            header_row=None if shift is None else max(top + shift, 0),
        )
        if not top or choices.kind not in (None, *KINDS) or not set(choices.columns.values()) <= {"", *ROLES}:
            return Choices()
    except (InputError, KeyError, TypeError, AttributeError):
        return Choices()
    unaided = replace(choices, dates=None, decimal=None, aligned=None)
    asked = {question.about for question in read_table(detected.sheet, unaided).questions}
    return replace(unaided, **{name: found[name] for name in asked & {"dates", "decimal", "aligned"}})
