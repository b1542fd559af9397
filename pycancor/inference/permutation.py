"""The stepwise permutation test of Winkler, Renaud, Smith and Nichols (2020)."""

from __future__ import annotations

import numpy as np
import scipy.linalg

from pycancor.core.linalg import Array, svd
from pycancor.inference import draws
from pycancor.progress import Tick


def theil(nuisance: Array, columns: Array) -> tuple[Array, Array]:
    """Coordinates of `columns` in the complement of `nuisance` (n, z), and the rows they stand for.

    Plain residuals are not exchangeable. Of all orthonormal bases of the complement, Theil's is
    the closest to keeping n - z of the rows as they are, so rows keep their blocks. It is one
    block Householder reflection, and no n by n matrix is formed.
    """
    n, z = nuisance.shape
    # Give up the rows that pin the nuisance variables down best.
    spent = scipy.linalg.qr(nuisance.T, mode="r", pivoting=True)[1][:z]
    kept = np.setdiff1d(np.arange(n), spent)
    u, d, v = svd(nuisance[spent])
    residuals = columns - nuisance @ (nuisance.T @ columns)
    return residuals[kept] - nuisance[kept] @ (v / (1 + d) @ u.T @ residuals[spent]), kept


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
    nuisance: Array | None,
    blocks: Array | None,
    n_resamples: int,
    rng: np.random.Generator,
    tick: Tick,
) -> Array:
    """P-values for each pair, from all variates of two sets, (n, p) and (n, q).

    The rows of `moving` are permuted. `nuisance` spans what was taken out of it, unless that is
    only the mean: centred rows are exchangeable as they stand.
    """
    moving, fixed = _orthonormal(moving), _orthonormal(fixed)
    p, q = moving.shape[1], fixed.shape[1]
    if nuisance is not None:
        reduced, kept = theil(_orthonormal(nuisance), np.hstack([moving, fixed]))
        moving, fixed = reduced[:, :p], reduced[:, p:]
        blocks = None if blocks is None else blocks[kept]
    if blocks is not None:
        order = np.argsort(blocks, kind="stable")
        moving, fixed, blocks = moving[order], fixed[order], blocks[order]
    n, by_column = len(moving), np.ascontiguousarray(moving.T)
    observed = surprises(moving.T @ fixed)
    # A permutation that ties with the data counts, whichever way rounding falls. The rounding
    # error of ln Λ grows as the largest correlation nears 1.
    slack = 1 + 1e-12 - np.diagonal(moving.T @ fixed) ** 2
    bar = observed - 1e-13 * np.cumsum(1 / np.maximum(slack, 1e-12)[::-1])[::-1]
    count = np.zeros(min(p, q))
    for size in draws.batches(n_resamples, n * p + (p + q) ** 2):
        shuffled = by_column.take(draws.permutations(rng, size, n, blocks), axis=1)
        cross = (shuffled.reshape(p * size, n) @ fixed).reshape(p, size, q).swapaxes(0, 1)
        count += np.sum(surprises(cross) >= bar, axis=0)
        tick(size)
    return np.maximum.accumulate((1 + count) / (1 + n_resamples))
