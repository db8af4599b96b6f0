"""The settings of the scan, and of the look at one change in production."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from warrantyrel.base.errors import InputError
from warrantyrel.base.settings import Option, setting
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.fleet.options import last_day
from warrantyrel.models.settings import Settings

SCAN = "scan"


@dataclass(frozen=True)
class ScanSettings(Settings):
    """The change in production is that of one `code`, or of all. It came with the units built from `changed_on`, and
    lasted to `changed_until` if that is given. With no date, the best one is found."""

    code: str | None = setting(
        None, Option("Failure code", "look along the builds for a change in this failure code", "text", form="CODE")
    )
    changed_on: str | None = setting(
        None, Option("Changed on", "did a fix work that came with the builds from this date?", "text", form="DATE")
    )
    changed_until: str | None = setting(
        None, Option("Until", "compare the builds up to this date with all the others", "text", form="DATE")
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        days = [last_day(date, "The date of the change") for date in (self.changed_on, self.changed_until) if date]
        if self.changed_until and (not self.changed_on or days[1] < days[0]):
            raise InputError("A window of builds needs a first day, and a last day after it (--changed-on).")

    @staticmethod
    def implied(chosen: Mapping[str, Any]) -> dict[str, Any]:
        """A window's end goes with its start."""
        return {"changed_until": None, **chosen} if chosen.get("changed_on", "") is None else dict(chosen)

    def unused(self) -> frozenset[str]:
        return frozenset({"seed"})

    def pruned(self, fleet: FirstFailures) -> Self:
        return self if len(fleet.codes) > 1 else replace(self, code=None)

    @property
    def asks_of_a_change(self) -> bool:
        return bool(self.code or self.changed_on)
