"""A tracked problem: a kept selection of claims, with who is on it, and whether its fix has worked."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from warrantyrel.analyses.scan.change import WORTH_HAVING
from warrantyrel.analyses.scan.expectation import Background, Expectation
from warrantyrel.analyses.scan.production import BuildHistory
from warrantyrel.answers.answer import Answer, Json, Listing
from warrantyrel.base.arrays import TINY, Array, special
from warrantyrel.base.errors import Caution, WarrantyRelError
from warrantyrel.base.settings import Option
from warrantyrel.base.text import MISSING, Figure, Rows, counted, fixed, folded
from warrantyrel.exposure.observed import claim_costs
from warrantyrel.exposure.service import ServiceTable, service_table
from warrantyrel.fleet.columns import totals
from warrantyrel.fleet.fleet import Fleet
from warrantyrel.fleet.options import Filter, last_day
from warrantyrel.fleet.rows import date_range
from warrantyrel.fleet.views.factors import UNIT_DATES
from warrantyrel.fleet.views.lots import LOT_COLUMNS
from warrantyrel.life.bounds import critical_z
from warrantyrel.models.settings import Settings
from warrantyrel.studies.context import Context, Kind, Topic, has_failures
from warrantyrel.tables.dates import iso

PROBLEM = "problem"
State = Literal["growing", "steady", "fixed", "too early to tell", "back again"]

_QUARTER_DAYS = 91
_CLEAR_GROWTH = 1.64
# The deviance that shows the rate to have changed at some time.
_SHOWS_A_CHANGE = 12
# The variance of the log ratio of two stretches of time, apart from chance.
_USUAL_VARIANCE = 0.01


@dataclass(frozen=True)
class ProblemSettings(Settings):
    note: str | None = Option("Note", "what is known, and what is being done", "text").by_default(None)
    owner: str | None = Option("Owner", "who is on it", "text", form="NAME").by_default(None)
    status: str = Option(
        "Status", "how far the work has got", choices={"open": "Open", "contained": "Contained", "closed": "Closed"}
    ).by_default("open")
    fixed_on: str | None = Option("Fixed on", "the date of its fix", "text", form="DATE").by_default(None)
    fix_cuts: str = Option(
        "The fix cuts",
        "what should fall from that date on",
        choices={"builds": "Claims of later builds", "field": "Claims of all units", "cost": "The cost of a claim"},
    ).by_default("builds")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.fixed_on:
            last_day(self.fixed_on, "The date of the fix")

    def unused(self) -> frozenset[str]:
        return frozenset({"seed"})


def is_about(found: Sequence[Filter], tracked: Sequence[Filter]) -> bool:
    """Whether a finding's filters are a tracked problem's, give or take the ends of a window."""

    def agrees(ours: Filter, theirs: Filter) -> bool:
        if ours.values is not None or theirs.values is not None:
            return bool(set(map(folded, ours.values or ())) & set(map(folded, theirs.values or ())))
        return ours.low <= (theirs.high or "~") and theirs.low <= (ours.high or "~")

    by_column = {folded(rule.column): rule for rule in tracked}
    return bool(found) and all(
        folded(rule.column) in by_column and agrees(rule, by_column[folded(rule.column)]) for rule in found
    )


@dataclass(frozen=True)
class Standing:
    """`saving` is the cost that the fix has spared so far, and `claims_saved` the claims."""

    state: State
    claims_saved: float | None = None
    saving: float | None = None
    only_from: str | None = None
    """The month from which the claims fell, if that is clearly later than the fix."""


def _is_of_time(fleet: Fleet, rule: Filter) -> bool:
    is_dated = fleet.unit_rows.has_role(rule.column, UNIT_DATES) or fleet.claim_rows.has_role(
        rule.column, ("claim_date",)
    )
    return is_dated or rule.column in LOT_COLUMNS.values()


def _trend(fleet: Fleet) -> State:
    ago = ((fleet.cut_off or np.nan) - fleet.claims.claimed) // _QUARTER_DAYS
    now, before = (float(fleet.claims.count @ (ago == each)) for each in (0, 1))
    return "growing" if now - before > _CLEAR_GROWTH * (now + before) ** 0.5 else "steady"


def _change_in(observed: Array, expected: Array, dispersion: float, rises: bool) -> int:
    """The step from which the rate is clearly higher, or lower, than before it. 0 if there is none."""
    seen, due = observed.cumsum(), expected.cumsum()
    if not (len(seen) and due[-1] > 0):
        return 0
    mean, later, later_due = seen[-1] / due[-1], seen[-1] - seen, due[-1] - due
    gain = 2 * (special.kl_div(seen, mean * due + TINY) + special.kl_div(later, mean * later_due + TINY)) / dispersion
    gain *= (later > mean * later_due) == rises
    return int(gain.argmax()) + 1 if gain.max() > _SHOWS_A_CHANGE else 0


def judged(
    observed: Array, expected: Array, first: int, dispersion: float, confidence: float
) -> tuple[State | None, float, int]:
    """From the claims of the problem's steps of time, with the fix at the step `first`. None if it has not worked.

    With the claims that have been saved, and the step from which they were, which may be later than the fix's.
    """
    # Good times before the fault began would hide what the fix has gained.
    began = _change_in(observed[:first], expected[:first], dispersion, rises=True)
    before = float(observed[began:first].sum())
    due = expected * before / max(expected[began:first].sum(), TINY)
    if not due[first:].sum() > 0:
        return "too early to tell", 0.0, first

    def bounds(steps: slice) -> Array:
        """Of the ratio to the rate before the fix."""
        own = observed[steps].sum() + 0.5 * dispersion
        exact = special.gammaincinv(own / dispersion, np.array([1 - confidence, 1 + confidence]) / 2) * dispersion / own
        error = np.sqrt(dispersion / max(before, 1) + _USUAL_VARIANCE) * critical_z(confidence)
        return np.asarray(own / max(due[steps].sum(), TINY) * np.exp(np.hypot(np.log(exact), error) * [-1, 1]))

    saved = float((due - observed)[first:].sum())
    back = first + _change_in(observed[first:], due[first:], dispersion, rises=True)
    if back > first and bounds(slice(first, back))[1] < 1 and observed[back:].sum() > due[back:].sum() / 2:
        return "back again", saved, first
    fell = first + _change_in(observed[first:], due[first:], dispersion, rises=False)
    if fell > first and bounds(slice(first, fell))[1] >= 1:
        return judged(observed, expected, fell, dispersion, confidence)
    lower, upper = bounds(slice(first, None))
    return "fixed" if upper < 1 else None if lower > WORTH_HAVING else "too early to tell", saved, first


def _along_builds(table: ServiceTable, confidence: float) -> tuple[Array, Array, Array, float]:
    history = BuildHistory.of(table, None, confidence)
    observed, expected = (np.diff(sums.sum(axis=1)) for sums in (history.sums.episodes, history.sums.expected))
    return (history.builds.first + history.builds.last) / 2, observed, expected, history.dispersion


def _along_months(table: ServiceTable, whole: ServiceTable) -> tuple[Array, Array, Array, float]:
    """Ages and seasons are taken to act as on all claims, since a problem's own would take up its rise and fall."""
    grid = table.grid
    everything = Expectation.of(
        Background.level(whole), ~np.isin(whole.fleet.claims.record, table.fleet.claims.record), []
    )
    by_band = whole.by_band(whole.exposure * everything.curve) / whole.by_band(whole.exposure).clip(TINY)
    by_band = by_band if whole.claims.count @ everything.chosen else np.ones(len(by_band))
    expected = totals(table.cells.block, table.exposure * by_band.take(table.cells.band, mode="clip"), grid.blocks)[
        : grid.past
    ]
    observed = totals(table.claims.block, table.claims.count * table.dated, grid.past)
    return (grid.cut_off or 0) + grid.days * grid.block_middles[: grid.past], observed, expected, 1.0


def _of_cost(fleet: Fleet, whole: Fleet, day: float, confidence: float) -> tuple[State | None, float]:
    """Each cost is set against the mean of its code in the whole fleet."""
    priced = whole.claims.where(whole.claims.cost > 0)
    usual = totals(priced.code, priced.cost, len(whole.codes)) / totals(
        priced.code, priced.count, len(whole.codes)
    ).clip(TINY)
    claims = fleet.claims.where((fleet.claims.cost > 0) & ~np.isnan(fleet.claims.claimed))
    ratios = claims.cost / claims.count / usual[claims.code].clip(TINY)
    order = np.argsort(claims.claimed, kind="stable")
    variance = float(np.var(ratios) / np.mean(ratios) ** 2) if len(ratios) > 1 else 1.0
    # A sum of such ratios scatters as a count does, with their relative variance as its dispersion.
    first = int(np.count_nonzero(claims.claimed < day))
    state, saved, _ = judged(ratios[order], np.ones(len(order)), first, max(variance, 1e-3), confidence)
    return state, saved * float(np.mean(usual[claims.code])) if len(claims) else 0.0


def standing_of(context: Context) -> Standing:
    """The fix is judged on the selection without its limits in time, from where the problem began."""
    settings: ProblemSettings = context.settings(PROBLEM)
    selection, whole = context.study.selection, context.whole_fleet
    if not settings.fixed_on:
        return Standing(_trend(context.fleet))
    day = date_range(Filter("fixed on", None, settings.fixed_on))[0]
    if settings.fix_cuts == "cost":
        state, saving = _of_cost(context.fleet, whole, day, settings.confidence)
        return Standing(state or "steady", None, saving if state in ("fixed", "back again") else None)
    is_along_builds = settings.fix_cuts == "builds"
    limits = [
        rule
        for rule in selection.filters
        if _is_of_time(whole, rule)
        and rule.values is None
        and is_along_builds != whole.claim_rows.has_role(rule.column, ("claim_date",))
    ]
    is_lifted = [
        *limits,
        *(rule for rule in selection.filters if is_along_builds and whole.unit_rows.has_role(rule.column, ("serial",))),
    ]
    wider = context.of(
        replace(
            context.study,
            selection=replace(selection, filters=tuple(each for each in selection.filters if each not in is_lifted)),
        )
    )
    table = service_table(wider.fleet)
    days, observed, expected, dispersion = (
        _along_builds(table, settings.confidence) if is_along_builds else _along_months(table, service_table(whole))
    )
    began = max([date_range(rule)[0] for rule in limits], default=-np.inf)
    if len(is_lifted) > len(limits):
        began = float(np.nanmin(context.fleet.units.built, initial=np.inf))
    since = days >= began
    first = int(np.count_nonzero(days[since] < day))
    state, saved, fell = judged(observed[since], expected[since], first, dispersion, settings.confidence)
    if state not in ("fixed", "back again"):
        return Standing(state or _trend(wider.fleet))
    claims = table.fleet.claims.count.sum()
    saved *= claims / table.claims.count.sum()
    return Standing(
        state,
        saved,
        None if table.costs is None else saved * float(table.costs.sum() / claims),
        iso(days[since][fell])[:7] if fell > first else None,
    )


class ProblemAnswer(Answer):
    method = (
        "With no fix, the last three months' claims are set against the three before. A fix is judged by the claims "
        "since, against those that the problem would have gone on making at the same ages."
    )

    def __init__(self, context: Context) -> None:
        self.settings: ProblemSettings = context.settings(PROBLEM)
        self.fleet = context.fleet
        key = PROBLEM, self.settings.fixed_on, self.settings.fix_cuts, self.settings.confidence
        self.standing = context.once(key, lambda: standing_of(context))
        costs = claim_costs(self.fleet.claims)
        self.cost = None if costs is None else float(costs.sum())

    @property
    def saved(self) -> str:
        standing = self.standing
        if standing.saving is not None:
            return self.fleet.money(standing.saving)
        return MISSING if standing.claims_saved is None else counted(standing.claims_saved, "claim")

    @property
    def headline(self) -> str:
        state = self.standing.state
        verdict = {"too early to tell": "It is too early to tell whether the fix has worked."}.get(
            state, f"It is {state}."
        )
        if self.standing.only_from:
            verdict += f" But the claims fell only from {self.standing.only_from}, well after the date of the fix."
        has_failed = self.settings.fixed_on and state in ("growing", "steady")
        saved = f" The fix has saved {self.saved} so far." * (self.saved != MISSING)
        return "The fix has not worked. " * bool(has_failed) + verdict + saved

    @property
    def basis(self) -> str:
        cost = "" if self.cost is None else f", costing {self.fleet.money(self.cost)}"
        return f"{counted(self.fleet.claims.count.sum(), 'claim')} so far{cost}."

    @property
    def remarks(self) -> list[str]:
        return list(filter(None, [self.settings.note]))

    @property
    def figures(self) -> dict[str, Figure]:
        return {"Claims of the problem": fixed(self.fleet.claims.count.sum())}

    @property
    def cautions(self) -> Sequence[Caution]:
        return self.fleet.cautions

    def line(self) -> list[str]:
        settings = self.settings
        texts = [
            self.standing.state.capitalize(),
            settings.status.capitalize(),
            settings.owner or MISSING,
            settings.fixed_on or MISSING,
        ]
        return [*texts, fixed(self.fleet.claims.count.sum()), self.fleet.money(self.cost), self.saved]

    @property
    def tables(self) -> list[Listing]:
        return [Listing("The problem", lambda: [list(_HEADER), self.line()])]

    def json(self) -> Json:
        own = {name: getattr(self.settings, name) for name in ("note", "owner", "status", "fixed_on")}
        return {**vars(self.standing), "claims": round(float(self.fleet.claims.count.sum())), "cost": self.cost, **own}


_HEADER = ("It is", "Status", "Owner", "Fixed on", "Claims", "Cost", "Saved so far")


def tracked_rows(context: Context) -> Rows:
    """Of every problem that the project tracks. One that has no answer says why."""
    rows: Rows = [["Problem", *_HEADER]]
    for study in context.kept(PROBLEM):
        try:
            rows.append([study.name, *ProblemAnswer(context.of(study)).line()])
        except WarrantyRelError as error:
            rows.append([study.name, str(error)])
    return rows


def _is_kept(context: Context) -> bool:
    return has_failures(context) and context.study.kind == PROBLEM


KIND = Kind(
    PROBLEM, ProblemSettings, (Topic(PROBLEM, "A tracked problem", "Is it under control?", ProblemAnswer, _is_kept),)
)
