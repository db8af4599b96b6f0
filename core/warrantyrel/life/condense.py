"""Replace a long weighted sum of a smooth function by a short one, without sorting."""

import numpy as np

from warrantyrel.base.arrays import Array

_ORDER = 8
_NODES = np.cos(np.pi * (np.arange(_ORDER) + 0.5) / _ORDER)
_FROM_MOMENTS = np.linalg.inv(np.vander(_NODES, increasing=True))


def condense(x: Array, weight: Array, width: float) -> tuple[Array, Array]:
    """Nodes and weights that give the same sum of weight x f(x) for every f that is smooth over `width`.

    The range is cut into panels. One that holds more than eight points is replaced by eight Chebyshev
    nodes, whose weights (some negative) make the sum exact for polynomials of degree seven. The others
    keep their points.
    """
    if len(x) <= _ORDER or width <= 0:
        return x, weight
    low = x.min()
    position = (x - low) / width
    panel = position.astype(np.intp)
    crowded = np.bincount(panel) > _ORDER
    local = 2 * (position - panel) - 1
    moments = np.empty((len(crowded), _ORDER))
    term = weight.copy()
    for power in range(_ORDER):
        moments[:, power] = np.bincount(panel, term)
        term *= local
    nodes = low + width * (np.flatnonzero(crowded)[:, None] + (_NODES + 1) / 2)
    alone = ~crowded[panel]
    weights = moments[crowded] @ _FROM_MOMENTS
    return np.concatenate([nodes.ravel(), x[alone]]), np.concatenate([weights.ravel(), weight[alone]])
