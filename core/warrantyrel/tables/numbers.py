"""Numbers as they are spelled around the world."""

import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from warrantyrel.base.arrays import Array, Mask
from warrantyrel.base.progress import checkpoint
from warrantyrel.tables.sheet import BLANKS, Cells

DECIMAL_MARKS = {"point": "Decimal point: 1,234.5", "comma": "Decimal comma: 1.234,5"}

_BLOCK = 20_000
_GROUPING = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
_DRESSING = re.compile(
    r"(?i)^'|R\$|[$€£¥₹円元]|^(?:usd|eur|gbp|chf)\b|(?<![a-z])(?:usd|eur|gbp|chf|sek|nok|dkk|pln|czk|zł|kč|kr\.?)$"
)
_SUFFIX = re.compile(r"(?i)\s*(km|mi|miles|h|hrs?|hours|cycles|days|weeks|months|pcs|units)\.?$")
_EXPONENT = r"(?:[eE][-+]?\d+)?"
_SPELLING = {
    "point": re.compile(
        rf"[-+]?(?:[1-9]\d{{0,2}}(?:,\d{{2,3}})*,\d{{3}}(?:\.\d*)?|(?:\d+(?:\.\d*)?|\.\d+){_EXPONENT})"
    ),
    "comma": re.compile(rf"[-+]?(?:[1-9]\d{{0,2}}(?:\.\d{{3}})+(?:,\d*)?|(?:\d+(?:,\d*)?|,\d+){_EXPONENT})"),
}


@dataclass(frozen=True)
class Parsed:
    """A column's values: NaN where a cell is blank, and also where it is `unreadable`."""

    values: Array
    unreadable: Mask


def _bare(text: str) -> str:
    text = _GROUPING.sub("", _DRESSING.sub("", unicodedata.normalize("NFKC", text).replace("−", "-"))).strip()
    if text.endswith(("-", "CR")) and text[:1].isdigit():
        return "-" + text.rstrip("-CR ")
    return "-" + text[1:-1].strip() if text.startswith("(") and text.endswith(")") else text


def to_number(text: str, decimal: str) -> float | None:
    """NaN for a blank, None for something that is not a number."""
    if text.lower() in BLANKS:
        return math.nan
    text = _bare(text)
    if not _SPELLING[decimal].fullmatch(text):
        return math.inf if text.lower() in ("inf", "+inf", "infinity", "∞") else None
    return float(text.replace(",", "") if decimal == "point" else text.replace(".", "").replace(",", "."))


def is_number(text: str) -> bool:
    text = _bare(_SUFFIX.sub("", text))
    return any(spelling.fullmatch(text) for spelling in _SPELLING.values())


def _spelled(cells: Cells) -> list[str]:
    """A sample of the values whose spelling is the user's, not the workbook's."""
    used = cells.used()
    if cells.native is not None:
        used = used[~cells.native[used]]
    return [_bare(_SUFFIX.sub("", text)) for text in cells.values[used[:: len(used) // 2000 + 1]].tolist()]


def decimal_mark(measures: Iterable[Cells], counts: Iterable[Cells], delimiter: str) -> tuple[str, str | None]:
    """The table's decimal mark, and a value that could be read either way if nothing settles it."""
    columns = [(_spelled(cells), False) for cells in measures] + [(_spelled(cells), True) for cells in counts]
    votes = {"point": 0, "comma": 0}
    doubtful = []
    for texts, whole in columns:
        for text in texts:
            fits = [mark for mark, spelling in _SPELLING.items() if spelling.fullmatch(text)]
            if len(fits) == 1:
                votes[fits[0]] += 1
            elif fits and re.search(r"[.,]", text):
                # A count has no decimals, so its mark separates thousands.
                if whole and not all(re.search(r"[.,]000$|^\D*$", other) for other in texts):
                    votes["comma" if "." in text else "point"] += 1
                else:
                    doubtful.append((text, texts))
    if any(votes.values()):
        return max(votes, key=votes.__getitem__), None
    for text, texts in doubtful:
        # Programs that write decimal commas do not separate cells with commas. Still, 1.234 beside 850 and
        # never beside 12.5 looks like thousands, however it got there.
        if delimiter != "," or ("." in text and any(re.fullmatch(r"\d{3}", other) for other in texts)):
            return "point", text
    return "point", None


def parse_numbers(cells: Cells, decimal: str) -> Parsed:
    """A unit after the figures ("1200 km") is dropped if it is the column's usual one, and unreadable if not."""
    values = np.full(len(cells.values), np.nan)
    unreadable = np.zeros(len(cells.values), bool)
    used = np.zeros(len(values), bool)
    used[cells.codes] = True
    units = [match[1].lower() for text in cells.sample() if (match := _SUFFIX.search(text))]
    usual = max(sorted(set(units)), key=units.count, default="")
    for start in range(0, len(values), _BLOCK):
        checkpoint()
        block = slice(start, start + _BLOCK)
        # The header is among the values, and would keep its block off the quick path.
        texts = cells.values[block] if used[block].all() else np.where(used[block], cells.values[block], "")
        if decimal == "point":
            try:
                blank = texts == ""
                values[block] = (np.where(blank, "nan", texts) if blank.any() else texts).astype(float)
                continue
            except ValueError:
                pass
        for index, text in enumerate(texts.tolist(), start):
            suffix = _SUFFIX.search(text) if usual else None
            bare = text[: suffix.start()] if suffix and suffix[1].lower() == usual else text
            native = text and cells.native is not None and cells.native[index]
            value = float(text) if native else to_number(bare, decimal)
            values[index], unreadable[index] = (np.nan, True) if value is None else (value, False)
    return Parsed(values[cells.codes], unreadable[cells.codes])
