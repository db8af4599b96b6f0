"""Dates, some of which are known only to the month."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from warrantyrel.base.arrays import Array, Indices, Mask
from warrantyrel.fleet.columns import Links, linked
from warrantyrel.tables.dates import month_of, month_start


@dataclass(frozen=True)
class When:
    """Days since 1970, NaN where unknown. A `monthly` date is the first day of the month that it stands for."""

    day: Array
    monthly: Mask

    def __getitem__(self, rows: Indices | Mask) -> When:
        return When(self.day[rows], self.monthly[rows])

    @property
    def known(self) -> Mask:
        return ~np.isnan(self.day)

    @property
    def last(self) -> Array:
        if not self.monthly.any():
            return self.day
        return np.where(self.monthly, month_start(month_of(self.day) + 1) - 1, self.day)

    @property
    def middle(self) -> Array:
        return (self.day + self.last) / 2 if self.monthly.any() else self.day

    def linked(self, links: Links) -> When:
        return When(linked(self.day, links), linked(self.monthly, links, False))

    def only(self, rows: Mask) -> When:
        """The other rows' dates become unknown."""
        return When(np.where(rows, self.day, np.nan), self.monthly)

    def otherwise(self, other: When, use_other: Mask | None = None) -> When:
        use_other = ~self.known if use_other is None else use_other
        return When(np.where(use_other, other.day, self.day), np.where(use_other, other.monthly, self.monthly))

    def followed_by(self, other: When) -> When:
        return When(np.append(self.day, other.day), np.append(self.monthly, other.monthly))
