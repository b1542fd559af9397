"""The stepwise permutation test of Winkler, Renaud, Smith and Nichols (2020)."""

from __future__ import annotations

import numpy as np
import scipy.linalg

from pycancor.core.linalg import Array, svd
from pycancor.inference import draws
from pycancor.progress import Tick


def _within(columns: Array, blocks: Array) -> Array:
    """Columns less their mean in each block."""
    sizes = np.bincount(blocks)
    means = np.array([np.bincount(blocks, column) / sizes for column in columns.T])
    return columns - means.reshape(-1, len(sizes)).T[blocks]


def exchangeable(columns: Array, nuisance: Array, blocks: Array) -> tuple[Array, Array]:
    """The part of `columns` that may move within blocks, and the rows that it stands for.

    That is what block means and `nuisance` (n, z; orthonormal) leave. Plain residuals are not
    exchangeable, so they are given in an orthonormal basis with z rows fewer. Theil's basis is
    the closest to keeping the other rows as they are, so they keep their blocks. It comes from
    one block Householder reflection, and no n by n matrix is formed.
    """
    columns, rows = _within(columns, blocks), np.arange(len(blocks))
    q, length, _ = np.linalg.svd(_within(nuisance, blocks), full_matrices=False)
    q = q[:, length > 1e-7]
    if not q.size:
        return columns, rows
    # Give up the rows that pin the nuisance variables down best.
    spent = scipy.linalg.qr(q.T, mode="r", pivoting=True)[1][: q.shape[1]]
    target = np.linalg.qr(_within(1.0 * (rows[:, None] == spent), blocks))[0]
    u, d, v = svd(target.T @ q)
    mirror = q @ v + target @ u  # reflecting in these swaps the spans of q and of the target
    columns -= q @ (q.T @ columns)
    columns -= mirror / (1 + d) @ (mirror.T @ columns)
    kept = np.setdiff1d(rows, spent)
    return columns[kept], kept


def surprises(cross: Array) -> Array:
    """-ln Λ without the first k variates of both sets, for every k: (..., p, q) to (..., s).

    Λ is the determinant of [[I, C], [C', I]]. With the first pairs ordered last, every Λ is a
    leading minor of that one matrix, so one Cholesky factor gives them all.
    """
    p, q = cross.shape[-2:]
    pairs = min(p, q)
    order = np.argsort(-np.concatenate([np.arange(p), np.arange(q)]), kind="stable")
    at = np.argsort(order)
    joint = np.zeros((*cross.shape[:-2], p + q, p + q))
    joint[..., at[:p, None], at[p:]] = cross
    joint += np.swapaxes(joint, -1, -2) + (1 + 1e-12) * np.eye(p + q)  # definite even at r = 1
    pivots = np.diagonal(np.linalg.cholesky(joint), axis1=-2, axis2=-1)
    return -2 * np.cumsum(np.log(pivots), axis=-1)[..., ::-2][..., :pairs]


def _orthonormal(variates: Array) -> Array:
    """Remove the last rounding error from nearly orthonormal columns, keeping their order."""
    return variates @ np.linalg.inv(np.linalg.cholesky(variates.T @ variates)).T


def pvalues(
    moving: Array,
    fixed: Array,
    nuisance: Array,
    blocks: Array | None,
    n_resamples: int,
    rng: np.random.Generator,
    tick: Tick,
) -> Array:
    """P-values for each pair, from all variates of two sets, (n, p) and (n, q).

    The rows of `moving` are permuted, and `nuisance` (n, z) spans what was taken out of it.
    """
    p, q = moving.shape[1], fixed.shape[1]
    both = np.hstack([_orthonormal(moving), _orthonormal(fixed)])
    whole = both[:, :p].T @ both[:, p:]
    labels = np.zeros(len(both), dtype=int) if blocks is None else blocks
    both, kept = exchangeable(both, _orthonormal(nuisance), labels)
    if blocks is not None:
        order = np.argsort(blocks[kept], kind="stable")
        both, blocks = both[order], blocks[kept][order]
    n, by_column, fixed = len(both), both[:, :p].T.copy(), both[:, p:].copy()
    between = whole - by_column @ fixed  # what no permutation changes
    observed = surprises(whole)
    # A permutation that ties with the data counts, whichever way rounding falls. The rounding
    # error of ln Λ grows as the largest correlation nears 1.
    slack = 1 + 1e-12 - np.diagonal(whole) ** 2
    bar = observed - 1e-13 * np.cumsum(1 / np.maximum(slack, 1e-12)[::-1])[::-1]
    count = np.zeros(min(p, q))
    for size in draws.batches(n_resamples, n * p + (p + q) ** 2):
        shuffled = by_column.take(draws.permutations(rng, size, n, blocks), axis=1)
        cross = (shuffled.reshape(p * size, n) @ fixed).reshape(p, size, q).swapaxes(0, 1)
        count += np.sum(surprises(between + cross) >= bar, axis=0)
        tick(size)
    return np.maximum.accumulate((1 + count) / (1 + n_resamples))
