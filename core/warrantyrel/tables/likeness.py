"""Carrying the corrections of one sheet over to next month's."""

import hashlib
import json
import re
from dataclasses import replace

from warrantyrel.tables.detect import read_table
from warrantyrel.tables.roles import plain
from warrantyrel.tables.table import Choices, Table

SPELLINGS = ("dates", "decimal", "aligned")


def signature(table: Table) -> str:
    """A Nevada chart gains a period every month, so only the words of its first two headers count."""
    words = [plain(header.lower()) for header in table.headers]
    if table.kind == "nevada":
        words = [re.sub(r"\d", "", word) for word in words[:2]]
    return hashlib.sha256(json.dumps(sorted(words)).encode()).hexdigest()[:24]


def header_shift(detected: Table, choices: Choices) -> int | None:
    """The header as a distance from the detected one, since next month's title may be longer."""
    return None if choices.header_row is None else choices.header_row - (detected.read_as.header_row or 0)


def carried_over(choices: Choices, shift: int | None, detected: Table) -> Choices:
    """An earlier spelling only answers a question: it never overrules what this sheet's own values show."""
    header_row = None if shift is None else max((detected.read_as.header_row or 0) + shift, 0)
    unaided = replace(choices, header_row=header_row, dates=None, decimal=None, aligned=None)
    table = detected if unaided == Choices() else read_table(detected.sheet, unaided)
    asked = {question.about for question in table.questions}
    return replace(unaided, **{name: getattr(choices, name) for name in SPELLINGS if name in asked})
