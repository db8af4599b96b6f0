"""What was read, how, and what was set aside."""

from collections.abc import Iterable, Sequence

from warrantyrel.answers.answer import Answer, Json, Listing
from warrantyrel.base.errors import Caution, InputError
from warrantyrel.base.text import Figure, Rows, counted, fixed, percent
from warrantyrel.fleet.account import account_rows
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.fleet.fleet import Fleet
from warrantyrel.fleet.views.in_words import reading_in_words
from warrantyrel.fleet.views.overview import by_month
from warrantyrel.models.settings import Settings
from warrantyrel.studies.context import Context, Kind, Topic, always
from warrantyrel.tables.dates import iso
from warrantyrel.tables.roles import ROLES, TABLE_KINDS
from warrantyrel.tables.table import Table

CHECK = "check"
DATA = "data"

_MOST_ROW_NUMBERS = 1000


class DataAnswer(Answer):
    of_every_claim = False

    def __init__(self, fleet: FirstFailures, whole: Fleet | None = None) -> None:
        """Given the `whole` fleet, it also says how that was read."""
        self.fleet = fleet
        self._whole = whole
        self.account = fleet.account

    @property
    def headline(self) -> str:
        fleet = self.fleet
        if not fleet.has_units:
            return f"{counted(self.account.rows_in(), 'row')} of claims, and no units yet."
        share = percent(fleet.failures / max(fleet.units, 1), 2)
        repeats = self.account.rows_for("repeat-claim")
        in_all = f" They made {fleet.failures + repeats:,} claims in all." * bool(repeats)
        if later := self.account.rows_for("longer-cover"):
            in_all = f" With repeats and longer covers, there are {fleet.failures + repeats + later:,} claims."
        return f"{counted(fleet.units, 'unit')}, of which {fleet.failures:,} failed ({share}).{in_all}"

    @property
    def basis(self) -> str:
        fleet = self.fleet
        cut_off = "" if fleet.cut_off is None else f" The cut-off is {iso(fleet.cut_off)}."
        return f"{self.account.in_words()}{cut_off} Warranty: {fleet.terms(fleet.warranty, fleet.usage_limit)}."

    @property
    def remarks(self) -> list[str]:
        return [sentence.text for sentence in reading_in_words(self._whole)] if self._whole else []

    @property
    def figures(self) -> dict[str, Figure]:
        fleet = self.fleet
        cut_off = {} if fleet.cut_off is None else {"Cut-off": Figure(iso(fleet.cut_off), fleet.cut_off, "date")}
        sizes = {"Units": fleet.units, "Failures": fleet.failures, "Rows set aside": self.account.in_sum()[-1]}
        return cut_off | {name: fixed(size) for name, size in sizes.items()}

    @property
    def cautions(self) -> Sequence[Caution]:
        return self.fleet.cautions

    @property
    def method(self) -> str:
        of_rows = self.account.cautions(routine=True)
        return " ".join(note.message for note in self.fleet.notes if note not in of_rows)

    @property
    def trust(self) -> str:
        read, *_, aside = self.account.in_sum()
        return f"Of {counted(read, 'row')} read, {f'{aside:,}' if aside else 'none'} had to be set aside."

    @property
    def tables(self) -> list[Listing]:
        changed = Listing("Rows set aside or changed", self._rows_changed, None if self.account.entries else 0)
        return [Listing("Rows read", self._rows_read), changed, Listing("Columns", self._columns)]

    def _rows_read(self) -> Rows:
        rows = [
            [each.name, TABLE_KINDS[each.kind], *map(fixed, self.account.in_sum(each))] for each in self.account.tables
        ]
        return [["Table", "Read as", "Rows", "Used", "Not selected", "Set aside"], *rows]

    def _rows_changed(self) -> Rows:
        outcomes = {True: "set aside", False: "used with a change"}
        entries = [each for each in self.account.counting_every_claim.entries if each.code != "filtered"]
        rows = [[each.table.name, each.label, outcomes[each.set_aside], fixed(len(each.rows))] for each in entries]
        return [["Table", "Reason", "Outcome", "Rows"], *rows]

    def _columns(self) -> Rows:
        rows = [
            [each.name, each.header(role), ROLES[role].label] for each in self.account.tables for role in each.roles
        ]
        return [["Table", "Column", "Read as"], *rows]

    def json(self) -> Json:
        return {
            "rows": self.account.rows_in(),
            "used": self.account.rows_in() - self.account.set_aside(),
            "loglik": None,
            "parameters": {},
            "unreliability": [],
            "tables": list(map(self._table_keys, self.account.tables)),
        }

    def _table_keys(self, table: Table) -> Json:
        account = self.account
        return {
            "name": table.name,
            "kind": table.kind,
            "header_row": table.read_as.header_row,
            "columns": {role: table.header(role) for role in table.roles},
            "dates": table.read_as.dates,
            "decimal": table.read_as.decimal,
            "rows": account.rows_in(table),
            "used": account.rows_in(table) - account.set_aside(table),
            "set_aside": account.set_aside(table),
            "reasons": [
                {
                    "code": entry.code,
                    "reason": entry.label,
                    "set_aside": entry.set_aside,
                    "count": len(entry.rows),
                    "rows": entry.rows[:_MOST_ROW_NUMBERS].tolist(),
                }
                for entry in account.entries
                if entry.table is table
            ],
        }


def _nevada_chart(context: Context) -> Iterable[Sequence[str | int]]:
    months = by_month(context.first_failures)
    if months is None:
        raise InputError("These data have no dates, so they cannot be shown as a Nevada chart.")
    return months.nevada_rows()


KIND = Kind(
    CHECK,
    Settings,
    (
        Topic(
            DATA,
            "The data",
            "",
            lambda context: DataAnswer(context.first_failures, context.whole_fleet),
            lambda context: context.has_data,
            always,
        ),
    ),
    exports={
        "set_aside": (
            "write the rows set aside or changed",
            lambda context: account_rows(context.first_failures.account.entries),
        ),
        "nevada_chart": ("write the fleet as a Nevada chart", _nevada_chart),
    },
)
