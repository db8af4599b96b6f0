"""The New product page: a young product against its predecessors, or the paper's early prediction."""

import numpy as np
from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtWidgets import QListWidget, QListWidgetItem

from warrantyrel.base.text import listed
from warrantyrel.fleet.fleet import Fleet
from warrantyrel.fleet.options import OTHER_FILES, Filter
from warrantyrel.fleet.views.factors import ages_of_products, group_columns
from warrantyrel_gui.document import Document
from warrantyrel_gui.opening import Opening
from warrantyrel_gui.pages.answer_page import AnswerPage
from warrantyrel_gui.widgets.basics import STRETCH, button, column, holding, label, row
from warrantyrel_gui.widgets.fields import ChoiceField, RadioField
from warrantyrel_gui.widgets.files import choose_files
from warrantyrel_gui.widgets.notices import Notice, problem

_FAMILY, _EARLY = "new-product", "early"
_METHODS = {_FAMILY: "All claims, from its family", _EARLY: "Early prediction, as in the paper"}
_ROWS_SHOWN = 5


class NewProductPage(AnswerPage):
    def __init__(self, document: Document) -> None:
        above = column(spacing=8)
        super().__init__(document, _EARLY, above, ("estimator",))
        self._ages: dict[str, float] = {}
        self._listed: object = None
        self.column = ChoiceField("Products are named in", {})
        self.column.edited.connect(lambda _: self.refresh())
        self.product = ChoiceField("The new product", {})
        self.product.edited.connect(self._choose_product)
        self.predecessors = QListWidget()
        self.predecessors.setAccessibleName("Its predecessors")
        self.predecessors.itemChanged.connect(self._choose_predecessors)
        self._picker = holding(
            column(self.column, self.product, label("Its predecessors", "muted"), self.predecessors, spacing=6)
        )
        self.older = label(look="muted")
        self.open_button = button("Open an older product…", self._open_older)
        self.method = RadioField("Predict", _METHODS)
        self.method.edited.connect(self.open_tab)
        above.addLayout(column(self._picker, self.older, row(self.open_button, STRETCH), self.method, spacing=8))

    def open_tab(self, name: str) -> None:
        """A method counts as a tab."""
        if name in _METHODS:
            self.document.look_at(name)
            self.refresh()
        else:
            super().open_tab(name)

    def _open_older(self) -> None:
        if paths := choose_files(self, "Open the older product's claims and sales"):
            Opening(self.document).open_reference(paths)

    def _open_newer(self) -> None:
        if paths := choose_files(self, "Open the new product's claims and sales"):
            Opening(self.document).open_successor(paths)

    def _choose_product(self, name: str) -> None:
        """Every older one is taken as a predecessor, until the user says otherwise."""
        if name:
            self._select(name, [each for each, age in self._ages.items() if age > self._ages[name]])

    def _choose_predecessors(self) -> None:
        items = map(self.predecessors.item, range(self.predecessors.count()))
        self._select(
            self.product.combo.currentData(),
            [each.text() for each in items if each.checkState() == Qt.CheckState.Checked],
        )

    def _select(self, name: str, older: list[str]) -> None:
        header = self.column.combo.currentData()
        self.document.look_at(_FAMILY)
        filters = self.document.selection.with_filters(Filter(header, (name,))).filters
        self.document.set_selection(filters=filters, like=Filter(header, tuple(older)).text if older else None)

    def _refresh_picker(self) -> None:
        results, selection = self.document.built.results, self.document.selection
        whole = results.selections.whole_fleet if results else None
        headers = list(dict.fromkeys(group_columns(whole.unit_rows.tables))) if whole and len(whole.units) else []
        self._picker.setVisible(bool(headers) and self.kind == _FAMILY)
        if whole is None or not headers:
            return
        older = selection.predecessors
        wanted = self.column.combo.currentData() if self._listed == (whole, selection) else older and older.column
        header = wanted if wanted in headers else _likeliest(whole, headers)
        self._listed = whole, selection
        self._ages = ages_of_products(whole, header)
        self.column.combo.offer({each: each for each in headers})
        self.column.show_value(header)
        own = next((each.values for each in selection.filters if each.column == header and each.values), ("",))
        self.product.combo.offer({"": "Choose one…", **{name: name for name in self._ages}})
        self.product.show_value(own[0] if own[0] in self._ages else "")
        self._list_predecessors([name for name in self._ages if name not in own] * bool(own[0]), older)

    def _list_predecessors(self, names: list[str], older: Filter | None) -> None:
        box = self.predecessors
        with QSignalBlocker(box):
            if names != [box.item(at).text() for at in range(box.count())]:
                box.clear()
                for name in names:
                    box.addItem(QListWidgetItem(name))
            for at, name in enumerate(names):
                is_chosen = older is not None and name in (older.values or ())
                box.item(at).setCheckState(Qt.CheckState.Checked if is_chosen else Qt.CheckState.Unchecked)
        box.setFixedHeight(
            min(max(len(names), 1), _ROWS_SHOWN) * max(box.sizeHintForRow(0), box.fontMetrics().height()) + 8
        )

    def refresh(self) -> None:
        document = self.document
        reference = document.state.reference
        kind = _EARLY if document.study.kind == _EARLY else _FAMILY
        if kind != self.kind:
            self.forget(self.kind)
            self.kind = kind
            self.body.hide()
        self.method.show_value(kind)
        self.form.setVisible(kind == _EARLY)
        self.older.setVisible(reference is not None)
        self.older.setText(
            f"Older product: {listed([each.sheet.name for each in reference.inputs], 3)}" if reference else ""
        )
        self._refresh_picker()
        context = document.context
        if context is None or (context.first_failures.reference if kind == _EARLY else document.selection.like):
            super().refresh()
            return
        self.form.refresh()
        self.forget(kind)
        older = context.selected.older_product
        self._ask(older if isinstance(older, Exception) else None)

    def _ask(self, error: Exception | None) -> None:
        self.headline.setText("How will a new product do?")
        self.subline.setText(
            "A few months of its claims, with older products of the same family, predict its whole warranty."
        )
        self.remarks.clear()
        opening = ("Open the older product…", self._open_older)
        notices = [
            Notice("If the data that you have loaded are the new product's:", "question", (opening,)),
            Notice("If they are the older product's:", "question", (("Open the new product…", self._open_newer),)),
        ]
        if error is not None:
            advice = "To settle that, open the older product from Start, correct it on the Data page, and come back."
            notices = [problem(error), Notice(advice, "question"), *notices[:1]]
        elif self.document.state.reference:
            borrowing = "Borrow from it", lambda: self.document.set_selection(like=OTHER_FILES)
            notices = [Notice("The project has an older product's files.", "question", (borrowing,))]
        if not self._picker.isHidden():
            notices.insert(0, Notice("If these data hold both, choose the new product on the right.", "question"))
        self.notices.set(notices)
        self.body.hide()
        self.veil.set_stale(False)


def _likeliest(fleet: Fleet, headers: list[str]) -> str:
    """The column that names products is called so, or else has the values that were launched furthest apart."""
    named = [each for each in headers if any(word in each.lower() for word in ("model", "product"))]
    return max(named or headers, key=lambda each: float(np.ptp([*ages_of_products(fleet, each).values()] or [0])))
