"""All that follows from a project: each study's answer as JSON and text, the report, and what a refresh compares."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import partial

from warrantyrel.analyses.check import CHECK, DATA, DataAnswer
from warrantyrel.analyses.kinds import KINDS
from warrantyrel.answers.answer import Answer, Json
from warrantyrel.answers.report import Report, Section
from warrantyrel.answers.text import messages, paragraphs_of
from warrantyrel.base.errors import Caution, Doubt, WarrantyRelError
from warrantyrel.base.progress import each
from warrantyrel.base.text import Figure
from warrantyrel.fleet.fleet import Fleet
from warrantyrel.life.fit import finite
from warrantyrel.project.state import Project, checked_name
from warrantyrel.studies.context import Context, Kind, Selections, Study, Topic
from warrantyrel.studies.life import LifeAnswer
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
    if main.key != DATA and context.has_data and context.fleet.has_units:
        data = DataAnswer(context.first_failures)
        paragraphs.append(f"{data.headline}\n{data.basis}")
    paragraphs.append(messages((*answer.cautions, *more_cautions), notes_of(context, answer)))
    return "\n\n".join(filter(None, paragraphs))


@dataclass(frozen=True, eq=False)
class Results:
    """Nothing is worked out until it is asked for. A copy for other studies or settings shares all that it can."""

    project: Project
    selections: Selections

    @classmethod
    def of(cls, project: Project, whole_fleet: Fleet | None = None) -> Results:
        """The `whole_fleet` is read from the project's tables, unless it is at hand."""
        older = partial(project.reference.selected, project.options) if project.reference else None
        return cls(project, Selections(whole_fleet or project.whole_fleet(), project.options, older))

    def context(self, study: Study | None = None) -> Context:
        """Of this study, or else of the one on which the project opens."""
        study = study or self.project.study(self.project.opens_on)
        return Context(
            study,
            KINDS,
            self.selections.of(study.selection),
            self.selections.whole_fleet,
            self.selections,
            self.project.studies,
        )

    def review(self) -> list[tuple[Kind, Topic, bool]]:
        """Every section that the working study could have, and whether the report has it when no study is kept."""
        context = self.context(self.project.working)
        found = []
        for kind in KINDS.values():
            if not kind.is_a_fit or kind.life is context.fit_model:
                chosen = context.topics_of(kind, kind.topics[0].usual(context))
                found += [(kind, topic, topic in chosen) for topic in kind.topics if topic.offered(context)]
        return found

    def contents(self) -> list[tuple[Study, Topic]]:
        """The kept studies, and the data behind them. With none kept, the whole review."""
        working = self.project.working
        if not self.project.studies:
            return [(working, topic) for _, topic, is_chosen in self.review() if is_chosen]
        contents = [(study, topic) for study in self.project.studies for topic in self._topics(study)]
        whole = Study(CHECK, sections=working.sections)
        has_data = any(study.kind == CHECK for study in self.project.studies)
        return contents + [(whole, topic) for topic in self._topics(whole) if not has_data]

    def _topics(self, study: Study) -> list[Topic]:
        """A study whose selection no longer exists keeps its place, where it says so."""
        try:
            return self.context(study).topics_of(KINDS[study.kind])
        except WarrantyRelError:
            return [KINDS[study.kind].topics[0]]

    def _section(self, place: tuple[Study, Topic]) -> Section:
        study, topic = place
        name = (
            study.name if study.name not in (each.title for each in KINDS.get(study.kind, KINDS[CHECK]).topics) else ""
        )
        is_main = bool(name) and topic is KINDS[study.kind].topics[0]
        title = name if is_main else f"{name}: {topic.title.lower()}" if name else topic.title
        question = (
            f"{name}: {topic.question[0].lower()}{topic.question[1:]}" if name and topic.question else topic.question
        )
        scope = str(study.selection) if study.name else ""
        return Section.of(topic.key, title, question, name, lambda: topic.answer(self.context(study)), scope)

    def report(self) -> Report:
        project = self.project
        fleet = self.selections.whole_fleet
        facts = [
            "Simulated example data." * bool(project.example),
            "" if fleet.cut_off is None else f"Data up to {iso(fleet.cut_off)}.",
            "" if project.studies else str(project.working.selection),
            f"Written on {date.today().isoformat()}.",
        ]
        contents = self.contents()
        seeds = (settings.seed for study, _ in contents for settings in study.settings.values())
        of_rows = self.context(Study() if project.studies else project.working).first_failures.account.cautions(
            routine=False
        )
        title = project.title or project.example or "Reliability report"
        return Report(
            title, " ".join(filter(None, facts)), each(self._section, contents), next(seeds, 1), tuple(of_rows)
        )

    def _compared(self) -> list[tuple[str, Answer]]:
        """Of the data, then of all claims, and last of the life models. A kept study's go with its name."""
        answers: list[tuple[str, Answer]] = []
        places = [(Study(CHECK, selection=self.project.working.selection), KINDS[CHECK].topics[0])]
        with suppress(WarrantyRelError):
            places += self.contents()
            context = self.context()
            places += [] if context.study.name else [(context.study, context.kind.topics[0])]
        for study, topic in places:
            with suppress(WarrantyRelError):
                answers.append((f"{study.name}: " * bool(study.name), topic.answer(self.context(study))))
        return answers[:1] + sorted(answers[1:], key=lambda pair: isinstance(pair[1], LifeAnswer))

    def since_last_time(self) -> list[str]:
        return list(
            dict.fromkeys(prefix + said for prefix, answer in self._compared() for said in answer.since_last_time)
        )

    def figures(self) -> dict[str, Figure]:
        figures: dict[str, Figure] = {}
        for prefix, answer in self._compared():
            with suppress(WarrantyRelError):
                figures |= {
                    prefix + name: value for name, value in answer.figures.items() if prefix + name not in figures
                }
        return figures


def kept(context: Context, name: str) -> Study:
    """The study as it is now shown, with only the settings that bear on it."""
    study, kind = context.study, context.kind
    settings = {kind.name: context.settings(kind.name)}
    model = None
    if kind.own_models:
        model = context.life_models.get(settings[kind.name].model, context.fit_model).name
        settings[model] = context.settings(model)
    elif kind.is_a_fit:
        settings |= {name: each for name, each in study.settings.items() if name == "usage"}
    baselines = {name: baseline for name, baseline in study.baselines.items() if name == kind.name}
    return Study(
        kind.name, checked_name(name), study.selection, settings, model, study.at, study.simulate, {}, baselines
    )
