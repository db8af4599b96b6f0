"""The New product page: the answer of an early prediction, once there is an older product to go by."""

from warrantyrel.base.text import listed
from warrantyrel_gui.document import Document
from warrantyrel_gui.opening import Opening
from warrantyrel_gui.pages.answer_page import AnswerPage
from warrantyrel_gui.widgets.basics import STRETCH, button, column, label, row
from warrantyrel_gui.widgets.files import choose_files
from warrantyrel_gui.widgets.notices import Notice, problem

_NAME = "early"


class EarlyPage(AnswerPage):
    def __init__(self, document: Document) -> None:
        older = label(look="muted")
        opener = row(STRETCH)
        super().__init__(
            document, _NAME, column(label("Older product", "heading"), older, opener, spacing=4), ("estimator",)
        )
        self.older = older
        self.open_button = button("Open its files…", self._open_older)
        opener.insertWidget(0, self.open_button)

    def _open_older(self) -> None:
        if paths := choose_files(self, "Open the older product's claims and sales"):
            Opening(self.document).open_reference(paths)

    def _open_newer(self) -> None:
        if paths := choose_files(self, "Open the new product's claims and sales"):
            Opening(self.document).open_successor(paths)

    def refresh(self) -> None:
        reference = self.document.state.reference
        self.older.setText(listed([each.sheet.name for each in reference.inputs], 3) if reference else "None yet.")
        context = self.document.context
        if context is None or context.first_failures.reference is not None:
            super().refresh()
            return
        self.form.refresh()
        self.forget(_NAME)
        older = context.selected.older_product
        self._ask_for_reference(older if isinstance(older, Exception) else None)

    def _ask_for_reference(self, error: Exception | None) -> None:
        self.headline.setText("How will a new product do?")
        self.subline.setText(
            "A few months of its claims, with an older product of the same family, predict its whole warranty."
        )
        notices = [
            Notice(
                "If the data that you have loaded are the new product's:",
                "question",
                (("Open the older product…", self._open_older),),
            ),
            Notice("If they are the older product's:", "question", (("Open the new product…", self._open_newer),)),
        ]
        if error is not None:
            advice = "To settle that, open the older product from Start, correct it on the Data page, and come back."
            notices = [problem(error), Notice(advice, "question"), *notices[:1]]
        self.notices.set(notices)
        self.body.hide()
        self.veil.set_stale(False)
