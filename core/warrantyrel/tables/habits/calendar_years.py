"""A life table whose "ages" are calendar years, from which no life can be fitted."""

import re
from dataclasses import replace

from warrantyrel.tables.table import Question, Table


def question_calendar_years(table: Table) -> Table:
    if table.kind != "life" or "age" not in table.roles or table.unit_of("age") not in (None, "years"):
        return table
    years = table.records().cells(table.roles["age"]).sample()
    if len(set(years)) < 3 or not all(re.fullmatch(r"19[5-9]\d|20[0-4]\d", text) for text in years):
        return table
    message = (
        f"{table.name}: “{table.header('age')}” runs from {min(years)} to {max(years)}, which look like calendar "
        "years and not ages. Give each row's age, or its dates of sale and failure. If they are ages, have them read "
        "as written (--as-written calendar-years)."
    )
    table = table.having("calendar-years", "The ages look like calendar years.")
    return replace(table, questions=(*table.questions, Question("as_written", message)))
