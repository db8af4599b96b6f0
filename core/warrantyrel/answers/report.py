"""A whole report: a first page for the manager, and then its sections."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from warrantyrel.answers.answer import Answer, KeyFigure
from warrantyrel.base.errors import Caution, WarrantyRelError
from warrantyrel.base.text import Rows, without_flags
from warrantyrel.base.version import VERSION

NO_RESULT = "No result."

_MOST_KEY_FIGURES = 4
_RANGES = "The ranges in brackets allow for chance and for the limited data."


@dataclass(frozen=True)
class Section:
    """An answer, worked out for paper. `study` is the name of the kept study that it belongs to, if any."""

    key: str
    title: str
    question: str
    study: str
    conclusions: list[str]
    answer: Answer | None = None
    cautions: Sequence[Caution] = ()
    text: list[str] = field(default_factory=list)
    tables: dict[str, Rows] = field(default_factory=dict)

    @classmethod
    def of(cls, key: str, title: str, question: str, study: str, work: Callable[[], Answer], scope: str) -> Section:
        """One that has no result says why, and the rest of the report stands. `scope` describes its selection."""
        try:
            answer = work()
            conclusions = [answer.headline, *answer.conclusions]
            text = list(filter(None, [f"{scope} {answer.basis}".strip(), *answer.remarks]))
            return cls(key, title, question, study, conclusions, answer, answer.cautions, text, answer.printed_tables())
        except WarrantyRelError as error:
            return cls(key, title, question, study, [f"{NO_RESULT} {error}"])


@dataclass(frozen=True)
class Paragraph:
    """Of the first page."""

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

    @property
    def _answers(self) -> list[Answer]:
        return [section.answer for section in self.sections if section.answer]

    @property
    def key_figures(self) -> list[KeyFigure]:
        """That of a kept study bears its name, since it may be of one plant or one part."""
        found = [(each.study, figure) for each in self.sections if each.answer and (figure := each.answer.key_figure)]
        return [replace(one, name=f"{study}: " * bool(study) + one.name) for study, one in found[:_MOST_KEY_FIGURES]]

    @property
    def first_page(self) -> list[Paragraph]:
        """A manager's questions, those of all claims, come first. A caution is spelled out only once."""
        first_given_under: dict[Caution, str] = {}
        paragraphs = []
        for section in sorted(self.sections, key=lambda each: not (each.answer and each.answer.of_every_claim)):
            if not section.question:
                continue
            own = [caution for caution in section.cautions if caution not in self.of_rows]
            earlier = dict.fromkeys(first_given_under[each] for each in own if each in first_given_under)
            cautions = [without_flags(each.message) for each in own if each not in first_given_under]
            cautions += [f"The caution under “{heading}” bears on this too." for heading in earlier]
            first_given_under = dict.fromkeys(own, section.question) | first_given_under
            paragraphs.append(Paragraph(section.question, list(map(without_flags, section.conclusions)), cautions))
        return paragraphs

    @property
    def trust(self) -> list[str]:
        has_cautions = any(each.cautions for each in self.first_page)
        lines = dict.fromkeys(answer.trust for answer in self._answers if answer.trust)
        return [*lines, _RANGES + " They do not allow for the cautions above." * has_cautions]

    @property
    def conclusions(self) -> list[str]:
        return [sentence for each in self.first_page for sentence in each.conclusions]

    @property
    def method(self) -> list[str]:
        basis = (
            "In a life fit, a unit's first claim is its failure. Every failure under warranty is taken to be claimed."
        )
        lines = [
            " ".join([answer.method, *(note.message for note in answer.notes)]).strip() for answer in self._answers
        ]
        lines += [each.message for each in self.of_rows]
        made = f"Made by WarrantyRel {VERSION}, with random seed {self.seed}."
        return [basis, *map(without_flags, dict.fromkeys(filter(None, lines))), made]
