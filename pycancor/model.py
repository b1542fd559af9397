"""The model: the ways to give it data, and the ways to fit it."""

from __future__ import annotations

import sys
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any, Self

from pycancor.aliases import (
    Chunk,
    ColumnLike,
    CovariateNames,
    Covariates,
    Folds,
    Missing,
    Names,
    Penalty,
    PenaltyGrid,
    PerSet,
    Scaling,
    Seed,
    Signs,
    SparseMethod,
    SparsePenalty,
    Subset,
    TableLike,
)
from pycancor.errors import listing
from pycancor.habits import TOL, StatsmodelsHabits, namespace, rank_tolerance
from pycancor.inputs.chunks import read_chunks
from pycancor.inputs.covariance import read_covariance
from pycancor.inputs.formula.reading import read_formula
from pycancor.inputs.frames import as_names
from pycancor.inputs.lazy import source_of
from pycancor.inputs.source import Options, Source, gather, weighting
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


class CanCorr(StatsmodelsHabits):
    """Canonical correlation analysis of two sets of variables.

    Parameters
    ----------
    endog, exog : table
        The Y set and the X set, with a row for each observation: arrays, lists, Series, pandas or
        Polars frames, or Dask collections. 1-D input is one column.
    partial : table or dict, optional
        Covariates to take out of both sets, or ``{"x": ..., "y": ...}`` to take different ones
        out of each (bipartial CCA) or out of one set only (part CCA).
    weights : array-like, optional
        Relative weights of the rows. `nobs` is the number of rows with positive weight.
    freq_weights : array-like, optional
        How many times each row was observed.
    missing : {"raise", "drop", "none"}
        Whether a missing value is an error or drops its row from every table. "none" is "raise".
    center : bool
        Whether to subtract the means.
    tol : float
        A column is left out when less than this share of its length remains after the columns
        before it are taken out.
    tolerance, hasconst : optional
        For statsmodels' scripts: another name for `tol`, and an argument without effect.

    Examples
    --------
    >>> from pycancor import CanCorr, datasets
    >>> ds = datasets.premier_league()
    >>> CanCorr(ds.endog, ds.exog).fit().cancorr.round(4).tolist()
    [0.9795, 0.5079]
    """

    def __init__(
        self,
        endog: TableLike,
        exog: TableLike,
        tolerance: float | None = None,
        missing: Missing = "raise",
        hasconst: bool | None = None,
        *,
        partial: Covariates | None = None,
        weights: ColumnLike | None = None,
        freq_weights: ColumnLike | None = None,
        center: bool = True,
        tol: float = TOL,
    ) -> None:
        inputs = gather(endog, exog, partial, weights, freq_weights)
        options = Options.checked(
            missing, center, rank_tolerance(tol, tolerance), weighting(inputs)
        )
        self._source = source_of(inputs, options)

    def __repr__(self) -> str:
        arguments = reversed(self._source.schema.arguments)
        return f"<CanCorr {'; '.join(f'{g.role}: {listing(g.names)}' for g in arguments)}>"

    @classmethod
    def _of(cls, source: Source) -> Self:
        model = cls.__new__(cls)
        model._source = source
        return model

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: TableLike,
        subset: Subset | None = None,
        drop_cols: Names = None,
        *,
        partial: Covariates | None = None,
        weights: ColumnLike | None = None,
        freq_weights: ColumnLike | None = None,
        missing: Missing = "drop",
        center: bool = True,
        tol: float = TOL,
        context: Mapping[str, Any] | None = None,
        eval_env: int | Mapping[str, Any] | None = None,
        tolerance: float | None = None,
        hasconst: bool | None = None,
    ) -> Self:
        """A model from a formula. A formula runs Python code: take it only from someone trusted.

        Parameters
        ----------
        formula : str
            ``y1 + y2 ~ x1 + C(g)``, ``cbind(y1, y2) ~ .``, or ``y1 + y2 ~ x1 + x2 | z`` to take
            out covariates. Put names with spaces between backticks.
        data : table
            A pandas or Polars frame, or a dict of columns.
        subset : optional
            The rows to use: a boolean for each row, index labels, or a condition as a string.
            A row whose condition is missing is left out.
        drop_cols : list, optional
            Coded columns to leave out of X.
        partial : optional
            As for `CanCorr`, and each table may also be a list of column names or formula terms
            in a string.
        weights, freq_weights : str or array-like, optional
            A column name, or a value for each row of `data`.
        missing, center, tol, tolerance, hasconst
            As for `CanCorr`, but incomplete rows are dropped by default.
        context : mapping, optional
            Variables and functions that the formula may use. The default is the caller's own.
        eval_env : optional
            statsmodels' way to give `context`: a mapping, patsy's environment, how many frames up
            to look (1 is the caller's), or -1 for none.
        """
        context = namespace(sys._getframe(1), context, eval_env)
        options = Options.checked(missing, center, rank_tolerance(tol, tolerance))
        dropped = [] if drop_cols is None else as_names(drop_cols)
        extras = {"partial": partial, "weights": weights, "freq_weights": freq_weights}
        return cls._of(read_formula(formula, data, subset, extras, context, options, dropped))

    @classmethod
    def from_cov(
        cls,
        cov: TableLike,
        endog: Names,
        exog: Names,
        *,
        nobs: int | None = None,
        partial: CovariateNames = None,
        tol: float = TOL,
    ) -> Self:
        """A model from a covariance or correlation matrix, of a sample or a population.

        Variates have variance 1 under the matrix as given, so `ddof` in `fit` only states the
        divisor that the matrix was made with.

        Parameters
        ----------
        cov : square table
            One triangle is enough: the other may be NaN, zero, or absent from a list of rows.
        endog, exog : list
            The labels or positions of the Y set and of the X set.
        nobs : int, optional
            The number of observations, which the tests need.
        partial : list or dict, optional
            The labels or positions of covariates, or ``{"x": ..., "y": ...}``.
        tol : float
            As for `CanCorr`.
        """
        options = Options.checked("raise", True, tol)
        return cls._of(read_covariance(cov, gather(endog, exog, partial), nobs, options))

    @classmethod
    def from_chunks(
        cls,
        chunks: Iterable[Chunk],
        endog: Names = None,
        exog: Names = None,
        *,
        partial: CovariateNames = None,
        weights: Hashable = None,
        freq_weights: Hashable = None,
        missing: Missing = "raise",
        center: bool = True,
        tol: float = TOL,
        progress: bool = False,
    ) -> Self:
        """A model from one pass over blocks of rows, of which only one is in memory at a time.

        Parameters
        ----------
        chunks : iterable
            Each item is ``(endog, exog)``, or a dict of `CanCorr`'s row-wise arguments
            (``{"endog": ..., "exog": ..., "weights": ...}``), or a table whose columns the
            other arguments name.
        endog, exog, partial, weights, freq_weights : optional
            Column names, when each chunk is one table.
        missing, center, tol
            As for `CanCorr`.
        progress : bool
            Whether to show a progress bar.
        """
        options = Options.checked(missing, center, tol)
        columns = gather(endog, exog, partial, weights, freq_weights)
        return cls._of(read_chunks(chunks, columns, options, progress))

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
