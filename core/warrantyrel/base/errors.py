"""The two ways in which an analysis ends without a result, and the cautions that go with one."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass


@dataclass(frozen=True)
class Cure:
    """One change that answers a doubt or an error. It sets the option, selection or setting of this `name`."""

    label: str
    name: str
    value: object


class WarrantyRelError(Exception):
    """A failure whose message is written for the user: the cause, and what to do. The window offers its `cures`."""

    cures: tuple[Cure, ...] = ()

    def with_cure(self, label: str, name: str, value: object = None) -> "WarrantyRelError":
        self.cures += (Cure(label, name, value),)
        return self


class InputError(WarrantyRelError):
    """A file, a cell or a setting cannot be used."""


class NoEstimateError(WarrantyRelError):
    """The data were read, but hold no estimate for this model. `code` is a stable name for the cause."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


@contextmanager
def cured_by(label: str, name: str, value: object = None) -> Iterator[None]:
    """Gives any error of the input that is raised within it this cure."""
    try:
        yield
    except InputError as error:
        raise error.with_cure(label, name, value) from None


@dataclass(frozen=True)
class Caution:
    """Something to know before relying on a result. `code` is stable; `message` is for people."""

    code: str
    message: str


@dataclass(frozen=True)
class Doubt(Caution):
    """A sign that the data are not as the fit takes them. One that `is_slight` is only a note."""

    cure: Cure | None = None
    is_slight: bool = False


@dataclass(frozen=True)
class Flaw(Doubt):
    """What the check of the records has found, on these `days`. A safe `remedy` is applied unless the user says not
    to, and the flaw then `is_cured`. One that `is_of_money` has no bearing on counts or lives."""

    days: tuple[float, float] | None = None
    remedy: str = ""
    is_cured: bool = False
    is_of_money: bool = False
