"""The answer of a life model, and the kind that any life model makes."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from functools import cached_property, partial

from warrantyrel.answers.answer import Answer, Json, Listing
from warrantyrel.answers.notebook import answer_of
from warrantyrel.base.errors import Caution, Flaw
from warrantyrel.base.text import Figure, Rows, counted, figure, number, percent
from warrantyrel.fleet.fleet import AgeUnit
from warrantyrel.life.fit import Band, records_of
from warrantyrel.models import summary
from warrantyrel.models.analysis import Analysis
from warrantyrel.models.check import Check, check_by_simulation
from warrantyrel.models.curves import Shown, as_shown
from warrantyrel.models.process import InUsage
from warrantyrel.models.result import Outcome, Result, claimed_share, fit_of, has_process, process_of, shown_unit
from warrantyrel.models.settings import settings_line
from warrantyrel.models.usage.profile import source_profiles, source_rows, usage_profile
from warrantyrel.models.usage.rate import UsageRate
from warrantyrel.studies.context import FIT, Context, Kind, Topic, always


@answer_of.register(Result)
class ResultAnswer(Answer):
    """What a result says by itself, in the unit in which it was fitted."""

    of_every_claim = False

    def __init__(self, result: Result) -> None:
        self.result = result

    @property
    def quoted(self) -> Result:
        """The result as its tables quote it."""
        return self.result

    @property
    def unit(self) -> AgeUnit:
        return AgeUnit(self.result.unit)

    @property
    def headline(self) -> str:
        return summary.headline(self.result)

    @property
    def conclusions(self) -> list[str]:
        return [summary.group_verdict(self.result, with_test=False)] if self.result.groups else []

    @property
    def cautions(self) -> Sequence[Caution]:
        return [each for each in self.result.cautions if not (isinstance(each, Flaw) and each.is_of_money)]

    @property
    def notes(self) -> Sequence[Caution]:
        return self.result.notes

    @property
    def tables(self) -> list[Listing]:
        result = self.quoted
        tables = [Listing("Estimates", partial(summary.estimates, result, self.unit))]
        tables += [Listing("Groups", partial(summary.side_by_side, result.groups, "Group", self.unit))] * bool(
            result.groups
        )
        tables += [Listing("Distributions", partial(summary.ranking, result.ranking, self.unit))] * bool(result.ranking)
        return tables + [Listing(title, rows.copy) for title, rows in summary.own_tables(result, self.unit).items()]


class LifeAnswer(ResultAnswer):
    def __init__(self, analysis: Analysis, context: Context, result: Result | None = None) -> None:
        super().__init__(result or context.fit(analysis))
        self.analysis = analysis
        self.context = context
        self.fleet = context.first_failures
        self.settings = context.settings(analysis.name)

    @cached_property
    def quoted(self) -> Result:
        return as_shown(self.result)

    @property
    def unit(self) -> AgeUnit:
        return shown_unit(self.quoted)

    @property
    def basis(self) -> str:
        result = self.result
        units = counted(result.units, "unit") + " built, sold or not" * (result.units > self.fleet.units)
        repeats = self.fleet.account.rows_for("repeat-claim")
        is_said = any(caution.code == "first-repairs" for caution in self.fleet.cautions)
        left_out = f" A unit's first claim is its failure, which leaves out {counted(repeats, 'repeat')}."
        left_out *= bool(repeats) and not is_said
        return f"{counted(result.failures, 'failure')} among {units}.{left_out} {summary.method_line(result)}"

    @property
    def remarks(self) -> list[str]:
        remarks = [summary.group_verdict(self.result)] if self.result.groups else []
        remarks += [self.check.verdict()] if self.check else []
        return remarks + list(filter(None, [self.result.details.get("theta_in_words")]))

    @property
    def figures(self) -> dict[str, Figure]:
        result = self.result
        figures = {}
        if math.isfinite(self.fleet.warranty) and result.failures and has_process(result):
            share = claimed_share(result, self.fleet.warranty, self.fleet.usage_limit)
            figures["Share that claims under warranty"] = percent(share.estimate)
        figures[f"B10 life ({self.unit.name})"] = self.unit.number(self.quoted.quantile(0.1).estimate[0], 4)
        return figures | {
            label: number(each.estimate) for label, each in summary.parameters_in(self.quoted, self.unit).values()
        }

    @property
    def check(self) -> Check | None:
        fleets = self.context.study.simulate
        if fleets is None:
            return None
        work = partial(check_by_simulation, self.analysis, self.fleet, self.settings, self.result, fleets)
        return self.context.once(("check", self.result, fleets), work)

    @property
    def tables(self) -> list[Listing]:
        tables = super().tables
        if at := self.context.study.at:
            tables.insert(
                1,
                Listing(
                    "Failed by", lambda: _shares(self.result.unreliability(at), self.result, AgeUnit(self.result.unit))
                ),
            )
        return tables + ([Listing("Simulated fleets", self.check.rows)] if self.check else [])

    @property
    def method(self) -> str:
        analysis = self.analysis
        settings = settings_line(self.settings.resolved(self.fleet))
        return " ".join(filter(None, [f"{analysis.title}. {analysis.credit}.", analysis.assumption, settings]))

    def json(self) -> Json:
        return fit_keys(self.result, self.context.study.at) | (
            {"simulation": self.check.as_json()} if self.check else {}
        )


class FitAnswer(LifeAnswer):
    """Of a model that is drawn on the Fit page."""

    @property
    def shown(self) -> Shown:
        work = partial(Shown.of, self.analysis, self.fleet, self.settings, self.result)
        return self.context.once(("shown", self.result), work)

    @property
    def tables(self) -> list[Listing]:
        return [
            *super().tables,
            Listing("Share failed", lambda: _shares(self.shown.curves.failed, self.result, self.unit), 0),
        ]


def _shares(band: Band, result: Result, unit: AgeUnit) -> Rows:
    level = percent(result.confidence)
    rows = zip(band.at / unit.length, band.estimate, band.lower, band.upper, strict=True)
    header = [f"At ({unit.name})", "Share failed", f"Lower {level}", f"Upper {level}"]
    body: Rows = [[figure(at), *map(percent, shares)] for at, *shares in rows]
    return [header, *body]


def fit_keys(result: Result, at: Sequence[float]) -> Json:
    output = _estimates(result, at) | {
        "unit": result.unit,
        "method": result.method,
        "bounds": result.bounds,
        "confidence": result.confidence,
        "quantiles": records_of(result.quantile(summary.B_LIVES), "share"),
        "mean": asdict(result.mean()),
    }
    output |= {**({} if result.p_value is None else {"p_value": result.p_value}), **result.details}
    if result.ranking:
        output["ranking"] = [_outcome(outcome, "distribution", at) for outcome in result.ranking]
    if result.groups:
        output["groups"] = [_outcome(outcome, "group", at) for outcome in result.groups]
        output["group_test"] = result.group_test and asdict(result.group_test)
    return output


def _estimates(result: Result, at: Sequence[float]) -> Json:
    return {
        **{name: getattr(result, name) for name in ("distribution", "units", "failures", "loglik", "aicc", "bic")},
        "parameters": {name: asdict(estimate) for name, estimate in result.parameters.items()},
        "unreliability": records_of(result.unreliability(at), "at"),
    }


def _outcome(outcome: Outcome, key: str, at: Sequence[float]) -> Json:
    size = dict(zip(("units", "failures"), outcome.size, strict=True)) if outcome.size else {}
    fitted = _estimates(outcome.result, at) if outcome.result else {}
    return {key: outcome.name, **size, **fitted, "error": outcome.error}


class UsageAnswer(Answer):
    """How hard the units on record are used."""

    def __init__(self, context: Context) -> None:
        fleet = context.first_failures
        self.settings = context.settings("usage")
        self.profile = usage_profile(fleet, self.settings)
        self.sources = source_profiles(fleet, self.settings)
        self.per = fleet.rate_unit

    @property
    def headline(self) -> str:
        return self.profile.sentence("unit on record", self.per)

    @property
    def basis(self) -> str:
        return f"{self.headline} Heavy users claim more, so the claims overstate the fleet's use."

    @property
    def tables(self) -> list[Listing]:
        return [Listing("Usage by source", partial(source_rows, self.sources, self.profile, self.settings.confidence))]


def _has_data(context: Context) -> bool:
    return context.has_data


_USAGE = Topic("usage", "Usage", "", UsageAnswer, lambda context: bool(context.first_failures.rates.used.any()))


def fit_kind(analysis: Analysis) -> Kind:
    fit = Topic(FIT, "Reliability", "How long does it last?", partial(FitAnswer, analysis), _has_data, always)
    return Kind(analysis.name, analysis.settings, (fit, _USAGE), analysis)


def usage_rate_of(context: Context) -> UsageRate:
    usage = context.life_models["usage"]
    result = context.with_settings(usage.name, usage.settings()).fit(usage)
    process = process_of(result)
    assert isinstance(process, InUsage)
    return process.usage_rate(fit_of(result).theta)
