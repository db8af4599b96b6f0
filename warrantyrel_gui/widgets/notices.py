"""Cautions, questions and problems, each with what can be done about it."""

import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from PySide6.QtWidgets import QApplication, QFrame, QWidget

from warrantyrel import __version__
from warrantyrel.base.errors import Caution, WarrantyRelError
from warrantyrel.base.text import without_flags
from warrantyrel_gui.log import LOG, log_path
from warrantyrel_gui.tasks import CancelledError
from warrantyrel_gui.widgets.basics import button, clear, column, label, literal, row, styled

Action = tuple[str, Callable[[], object]]

_MOST_SHOWN = 8
# These mean that the tables are not the fleet, whatever is fitted to them.
_RUINOUS = ("hardly-any-survivors", "many-claims-lost")


@dataclass(frozen=True)
class Notice:
    text: str
    look: str = "caution"
    actions: tuple[Action, ...] = ()


def look_of(caution: Caution) -> str:
    return "problem" if caution.code in _RUINOUS else "caution"


def explain(error: BaseException) -> str:
    """A fault of our own is logged on the way."""
    if isinstance(error, CancelledError):
        return "Cancelled."
    if isinstance(error, WarrantyRelError):
        return without_flags(str(error))
    LOG.error("".join(traceback.format_exception(error)))
    if isinstance(error, MemoryError):
        return "This computer has too little free memory for that. Your data and settings are unchanged."
    return "Something went wrong inside WarrantyRel. Your data and settings are unchanged."


def problem(error: BaseException, *actions: Action) -> Notice:
    """A fault of ours, unlike one in the data, comes with its details to copy."""
    if not isinstance(error, CancelledError | WarrantyRelError):
        details = f"WarrantyRel {__version__}\n{''.join(traceback.format_exception(error))}\nThe log is {log_path()}"
        actions = (("Copy details", lambda: QApplication.clipboard().setText(details)), *actions)
    return Notice(explain(error), "question" if isinstance(error, CancelledError) else "problem", actions)


class Notices(QWidget):
    """The first few are shown, so that the plot keeps its room; the rest are one click away."""

    def __init__(self, shown_at_first: int = 3) -> None:
        super().__init__()
        self._at_first = shown_at_first
        self._layout = column(spacing=3)
        self.setLayout(self._layout)
        self.notices: tuple[Notice, ...] = ()
        self._all = False
        self.hide()

    def set(self, notices: Sequence[Notice]) -> None:
        self.notices = tuple(sorted(notices, key=lambda notice: notice.look != "problem"))
        clear(self._layout)
        shown = self.notices[: _MOST_SHOWN if self._all else self._at_first]
        for notice in shown:
            line = row(label(without_flags(notice.text)), margin=4)
            line.setContentsMargins(9, 4, 6, 4)
            line.setStretch(0, 1)
            for text, action in notice.actions:
                line.addWidget(button(literal(text), action))
            if notice is shown[-1] and len(self.notices) > self._at_first:
                more = f"{len(self.notices) - len(shown)} more"
                line.addWidget(button("Show fewer" if self._all else more, self._toggle))
            frame = styled(QFrame(), notice.look)
            frame.setLayout(line)
            self._layout.addWidget(frame)
        self.setVisible(bool(shown))

    def _toggle(self) -> None:
        self._all = not self._all
        self.set(self.notices)
