"""The sizes past which a file is refused at once, rather than read until memory runs out."""

from __future__ import annotations

from warrantyrel.base.errors import InputError

MOST_ROWS = 20_000_000
MOST_COLUMNS = 5_000
MOST_FILE_BYTES = 4 * 10**9
MOST_UNPACKED_BYTES = 10**9
MOST_WORKBOOK_CELLS = 50_000_000
MOST_UNITS_A_ROW = 10**12


def refuse_past(limit: int, size: int, name: str, what: str) -> None:
    if size > limit:
        raise InputError(
            f"{name} has more than {limit:,} {what}, which is the limit. Export only the columns that you "
            "need, as CSV, or send units as counts per day of sale: that loses nothing."
        )
