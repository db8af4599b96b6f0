"""Keeping, renaming, copying and removing studies."""

from collections.abc import Callable

from PySide6.QtWidgets import QInputDialog, QWidget

from warrantyrel.base.errors import InputError
from warrantyrel.project.results import kept
from warrantyrel.project.state import checked_name
from warrantyrel_gui.document import Document
from warrantyrel_gui.widgets.basics import button, column, holding, label, row, tip


class KeepBar(QWidget):
    """Under a page's settings: Keep for the working study, and what can be done with a kept one."""

    def __init__(self, document: Document, can_keep: bool) -> None:
        super().__init__()
        self._can_keep = can_keep
        self._document = document
        self.keep_button = button("Keep as a study…", self._keep)
        self.keep_button.setToolTip(
            tip("Save this selection and these settings under a name, for the report and every refresh")
        )
        self.keep_button.setShortcut("Ctrl+K")
        self._name = label(look="small")
        actions = button("Rename…", self._rename), button("Copy", self._copy), button("Remove", self._remove)
        self._kept = holding(column(self._name, row(*actions, spacing=4), spacing=3))
        self.setLayout(column(self.keep_button, self._kept))
        document.changed.connect(self._follow)
        self._follow()

    def _follow(self) -> None:
        name = self._document.open_name
        self.keep_button.setHidden(name is not None or not self._can_keep)
        self.keep_button.setEnabled(not self._document.building and self._document.built.first_failures is not None)
        self._kept.setHidden(name is None)
        self._name.setText(f"Changes here go to “{name}”.")

    def _keep(self) -> None:
        document = self._document
        context = document.context
        if context is None:
            return
        chosen = [", ".join(rule.values) if rule.values else str(rule) for rule in document.selection.filters]
        title = context.kind.topics[0].title
        usual = f"{', '.join(chosen)[:50]} {title.lower()}" if chosen else title

        def keep(name: str) -> None:
            document.change_to(document.state.with_study(kept(context, document.state.unused(name))))

        ask_for_a_name(self, "Keep", document.state.free_name(usual), keep)

    def _rename(self) -> None:
        document = self._document
        old = document.open_name or ""
        ask_for_a_name(self, "Rename", old, lambda name: document.change_to(document.state.renamed(old, name), name))

    def _copy(self) -> None:
        document = self._document
        old = document.open_name or ""
        name = document.state.free_name(old)
        document.change_to(document.state.copied(old, name), name)

    def _remove(self) -> None:
        self._document.change_to(self._document.state.without(self._document.open_name or ""))


def ask_for_a_name(parent: QWidget, title: str, name: str, change: Callable[[str], None]) -> None:
    """Asks until the name will do."""
    prompt = "The study's name:"
    while True:
        name, accepted = QInputDialog.getText(parent, title, prompt, text=name)
        try:
            return change(checked_name(name)) if accepted else None
        except InputError:
            prompt = "Give a name that no other study has:"
