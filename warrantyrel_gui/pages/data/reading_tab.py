"""The whole reading in a few sentences, each with the control that corrects it."""

from functools import partial

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QGridLayout, QWidget

from warrantyrel.base.settings import Option
from warrantyrel.fleet.fleet import Fleet
from warrantyrel.fleet.options import CoverRule
from warrantyrel.fleet.views.in_words import Sentence
from warrantyrel.tables.currency import code_of
from warrantyrel_gui.document import Document
from warrantyrel_gui.pages.data.filter_dialog import RuleDialog
from warrantyrel_gui.pages.data.joins_picture import JoinsPicture
from warrantyrel_gui.widgets.basics import (
    STRETCH,
    button,
    clear,
    column,
    holding,
    label,
    literal,
    row,
    scroll_area,
    tip,
)
from warrantyrel_gui.widgets.fields import ChoiceField, Combo, Field, NumberField

_TITLES = {"units": "Units", "claims": "Claims", "code": "Codes", "cover": "Cover", "money": "Money", "unused": "Other"}
_MOST_RATES_ACROSS = 4


class ReadingTab(QWidget):
    """`table_wanted` gives the name of a table that the user wishes to see."""

    table_wanted = Signal(str)
    rows_wanted = Signal()

    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document = document
        self.picture = JoinsPicture()
        self.picture.chosen.connect(self.table_wanted)
        self.sentences: list[Sentence] = []
        self.code: Combo | None = None
        self.money: dict[str, Field] = {}
        self._grid = QGridLayout()
        self._grid.setColumnStretch(1, 1)
        self._grid.setHorizontalSpacing(14)
        self._grid.setVerticalSpacing(12)
        content = column(self.picture, self._grid, STRETCH, spacing=14)
        content.setContentsMargins(0, 12, 8, 0)
        self.setLayout(column(scroll_area(holding(content))))

    def show_reading(self, fleet: Fleet, sentences: list[Sentence], codes: list[str]) -> None:
        self.sentences = sentences
        self.picture.show_tables(fleet.account.tables)
        clear(self._grid)
        top = Qt.AlignmentFlag.AlignTop
        for place, sentence in enumerate(sentences):
            text = label(sentence.text)
            text.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
            below = self._rules() if sentence.about == "cover" else []
            below += self._rates(fleet) if sentence.about == "money" else []
            self._grid.addWidget(label(_TITLES[sentence.about], "heading", wrap=False), place, 0, top)
            self._grid.addWidget(holding(column(text, *below, STRETCH, spacing=4)), place, 1)
            if control := self._control(sentence, fleet, codes):
                self._grid.addWidget(control, place, 2, top)

    def _control(self, sentence: Sentence, fleet: Fleet, codes: list[str]) -> QWidget | None:
        if sentence.about == "cover":
            return button("Add a rule…", self._ask_rule)
        if sentence.about == "code":
            return self._code_box(codes) if len(codes) > 1 else None
        if sentence.about == "claims" and fleet.account.set_aside():
            return button("See the rows", self.rows_wanted.emit)
        return button("See the table", partial(self.table_wanted.emit, sentence.table)) if sentence.table else None

    def _code_box(self, codes: list[str]) -> Combo:
        self.code = box = Combo("Failure code")
        box.setSizeAdjustPolicy(Combo.SizeAdjustPolicy.AdjustToContents)
        box.offer({None: codes[0], **{header: header for header in codes[1:]}})
        box.choose(self._document.selection.code_by)
        box.activated.connect(lambda: self._document.set_selection(code_by=box.currentData()))
        return box

    def _rules(self) -> list[QWidget]:
        rules = self._document.state.options.cover_rules
        chips = []
        for rule in rules:
            others = tuple(each.text for each in rules if each is not rule)
            remove = partial(self._document.set_options, cover=others)
            chip = button(f"{literal(str(rule.which)[:60])}, {rule.span}  ×", remove, "chip")
            chip.setToolTip(tip("Remove this rule"))
            chips.append(holding(row(chip, STRETCH)))
        return chips

    def _ask_rule(self) -> None:
        dialog = RuleDialog(self, self._document.built.tables)
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)

        def add() -> None:
            rule = CoverRule.text_for(dialog.filter(), dialog.length.edit.text().strip())
            self._document.set_options(cover=(*self._document.state.options.cover, rule))

        dialog.accepted.connect(add)
        dialog.open()

    def _rates(self, fleet: Fleet) -> list[QWidget]:
        self.money = {}
        if len(fleet.currencies) < 2:
            return []
        home, *foreign = fleet.currencies
        typed = {code_of(name): rate for name, rate in self._document.state.options.exchange}
        report_in = self.money["currency"] = ChoiceField("Report in", {name: name for name in fleet.currencies})
        report_in.show_value(home)
        report_in.edited.connect(partial(self._report_in, home, typed))
        for name in foreign:
            field = self.money[name] = NumberField(
                Option(f"One {name} in {home}", "the rate of exchange", "number"), None
            )
            field.show_value(typed.get(name))
            field.edited.connect(partial(self._set_rate, home, typed, name))
        grid = QGridLayout()
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setColumnStretch(_MOST_RATES_ACROSS, 1)
        for place, each in enumerate(self.money.values()):
            each.setFixedWidth(18 * self.fontMetrics().horizontalAdvance("x"))
            grid.addWidget(each, *divmod(place, _MOST_RATES_ACROSS), Qt.AlignmentFlag.AlignTop)
        return [holding(grid)]

    def _set_rate(self, home: str, typed: dict[str, float], name: str, rate: float | None) -> None:
        rates = {**typed, name: rate}
        self._document.set_options(currency=home, exchange=tuple((each, at) for each, at in rates.items() if at))

    def _report_in(self, home: str, typed: dict[str, float], new: str) -> None:
        """The rates that were typed are turned into the new currency, if its own is among them."""
        worth = {home: 1.0, **typed}
        rates = [(name, rate / worth[new]) for name, rate in worth.items() if name != new] if new in worth else []
        self._document.set_options(currency=new, exchange=tuple(rates) if typed else ())
