"""An answer as plain text, for a person at a terminal."""

import textwrap
from collections.abc import Iterable, Sequence

from warrantyrel.answers.answer import Answer
from warrantyrel.base.errors import Caution
from warrantyrel.base.text import Rows

_WIDTH = 100


def paragraphs_of(answer: Answer) -> list[str]:
    sentences = [*answer.conclusions, answer.basis, *answer.remarks, answer.trust]
    wrapped = [textwrap.fill(each, _WIDTH, break_on_hyphens=False) for each in sentences if each]
    return [answer.headline, *wrapped, *(aligned(*table) for table in answer.printed_tables().items())]


def aligned(title: str, rows: Rows) -> str:
    """A short row ends in a message, which does not widen its column."""
    full = [row for row in rows if len(row) == len(rows[0])]
    widths = [max(len(row[at]) for row in (full if at else rows)) for at in range(len(rows[0]))]

    def line(row: Sequence[str]) -> str:
        return "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])])

    return "\n".join([f"{title}:", *map(line, rows)])


def messages(cautions: Iterable[Caution], notes: Iterable[Caution] = ()) -> str:
    lines = [f"Caution: {each.message}" for each in cautions] + [f"Note: {each.message}" for each in notes]
    return "\n".join(textwrap.fill(line, _WIDTH, subsequent_indent="  ", break_on_hyphens=False) for line in lines)
