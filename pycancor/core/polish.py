"""Correct the correlations of ill-conditioned sets with one more pass over the rows.

Rounding the small root moves r by about eps times the condition number. Rounding errors made
row by row are as large, but mostly cancel. So compute the variates from the rows, and take the
angles between those: they span the same spaces, and are well conditioned.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pycancor.core.decomposition import principal_angles
from pycancor.core.linalg import EPS, Array, qr
from pycancor.core.passes import summarise
from pycancor.core.rows import BadCell, Rows

WORTHWHILE = 200.0
"""The length of standardised weights above which the error in r could approach 1e-13."""
_EXTENDED = 10**7  # few rows cancel few errors, but up to so many products long doubles are cheap


def size(weights: Array) -> float:
    """The length of the longest vector of standardised weights."""
    return float(np.sqrt((weights * weights).sum(axis=0).max()))


@dataclass(frozen=True)
class _Variates:
    """The columns ``(rows - origin) @ matrix``, computed as they are read."""

    rows: Rows
    origin: Array
    matrix: Array

    @property
    def shape(self) -> tuple[int, ...]:
        return self.rows.n, self.matrix.shape[1]

    def __getitem__(self, place: slice, /) -> Array:
        shape = len(range(self.rows.n)[place]), self.rows.width
        block = self.rows.read(place, np.empty(shape, order=self.rows.order))
        if self.rows.n * self.matrix.size <= _EXTENDED:
            block = block.astype(np.longdouble)
        block -= self.origin
        variates = self.matrix.T @ block.T
        if self.rows.drop:  # a BLAS may skip the zeros of `matrix`, and with them a NaN
            variates[:, np.isnan(block @ np.ones(self.rows.width))] = np.nan
        return variates.T.astype(float, copy=False)


def polish(
    rows: Rows, origin: tuple[Array, Array], matrix: Array, rank: int, cor: Array, length: float
) -> tuple[Array, Array] | None:
    """Better cosines and sines, or None if the rows are no longer those that gave `cor`.

    `matrix` takes the rows, less both parts of `origin`, to X's `rank` variates and then Y's.
    `length` is the `size` of their standardised weights.
    """
    width = matrix.shape[1]
    variates = replace(rows, parts=(_Variates(rows, origin[0], matrix),), width=width)
    try:
        moments = summarise(variates, np.split(np.arange(width), [rank]))
    except BadCell:
        return None
    root = moments.root_about(moments.shift + moments.offset - origin[1] @ matrix)
    if len(root) < max(rank, width - rank):
        return None
    *_, better, sin = principal_angles(qr(root[:, :rank])[0], qr(root[:, rank:])[0])
    return (better, sin) if np.abs(better - cor).max() <= 100 * EPS * length else None
