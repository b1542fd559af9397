"""The results of a fit."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pycancor import labels
from pycancor.errors import check_option
from pycancor.inference import asymptotic
from pycancor.results import geometry, resampling
from pycancor.results.fit import Fit
from pycancor.results.plotting import PlotMethods
from pycancor.results.variables import VariableSet

if TYPE_CHECKING:
    from pycancor.r.compare import RComparison
    from pycancor.report.summary import Summary


@dataclass(frozen=True, eq=False, repr=False)
class CanCorrResults(PlotMethods):
    """What `CanCorr.fit` returns.

    Results cannot be changed, and each table is a new pandas object. Pairs are labelled CC1,
    CC2, ... Pickles are for passing results between processes of one version of pycancor.
    """

    _fit: Fit

    def __repr__(self) -> str:
        shown = np.array2string(self._fit.solution.cor, precision=4, threshold=8, separator=", ")
        return f"<{type(self).__name__}: nobs={self.nobs}, cancorr={shown}>"

    @cached_property
    def x(self) -> VariableSet:
        """The results for the X set, `exog`."""
        return VariableSet(self._fit, 0)

    @cached_property
    def y(self) -> VariableSet:
        """The results for the Y set, `endog`."""
        return VariableSet(self._fit, 1)

    @property
    def nobs(self) -> int | None:
        """Observations used: rows of positive weight, each counted `freq_weights` times."""
        return self._fit.source.nobs

    @property
    def cancorr(self) -> pd.Series:
        """The canonical correlations."""
        return labels.by_pair(self._fit.solution.cor, "cancorr")

    @property
    def angles(self) -> pd.Series:
        """The angle between the variates of each pair, in radians."""
        return labels.by_pair(np.arctan2(self._fit.solution.sin, self._fit.solution.cor), "angle")

    @property
    def adjusted_cancorr(self) -> pd.Series:
        """The correlations less Lawley's estimate of their bias; NaN where it breaks down."""
        roots = self._fit.roots("`adjusted_cancorr`")
        return labels.by_pair(asymptotic.adjusted_cancorr(roots), "adjusted_cancorr")

    @property
    def cancorr_se(self) -> pd.Series:
        """Large-sample standard errors of the correlations."""
        return labels.by_pair(asymptotic.cancorr_se(self._fit.roots("`cancorr_se`")), "cancorr_se")

    @property
    def x_cancoef(self) -> pd.DataFrame:
        """statsmodels' name for ``x.coef``."""
        return self.x.coef

    @property
    def y_cancoef(self) -> pd.DataFrame:
        """statsmodels' name for ``y.coef``."""
        return self.y.coef

    def wilks_test(self) -> pd.DataFrame:
        """Test, for each pair, that its correlation and all later ones are zero, by Rao's F.

        Returns
        -------
        DataFrame with the columns wilks, F, df_num, df_denom and pvalue.
        """
        return labels.pair_table(asymptotic.wilks(self._fit.roots("`wilks_test`")))

    def bartlett_test(self, correction: str | None = "bartlett") -> pd.DataFrame:
        """Test, for each pair, that its correlation and all later ones are zero, by chi-square.

        Parameters
        ----------
        correction : {"bartlett", "lawley", None}
            What multiplies -ln Λ. "lawley" is MATLAB's, and None is the number of observations.

        Returns
        -------
        DataFrame with the columns wilks, chi2, df and pvalue.
        """
        check_option("correction", correction, asymptotic.CORRECTIONS)
        roots = self._fit.roots("`bartlett_test`")
        return labels.pair_table(asymptotic.bartlett(roots, correction))

    def mv_test(self) -> pd.DataFrame:
        """Four tests that all the correlations are zero, with SAS's F approximations.

        Returns
        -------
        DataFrame with the rows wilks, pillai, hotelling and roy, and the columns value, F,
        df_num, df_denom and pvalue. Roy's F is an upper bound, so its p-value is a lower bound.
        """
        columns = asymptotic.overall(self._fit.roots("`mv_test`"))
        return pd.DataFrame(columns, labels.index(asymptotic.OVERALL_TESTS))

    def permutation_test(
        self,
        n_resamples: int = 9999,
        blocks: Any = None,
        rng: Any = None,
        *,
        progress: bool = False,
    ) -> pd.DataFrame:
        """Test each pair and all later ones by stepwise permutation, without assuming normality.

        Parameters
        ----------
        n_resamples : int
            The number of permutations.
        blocks : array-like, optional
            A label for each row. Rows then move only within their block.
        rng : int or numpy.random.Generator, optional
            The same seed gives the same answer.
        progress : bool
            Whether to show a progress bar.

        Returns
        -------
        DataFrame with the columns statistic (-ln Λ) and pvalue. The p-values are never 0 and
        never decrease down the table.
        """
        return resampling.permutation_test(self._fit, n_resamples, blocks, rng, progress)

    def bootstrap(
        self, n_resamples: int = 2000, rng: Any = None, *, progress: bool = False
    ) -> resampling.BootstrapResults:
        """Resample rows for standard errors and intervals.

        Parameters
        ----------
        n_resamples : int
            The number of replicates drawn. Rank-deficient ones are counted and left out.
        rng : int or numpy.random.Generator, optional
            The same seed gives the same answer.
        progress : bool
            Whether to show a progress bar.
        """
        return resampling.bootstrap(self._fit, n_resamples, rng, progress)

    def approximation_error(self, k: int) -> geometry.ApproximationError:
        """What the first `k` pairs leave of the covariances: `xx`, `yy`, `xy` and their `rms`."""
        return geometry.approximation_error((self.x, self.y), k)

    def predict(self, exog: Any = None, k: int | None = None, partial: Any = None) -> Any:
        """Predict Y from X through the first pairs, which is reduced-rank regression.

        Parameters
        ----------
        exog : table, optional
            New rows, read as by ``x.transform``. The default is the rows that were fitted.
        k : int, optional
            The number of pairs. With all of them, the default, this is least squares.
        partial : table, optional
            The new rows' covariates, if they are not among the columns of `exog`.

        Returns
        -------
        DataFrame in Y's units, including what its covariates explain.
        """
        return geometry.predict(self._fit, exog, k, partial)

    def compromise(self) -> geometry.Compromise:
        """The analysis as one PCA of both sets, with `eigenvalues` and `scores`."""
        self._fit.classical("`compromise`")
        return geometry.Compromise(self._fit)

    def rotate(self, k: int, method: str = "varimax", *, normalize: bool = False) -> pd.DataFrame:
        """Rotate the loadings of both sets together, for easier reading.

        Parameters
        ----------
        k : int
            The number of pairs to rotate. Rotated variates are no longer canonical.
        method : {"varimax", "quartimax", "biquartimax", "equamax", "parsimax", "parsimony"}
            The orthogonal criterion.
        normalize : bool
            Whether to give all variables equal weight (Kaiser), as R's ``varimax`` does.

        Returns
        -------
        DataFrame with a row for each variable, X's and then Y's.
        """
        self._fit.classical("`rotate`")
        return geometry.rotate(pd.concat([self.x.loadings, self.y.loadings]), k, method, normalize)

    def summary(
        self,
        pairs: int | None = None,
        *,
        permutation: pd.DataFrame | None = None,
        bootstrap: resampling.BootstrapResults | None = None,
    ) -> Summary:
        """The report, as text (``print``), HTML (`as_html`) or LaTeX (`as_latex`).

        Parameters
        ----------
        pairs : int, optional
            How many pairs the tables of variables show. The default is all, up to 30 (5 for ridge).
        permutation, bootstrap : optional
            What `permutation_test` and `bootstrap` returned, to add to the report.
        """
        from pycancor.report.sections import describe
        from pycancor.report.summary import Summary

        if bootstrap is not None:
            resampling.check_bootstrap(bootstrap, self._fit)
        return Summary(describe(self, pairs, permutation, bootstrap))

    def compare_with_r(self) -> RComparison:
        """Run R's ``cancor`` and ``manova`` on the same data. Needs R and the `r` extra."""
        from pycancor.r.compare import compare

        return compare(self)
