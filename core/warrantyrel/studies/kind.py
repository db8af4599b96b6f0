"""A study, and its kind: all that an analysis must supply to get its command, outputs, page and place in the file."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from warrantyrel.answers.answer import Answer
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.fleet.options import EVERYTHING, Filter, Selection
from warrantyrel.models.analysis import Analysis
from warrantyrel.models.settings import Settings

# In place of a kind: the study's life model, or else the one that suits the data.
FIT = "fit"
if TYPE_CHECKING:
    from warrantyrel.studies.context import Context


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


def always(_: Context) -> bool:
    return True


def never(_: Context) -> bool:
    return False


def has_units(context: Context) -> bool:
    return context.has_data and context.fleet.has_units and not context.fleet.unlinked


def has_failures(context: Context) -> bool:
    return has_units(context) and bool(len(context.fleet.claims))


@dataclass(frozen=True)
class Topic:
    """A section of a report. It is `offered` if the data allow it, and included unasked if it is `usual`.

    One with no `question` stays off the first page.
    """

    key: str
    title: str
    question: str
    answer: Callable[[Context], Answer]
    offered: Callable[[Context], bool] = has_units
    usual: Callable[[Context], bool] = never


@dataclass(frozen=True)
class Memory:
    """What to `record` before a refresh, and its class."""

    record: Callable[[Context], Any]
    kind: type


@dataclass(frozen=True)
class Kind:
    """`name` is its command. The first of its `topics` is its answer, and is in the whole review if it is usual. The
    others go with that.

    A kind with a `life` is a life model. One with `own_models` can also work from any life model.
    `moved_on` gives its settings after a refresh, from the fleets before and after, with a note if they changed.
    `exports` are the CSV files that its command can write, each with its help.
    """

    name: str
    settings: type[Settings]
    topics: tuple[Topic, ...]
    life: Analysis | None = None
    own_models: Mapping[str, str] = field(default_factory=dict)
    needs_older_product: bool = False
    memory: Memory | None = None
    moved_on: Callable[[Any, FirstFailures, FirstFailures], tuple[Settings, str] | None] | None = None
    exports: Mapping[str, tuple[str, Callable[[Context], Iterable[Sequence[str | int]]]]] = field(default_factory=dict)

    @property
    def title(self) -> str:
        return self.life.title if self.life else self.topics[0].title

    @property
    def question(self) -> str:
        return self.life.question if self.life else self.topics[0].question

    @property
    def is_a_fit(self) -> bool:
        """Whether it is one of the models among which the Fit page chooses."""
        return bool(self.life and self.life.comparisons)
