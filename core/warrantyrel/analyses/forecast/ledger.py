"""The reserve at one cut-off, and its roll-forward to the next, as IAS 37 and ASC 460 have firms show it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from warrantyrel.base.text import Rows, Writer, amount
from warrantyrel.tables.dates import DAYS_IN, iso


@dataclass(frozen=True)
class LedgerLine:
    """So many `units` were sold, each of which would now be accrued at `accrual`. `paid` is for their claims so far."""

    units: float = 0
    accrual: float = 0
    paid: float = 0
    reserve: float = 0


@dataclass(frozen=True)
class Ledger:
    """The lines `by_lot` add up to the `whole`, and so do those `by_code`."""

    cut_off: float
    discount: float
    whole: LedgerLine
    by_lot: Mapping[str, LedgerLine]
    by_code: Mapping[str, LedgerLine]


@dataclass(frozen=True)
class Movement:
    """Opening + accrued + unwound - paid + change = closing. The discount is `unwound` as time passes."""

    opening: float
    accrued: float
    unwound: float
    paid: float
    closing: float

    @property
    def change(self) -> float:
        return self.closing - (self.opening + self.accrued + self.unwound - self.paid)


@dataclass(frozen=True)
class RollForward:
    before: Ledger
    after: Ledger
    money: Writer = amount

    def _movement(self, then: LedgerLine, now: LedgerLine, accrued: float) -> Movement:
        years = (self.after.cut_off - self.before.cut_off) / DAYS_IN["years"]
        unwound = then.reserve * ((1 + self.before.discount) ** years - 1)
        return Movement(then.reserve, accrued, unwound, now.paid - then.paid, now.reserve)

    @property
    def _new_units(self) -> float:
        return self.after.whole.units - self.before.whole.units

    @property
    def whole(self) -> Movement:
        """New sales are accrued at the rate that was set last time."""
        return self._movement(self.before.whole, self.after.whole, self._new_units * self.before.whole.accrual)

    @property
    def by_lot(self) -> dict[str, Movement]:
        accrual = self.before.whole.accrual
        pairs = _paired(self.before.by_lot, self.after.by_lot)
        return {
            name: self._movement(then, now, (now.units - then.units) * accrual) for name, (then, now) in pairs.items()
        }

    @property
    def by_code(self) -> dict[str, Movement]:
        pairs = _paired(self.before.by_code, self.after.by_code)
        return {name: self._movement(then, now, self._new_units * then.accrual) for name, (then, now) in pairs.items()}

    def rows(self) -> Rows:
        whole = self.whole
        lines = {
            f"Reserve at {iso(self.before.cut_off)}": whole.opening,
            "Accrued on new sales": whole.accrued,
            **({"Unwinding of the discount": whole.unwound} if whole.unwound else {}),
            "Paid": -whole.paid,
            "Change in estimate": whole.change,
            f"Reserve at {iso(self.after.cut_off)}": whole.closing,
        }
        return [["Roll-forward", "Amount"], *([name, self.money(value)] for name, value in lines.items())]

    def verdict(self) -> str:
        whole = self.whole
        way = "rose" if whole.change > 0 else "fell"
        splits = {"the lot": self.by_lot, "the code": self.by_code}
        leaders = [
            f"{noun} {_leader(parts, whole.change, self.money)}" for noun, parts in splits.items() if len(parts) > 1
        ]
        most = f", most of all for {' and for '.join(leaders)}" if leaders else ""
        return f"Since {iso(self.before.cut_off)}, the estimate {way} by {self.money(abs(whole.change))}{most}."


def _leader(movements: Mapping[str, Movement], change: float, money: Writer) -> str:
    """The one that moved furthest in the direction of the whole `change`."""
    name = max(movements, key=lambda each: movements[each].change * change)
    return f"{name} ({money(movements[name].change)})"


def _paired(
    before: Mapping[str, LedgerLine], after: Mapping[str, LedgerLine]
) -> dict[str, tuple[LedgerLine, LedgerLine]]:
    return {name: (before.get(name, LedgerLine()), after.get(name, LedgerLine())) for name in {**before, **after}}


def movement_rows(movements: Mapping[str, Movement], heading: str, money: Writer) -> Rows:
    """The largest change first."""
    rows = [[heading, "Change in estimate", "Opening", "Accrued and unwound", "Paid", "Closing"]]
    for name, each in sorted(movements.items(), key=lambda item: -abs(item[1].change)):
        rows.append(
            [name, *map(money, (each.change, each.opening, each.accrued + each.unwound, each.paid, each.closing))]
        )
    return rows
