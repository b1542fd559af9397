"""Correct the correlations of ill-conditioned sets with one more pass over the rows.

Rounding the small root moves r by about eps times the condition number. Rounding errors made
row by row are as large, but mostly cancel. So compute the variates from the rows, and take the
angles between those: they span the same spaces, and are well conditioned.
"""

from __future__ import annotations

import numpy as np

from pycancor.core.decomposition import principal_angles
from pycancor.core.linalg import EPS, Array, qr
from pycancor.core.passes import FEW_PRODUCTS, summarise
from pycancor.core.projection import Projection
from pycancor.core.rows import BadCell, Rows

WORTHWHILE = 200.0
"""The length of standardised weights above which the error in r could approach 1e-13."""


def size(weights: Array) -> float:
    """The length of the longest vector of standardised weights."""
    return float(np.sqrt((weights * weights).sum(axis=0).max()))


def polish(
    rows: Rows, origin: tuple[Array, Array], matrix: Array, rank: int, cor: Array, length: float
) -> tuple[Array, Array] | None:
    """Better cosines and sines, or None if the rows are no longer those that gave `cor`.

    `matrix` takes the rows, less both parts of `origin`, to X's `rank` variates and then Y's.
    `length` is the `size` of their standardised weights.
    """
    width = matrix.shape[1]
    kind = np.longdouble if rows.n * matrix.size <= FEW_PRODUCTS else float
    variates = Projection(np.arange(rows.width), origin[0], matrix.astype(kind)).lazily(rows)
    try:
        moments = summarise(variates, np.split(np.arange(width), [rank]))
    except BadCell:
        return None
    root = moments.root_about(moments.shift + moments.offset - origin[1] @ matrix)
    if len(root) < max(rank, width - rank):
        return None
    *_, better, sin = principal_angles(qr(root[:, :rank])[0], qr(root[:, rank:])[0])
    return (better, sin) if np.abs(better - cor).max() <= 100 * EPS * length else None
