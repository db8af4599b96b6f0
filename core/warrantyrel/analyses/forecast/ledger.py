"""The reserve at one cut-off, and its roll-forward to the next, as IAS 37 and ASC 460 have firms show it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from warrantyrel.base.arrays import TINY, Array
from warrantyrel.base.text import Rows, Writer, amount, change
from warrantyrel.tables.dates import DAYS_IN, iso

_SLIGHT = 0.01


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
    """The lines `by_lot` add up to the `whole`, and so do those `by_code`.

    A unit that is sold now will make `claims_a_unit`, which is 0 in a project that did not record it.
    """

    cut_off: float
    discount: float
    whole: LedgerLine
    by_lot: Mapping[str, LedgerLine]
    by_code: Mapping[str, LedgerLine]
    claims_a_unit: float = 0.0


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

    @property
    def change_on_new_sales(self) -> float:
        """A month whose sales straddle the earlier cut-off is divided as its units are."""
        units = {
            name: (then.units, now.units)
            for name, (then, now) in _paired(self.before.by_lot, self.after.by_lot).items()
        }
        return sum(
            each.change * max(1 - units[name][0] / max(units[name][1], TINY), 0)
            for name, each in self.by_lot.items()
            if units[name][1]
        )

    @property
    def issued(self) -> float:
        """All that is provided for the warranties that were issued in the period, at the present estimate."""
        return self.whole.accrued + self.change_on_new_sales

    @property
    def change_on_earlier_sales(self) -> float:
        return self.whole.change - self.change_on_new_sales

    def rows(self) -> Rows:
        whole = self.whole
        lines = {
            f"Reserve at {iso(self.before.cut_off)}": whole.opening,
            "Warranties issued in the period, at the old accrual": whole.accrued,
            "Change in estimate for those": self.change_on_new_sales,
            "Change in estimate for earlier warranties": self.change_on_earlier_sales,
            **({"Unwinding of the discount": whole.unwound} if whole.unwound else {}),
            "Paid": -whole.paid,
            f"Reserve at {iso(self.after.cut_off)}": whole.closing,
        }
        return [["Roll-forward", "Amount"], *([name, self.money(value)] for name, value in lines.items())]

    def reasons(self) -> list[str]:
        return [self._why_the_reserve_moved(), self._why_the_accrual_moved()]

    def _why_the_reserve_moved(self) -> str:
        whole, money = self.whole, self.money
        splits = {"the lot": self.by_lot, "the code": self.by_code}
        leaders = [f"{noun} {_leader(parts, whole.change, money)}" for noun, parts in splits.items() if len(parts) > 1]
        most = f" The estimate moved most for {' and for '.join(leaders)}." if leaders else ""
        earlier = self.change_on_earlier_sales
        return (
            f"Since {iso(self.before.cut_off)} the reserve went from {money(whole.opening)} to {money(whole.closing)}. "
            f"New sales added {money(self.issued)}, and {money(whole.paid)} was paid. The estimate for earlier sales "
            f"{_way(earlier)} by {money(abs(earlier))}.{most}"
        )

    def _why_the_accrual_moved(self) -> str:
        before, after = self.before, self.after
        old, new = before.whole.accrual, after.whole.accrual
        if abs(new - old) <= _SLIGHT * old:
            return f"The accrual is much as it was, at {self.money(new)} a unit."
        sentence = f"The accrual {_way(new - old)} from {self.money(old)} to {self.money(new)} a unit."
        if before.claims_a_unit and after.claims_a_unit:
            claims = change(after.claims_a_unit, before.claims_a_unit)
            cost = change(new / after.claims_a_unit, old / before.claims_a_unit)
            sentence += f" The claims expected of a new unit moved by {claims}, and the cost of each by {cost}."
        moves = {
            name: now.accrual - then.accrual for name, (then, now) in _paired(before.by_code, after.by_code).items()
        }
        leader = max(moves, key=lambda name: moves[name] * (new - old), default="")
        return sentence + f" {leader} moved most ({self.money(moves.get(leader))})." * (len(moves) > 1)


def _way(change: float) -> str:
    return "rose" if change > 0 else "fell"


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
