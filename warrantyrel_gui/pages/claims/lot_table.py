"""The table of lots by month in service, coloured by how each compares with all the lots."""

import math
from typing import Any

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QFont

from warrantyrel.analyses.rates.analysis import ClaimRates
from warrantyrel.analyses.rates.lots import MATURE
from warrantyrel.analyses.rates.wording import band_of, lot_rows
from warrantyrel.base.text import amount, percent
from warrantyrel_gui import theme
from warrantyrel_gui.widgets.basics import tip
from warrantyrel_gui.widgets.grids import Index, Role, TextModel

_LEADING_COLUMNS = 2
# A lot that is this many times better or worse than all the lots gets the full colour.
_FULL_COLOUR = 2


class LotTable(TextModel):
    def __init__(self, rates: ClaimRates, measure: str) -> None:
        months = rates.ages.whole_months
        rows = lot_rows(rates, measure, months.tolist())
        rows[0][_LEADING_COLUMNS:] = [f"{month:.0f}" for month in months]
        super().__init__(rows, 1, None)
        self._lots = rates.by_lot
        self._measure = measure
        overall = rates.cost_mcf(months * rates.ages.month) if measure == "cost" else None
        self._usual = overall.estimate if overall else 1000 * rates.mcf(months * rates.ages.month).estimate

    def data(self, index: Index, role: int = Role.DisplayRole) -> Any:
        lot = self._lots[index.row()]
        month = index.column() - _LEADING_COLUMNS
        if not 0 <= month < len(lot.maturity):
            return super().data(index, role)
        band = band_of(lot, self._measure)
        thin = lot.maturity[month] < MATURE
        if role == Role.BackgroundRole:
            usual = float(self._usual[month])
            beyond_chance = not band.lower[month] <= usual <= band.upper[month]
            return self._shade(float(band.estimate[month]), usual, beyond_chance)
        if role == Role.ForegroundRole and thin:
            return QColor(theme.colours().muted)
        if role == Role.FontRole and thin:
            font = QFont()
            font.setItalic(True)
            return font
        if role == Role.ToolTipRole:
            bounds = f"{amount(band.lower[month])} to {amount(band.upper[month])}"
            reached = f"{percent(lot.maturity[month], 2)} of this lot is that old"
            return tip(f"{bounds}, against {amount(self._usual[month])} for all lots. {reached}.")
        return super().data(index, role)

    @staticmethod
    def _shade(value: float, usual: float, beyond_chance: bool) -> QColor | Qt.GlobalColor:
        if not usual > 0:
            return Qt.GlobalColor.transparent
        strength = math.log(np.clip(value / usual, 1 / _FULL_COLOUR, _FULL_COLOUR), _FULL_COLOUR)
        return theme.faded(
            theme.colours().series[strength > 0],
            round(60 + 110 * abs(strength) if beyond_chance else 55 * abs(strength)),
        )
