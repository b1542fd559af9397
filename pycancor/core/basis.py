"""An orthonormal basis for one set of columns, after its covariates are taken out."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pycancor.core.linalg import Array, nonzero, norms, qr, solve


@dataclass(frozen=True)
class Span:
    """The independent columns of a matrix: ``matrix[:, kept] = q @ r``."""

    kept: Array
    q: Array
    r: Array

    @property
    def rank(self) -> int:
        """The number of independent columns."""
        return len(self.kept)

    def weights(self, directions: Array, width: int) -> Array:
        """Weights on all `width` columns that give ``q @ directions``; 0 on those left out."""
        solved = solve(self.r, directions)
        if self.rank == width:
            return solved
        weights = np.zeros((width, directions.shape[1]))
        weights[self.kept] = solved
        return weights


def span(matrix: Array, floors: Array) -> Span:
    """Take columns left to right, leaving out each whose remainder is not above its floor.

    This is R's rule. Unlike pivoting by size, it keeps the columns that the user put first.
    """
    rows, width = matrix.shape
    q, r = qr(matrix)
    sound = np.abs(r.diagonal()) > floors[: len(r)]
    if np.count_nonzero(sound) == len(r):
        return Span(np.arange(len(r)), q, r[:, : len(r)])
    # QR is not to be trusted past a dependent column, so go on by Gram-Schmidt, applied twice.
    kept = list(range(int(sound.argmin())))
    for column in range(len(kept) + 1, width):
        if len(kept) == rows:
            break
        known, rest = q[:, : len(kept)], matrix[:, column : column + 1]
        rest = _residual(known, rest)
        length = norms(rest)[0]
        if length > floors[column]:
            q[:, len(kept)] = rest[:, 0] / length
            kept.append(column)
    return Span(np.array(kept, dtype=int), *qr(matrix[:, kept]))


def _residual(q: Array, columns: Array) -> Array:
    for _ in range(2):
        columns = columns - q @ (q.T @ columns)
    return columns


@dataclass(frozen=True)
class Adjusted:
    """A set of p columns with its z covariates regressed out, in the root's k coordinates.

    Attributes
    ----------
    columns : (k, p)
        Each of length 1, or all zero where the column is constant or wholly explained.
    sd : (p,)
        The lengths they had: root mean squares, in the data's units.
    left : (p,)
        `sd` as a share of what it was before the covariates were taken out.
    constant : (p,)
        Which columns had no length to begin with.
    slopes : (z, p)
        Regression of the columns, in the data's units, on the covariates over `covariate_sd`.
    covariates
        The span of the covariates, if there are any.
    """

    columns: Array
    sd: Array
    left: Array
    constant: Array
    slopes: Array
    covariate_sd: Array
    covariates: Span | None

    @property
    def covariate_rank(self) -> int:
        """The number of dimensions taken out."""
        return self.covariates.rank if self.covariates else 0

    def span(self, tol: float) -> Span:
        """The independent columns, each judged against its length before adjustment."""
        return span(self.columns, tol / self.left)

    def residuals(self, columns: Array, covariates: Array) -> Array:
        """Adjust and standardise other centred rows in the same way."""
        return (columns - covariates / self.covariate_sd @ self.slopes) / nonzero(self.sd)


def adjust(columns: Array, covariates: Array, tol: float) -> Adjusted:
    """Standardise `columns` after regressing them on `covariates`, which may have none."""
    width = columns.shape[1]
    sd = norms(columns)
    constant, unit = np.logical_not(sd), columns / nonzero(sd)
    if not covariates.shape[1]:
        return Adjusted(unit, sd, np.ones(width), constant, np.zeros((0, width)), sd[:0], None)
    covariate_sd = nonzero(norms(covariates))
    z = span(covariates / covariate_sd, np.full(len(covariate_sd), tol))
    slopes = z.weights(z.q.T @ unit, covariates.shape[1]) * sd
    rest = _residual(z.q, unit)
    left = norms(rest)
    left[left <= tol] = 0.0
    rest *= (left > 0) / nonzero(left)
    return Adjusted(rest, sd * left, nonzero(left), constant, slopes, covariate_sd, z)
