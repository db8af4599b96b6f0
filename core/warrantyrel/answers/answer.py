"""What an analysis has to say. The window, the report, the command line and Python all show this."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from warrantyrel.base.arrays import Array
from warrantyrel.base.errors import Caution
from warrantyrel.base.text import Figure, Rows, Writer
from warrantyrel.life.fit import Band

Json = dict[str, Any]


@dataclass(frozen=True)
class KeyFigure:
    name: str
    value: str
    remark: str

    @classmethod
    def with_range(cls, name: str, write: Writer, *bounded: float | None) -> KeyFigure:
        estimate, lower, upper = map(write, bounded)
        return cls(name, estimate, f"{lower} to {upper}")


@dataclass(frozen=True)
class Listing:
    """A table, made when it is asked for. Paper and the terminal get only so many of its rows, if they are `printed`
    at all. Python and the workbook get the whole of each one that is not an `excerpt` of another."""

    title: str
    rows: Callable[[], Rows]
    printed: int | None = None
    excerpt: bool = False


@dataclass(frozen=True)
class Bars:
    """A plot that needs no drawing of its own: one bar for each name."""

    caption: str
    names: Sequence[str]
    heights: Array
    x_title: str
    y_title: str


@dataclass(frozen=True)
class Dial:
    """A curve with bounds, along which a line sets one `setting`. The line is `at` its present value, and `value_at`
    gives the setting for any other place. The ends of the `best` stretch are shaded."""

    caption: str
    x_title: str
    y_title: str
    curve: Band
    at: float
    setting: str
    value_at: Callable[[float], Any] = float
    best: tuple[float, float] | None = None


class Answer:
    """Each part is worked out when it is first read. Only the `headline` is a must.

    It is `of_every_claim` unless it takes each unit's first alone, as a life fit does.
    """

    of_every_claim = True

    @property
    def headline(self) -> str:
        raise NotImplementedError

    @property
    def conclusions(self) -> list[str]:
        """Further sentences for the manager, with no test's name in them."""
        return []

    @property
    def basis(self) -> str:
        """What the headline rests on, in a line."""
        return ""

    @property
    def remarks(self) -> list[str]:
        """Further sentences for the engineer."""
        return []

    @property
    def key_figure(self) -> KeyFigure | None:
        """For the report's first page."""
        return None

    @property
    def figures(self) -> dict[str, Figure]:
        """Those that a refresh sets against their earlier values, the most telling first."""
        return {}

    @property
    def since_last_time(self) -> list[str]:
        """After a refresh, why those figures moved."""
        return []

    @property
    def cautions(self) -> Sequence[Caution]:
        return ()

    @property
    def notes(self) -> Sequence[Caution]:
        """What this analysis assumed, beyond what was assumed in reading the data."""
        return ()

    @property
    def tables(self) -> list[Listing]:
        """The first is the main one."""
        return []

    @property
    def plots(self) -> list[Bars]:
        return []

    @property
    def dial(self) -> Dial | None:
        return None

    @property
    def method(self) -> str:
        return ""

    @property
    def trust(self) -> str:
        """How far it can be trusted."""
        return ""

    def json(self) -> Json:
        """Its own keys. Keys are only ever added, and a value that does not exist is null."""
        return {"figures": {name: figure.as_json() for name, figure in self.figures.items()}}

    def printed_tables(self) -> dict[str, Rows]:
        shown = [each for each in self.tables if each.printed != 0]
        return {each.title: each.rows()[: each.printed and each.printed + 1] for each in shown}

    def whole_tables(self) -> dict[str, Rows]:
        return {each.title: each.rows() for each in self.tables if not each.excerpt}
