"""Survivors reduced to a count for each age, which is all that any likelihood needs of them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from warrantyrel.base.arrays import Indices
from warrantyrel.base.progress import checkpoint
from warrantyrel.fleet.fleet import Survivors


def counted_by_age(rows: Survivors, chosen: Indices) -> Survivors:
    """One row for each group, sale date and age, however many units share them."""
    parts = [Survivors.of(np.empty(0))]
    for start in range(0, len(chosen), 250_000):
        checkpoint()
        parts.append(_merged(rows.where(chosen[start : start + 250_000])))
    return _merged(Survivors.joined(parts))


def _merged(rows: Survivors) -> Survivors:
    key = rows.group
    for column in (rows.sold, rows.age):
        codes, distinct = pd.factorize(column, use_na_sentinel=False)
        key = key * len(distinct) + codes
    codes, values = pd.factorize(key)
    first = np.zeros(len(values), np.intp)
    first[codes] = np.arange(len(codes))
    return replace(rows.where(first), count=np.bincount(codes, rows.count, len(values)).astype(float))
