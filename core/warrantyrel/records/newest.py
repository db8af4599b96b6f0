"""A field that the newest claims do not have yet."""

import numpy as np

from warrantyrel.base.arrays import TINY, Array, Mask, special
from warrantyrel.fleet.columns import totals
from warrantyrel.fleet.fleet import Claims

_LONGEST_DAYS = 270
_FEWEST_LACKING = 5
# Half the deviance that shows the newest claims to lack it more often than the others, and by how much they must.
_TELLING_GAIN = 12
_LEAST_RISE = 0.1
# Where older claims hardly ever lack the field, stragglers are looked for so many times as far back.
_STRAGGLING = 4
_HARDLY_EVER = 0.02


def unfinished(claims: Claims, lacks: Mask) -> Mask | None:
    """Of the claims that lack it, those that only wait for it. None if the newest lack it no more than the others."""
    is_dated = ~np.isnan(claims.claimed)
    if np.count_nonzero(lacks & is_dated) < _FEWEST_LACKING:
        return None
    ago = np.nan_to_num(np.nanmax(claims.claimed) - claims.claimed).astype(np.intp)
    every, lacking = (totals(ago, claims.count * rows).cumsum() for rows in (is_dated, is_dated & lacks))
    recent, recent_lacking = every[:_LONGEST_DAYS], lacking[:_LONGEST_DAYS]
    older, older_lacking = every[-1] - recent, lacking[-1] - recent_lacking
    gain = _loglik(recent_lacking, recent) + _loglik(older_lacking, older) - _loglik(lacking[-1:], every[-1:])
    rises = recent_lacking / recent.clip(TINY) > older_lacking / older.clip(TINY) + _LEAST_RISE
    # A field that was only ever filled in for a few claims is not one that they wait for.
    gain *= rises & (older > 2 * older_lacking)
    days = int(np.argmax(gain))
    if gain[days] < _TELLING_GAIN:
        return None
    further = min(_STRAGGLING * (days + 7), len(every) - 1)
    if lacking[-1] - lacking[further] <= _HARDLY_EVER * (every[-1] - every[further]):
        days = further
    return np.asarray(lacks & is_dated & (ago <= days))


def _loglik(some: Array, of: Array) -> Array:
    share = (some / of.clip(TINY)).clip(0, 1)
    return np.asarray(special.xlogy(some, share.clip(TINY)) + special.xlogy(of - some, (1 - share).clip(TINY)))


def days_of_claims(claims: Claims, rows: Mask) -> tuple[float, float]:
    """From the day by which a tenth of them had come, since a straggler says little, to the last."""
    days = claims.claimed[rows]
    return float(np.quantile(days, 0.1, method="lower")), float(days.max())
