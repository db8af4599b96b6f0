"""The reserve at one cut-off, and its roll-forward to the next, as IAS 37 and ASC 460 have firms show it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from warrantyrel.base.arrays import Array
from warrantyrel.base.text import Rows, Writer, amount
from warrantyrel.tables.dates import DAYS_IN, iso


@dataclass(frozen=True)
class ChainLadder:
    """`factors` lead from each age to the next. There is no tail past the age of the oldest origin."""

    factors: Array
    reserve_by_origin: Array
    standard_error: float

    @property
    def reserve(self) -> float:
        return float(self.reserve_by_origin.sum())


def chain_ladder(cumulative: Array) -> ChainLadder:
    """From a square triangle with a row for each origin, the oldest first. What lies below its diagonal is not read."""
    size = len(cumulative)
    full = cumulative.astype(float)
    factors = np.ones(size - 1)
    variances = np.zeros(size - 1)
    volumes = np.zeros(size - 1)
    for age in range(size - 1):
        seen = size - 1 - age
        before = cumulative[:seen, age]
        after = cumulative[:seen, age + 1]
        volumes[age] = before.sum()
        factors[age] = after.sum() / volumes[age] if volumes[age] > 0 else 1
        full[seen:, age + 1] = full[seen:, age] * factors[age]
        used = before > 0
        if used.sum() > 1:
            variances[age] = np.sum((after - factors[age] * before)[used] ** 2 / before[used]) / (used.sum() - 1)
        elif age >= 2 and variances[age - 2] > 0:
            variances[age] = min(variances[age - 1] ** 2 / variances[age - 2], *variances[age - 2 : age])

    # The variance of all the projected origins together grows by chance, and by each factor's error.
    variance = 0.0
    for age in range(size - 1):
        projected = max(full[size - 1 - age :, age].sum(), 0)
        of_the_factor = projected**2 / volumes[age] if volumes[age] > 0 else 0
        variance = variance * factors[age] ** 2 + variances[age] * (projected + of_the_factor)
    latest = np.fliplr(cumulative).diagonal()
    return ChainLadder(factors, full[:, -1] - latest, float(np.sqrt(variance)))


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
