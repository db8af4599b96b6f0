"""A whole report: a first page for the manager, and then its sections."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date

from warrantyrel.analyses.drivers.settings import DRIVERS
from warrantyrel.analyses.forecast.settings import FORECAST
from warrantyrel.analyses.rates.settings import RATES
from warrantyrel.analyses.scan.settings import SCAN
from warrantyrel.base.errors import Caution, WarrantyRelError
from warrantyrel.base.progress import each
from warrantyrel.base.text import without_flags
from warrantyrel.base.version import VERSION
from warrantyrel.project.findings import Findings
from warrantyrel.project.forecast_sections import MONEY
from warrantyrel.project.problem_sections import CHANGE
from warrantyrel.project.section import KeyFigure, Section
from warrantyrel.project.sections import SECTIONS, chosen_sections
from warrantyrel.tables.dates import iso

NO_RESULT = "No result."

# A manager's questions come before an engineer's.
_ASKED_FIRST = (RATES, SCAN, CHANGE, DRIVERS, FORECAST, MONEY)
_RANGES = "The ranges in brackets allow for chance and for the limited data."


@dataclass(frozen=True)
class Answer:
    question: str
    conclusions: list[str]
    cautions: list[str]


@dataclass(frozen=True)
class Report:
    title: str
    subtitle: str
    sections: list[Section]
    seed: int
    of_rows: tuple[Caution, ...]
    """The cautions about single rows. They bear on every conclusion alike."""

    @classmethod
    def of(cls, findings: Findings) -> Report:
        def section(key: str) -> Section:
            try:
                return SECTIONS[key].make(findings)
            except WarrantyRelError as error:
                return Section(key, [f"{NO_RESULT} {error}"])

        project = findings.project
        cut_off = findings.first_failures.cut_off
        facts = ["Simulated example data."] * bool(project.example) + (
            [f"Data up to {iso(cut_off)}."] if cut_off is not None else []
        )
        facts += [f"Only {'; '.join(map(str, project.options.filters))}."] * bool(project.options.filters)
        subtitle = " ".join([*facts, f"Written on {date.today().isoformat()}."])
        return cls(
            project.title or project.example or "Reliability report",
            subtitle,
            each(section, chosen_sections(findings)),
            project.settings[FORECAST if project.focus == FORECAST else findings.leading_analysis.name].seed,
            tuple(findings.first_failures.account.cautions(routine=False)),
        )

    @property
    def key_figures(self) -> list[KeyFigure]:
        return [section.key_figure for section in self.sections if section.key_figure]

    @property
    def answers(self) -> list[Answer]:
        """A caution is spelled out beside the first conclusion that it bears on."""
        first = [section for key in _ASKED_FIRST for section in self.sections if section.key == key]
        others = [section for section in self.sections if section.key not in _ASKED_FIRST]
        first_given_under: dict[str, str] = {}
        answers = []
        for section in (*first, *others):
            question = SECTIONS[section.key].question
            own = [caution for caution in section.cautions if caution not in self.of_rows]
            earlier = dict.fromkeys(first_given_under[each.code] for each in own if each.code in first_given_under)
            cautions = [without_flags(each.message) for each in own if each.code not in first_given_under]
            cautions += [f"The caution under “{heading}” bears on this too." for heading in earlier]
            first_given_under = {each.code: question for each in own} | first_given_under
            if section.conclusions:
                answers.append(Answer(question, list(map(without_flags, section.conclusions)), cautions))
        return answers

    @property
    def trust(self) -> list[str]:
        """How far the answers can be trusted."""
        has_cautions = any(answer.cautions for answer in self.answers)
        lines = [" ".join(section.trust) for section in self.sections if section.trust]
        return [*lines, _RANGES + " They do not allow for the cautions above." * has_cautions]

    @property
    def conclusions(self) -> list[str]:
        return [sentence for answer in self.answers for sentence in answer.conclusions]

    @property
    def method(self) -> list[str]:
        basis = (
            "In a life fit, a unit's first claim is its failure. Every failure under warranty is taken to be claimed."
        )
        made = f"Made by WarrantyRel {VERSION}, with random seed {self.seed}."
        lines = [
            *(line for section in self.sections for line in section.method),
            *(each.message for each in self.of_rows),
        ]
        return [basis, *map(without_flags, lines), made]
