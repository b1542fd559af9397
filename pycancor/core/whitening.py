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
    lower = np.tril(first.scaled)
    scaled, whiten = lower + np.tril(lower, -1).T, np.zeros_like(lower)
    with threads.for_matrices(rows.width):
        for columns in sets:
            root, inflation = gram.cholesky(scaled[np.ix_(columns, columns)])
            if not np.isfinite(inflation):
                return None
            whiten[np.ix_(columns, columns)] = solve(root, np.eye(len(root)))
        if gram.accurate_root(dot(whiten.T, dot(scaled, whiten)), sets) is None:
            return None
    shift, matrix = first.shift + first.offset, whiten / first.sd[:, None]
    projected = Projection(np.arange(rows.width), shift, matrix).lazily(rows)
    second = gram.cross_products(projected, threaded)
    white = second.moments(projected, sets) if second else None
    if white is None:
        return None
    with threads.for_matrices(rows.width):
        # Not `whiten` but `matrix`, with its rounding, is what made the columns.
        back = solve(
            matrix, np.vstack([white.shift + white.offset, white.root]).T, transpose=True
        ).T
        unit = back[1:] / first.sd
        if not np.abs(dot(unit.T, unit) - scaled).max() <= _AGREEMENT:
            return None
    head = gram.first_rows(rows)
    return replace(white, root=back[1:], shift=shift, offset=back[0], head=head, whitened=white)
