"""A set's principal components, from its thin SVD: no matrix of columns by columns is formed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pycancor.core.basis import SLIGHT, Adjusted
from pycancor.core.linalg import EPS, Array, graded_svd, svd


@dataclass(frozen=True)
class Components:
    """``adjusted.columns @ axes = u * d``, with orthonormal u and falling d."""

    u: Array
    d: Array
    axes: Array

    @classmethod
    def of(cls, adjusted: Adjusted, inflation: float | None, tol: float) -> Components:
        """The components of the correlations, or with an `inflation` of the covariances.

        That converts the moments' standard deviations to the fit's. The rank is always that of
        the standardised columns, each at the length that its covariates leave of it.
        """
        varying = 1.0 * (adjusted.sd > 0)
        v, d, u = svd((adjusted.columns * adjusted.left).T)
        floor = max(tol, d[0] * EPS * max(adjusted.columns.shape))
        real = d > min(floor, d[0] / 2)
        if adjusted.noise is not None:
            real &= d > np.minimum((adjusted.noise * adjusted.left * varying) @ np.abs(v), SLIGHT)
        u, d, v = u[:, real], d[real], v[:, real]
        scale = varying if inflation is None else adjusted.sd * inflation
        if inflation is not None or adjusted.covariate_rank:
            sizes = scale[scale > 0]
            factorise = svd if sizes.max() < 1e4 * sizes.min() else graded_svd
            v, d, turn = factorise((u.T @ adjusted.columns * scale).T)
            u = u @ turn
        return cls(u, d, v * scale[:, None])
