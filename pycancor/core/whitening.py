"""Summarise many ill-conditioned rows by a second pass of cross-products, of whitened columns.

The first pass is too rough to fit from, but it shows how to make each set nearly orthonormal. The
moments of those columns are accurate. They give the root, and the angles that `polish` would find.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pycancor.core import gram, threads
from pycancor.core.linalg import Array, dot, solve
from pycancor.core.moments import Moments
from pycancor.core.projection import Projection
from pycancor.core.rows import Rows

_AGREEMENT = 2e-14  # between the correlations of the two passes


def whitened_pass(
    rows: Rows, first: gram.Products, sets: Sequence[Array], threaded: bool
) -> Moments | None:
    """Summarise `rows`, or give None if whitening each of the `sets` is not enough."""
    if first.constant.any():
        return None
    scaled = np.tril(first.scaled) + np.tril(first.scaled, -1).T
    whiten = np.zeros_like(scaled)
    with threads.for_matrices(rows.width):
        for columns in sets:
            root, inflation = gram.cholesky(scaled[np.ix_(columns, columns)])
            if not np.isfinite(inflation):
                return None
            whiten[np.ix_(columns, columns)] = solve(root, np.eye(len(root)))
        if gram.accurate_root(dot(whiten.T, dot(scaled, whiten)), sets) is None:
            return None
    shift = first.shift + first.offset
    whiten /= first.sd[:, None]
    projected = Projection(np.arange(rows.width), shift, whiten).lazily(rows)
    if (white := _summary(projected, sets, threaded)) is None:
        return None
    with threads.for_matrices(rows.width):
        parts = white.root.T, (white.shift + white.offset)[:, None]
        root, (offset,) = (solve(whiten, each, transpose=True).T for each in parts)
        unit = root / first.sd
        scaled -= dot(unit.T, unit)
    if not np.abs(scaled).max() <= _AGREEMENT:
        return None
    head = gram.first_rows(rows)
    return replace(white, root=root, shift=shift, offset=offset, head=head, whitened=white)


def _summary(rows: Rows, sets: Sequence[Array], threaded: bool) -> Moments | None:
    products = gram.cross_products(rows, threaded)
    return products.moments(rows, sets) if products else None
