"""Reduce rows to a `Factor`: by cross-products where that is accurate, and otherwise by QR."""

from __future__ import annotations

from collections.abc import Iterable
from functools import reduce

import numpy as np
from scipy.linalg import lapack

from pycancor.core import threads
from pycancor.core.factor import Factor
from pycancor.core.linalg import Array, nonzero, solve, triangle
from pycancor.core.rows import Rows

# Cross-products lose accuracy in proportion to the largest eigenvalue of the inverse correlation
# matrix. Within a set that bounds the absolute error of r; over all columns, the relative error
# of 1 - r². These limits keep the first under 1e-13 and the second under 1e-10.
SET_LIMIT = 300.0
JOINT_LIMIT = 1e5

_ONE_BLOCK = 2**14  # cells up to which QR is as quick as cross-products
_CELLS_PER_THREAD = 2**20
_BUFFER_CELLS = 2**22  # shared by all threads, unless the columns are so many that they need more


def summarise(rows: Rows, sets: Iterable[Array], threaded: bool = True) -> Factor:
    """Summarise `rows`. Each of `sets` lists the columns of one set and of its covariates."""
    if rows.n * rows.width <= _ONE_BLOCK or rows.n <= 2 * rows.width:
        return _reflect(rows, 0, rows.n)
    return _gram_pass(rows, sets, threaded) or _qr_pass(rows, threaded)


def _plan(rows: Rows, least: int, threaded: bool) -> tuple[int, int]:
    """Rows per block, to stay in cache but be no fewer than `least`, and the most threads."""
    step = max(least, min(2**13, 2**17 // rows.width))
    room = max(2, _BUFFER_CELLS // (2 * step * rows.width)) if threaded else 1
    return step, min(room, rows.n // step, rows.n * rows.width // _CELLS_PER_THREAD)


def _reflect(rows: Rows, start: int, stop: int) -> Factor:
    """Summarise one block by Householder QR, which is accurate whatever the data."""
    width = rows.width
    if start == stop:
        return Factor.empty(width)
    block = np.empty((stop - start, 2 + width), order="F")
    incomplete = rows.incomplete(rows.read(slice(start, stop), block[:, 2:]), start)
    loads = rows.loads(slice(start, stop))
    block[:, :2] = 1.0 if loads is None else loads
    dropped = 0 if incomplete is None else len(incomplete)
    if dropped:
        block[incomplete, 0] = 0.0
    if (dropped or loads is not None) and not block[:, :2].all():
        block = np.asfortranarray(block[block[:, :2].all(axis=1)])
        if not len(block):
            return Factor.empty(width, dropped)
    head = block[:width].copy()
    head[:, 0] *= rows.weight_unit
    count = int(block[:, 1].sum())
    mass = block[:, 0] * block[:, 1]
    total = float(mass.sum())
    mass /= total
    shift = mass @ block[:, 2:]
    # A leading column of ones takes out what rounding left of the mean.
    block[:, 1] = 1.0
    block[:, 2:] -= shift
    block[:, 1:] *= np.sqrt(mass)[:, None]
    r = triangle(block[:, 1:])
    offset = r[0, 1:] / r[0, 0]
    return Factor(r[1:, 1:], shift, offset, total * rows.weight_unit, count, dropped, head)


def _qr_pass(rows: Rows, threaded: bool) -> Factor:
    step, most = _plan(rows, 4 * rows.width, threaded)

    def task(start: int, stop: int) -> Factor:
        blocks = (_reflect(rows, at, min(at + step, stop)) for at in range(start, stop, step))
        return reduce(Factor.merge, blocks)

    return reduce(Factor.merge, threads.split(task, rows.n, most))


def _typical_row(rows: Rows) -> Array:
    """Medians of a few evenly spaced rows: near the mean, and exact for a constant column."""
    every = slice(0, rows.n, max(1, rows.n // 64))
    sample = rows.read(every, np.empty((len(range(rows.n)[every]), rows.width)))
    sample.sort(axis=0)
    middle = sample[np.count_nonzero(~np.isnan(sample), axis=0) // 2, np.arange(rows.width)]
    return np.where(np.isfinite(middle), middle, 0.0)


def _cross_products(
    rows: Rows, shift: Array, step: int, start: int, stop: int
) -> tuple[Array, int, int]:
    """Weighted cross-products of [1, rows - shift], and the counts of rows used and dropped."""
    buffer = np.empty((step, 1 + rows.width), order=rows.order)
    buffer[:, 0] = 1.0
    # Subtracting a whole tile is one long loop; broadcasting a short row is many short ones.
    tile = np.append(0.0, shift)[None]
    if rows.order == "C" and rows.width < 64:
        tile = np.tile(tile, (step, 1))
    gram = np.zeros((1 + rows.width, 1 + rows.width))
    count = dropped = 0
    with np.errstate(all="ignore"):
        for at in range(start, stop, step):
            place = slice(at, min(at + step, stop))
            block = buffer[: place.stop - at]
            rows.read(place, block[:, 1:])
            block -= tile[: len(block)]
            loads = rows.loads(place)
            gone = _incomplete(block) if rows.drop else np.zeros(0, dtype=int)
            block[gone] = 0.0
            dropped += len(gone)
            if loads is None:
                count += len(block) - len(gone)
            else:
                loads[gone] = 0.0
                count += int(loads[:, 1] @ (loads[:, 0] > 0))
                block *= np.sqrt(loads[:, :1] * loads[:, 1:])
            gram += block.T @ block
            if len(gone) or loads is not None:
                block[:, 0] = 1.0
    return gram, count, dropped


def _incomplete(block: Array) -> Array:
    """Rows with NaN and no infinity. Infinities stay, spoil the sums and are reported later."""
    suspects = np.flatnonzero(np.isnan(block @ np.ones(block.shape[1])))
    return suspects[~np.isinf(block[suspects]).any(axis=1)] if len(suspects) else suspects


def _gram_pass(rows: Rows, sets: Iterable[Array], threaded: bool) -> Factor | None:
    """One pass of BLAS products and a Cholesky factor, or None if that would lose accuracy."""
    shift = _typical_row(rows)
    step, most = _plan(rows, 1024, threaded)
    pieces = threads.split(
        lambda start, stop: _cross_products(rows, shift, step, start, stop), rows.n, most
    )
    grams, counts, dropped = zip(*pieces, strict=True)
    gram = reduce(np.add, grams)
    total, squares = gram[0, 0], gram.diagonal()[1:]
    # Squares of 0 can also be underflow, but not of steps away from a value that is this large.
    constant = (squares == 0) & (np.abs(shift) > 1e-50)
    if not (total > 1e-50 and np.all(constant | ((squares > 1e-250) & (squares < 1e250)))):
        return None
    offset = gram[0, 1:] / total
    # Scaling by the sums that were rounded lets the limits also catch a poor shift.
    scale = nonzero(np.sqrt(squares))
    lean = gram[0, 1:] / (scale * np.sqrt(total))
    scaled = gram[1:, 1:] / np.outer(scale, scale) - np.outer(lean, lean)
    scaled[constant, constant] = 1.0
    root = _cholesky(scaled, JOINT_LIMIT)
    if root is None:
        return None
    if _inflation(root) > SET_LIMIT and any(
        _cholesky(scaled[np.ix_(columns, columns)], SET_LIMIT) is None for columns in sets
    ):
        return None
    root = (root * (scale / np.sqrt(total)))[~constant]
    weight = total * rows.weight_unit
    return Factor(root, shift, offset, weight, sum(counts), sum(dropped), _head(rows))


def _cholesky(scaled: Array, limit: float) -> Array | None:
    root, failed = lapack.dpotrf(scaled)
    return None if failed or not _inflation(root) <= limit else root


def _inflation(root: Array) -> float:
    """The largest eigenvalue of the inverse of ``root.T @ root``, by power iteration."""
    probes = np.sin(np.outer(np.arange(1.0, len(root) + 1) ** 2, [1.0, 2.7, 4.9]))
    for _ in range(5):
        probes = solve(root, solve(root, probes / np.linalg.norm(probes, axis=0), transpose=True))
    return float(np.linalg.norm(probes, axis=0).max())


def _head(rows: Rows) -> Array:
    """The weight, count and values of the first rows that enter the fit."""
    head = np.zeros((0, 2 + rows.width))
    start, step = 0, rows.width
    while start < rows.n and len(head) < rows.width:
        place = slice(start, min(start + step, rows.n))
        block = np.empty((place.stop - start, 2 + rows.width))
        rows.read(place, block[:, 2:])
        loads = rows.loads(place)
        block[:, :2] = 1.0 if loads is None else loads
        block[:, 0] *= rows.weight_unit
        used = block[:, :2].all(axis=1) & ~np.isnan(block).any(axis=1)
        head = np.vstack([head, block[used][: rows.width - len(head)]])
        start, step = place.stop, max(step, 1024)
    return head
