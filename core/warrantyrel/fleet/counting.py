"""Survivors reduced to a count for each age, which is all that any likelihood needs of them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from warrantyrel.base.arrays import Array, Indices
from warrantyrel.base.lazy import pd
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


def merged_key(columns: Sequence[NDArray[Any]]) -> Indices:
    """Numbers from 0 that are equal for rows that agree in every column."""
    key = np.zeros(len(columns[0]), np.intp)
    size = 1
    for column in columns:
        codes, distinct = pd.factorize(column, use_na_sentinel=False)
        if size * len(distinct) > 2**62:
            size = len(key)
            key = pd.factorize(key)[0]
        key = key * len(distinct) + codes
        size = size * len(distinct)
    return pd.factorize(key)[0]


def _merged(rows: Survivors) -> Survivors:
    key = merged_key([rows.group, rows.sold, rows.age_at_cut_off, rows.cover, rows.built])
    first = np.zeros(key.max(initial=-1) + 1, np.intp)
    first[key] = np.arange(len(key))
    return replace(rows.where(first), count=np.bincount(key, rows.count, len(first)).astype(float))


def production(count: Array, group: Indices, built: Array) -> Production:
    rows = _merged(Survivors.of(count, group=group, built=first_of_month(built)))
    return Production(rows.count, rows.group, rows.built)
