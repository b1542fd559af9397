"""The results of ridge and non-negative fits, which add to the classical ones and refuse tests."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from pycancor import labels
from pycancor.core.linalg import Array
from pycancor.results.base import CanCorrResults


@dataclass(frozen=True, eq=False, repr=False)
class RegularizedResults(CanCorrResults):
    """What `CanCorr.fit_regularized` returns.

    `cancorr` holds the correlations of the scores. Pairs are in the order of `singular_values`,
    so `cancorr` need not decrease.

    Attributes
    ----------
    alpha
        The penalties on X and on Y.
    standardize
        Whether they were added to the correlation matrices rather than the covariance matrices.
    """

    alpha: tuple[float, float]
    standardize: bool
    _singular_values: Array
    _cv_scores: pd.DataFrame | None

    @property
    def singular_values(self) -> pd.Series:
        """The penalised criterion of each pair, which R's ``CCA::rcc`` calls `cor`."""
        return labels.by_pair(self._singular_values, "singular_value")

    @property
    def cv_scores(self) -> pd.DataFrame | None:
        """After ``alpha="cv"``, a row for each grid point: alpha_x, alpha_y, score, se, skipped."""
        return None if self._cv_scores is None else self._cv_scores.copy()


@dataclass(frozen=True, eq=False, repr=False)
class NonNegativeResults(CanCorrResults):
    """What `CanCorr.fit_nonnegative` returns: one pair, with no negative coefficient.

    Attributes
    ----------
    converged
        Whether the search from every starting point converged.
    n_starts
        The number of starting points.
    """

    converged: bool
    n_starts: int
