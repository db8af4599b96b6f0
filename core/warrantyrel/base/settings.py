"""Settings describe themselves, so that the window's controls and the command line's flags share one source."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any, Literal, TypeVar

from warrantyrel.base.errors import InputError

T = TypeVar("T")


Control = Literal[
    "choice", "switch", "whole", "number", "range", "text", "texts", "numbers", "pairs", "amounts", "groups"
]

# These take a flag that is repeated. Pairs are of a name and a text, and amounts of a name and a number. Groups give
# each of several members the name of its group.
LISTS = ("texts", "numbers", "pairs", "amounts", "groups")


@dataclass(frozen=True)
class Option:
    """One setting: a choice among `choices` (value -> label), a switch, a number inside `limits`, a range of two, a
    text, or one of the `LISTS`. `form` shows how it is typed, and `flag` is given where it is not the setting's name.

    A whole number may equal its limits; any other number lies strictly between them, unless `from_zero` or
    `to_one`.
    The window says what `blank` stands for in an empty box, and keeps a `rare` setting under More. It takes a
    number that `is_age` in the unit in which ages are shown.
    """

    label: str
    help: str
    kind: Control = "choice"
    choices: Mapping[str, str] = field(default_factory=dict)
    limits: tuple[float, float] = (0, math.inf)
    from_zero: bool = False
    form: str = ""
    flag: str = ""
    blank: str = ""
    rare: bool = False
    is_age: bool = False
    to_one: bool = False

    def by_default(self, value: T) -> T:
        """As a field of a settings class."""
        return field(default=value, metadata={"option": self})

    def read_list(self, words: Sequence[str]) -> tuple[Any, ...]:
        return tuple(item for word in words for item in self._items(word))

    def _items(self, word: str) -> list[Any]:
        name, equals, value = (part.strip() for part in word.partition("="))
        if self.kind == "texts":
            return [word]
        if self.kind != "numbers" and not equals:
            raise InputError(f"{word!r} is not of the form {self.form}.")
        if self.kind == "groups":
            return [(member.strip(), name) for member in value.split(",")]
        if self.kind == "pairs":
            return [(name, value.lower() if self.choices else value)]
        try:
            return [float(word) if self.kind == "numbers" else (name, float(value))]
        except ValueError:
            raise InputError(f"{self.label} must be a number, unlike {word!r} (--{self.flag}).") from None

    def words(self, value: Any) -> list[str]:
        """As they would be typed, one for each time that the flag is given."""
        if self.kind in ("pairs", "amounts", "groups"):
            return ["=".join(map(_typed, pair[::-1] if self.kind == "groups" else pair)) for pair in value]
        return list(map(_typed, value if self.kind in LISTS else [value]))

    def check(self, value: object) -> None:
        low, high = self.limits
        if self.kind in ("text", *LISTS):
            return
        if self.kind == "choice":
            fine = value in self.choices
            wanted = "one of " + ", ".join(self.choices)
        elif self.kind == "switch":
            fine = isinstance(value, bool)
            wanted = "true or false"
        elif self.kind == "range":
            fine = isinstance(value, tuple) and len(value) == 2 and low < value[0] < value[1] < high
            wanted = f"a lower and a higher number, above {low:g} and below {high:g}"
        elif self.kind == "whole":
            fine = isinstance(value, Integral) and low <= int(value) <= high
            wanted = f"a whole number from {low:,.0f} to {high:,.0f}"
        else:
            fine = isinstance(value, Real) and (low < float(value) < high or (self.from_zero and value == 0))
            fine = fine or (self.to_one and value == 1)
            wanted = "a number of 0 or more" if self.from_zero else f"a number above {low:g}"
            wanted += f" and {'up to' if self.to_one else 'below'} {high:g}" if math.isfinite(high) else ""
        if not fine:
            raise InputError(f"{self.label} must be {wanted}, not {value!r}.")


def _typed(value: object) -> str:
    if isinstance(value, tuple):
        return ",".join(map(_typed, value))
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def options_of(settings: Any) -> dict[str, Option]:
    """The described fields of a settings class or instance."""
    return {item.name: item.metadata["option"] for item in fields(settings) if "option" in item.metadata}


def check_settings(settings: Any) -> None:
    """None is allowed only where it is the default."""
    for item in fields(settings):
        value = getattr(settings, item.name)
        if "option" in item.metadata and not (value is None and item.default is None):
            item.metadata["option"].check(value)
