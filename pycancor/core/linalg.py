"""Thin LAPACK calls, without the per-call checks that would dominate a small fit."""

from __future__ import annotations

from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

Array: TypeAlias = NDArray[Any]
EPS = float(np.finfo(float).eps)
_SMALL = 4096


def norms(a: Array) -> Array:
    """Column lengths, free of overflow and underflow."""
    if a.size <= _SMALL:
        return np.hypot.reduce(a, axis=0, initial=0.0)
    peak = nonzero(np.maximum(a.max(axis=0), -a.min(axis=0)))
    scaled = a / peak
    return peak * np.sqrt(np.einsum("ij,ij->j", scaled, scaled))


def nonzero(scale: Array) -> Array:
    """`scale` with its zeros replaced by ones, so that it can divide columns of zeros."""
    return scale + (scale == 0)


@lru_cache(maxsize=64)
def _upper_mask(rows: int, columns: int) -> Array:
    return np.triu(np.ones((rows, columns)))


def _upper(packed: Array) -> Array:
    top = packed[: packed.shape[1]]
    return top * _upper_mask(*top.shape) if top.size <= _SMALL else np.triu(top)


def triangle(a: Array) -> Array:
    """R of a Householder QR, with min(rows, columns) rows. May overwrite `a`."""
    return _upper(lapack.dgeqrf(a, lwork=64 * a.shape[1], overwrite_a=True)[0])


def qr(a: Array) -> tuple[Array, Array]:
    """Thin Householder QR in which every step reflects, but for one on the last row.

    LAPACK skips the reflection of a column that is already reduced. Reflecting it all the same
    gives the signs of R's `qr`.
    """
    rows, columns = a.shape
    size = min(rows, columns)
    if size == 0:
        return np.zeros((rows, 0)), np.zeros((0, columns))
    packed, tau, _, _ = lapack.dgeqrf(a, lwork=64 * columns)
    r = _upper(packed)
    q = lapack.dorgqr(packed[:, :size], tau, lwork=64 * size, overwrite_a=True)[0]
    if np.count_nonzero(tau) < size:
        signs = np.where((tau == 0) & (np.arange(size) < rows - 1), -1.0, 1.0)
        return q * signs, r * signs[:, None]
    return q, r


def solve(r: Array, b: Array, transpose: bool = False) -> Array:
    """Solve r x = b, or r' x = b, for an upper triangular r."""
    return lapack.dtrtrs(r, b, trans=int(transpose))[0] if b.size else b


def svd(a: Array, full: bool = False) -> tuple[Array, Array, Array]:
    """u, s and v (not its transpose) by divide and conquer, which is the driver R uses."""
    u, s, vt, info = lapack.dgesdd(a, full_matrices=full)
    if info:  # QR iteration is slower, but converges where divide and conquer does not
        u, s, vt, info = lapack.dgesvd(a, full_matrices=full)
    if info:
        raise np.linalg.LinAlgError("The singular value decomposition did not converge.")
    return u, s, vt.T
