"""The results of a classical fit, which add tests, resampling and geometry."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from pycancor.aliases import (
    ColumnLike,
    Covariates,
    Engine,
    Rotation,
    Seed,
    TableLike,
    TableOut,
)
from pycancor.r.compare import RComparison, compare
from pycancor.report.document import Section
from pycancor.results import charts, classical_report, geometry
from pycancor.results.bootstrap import BootstrapResults, bootstrap
from pycancor.results.claims import claim
from pycancor.results.corr_test import CorrTest
from pycancor.results.fit import Fit
from pycancor.results.influence import LeftOut, influence
from pycancor.results.lacking import Lacking
from pycancor.results.normal_theory import NormalTheory
from pycancor.results.paired import Results
from pycancor.results.permutation import permutation_test
from pycancor.results.plotting import figure
from pycancor.results.sample import sample_of
from pycancor.results.sections import Account
from pycancor.results.variables import ConstrainedSet, VariableSet

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class CanCorrResults(Results[VariableSet], NormalTheory):
    """What `CanCorr.fit` returns. The results of the other fits count as instances too.

    Results cannot be changed, and each table is a new pandas object. Pairs are labelled CC1,
    CC2, ... Pickles are for passing results between processes of one version of pycancor.
    """

    def _whole(self, purpose: str) -> Fit:
        """The fit, for a `purpose` that needs it to span all the variables."""
        return self._classical

    def _set(self, at: int) -> VariableSet:
        return VariableSet(self._fit, at)

    def _account(self, pairs: int) -> Account:
        if self.nobs is None:
            return classical_report.without_tests(self._fit)
        tests = {"wilks_test": self.wilks_test(), "bartlett_test": self.bartlett_test()}
        tests |= {"mv_test": self.mv_test(), "wilks_test.exact": self.wilks_test(exact=True)}
        tests["mv_test.exact"] = self.mv_test(exact=True).drop(columns="method")
        return classical_report.with_tests(self._fit, self.adjusted_cancorr, self.cancorr_se, tests)

    def _permutation(self, table: pd.DataFrame) -> Section:
        return classical_report.permutation(self._fit, table)

    def permutation_test(
        self,
        n_resamples: int = 9999,
        blocks: ColumnLike | None = None,
        rng: Seed = None,
        *,
        groups: ColumnLike | None = None,
        progress: bool = False,
    ) -> pd.DataFrame:
        """Test each pair and all later ones by stepwise permutation, without assuming normality.

        Parameters
        ----------
        n_resamples : int
            The number of permutations.
        blocks : array-like, optional
            A label for each row. Rows then move only within their block, and the test is of what
            varies within blocks.
        rng : int or numpy.random.Generator, optional
            The same seed gives the same answer.
        groups : array-like, optional
            A label for each row, such as its subject. Groups then move whole, trading places with
            groups of the same size (and block). What all have in common by position, such as a
            trend over visits, is no part of the test.
        progress : bool
            Whether to show a progress bar.

        Returns
        -------
        DataFrame with the columns statistic (-ln Λ) and pvalue. The p-values are never 0 and
        never decrease down the table.
        """
        return permutation_test(self._classical, n_resamples, blocks, groups, rng, progress)

    def bootstrap(
        self,
        n_resamples: int = 2000,
        rng: Seed = None,
        *,
        groups: ColumnLike | None = None,
        progress: bool = False,
    ) -> BootstrapResults:
        """Resample rows for standard errors and intervals.

        Parameters
        ----------
        n_resamples : int
            The number of replicates drawn. Those in which X or Y loses rank are left out.
        rng : int or numpy.random.Generator, optional
            The same seed gives the same answer.
        groups : array-like, optional
            A label for each row, such as its subject. Groups are then drawn whole.
        progress : bool
            Whether to show a progress bar.
        """
        return bootstrap(self._whole("`bootstrap`"), n_resamples, groups, rng, progress)

    def influence(self) -> pd.DataFrame:
        """How far out each row lies, and what the correlations would be without it.

        Of a row with `freq_weights`, one copy is left out. Formula terms are not learnt again.

        Returns
        -------
        DataFrame with a row for each observation: leverage in both sets together, its pvalue for
        normal data (with Bonferroni's correction), and CC1, CC2, ... Those are NaN for a pair that
        would not exist without the row.
        """
        return self._left_out().table

    def _left_out(self) -> LeftOut:
        return influence(sample_of(self._whole("`influence`"), "`influence`"))

    def plot_influence(self, ax: Axes | None = None) -> Figure:
        """Plot the first correlation without each row against its leverage.

        Rows that are far out, or that change the number of significant pairs, are marked.
        """
        return figure(charts.influence(self._left_out()), ax)

    def approximation_error(self, k: int) -> geometry.ApproximationError:
        """What the first `k` pairs leave of the covariances: `xx`, `yy`, `xy` and their `rms`."""
        self._whole("`approximation_error`")
        return geometry.approximation_error((self.x, self.y), k)

    def predict(
        self, exog: TableLike | None = None, k: int | None = None, partial: Covariates | None = None
    ) -> TableOut:
        """Predict Y from X through the first pairs, which is reduced-rank regression.

        Parameters
        ----------
        exog : table, optional
            New rows, read as by ``x.transform``. The default is the rows that were fitted.
        k : int, optional
            The number of pairs. With all of them, the default, this is least squares, unless the
            sets have different covariates. Then it is the regression of Y on its covariates, plus
            that of what they leave of Y on what X's leave of X, which can be far worse.
            After `fit_pca` it is least squares between the components that were kept.
        partial : table, optional
            The new rows' covariates, if they are not among the columns of `exog`.

        Returns
        -------
        DataFrame in Y's units, including what its covariates explain.
        """
        return geometry.predict(self._classical, exog, k, partial)

    def compromise(self) -> geometry.Compromise:
        """The analysis as one PCA of both sets, with `eigenvalues` and `scores`."""
        return geometry.Compromise(self._classical)

    def rotate(
        self, k: int, method: Rotation = "varimax", *, normalize: bool = False
    ) -> pd.DataFrame:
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
        return geometry.rotate(self._classical, k, method, normalize)

    def corr_test(self) -> CorrTest:
        """statsmodels' tables of `wilks_test` and `mv_test`: `stats`, `stats_mv` and `summary`."""
        return CorrTest.of(self.cancorr, self.wilks_test(), self.mv_test())

    def compare_with_r(self, engine: Engine = "auto") -> RComparison:
        """Run R's ``cancor`` and ``manova`` on the same data, and let R read the formula itself.

        Parameters
        ----------
        engine : {"auto", "rpy2", "rscript"}
            How to reach R. "auto" is rpy2 if that is installed and can start R, else Rscript.
        """
        return compare(claim(self._whole("`compare_with_r`"), self.mv_test), engine)


if TYPE_CHECKING:  # which knows nothing of classes that are registered
    ConstrainedResults = CanCorrResults
else:

    class ConstrainedResults(Results[ConstrainedSet], Lacking, like=CanCorrResults):
        """The base of the results of a fit whose coefficients are penalised or constrained."""

        def _set(self, at: int) -> ConstrainedSet:
            return ConstrainedSet(self._fit, at)
