"""A study: one question, asked of one selection with its own settings."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from warrantyrel.fleet.options import EVERYTHING, Filter, Selection

# In place of a kind: the study's life model, or else the one that suits the data.
FIT = "fit"


@dataclass(frozen=True)
class Baseline:
    """What a kind recorded of a study before the last refresh, for the units that these `filters` selected."""

    filters: tuple[Filter, ...]
    record: Any


@dataclass(frozen=True)
class Study:
    """`settings` and `baselines` go by the name of their kind, since a forecast has those of its life `model` too.

    `at` are ages at which to quote the result, and `simulate` asks for a check on so many simulated fleets.
    `sections` are those of the report that the user has ticked or unticked.
    """

    kind: str = FIT
    name: str = ""
    selection: Selection = EVERYTHING
    settings: Mapping[str, Any] = field(default_factory=dict)
    model: str | None = None
    at: tuple[float, ...] = ()
    simulate: int | None = None
    sections: Mapping[str, bool] = field(default_factory=dict)
    baselines: Mapping[str, Baseline] = field(default_factory=dict)

    def with_settings(self, kind: str, settings: object) -> Study:
        return replace(self, settings={**self.settings, kind: settings})
