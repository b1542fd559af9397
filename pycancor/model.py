"""The model: the ways to give it data."""

from __future__ import annotations

import functools
import sys
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, Self

from pycancor.aliases import (
    Chunk,
    ColumnLike,
    CovariateNames,
    Covariates,
    FactorLevels,
    Missing,
    Names,
    Subset,
    TableLike,
)
from pycancor.core.basis import TOL
from pycancor.errors import CanCorrError, listing
from pycancor.fits import Fits
from pycancor.habits import StatsmodelsHabits, namespace, rank_tolerance
from pycancor.inputs.chunks import by_names, read_chunks
from pycancor.inputs.covariance import read_covariance
from pycancor.inputs.formula import sources
from pycancor.inputs.formula.blockwise import Formulation
from pycancor.inputs.frames import as_names
from pycancor.inputs.lazy import source_of
from pycancor.inputs.source import Options, Source, gather, weighting


class CanCorr(Fits, StatsmodelsHabits):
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
        levels: FactorLevels | None = None,
    ) -> Self:
        """A model from a formula. A formula runs Python code: take it only from someone trusted.

        Parameters
        ----------
        formula : str
            ``y1 + y2 ~ x1 + C(g)``, ``cbind(y1, y2) ~ .``, or ``y1 + y2 ~ x1 + x2 | z`` to take
            out covariates. Put names with spaces between backticks.
        data : table
            A pandas, Polars or Dask frame, or a dict of columns.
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
        levels : dict, optional
            Columns to take for factors, each with its levels in order. That spares Dask a pass.
        """
        context = namespace(sys._getframe(1), context, eval_env)
        options = Options.checked(missing, center, rank_tolerance(tol, tolerance))
        dropped = [] if drop_cols is None else as_names(drop_cols)
        extras = {"partial": partial, "weights": weights, "freq_weights": freq_weights}
        return cls._of(
            sources.of_table(
                Formulation(formula, extras, context, levels, dropped), data, subset, options
            )
        )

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
        formula: str | None = None,
        levels: FactorLevels | None = None,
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
        formula : str, optional
            In place of `endog` and `exog`, with terms that each row can give alone.
        levels : dict, optional
            The levels of a formula's factors, by column. Those of a categorical column are the
            first chunk's, and any others take a pass of their own, which an iterator cannot give.
        """
        options = Options.checked(missing, center, tol)
        if formula is None and levels is None:
            split = functools.partial(by_names, gather(endog, exog, partial, weights, freq_weights))
            return cls._of(read_chunks(chunks, split, options, progress))
        if formula is None or endog is not None or exog is not None:
            raise CanCorrError("Give either `formula` and its `levels`, or `endog` and `exog`.")
        extras = {"partial": partial, "weights": weights, "freq_weights": freq_weights}
        request = Formulation(formula, extras, namespace(sys._getframe(1), None, None), levels, ())
        return cls._of(sources.of_chunks(request, chunks, options, progress))
