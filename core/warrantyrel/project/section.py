"""One section of a report."""

from dataclasses import dataclass, field

from warrantyrel.models.tabulate import Rows


@dataclass(frozen=True)
class Section:
    """`conclusions` go to the front of the report. `long_tables` are for the workbook alone, and `subject` is whatever
    the section's plots are drawn from."""

    key: str
    conclusions: list[str] = field(default_factory=list)
    text: list[str] = field(default_factory=list)
    tables: dict[str, Rows] = field(default_factory=dict)
    long_tables: dict[str, Rows] = field(default_factory=dict)
    cautions: list[str] = field(default_factory=list)
    method: list[str] = field(default_factory=list)
    subject: object = None
