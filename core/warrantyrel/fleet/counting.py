"""Survivors reduced to a count for each age, which is all that any likelihood needs of them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from warrantyrel.base.arrays import Array, Indices
from warrantyrel.base.progress import checkpoint
from warrantyrel.fleet.fleet import Production, Survivors
from warrantyrel.tables.dates import first_of_month


def counted_by_age(rows: Survivors, chosen: Indices) -> Survivors:
    """One row for each group, month of build, sale date and age, however many units share them."""
    parts = [Survivors.of(np.empty(0))]
    for start in range(0, len(chosen), 250_000):
        checkpoint()
        part = rows.where(chosen[start : start + 250_000])
        parts.append(_merged(replace(part, built=first_of_month(part.built))))
    return _merged(Survivors.joined(parts))


def _merged(rows: Survivors) -> Survivors:
    key = rows.group
    for columns in ((rows.sold, rows.now), (rows.cover, rows.built)):
        for column in columns:
            codes, distinct = pd.factorize(column, use_na_sentinel=False)
            key = key * len(distinct) + codes
        # Renumbering keeps the key from overflowing.
        key, values = pd.factorize(key)
    first = np.zeros(len(values), np.intp)
    first[key] = np.arange(len(key))
    return replace(rows.where(first), count=np.bincount(key, rows.count, len(values)).astype(float))


def production(count: Array, group: Indices, built: Array) -> Production:
    rows = _merged(Survivors.of(count, group=group, built=first_of_month(built)))
    return Production(rows.count, rows.group, rows.built)
