"""The ways to fit a model of two sets."""

from __future__ import annotations

from dataclasses import replace

from pycancor.aliases import (
    ColumnLike,
    Folds,
    Penalty,
    PenaltyGrid,
    PerSet,
    Scaling,
    Seed,
    Signs,
    SparseMethod,
    SparsePenalty,
)
from pycancor.inputs.source import Source
from pycancor.methods.classical import fit_classical
from pycancor.methods.nonnegative import fit_nonnegative
from pycancor.methods.pca import fit_pca
from pycancor.methods.ridge import fit_ridge
from pycancor.methods.sparse import fit_sparse
from pycancor.methods.tuning import Search, is_word
from pycancor.results.classical import CanCorrResults
from pycancor.results.nonnegative import NonNegativeResults
from pycancor.results.ridge import RegularizedResults
from pycancor.results.sparse import SparseResults


class Fits:
    """The methods of `CanCorr` that give results."""

    _source: Source

    def fit(
        self, scaling: Scaling = "variance", ddof: int = 1, signs: Signs = "auto"
    ) -> CanCorrResults:
        """Fit classical CCA.

        Parameters
        ----------
        scaling : {"variance", "r", "unit", "max"}
            Each coefficient vector gives a variate of variance 1 (SAS, Stata, MATLAB), or of sum
            of squares 1 (R, statsmodels); or it has length 1; or its largest entry is 1 in size.
        ddof : int
            Variances have the divisor ``nobs - ddof``.
        signs : {"auto", "stable", "r"}
            With "stable", the variable with the largest loading in each pair loads positively.
            "r" gives the signs that R prints. "auto" is "r" with ``scaling="r"``, else "stable".
        """
        return replace(fit_classical(self._source, scaling, ddof, signs), model=self)

    def fit_regularized(
        self,
        alpha: Penalty,
        standardize: bool = True,
        *,
        alphas: PenaltyGrid | None = None,
        cv: Folds = 5,
        groups: ColumnLike | None = None,
        rng: Seed = None,
        progress: bool = False,
        scaling: Scaling = "variance",
        ddof: int = 1,
    ) -> RegularizedResults:
        """Fit ridge CCA, which works when variables outnumber rows.

        Parameters
        ----------
        alpha : float, (float, float), "cv" or "shrinkage"
            What to add to the diagonal of both sets' correlation matrices, or of X's and of Y's.
            "cv" chooses both by the held-out correlation of the first pair. "shrinkage" takes
            Schäfer and Strimmer's estimate for each set, as R's mixOmics does.
        standardize : bool
            If False, add to the covariance matrices instead, as R's ``CCA::rcc`` does.
        alphas : list or (list, list), optional
            The grid for "cv", for both sets or for X and for Y. The default is ten values from
            0.001 to 1000, times the set's mean variance if `standardize` is False.
        cv : int, "loo" or splits
            The folds, as for `cross_validate`.
        groups : array-like, optional
            A label for each row, such as its subject. Groups are held out whole, here and in the
            results' `cross_validate` and `permutation_test`.
        rng : int or numpy.random.Generator, optional
            Assigns rows to folds. The same seed gives the same answer.
        progress : bool
            Whether to show a progress bar.
        scaling, ddof
            As for `fit`.
        """
        search = Search.checked(self._source, is_word(alpha, "cv"), cv, groups, progress)
        res = fit_ridge(self._source, alpha, standardize, alphas, search, rng, scaling, ddof)
        return replace(res, model=self)

    def fit_pca(
        self,
        n_components: PerSet,
        standardize: bool = True,
        *,
        scaling: Scaling = "variance",
        ddof: int = 1,
    ) -> CanCorrResults:
        """Fit classical CCA to each set's leading principal components.

        Coefficients and loadings are of the original variables, and the tests count components.

        Parameters
        ----------
        n_components : int, float, or one for X and one for Y
            How many to keep at most, or the share of the variance to reach, below 1.
        standardize : bool
            Whether the components are of the correlations, or of the covariances.
        scaling, ddof
            As for `fit`.
        """
        return replace(fit_pca(self._source, n_components, standardize, scaling, ddof), model=self)

    def fit_sparse(
        self,
        penalty: SparsePenalty = "cv",
        method: SparseMethod = "lasso",
        *,
        pairs: int = 1,
        nonnegative: bool = False,
        cv: Folds = 5,
        groups: ColumnLike | None = None,
        rng: Seed = None,
        progress: bool = False,
        scaling: Scaling = "variance",
        ddof: int = 1,
    ) -> SparseResults:
        """Fit pairs that use only a few of the variables.

        Parameters
        ----------
        penalty : float, (float, float) or "cv"
            Above 0 and at most 1, for both sets or for X and for Y. A larger one selects fewer
            variables with "lasso", and more with "pmd". "cv" chooses one for both sets, by the
            held-out correlation of the first pair.
        method : {"lasso", "pmd"}
            "lasso" maximises the correlation. "pmd" is R's ``PMA::CCA``, which maximises the
            covariance, and so ignores how the variables within a set are related.
        pairs : int
            How many pairs to find.
        nonnegative : bool
            Whether to allow no negative coefficient.
        cv, groups, rng, progress
            As for `fit_regularized`.
        scaling, ddof
            As for `fit`.
        """
        search = Search.checked(self._source, is_word(penalty, "cv"), cv, groups, progress)
        res = fit_sparse(
            self._source, penalty, method, pairs, nonnegative, search, rng, scaling, ddof
        )
        return replace(res, model=self)

    def fit_nonnegative(
        self,
        rng: Seed = None,
        *,
        n_starts: int = 20,
        maxiter: int = 1000,
        scaling: Scaling = "variance",
        ddof: int = 1,
    ) -> NonNegativeResults:
        """Fit the first pair with no negative coefficient.

        Parameters
        ----------
        rng : int or numpy.random.Generator, optional
            Draws the random starting points. The same seed gives the same answer.
        n_starts : int
            Random starting points, beside one from each variable: there are local optima.
        maxiter : int
            The most iterations from each starting point.
        scaling, ddof
            As for `fit`.
        """
        res = fit_nonnegative(self._source, rng, n_starts, maxiter, scaling, ddof)
        return replace(res, model=self)
