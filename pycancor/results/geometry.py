"""What the first pairs reproduce of the covariances, and other views of the same variates."""

from __future__ import annotations

from dataclasses import dataclass
from math import sqrt
from typing import Any, get_args

import numpy as np
import pandas as pd

from pycancor import labels
from pycancor.aliases import Rotation, TableOut
from pycancor.core.linalg import Array, nonzero, norms
from pycancor.core.rotation import orthomax
from pycancor.errors import check_flag, check_integer, check_option, warn
from pycancor.results.fit import Fit
from pycancor.results.variables import VariableSet

ROTATIONS = get_args(Rotation)


@dataclass(frozen=True, eq=False)
class ApproximationError:
    """What is left of the covariance matrices after k pairs, and its root mean squares."""

    xx: pd.DataFrame
    yy: pd.DataFrame
    xy: pd.DataFrame
    rms: pd.Series


def approximation_error(sets: tuple[VariableSet, VariableSet], k: int) -> ApproximationError:
    """The covariances of the sets, less those of their first `k` variates."""
    fit = sets[0]._fit
    solutions = [each._completed for each in sets]
    k = check_integer("k", k, 0, max(solved.rank for solved in solutions))
    # Summing over the variates that are left avoids subtracting nearly equal matrices.
    rest = [
        solved.variates[:, k:] @ solved.correlate(solved.variates[:, k:]).T * fit.sd(at)
        for at, solved in enumerate(solutions)
    ]
    errors = {
        name: pd.DataFrame(
            rest[i].T @ rest[j], labels.index(sets[i].names), labels.index(sets[j].names)
        )
        for name, i, j in (("xx", 0, 0), ("yy", 1, 1), ("xy", 0, 1))
    }
    rms = {name: norms(e.to_numpy().reshape(-1, 1))[0] / sqrt(e.size) for name, e in errors.items()}
    return ApproximationError(**errors, rms=pd.Series(rms, name="rms"))


def predict(fit: Fit, exog: Any, k: int | None, partial: Any) -> Any:
    """Reduced-rank regression of Y on X, through the first `k` pairs."""
    k = fit.pairs if k is None else check_integer("k", k, 0, fit.pairs)
    schema, (x, y) = fit.source.schema, fit.solution.sets
    slopes = y.correlate(x.variates[:, :k]).T * y.adjusted.sd
    matrix = fit.linear(0, x.weights[:, :k]) @ slopes
    matrix[schema.covariate_place(1)] += y.adjusted.slopes
    mean = np.add(*fit.origin)[schema.sets[1].place]
    new = None if exog is None else (exog, partial)
    names = labels.index(schema.sets[1].names)
    unit = nonzero(norms(matrix))  # the ratio of Y's units to X's could overflow
    return fit.project(
        schema.arguments[:-1], matrix / unit, names, "`predict`", new, lambda y: y * unit + mean
    )


@dataclass(frozen=True, eq=False, repr=False)
class Compromise:
    """CCA as a PCA of both sets together, each in the metric of its inverse covariance."""

    _fit: Fit

    def __repr__(self) -> str:
        return f"<Compromise: eigenvalues {np.round(self.eigenvalues.to_numpy(), 4)}>"

    @property
    def eigenvalues(self) -> pd.Series:
        """The leading eigenvalues, 1 + r."""
        return labels.by_pair(1 + self._fit.solution.cor, "eigenvalue")

    @property
    def scores(self) -> TableOut:
        """The components (U + V) / √2 of unit-variance variates, for each row."""
        fit = self._fit
        u, v = (fit.linear(at, s.weights[:, : fit.pairs]) for at, s in enumerate(fit.solution.sets))
        matrix = (u + v) / (sqrt(2) * fit.inflation)
        return fit.project(fit.source.schema.arguments, matrix, labels.pairs(fit.pairs), "`scores`")


def rotate(fit: Fit, k: int, method: str, normalize: bool) -> pd.DataFrame:
    """Turn the first `k` pairs' loadings by one orthogonal rotation."""
    loadings = pd.concat([VariableSet(fit, at).loadings for at in range(2)])
    check_option("method", method, ROTATIONS)
    k = check_integer("k", k, 1, loadings.shape[1])
    values = loadings.to_numpy()[:, :k]
    known = values[~np.isnan(values).any(axis=1)]
    if check_flag("normalize", normalize):
        known = known / nonzero(norms(known.T))[:, None]
    turn = _rotation(known, method) if k > 1 else np.ones((1, 1))
    return pd.DataFrame(values @ turn, loadings.index, labels.pairs(k))


def _rotation(loadings: Array, method: str) -> Array:
    from scipy.optimize import linear_sum_assignment

    p, k = loadings.shape
    # Each method is the orthomax criterion with its own weight. k/2 is equamax in SAS, Stata and
    # R's GPArotation, though not in statsmodels.
    weights = (1.0, 0.0, 0.5, k / 2, p * (k - 1) / (p + k - 2), float(p))
    turn, converged = orthomax(loadings, weights[ROTATIONS.index(method)])
    if not converged:
        warn(f"The {method} rotation did not converge. Try fewer pairs or another method.")
    # Order and signs are free: keep each rotated variate nearest to the pair whose label it has.
    turn = turn[:, linear_sum_assignment(np.abs(turn), maximize=True)[1]]
    return turn * np.copysign(1.0, turn.diagonal())
