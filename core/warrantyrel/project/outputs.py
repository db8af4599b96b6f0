"""A study's answer, with what is true of its data, as JSON and as text."""

from __future__ import annotations

from collections.abc import Sequence

from warrantyrel.analyses.check import DATA, DataAnswer
from warrantyrel.answers.answer import Answer, Json
from warrantyrel.answers.text import messages, paragraphs_of
from warrantyrel.base.errors import Caution, Doubt
from warrantyrel.life.fit import finite
from warrantyrel.studies.context import Context
from warrantyrel.tables.dates import iso


def notes_of(context: Context, answer: Answer) -> list[Caution]:
    """An answer of every claim sets no repeat claim aside."""
    fleet = context.fleet
    of_data = (
        (*fleet.notes, *fleet.account.cautions(routine=True)) if answer.of_every_claim else context.first_failures.notes
    )
    return [*answer.notes, *of_data]


def as_json(context: Context, more_cautions: Sequence[Caution] = ()) -> Json:
    def warning(caution: Caution, level: str) -> Json:
        cure = caution.cure if isinstance(caution, Doubt) else None
        of_cure = {"cure": {"option": "--" + cure.name.replace("_", "-"), "value": cure.value}} if cure else {}
        return {"code": caution.code, "message": caution.message, "level": level, **of_cure}

    answer = context.answer()
    fleet = context.first_failures
    cautions = [warning(each, "caution") for each in (*answer.cautions, *more_cautions)]
    return {
        "analysis": context.kind.name,
        "units": fleet.units,
        "failures": fleet.failures,
        "set_aside": (context.fleet if answer.of_every_claim else fleet).account.set_aside(),
        "as_of": None if fleet.cut_off is None else iso(fleet.cut_off),
        "warranty": finite(fleet.warranty),
        "age_unit": fleet.age_unit,
        "summary": answer.headline,
        **answer.json(),
        "warnings": cautions + [warning(each, "note") for each in notes_of(context, answer)],
    }


def as_text(context: Context, more_cautions: Sequence[Caution] = ()) -> str:
    main, *others = context.kind.topics
    answer = context.answer()
    beside = [topic.answer(context) for topic in others if topic.usual(context) and topic.offered(context)]
    paragraphs = [paragraph for each in (answer, *beside) for paragraph in paragraphs_of(each)]
    if main.key != DATA and context.has_data:
        data = DataAnswer(context.first_failures)
        paragraphs.append(f"{data.headline}\n{data.basis}")
    paragraphs.append(messages((*answer.cautions, *more_cautions), notes_of(context, answer)))
    return "\n\n".join(filter(None, paragraphs))
