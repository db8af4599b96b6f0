"""The watch list: hints that a code has turned bad in the newest builds, long before the scan can be sure.

For builds since some start, with O of a code's N claims and the share q of those expected, a ratio r has the likelihood
r^O / (1 + q (r - 1))^N. Its mean over starts and ratios is a Bayes factor, and a code is listed if that is high enough.
"""

from dataclasses import dataclass

import numpy as np

from warrantyrel.base.arrays import TINY, Array, Indices, special
from warrantyrel.exposure.service import Builds

USUAL_FALSE_HINTS = 3.0
# The fault by which the list's speed is told.
TIMES_AS_BAD = 4

_MONTHS_BACK = 12
_RATIOS = np.array([2, 3, 4, 6, 10])
# A sound code passes a factor F in a year of monthly looks with about this chance over F.
_CHANCE_TIMES_FACTOR = 0.25
_LEAST_FACTOR = 2
_FEWEST_CLAIMS = 2
_MOST_HINTS = 8


@dataclass(frozen=True)
class Watch:
    """The claims have a row for each bin of builds and a column for each code. `variances` are those of the log rate of
    the builds from each bin but the first on, apart from chance."""

    builds: Builds
    observed: Array
    expected: Array
    dispersions: Array
    variances: Array
    false_hints: float

    @property
    def _threshold(self) -> float:
        return float(np.log(max(_CHANCE_TIMES_FACTOR * self.observed.shape[1] / self.false_hints, _LEAST_FACTOR)))

    @property
    def _starts(self) -> Indices:
        bins = np.arange(1, len(self.builds))
        return bins[self.builds.months_in(bins, bins[-1:]) <= _MONTHS_BACK]

    def _since(self, by_bin: Array) -> Array:
        return np.asarray(by_bin[::-1].cumsum(axis=0)[::-1][self._starts])

    def _logliks(self, since: Array) -> Array:
        """With a row for each start and a column for each code, in the mean over the ratios."""
        due, total = self._since(self.expected), self.observed.sum(axis=0)
        ratios = _RATIOS[:, None, None]
        logliks = since * np.log(ratios) - total * np.log1p(due / total.clip(TINY) * (ratios - 1))
        inflation = self.dispersions + self.variances[self._starts - 1] * np.maximum(since, due)
        return np.asarray(special.logsumexp(logliks / inflation, axis=0) - np.log(len(_RATIOS)))

    def hints(self) -> list[tuple[int, int, float]]:
        """Each one's column, likeliest start and Bayes factor, the strongest first."""
        if not len(self._starts):
            return []
        since = self._since(self.observed)
        logliks = self._logliks(since)
        factors = special.logsumexp(logliks, axis=0) - np.log(len(logliks))
        best = logliks.argmax(axis=0)
        is_listed = (factors > self._threshold) & (since[best, np.arange(len(best))] >= _FEWEST_CLAIMS)
        listed = [at for at in np.argsort(-factors).tolist() if is_listed[at]][:_MOST_HINTS]
        return [(at, int(self._starts[best[at]]), float(np.exp(min(factors[at], 700)))) for at in listed]

    def months_to_a_hint(self) -> int | None:
        """In which a code with the median number of claims would be expected to show. None for over a year."""
        if not len(self._starts):
            return None
        typical = self.observed.shape[1] // 2
        logliks = self._logliks(TIMES_AS_BAD * self._since(self.expected))[:, typical]
        # About a fifth of the starts are near enough to the true one to count.
        showing = self._starts[logliks - np.log(5) > self._threshold]
        return (
            int(np.ceil(self.builds.months_in(showing[-1:], np.array([len(self.builds) - 1]))[0]))
            if len(showing)
            else None
        )
