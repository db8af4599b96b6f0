"""Ages from counts by period: the three readings of a Nevada chart."""

from dataclasses import dataclass

import numpy as np

from warrantyrel.base.arrays import Array
from warrantyrel.base.errors import Caution


@dataclass(frozen=True)
class PeriodAges:
    """Turns periods since the period of sale into ages, a period being `length` long.
    `first` is the first period that can hold a return: 0 if the period of sale itself can, else 1.
    """

    reading: str
    first: int
    length: float = 1.0

    def failed(self, periods: Array) -> tuple[Array, Array]:
        upper = self.watched(periods)
        return (upper if self.reading == "exact" else np.maximum(upper - self.length, 0)), upper

    def after(self, periods: Array) -> Array:
        """Negative before the sale."""
        return np.asarray((periods - self.first + (0.5 if self.reading == "spread" else 1)) * self.length)

    def watched(self, periods: Array) -> Array:
        return self.after(periods).clip(0)

    def note(self, period: str) -> Caution:
        first = "in its period of sale" if self.first == 0 else "in its first period"
        meaning = {
            "interval": f"a failure at some age up to 1 {period}, as in Minitab and JMP; Weibull++ takes exactly 1",
            "exact": f"a failure at exactly 1 {period}, as in Weibull++; Minitab and JMP take any age up to 1",
            "spread": f"a failure within half a {period}, since sales are spread through the period",
        }[self.reading]
        return Caution("nevada-reading", f"A lot's return {first} counts as {meaning} (--nevada).")
