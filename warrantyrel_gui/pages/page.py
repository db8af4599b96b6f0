"""What the working pages share: their layout, when they refresh, and how they look while out of date."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from PySide6.QtCore import QEvent, Qt, QTimer, Signal
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import QLabel, QLayout, QWidget

from warrantyrel.analyses.kinds import KINDS
from warrantyrel.answers.answer import Answer
from warrantyrel.base.errors import Caution, Doubt, Flaw
from warrantyrel.base.text import with_and
from warrantyrel.fleet.account import Account, write_csv
from warrantyrel.fleet.options import CURED_FLAWS
from warrantyrel.fleet.reading.money import NO_RATE
from warrantyrel_gui import theme
from warrantyrel_gui.document import Document
from warrantyrel_gui.keeping import KeepBar
from warrantyrel_gui.tasks import WRITING, CancelledError, TaskRunner, contained
from warrantyrel_gui.widgets.basics import Divided, Tabs, button, column, holding, label, row, scrolling, styled
from warrantyrel_gui.widgets.files import choose_target
from warrantyrel_gui.widgets.notices import Action, Notice, Notices, explain, look_of, problem

T = TypeVar("T")

_PANEL_CHARACTERS = 42
_TWO_LINES = 175
_SETTLED_ON_THE_DATA_PAGE = ("old-survivors", "hardly-any-survivors", "many-claims-lost", "no-units", NO_RATE)
# A result that comes sooner than this replaces the last one with no flicker.
_VEIL_DELAY_MS = 200


def export_rows(
    parent: QWidget, runner: TaskRunner, name: str, rows: Callable[[], Iterable[Sequence[str | int]]], status: QLabel
) -> None:
    if chosen := choose_target(parent, "Export", name, {"csv": "CSV files"}):
        runner.submit(
            f"{WRITING}{chosen}",
            "Exporting",
            lambda: write_csv(chosen, rows()),
            lambda _: status.setText(f"Saved as {chosen}"),
            lambda error: status.setText(explain(error)),
        )


class Veil(QWidget):
    """Washes out a result that no longer matches the settings."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self._delay = QTimer(self, singleShot=True, interval=_VEIL_DELAY_MS)
        self._delay.timeout.connect(self.show)
        parent.installEventFilter(self)
        self.hide()

    def set_stale(self, stale: bool) -> None:
        if not stale:
            self._delay.stop()
            self.hide()
        elif self.isHidden() and not self._delay.isActive():
            self.raise_()
            self._delay.start()

    def eventFilter(self, watched: object, event: QEvent) -> bool:
        if isinstance(watched, QWidget) and event.type() == QEvent.Type.Resize:
            self.resize(watched.size())
        return False

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), theme.faded(theme.colours().page, 185))
            painter.setPen(theme.colours().text)
            painter.drawText(self.rect(), Qt.AlignmentFlag.AlignCenter, "Updating…")


@dataclass(frozen=True)
class Heading:
    """What stands above a page's body. It is taken from the answer in the background, since cautions take work."""

    headline: str
    basis: str
    cautions: Sequence[Caution]

    @classmethod
    def of(cls, answer: Answer) -> "Heading":
        return cls(answer.headline, answer.basis, answer.cautions)


class Page(QWidget):
    """A sentence, then cautions, then the body; settings on the right. A page out of sight does no work."""

    can_be_kept = True
    is_the_data_page = False
    go_to = Signal(str)
    files_wanted = Signal()
    paste_wanted = Signal()
    typing_wanted = Signal(object)

    def __init__(self, document: Document) -> None:
        super().__init__()
        self.document = document
        self.headline = label(look="headline")
        self.subline = label(look="muted")
        self.notices = Notices()
        for text in (self.headline, self.subline):
            text.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.tabs = Tabs()
        self._asked: dict[str, Any] = {}
        self._epoch = document.epoch
        document.changed.connect(self._refresh_if_seen)

    def lay_out(self, body: QWidget, settings: QLayout, onward: QWidget | None = None) -> None:
        self.body = body
        layout = column(column(self.headline, self.subline, spacing=1), self.notices, body)
        layout.setContentsMargins(14, 10, 5, 6)
        layout.setStretch(2, 1)
        layout.addStretch(0)
        centre = holding(layout)
        self.veil = Veil(centre)
        scrolled = styled(scrolling(styled(holding(settings), "panel"), _PANEL_CHARACTERS), "panel")
        panel = column(scrolled, spacing=0)
        # The way onward stays in sight, however long the settings are.
        foot = column(*filter(None, [KeepBar(self.document, self.can_be_kept), onward]))
        foot.setContentsMargins(12, 4, 12, 12)
        panel.addLayout(foot)
        side = styled(holding(panel), "panel")
        side.setMinimumWidth(scrolled.minimumWidth())
        self.setLayout(row(Divided(centre, side, beside=True)))

    def decisions(self, *kinds: str) -> QWidget:
        """A way to each of the questions that this page raises."""
        links = (button(KINDS[kind].question, partial(self.go_to.emit, f"Decide/{kind}"), "link") for kind in kinds)
        return holding(column(*links, spacing=0))

    def open_tab(self, name: str) -> None:
        self.tabs.open(name)

    def refresh(self) -> None:
        raise NotImplementedError

    def _refresh_if_seen(self) -> None:
        if not self.isVisible():
            return
        if self._epoch != self.document.epoch:
            # Another project's result is not a stale one of this, and is not left on view.
            self._epoch = self.document.epoch
            self.headline.setText("Working…")
            self.subline.clear()
            self.notices.set([])
            self.body.hide()
        self.refresh()

    @contained()
    def showEvent(self, event: QEvent) -> None:
        self._refresh_if_seen()

    def compute(
        self,
        channel: str,
        key: object,
        label: str,
        work: Callable[[], T],
        done: Callable[[T], None],
        failed: Callable[[Exception], None],
    ) -> bool:
        """Start `work`, unless it was the last thing started on this channel. Says whether it did."""
        if channel in self._asked and self._asked[channel] == key:
            return False
        self._asked[channel] = key
        self.document.runner.submit(channel, label, work, done, failed)
        return True

    def forget(self, *channels: str) -> None:
        for channel in channels:
            self._asked.pop(channel, None)
            self.document.runner.drop(channel)

    def again(self) -> None:
        self.forget(*self._asked)
        if self.document.built.first_failures is None:
            self.document.rebuild()
        self.refresh()

    def fail(self, headline: str, error: Exception, *actions: Action) -> None:
        """In place of a result, so that no earlier one stays on view."""
        cancelled = isinstance(error, CancelledError)
        self.headline.setText("Stopped before it finished" if cancelled else headline)
        self.subline.clear()
        cures = [(cure.label, partial(self.document.apply, cure)) for cure in getattr(error, "cures", ())]
        self.notices.set([problem(error, *([("Run again", self.again)] if cancelled else [*cures, *actions]))])
        self.body.hide()
        self.veil.set_stale(False)

    def waits_for_fleet(self, *channels: str) -> bool:
        """Show that the fleet is not ready, if it is not."""
        built = self.document.built
        if not self.document.building and built.first_failures is not None:
            return False
        self.forget(*channels)
        if self.document.building:
            self.veil.set_stale(True)
        elif built.error is not None:
            self.fail(
                "The data need attention first",
                built.error,
                ("Go to Data", partial(self.go_to.emit, "Data")),
            )
        return True

    def show_heading(self, heading: Heading, actions: Mapping[str, Action] = {}) -> None:
        """Sentences that would take the headline past two lines go below it. `actions` answer cautions, by code."""
        lead, rest = heading.headline, ""
        if len(lead) > _TWO_LINES and (end := lead.rfind(". ", 0, _TWO_LINES)) > 0:
            lead, rest = lead[: end + 1], lead[end + 2 :]
        self.headline.setText(lead)
        self.subline.setText(f"{rest} {heading.basis}".strip())
        self.notices.set(self.cautions_of(heading.cautions, actions))

    def cautions_of(self, found: Sequence[Caution], actions: Mapping[str, Action]) -> list[Notice]:
        """The warranty question, and then a result's cautions."""
        question = self.warranty_question(("Other…", partial(self.go_to.emit, "Data")))
        has_a_cure = any(each.code == "old-survivors" and isinstance(each, Doubt) and each.cure for each in found)
        if has_a_cure:
            question = []
        asked = "old-survivors" if question and self.document.built.likely_warranty else None
        cautions = [caution for caution in found if caution.code != asked]
        fleet = self.document.built.first_failures
        return [*question, *self.notices_for(cautions, fleet.account if fleet else Account(), actions)]

    def notices_for(self, cautions: Sequence[Caution], account: Account, actions: Mapping[str, Action]) -> list[Notice]:
        """Each caution with what can be done about it. Those about single rows share one line."""
        to_data = ("Go to Data", partial(self.go_to.emit, "Data"))
        to_account = ("Show", partial(self.go_to.emit, "Data/Account"))
        offered: dict[str, Action] = {
            **dict.fromkeys(() if self.is_the_data_page else _SETTLED_ON_THE_DATA_PAGE, to_data),
            "claims-lost": to_account,
            "delay-ignored": ("Allow for it", partial(self.document.set_options, delay=True)),
            "ends-pass-for-ageing": ("See the phases", partial(self.go_to.emit, "Change point")),
            "first-repairs": ("See the claims", partial(self.go_to.emit, "Claims")),
            **actions,
        }
        of_rows = account.cautions(routine=False)
        # Missing months still leave the totals short, so they keep a line of their own.
        cured = [
            each for each in cautions if isinstance(each, Flaw) and each.is_cured and each.code != "missing-months"
        ]
        cured = cured if len(cured) > 1 and not self.is_the_data_page else []
        notices = [
            Notice(caution.message, look_of(caution), self._actions_for(caution, offered))
            for caution in cautions
            if caution not in of_rows and caution not in cured
        ]
        if cured:
            text = f"These figures allow for {with_and([CURED_FLAWS[each.code] for each in cured])}."
            notices.append(Notice(text, actions=self._actions_for(cured[0], offered)))
        if any(caution in cautions for caution in of_rows):
            notices.append(Notice(account.in_brief(), actions=(to_account,)))
        return notices

    def _actions_for(self, caution: Caution, offered: Mapping[str, Action]) -> tuple[Action, ...]:
        """A cure comes first. The Data page is then no longer the way to answer the caution."""
        others = (offered[caution.code],) if caution.code in offered else ()
        if isinstance(caution, Flaw) and caution.remedy:
            return (("Show", partial(self.go_to.emit, "Data/By month")),)
        if not isinstance(caution, Doubt) or caution.cure is None:
            return others
        cure = caution.cure.label, partial(self.document.apply, caution.cure)
        return (cure, *others) if caution.code == "misfit" else (cure,)

    def warranty_question(self, *more: Action) -> list[Notice]:
        """A wrong warranty length ruins a fit without a sign, so it is asked for until it is answered."""
        fleet = self.document.built.first_failures
        months = self.document.built.likely_warranty
        if (
            fleet is None
            or fleet.cut_off is None
            or math.isfinite(fleet.warranty)
            or self.document.state.options.warranty
        ):
            return []
        text = "How long is the warranty? Until you say, every failure is taken to have been claimed, at any age."
        answers = {"No limit": "unlimited"}
        if months:
            text = f"How long is the warranty? The claims stop at about {months} months, though many units are older."
            answers = {f"{months} months": f"{months} months", **answers}
        actions = [(text, partial(self.document.set_options, warranty=answer)) for text, answer in answers.items()]
        return [Notice(text, "question", (*actions, *more))]
