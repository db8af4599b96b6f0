"""A study, its kind, and the context in which it is worked out: its part of the fleet, and the one cache of results."""

from __future__ import annotations

import threading
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeVar

from warrantyrel.answers.answer import Answer
from warrantyrel.base.errors import Cure, InputError, WarrantyRelError
from warrantyrel.base.progress import checkpoint
from warrantyrel.base.text import folded
from warrantyrel.exposure.service import ServiceTable, service_table
from warrantyrel.fleet.first_failures import FirstFailures
from warrantyrel.fleet.fleet import Fleet
from warrantyrel.fleet.options import EVERYTHING, Filter, FleetOptions, Selection
from warrantyrel.fleet.views.cover import by_cover
from warrantyrel.fleet.views.factors import describes_claims
from warrantyrel.fleet.views.lives import first_failures
from warrantyrel.fleet.views.selection import recoded, select
from warrantyrel.models.analysis import Analysis
from warrantyrel.models.result import Result
from warrantyrel.models.run import analyse
from warrantyrel.models.settings import Settings
from warrantyrel.models.true_ages import with_true_ages

# In place of a kind: the study's life model, or else the one that suits the data.
FIT = "fit"
T = TypeVar("T")

_MOST_RESULTS = 60
# The selections that were used last are kept for as long as they hold no more rows of units than this.
_MOST_ROWS_KEPT = 4_000_000
_MOST_SELECTIONS = 8
_PATIENCE_SECONDS = 0.02
_ALONE = "Forecast it alone", "like", None
_NOT_YET: Any = object()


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
    One that `can_borrow` uses the predecessors that the selection names.
    `moved_on` gives its settings after a refresh, from the fleets before and after, with a note if they changed.
    `exports` are the CSV files that its command can write, each with its help.
    """

    name: str
    settings: type[Settings]
    topics: tuple[Topic, ...]
    life: Analysis | None = None
    own_models: Mapping[str, str] = field(default_factory=dict)
    needs_older_product: bool = False
    can_borrow: bool = False
    is_a_decision: bool = False
    memory: Memory | None = None
    moved_on: Callable[[Any, FirstFailures, FirstFailures], tuple[Settings, str] | None] | None = None
    in_the_window: Mapping[str, Any] = field(default_factory=dict)
    """The settings with which a new project starts, where they are not the command's defaults."""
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


class Cache:
    """Each result is kept under all that it depends on. So is a refusal. A thread that asks for what another is working
    out waits for it, and can be cancelled meanwhile."""

    def __init__(self) -> None:
        self._found: dict[Hashable, Any] = {}
        self._locks: dict[Hashable, threading.Lock] = {}

    def once(self, key: Hashable, work: Callable[[], T]) -> T:
        lock = self._locks.setdefault(key, threading.Lock())
        while not lock.acquire(timeout=_PATIENCE_SECONDS):
            checkpoint()
        try:
            found: T | WarrantyRelError = self._found.get(key, _NOT_YET)
            if found is _NOT_YET:
                found = _outcome(work)
            for old in list(self._found)[:-_MOST_RESULTS]:
                self._found.pop(old, None)
                self._locks.pop(old, None)
            self._found[key] = found
        finally:
            lock.release()
        if isinstance(found, WarrantyRelError):
            raise found
        return found

    def clear(self) -> None:
        self._found.clear()

    def __reduce__(self) -> tuple[Any, ...]:
        return Cache, ()


def _outcome(work: Callable[[], T]) -> T | WarrantyRelError:
    try:
        return work()
    except WarrantyRelError as error:
        return error


@dataclass(frozen=True, eq=False)
class Selected:
    """The `fleet` of one selection. Its first failures take longer, and are found only if they are wanted."""

    fleet: Fleet
    lives: Callable[[], FirstFailures]
    older: Callable[[], Selected] | None = None
    results: Cache = field(default_factory=Cache)
    _views: Cache = field(default_factory=Cache)

    def forget(self) -> None:
        """Frees their memory, though a page may still hold this."""
        self.results.clear()
        self._views.clear()

    @property
    def older_product(self) -> FirstFailures | WarrantyRelError | None:
        """Or why it cannot be read."""
        return self.older and _outcome(lambda: self.of_older_files.first_failures)

    @property
    def of_older_files(self) -> Selected:
        if self.older is None:
            raise InputError("This needs the files of an older product (--reference).").with_cure(*_ALONE)
        return self._views.once("older", self.older)

    @property
    def first_failures(self) -> FirstFailures:
        def work() -> FirstFailures:
            older = self.older_product
            return replace(self.lives(), reference=older) if isinstance(older, FirstFailures) else self.lives()

        return self._views.once("first failures", work)


@dataclass(frozen=True, eq=False)
class Selections:
    """All the studies of a project share this, and so share whatever results they have in common."""

    whole_fleet: Fleet
    options: FleetOptions
    older: Callable[[Selection], Selected] | None = None
    _kept: dict[Selection, Selected] = field(default_factory=dict)

    def of(self, selection: Selection) -> Selected:
        selected = self._kept.pop(selection, None)
        rows = len(self.whole_fleet.units)
        for place, (other, kept) in enumerate(reversed(list(self._kept.items())), 1):
            rows += len(kept.fleet.units)
            if rows > _MOST_ROWS_KEPT or place >= _MOST_SELECTIONS:
                self._kept.pop(other, None)
                kept.forget()
        self._kept[selection] = selected = selected or self._select(selection)
        return selected

    def _select(self, selection: Selection) -> Selected:
        try:
            fleet = select(recoded(self.whole_fleet, selection.code_by), selection.filters, selection.by)
        except InputError as error:
            error.cures += (Cure("The usual failure code", "code_by", None),) * bool(selection.code_by)
            error.cures += (Cure("No groups", "by", None),) * bool(selection.by)
            error.cures += (Cure("Remove the filters", "filters", ()),) * bool(selection.filters)
            raise
        lives = partial(lives_of, fleet, self.options, selection)
        return Selected(fleet, lives, self.older and partial(self.older, selection))


def lives_of(fleet: Fleet, options: FleetOptions, selection: Selection) -> FirstFailures:
    return with_true_ages(first_failures(fleet, options, selection))


@dataclass(frozen=True, eq=False)
class Context:
    """All that a kind may use. It reaches other kinds only through this, and never imports them."""

    study: Study
    kinds: Mapping[str, Kind]
    selected: Selected
    whole_fleet: Fleet
    selections: Selections | None = None
    studies: Sequence[Study] = ()

    def kept(self, kind: str) -> list[Study]:
        return [study for study in self.studies if study.kind == kind]

    def of(self, study: Study) -> Context:
        """Another study of the same project."""
        assert self.selections is not None
        return replace(self, study=study, selected=self.selections.of(study.selection))

    @property
    def fleet(self) -> Fleet:
        return self.selected.fleet

    @property
    def first_failures(self) -> FirstFailures:
        return self.selected.first_failures

    @property
    def has_data(self) -> bool:
        return bool(self.fleet.account.tables or len(self.fleet.units))

    @property
    def life_models(self) -> dict[str, Analysis]:
        return {name: kind.life for name, kind in self.kinds.items() if kind.life}

    @property
    def fit_model(self) -> Analysis:
        """The study's own, or else the one that makes most of these data."""
        models = self.life_models
        if self.study.model:
            return models[self.study.model]
        fleet = self.first_failures
        suited = (models[name] for name in ("incomplete", "usage"))
        return next((each for each in suited if not each.lacks(fleet) and each.suits(fleet)), models["life"])

    @property
    def kind(self) -> Kind:
        return self.kinds[self.fit_model.name if self.study.kind == FIT else self.study.kind]

    def settings(self, kind: str) -> Any:
        return self.study.settings.get(kind) or self.kinds[kind].settings()

    def with_settings(self, kind: str, settings: Settings) -> Context:
        return replace(self, study=self.study.with_settings(kind, settings))

    def baseline(self, kind: str) -> Any:
        """What that kind recorded before the last refresh, if that was of the same selection."""
        found = self.study.baselines.get(kind)
        return found.record if found and found.filters == self.study.selection.filters else None

    def once(self, key: Hashable, work: Callable[[], T]) -> T:
        return self.selected.results.once(key, work)

    def key(self, *kinds: str) -> object:
        """All that the answers of these kinds depend on."""
        return self.selected, self.study.at, [(self.settings(kind), self.baseline(kind)) for kind in kinds]

    def fit(self, analysis: Analysis) -> Result:
        older = self.selected.older_product if self.kinds[analysis.name].needs_older_product else None
        if isinstance(older, WarrantyRelError):
            raise older
        settings = self.settings(analysis.name)
        return self.once(settings, partial(analyse, analysis, self.first_failures, settings))

    def predecessors(self) -> Fleet | None:
        """Each is a group. The filters on other columns apply to them too, but for ranges."""
        selection = self.study.selection
        older = selection.predecessors
        if older is None:
            family = self.selected.of_older_files.fleet if selection.like else None
        else:
            describes_claims(self.whole_fleet, older.column)
            own = [each for each in selection.filters if folded(each.column) == folded(older.column)]
            if not own or set(map(folded, own[0].values or ())) & set(map(folded, older.values or ())):
                message = f"Select the new product by “{older.column}”, apart from its predecessors (--filter)."
                raise InputError(message).with_cure(*_ALONE)
            others = [each for each in selection.filters if each.values and each not in own]
            by = older.column if len(older.values or ()) > 1 else None
            family = select(recoded(self.whole_fleet, selection.code_by), (older, *others), by)
        if family is not None and not (len(family.claims) and family.has_units):
            raise InputError("There is nothing to borrow: the predecessors need both claims and sales.").with_cure(
                *_ALONE
            )
        return family

    def service(self) -> list[ServiceTable]:
        """One for each length of cover that parts have."""
        return self.once("service", lambda: list(map(service_table, by_cover(self.fleet))))

    def answer(self) -> Answer:
        return self.kind.topics[0].answer(self)

    def topics_of(self, kind: Kind, wanted: bool = True) -> list[Topic]:
        """Those that go into a report. The main one is `wanted` unless the user has said otherwise."""
        main, *others = kind.topics
        chosen = self.study.sections
        wanted = chosen.get(main.key, wanted)
        topics = [main] * wanted + [each for each in others if chosen.get(each.key, wanted and each.usual(self))]
        return [each for each in topics if each.offered(self) or (each is main and wanted and self.study.name)]
