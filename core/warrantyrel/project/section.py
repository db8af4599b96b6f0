"""One section of a report."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from warrantyrel.base.errors import Caution
from warrantyrel.base.settings import options_of
from warrantyrel.base.text import Rows, Writer, number, percent
from warrantyrel.models.settings import Settings


@dataclass(frozen=True)
class KeyFigure:
    name: str
    value: str
    remark: str

    @classmethod
    def with_range(
        cls, name: str, write: Writer, estimate: float | None, lower: float | None, upper: float | None
    ) -> "KeyFigure":
        return cls(name, write(estimate), f"{write(lower)} to {write(upper)}")


@dataclass(frozen=True)
class Section:
    """The `key_figure`, the `conclusions`, their `cautions` and the grounds for `trust` go to the report's first page.

    `long_tables` are for the workbook alone, and `subject` is whatever the section's plots are drawn from.
    """

    key: str
    conclusions: list[str] = field(default_factory=list)
    text: list[str] = field(default_factory=list)
    tables: dict[str, Rows] = field(default_factory=dict)
    long_tables: dict[str, Rows] = field(default_factory=dict)
    cautions: Sequence[Caution] = ()
    method: list[str] = field(default_factory=list)
    subject: object = None
    key_figure: KeyFigure | None = None
    trust: list[str] = field(default_factory=list)


def settings_line(settings: Settings) -> str:
    def value(name: str) -> str:
        option = options_of(settings)[name]
        chosen = getattr(settings, name)
        if isinstance(chosen, tuple):
            return " to ".join(map(number, chosen))
        share = option.limits == (0, 1)
        return option.choices.get(chosen) or (
            "yes" if chosen is True else percent(chosen) if share else number(chosen, 9)
        )

    shown = [
        name
        for name in options_of(settings)
        if name not in settings.unused() and (chosen := getattr(settings, name)) is not None and chosen is not False
    ]
    return (
        "Settings: " + "; ".join(f"{options_of(settings)[name].label}: {value(name)}" for name in reversed(shown)) + "."
    )
