"""One set of variables within a fit: `res.x`, `res.y`, or one of `res.sets`."""

from __future__ import annotations

from abc import ABC
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd

from pycancor import labels
from pycancor.aliases import Covariates, TableLike, TableOut
from pycancor.core.decomposition import SetSolution
from pycancor.core.linalg import Array, nonzero, norms
from pycancor.core.projection import Projection
from pycancor.core.signs import stabilise_unpaired
from pycancor.errors import CanCorrError, check_integer, listing
from pycancor.inference import asymptotic
from pycancor.inputs.frames import as_series, column_names
from pycancor.inputs.new_data import map_new
from pycancor.inputs.schema import Argument
from pycancor.results.diagnostics import dependent_columns
from pycancor.results.fit import Fit
from pycancor.results.lacking import Lacking


@dataclass(frozen=True, eq=False, repr=False)
class SetResults(ABC):
    """What any fit says of one set."""

    _fit: Fit
    _at: int

    def __repr__(self) -> str:
        title = self._fit.titles[self._at]
        return f"<VariableSet {title}: {listing(self.names)}; rank {self.rank}>"

    @property
    def _argument(self) -> Argument:
        return self._fit.source.schema.sets[self._at]

    @property
    def _solved(self) -> SetSolution:
        return self._fit.solution.sets[self._at]

    @property
    def _weights(self) -> Array:
        return self._solved.weights[:, : self._fit.pairs]

    @property
    def _arguments(self) -> list[Argument]:
        covariates = self._fit.source.schema.covariates[self._at]
        return [covariates, self._argument] if covariates else [self._argument]

    def _table(self, values: Array) -> pd.DataFrame:
        return labels.by_variable(values, self._argument.names)

    def _correlate(self, variates: Array) -> Array:
        correlations = np.clip(self._solved.correlate(variates), -1.0, 1.0)
        correlations[self._solved.adjusted.sd == 0] = np.nan
        return correlations

    @property
    def names(self) -> list[Hashable]:
        """The names of all the set's columns."""
        return list(self._argument.names)

    @property
    def rank(self) -> int:
        """The number of independent columns."""
        return self._solved.rank

    @property
    def dropped(self) -> list[Hashable]:
        """The constant and dependent columns. They keep their rows, with coefficients of 0."""
        out = self._solved.adjusted.sd == 0
        out[dependent_columns(self._solved.adjusted, self._solved.span)] = True
        return [self._argument.names[j] for j in np.flatnonzero(out).tolist()]

    @property
    def mean(self) -> pd.Series:
        """What each column is centred on: 0 with ``center=False``, NaN after `from_cov`."""
        mean = np.add(*self._fit.origin)[self._argument.place]
        known = mean * np.nan if self._fit.source.from_matrix else mean
        return pd.Series(known, labels.index(self._argument.names), name="mean")

    @property
    def coef(self) -> pd.DataFrame:
        """Coefficients of the centred variables, on the fit's `scaling`."""
        return self._table(self._fit.coef(self._at, self._weights))

    @property
    def std_coef(self) -> pd.DataFrame:
        """Coefficients of the standardised variables, for variates of variance 1."""
        return self._table(self._weights + 0.0)

    @property
    def loadings(self) -> pd.DataFrame:
        """Correlations of the variables with their own set's variates."""
        return self._table(self._correlate(self._solved.variates[:, : self._fit.pairs]))

    @property
    def cross_loadings(self) -> pd.DataFrame:
        """Correlations of the variables with the other set's variates, or the others' sum."""
        sets, pairs = self._fit.solution.sets, self._fit.pairs
        others = [each.variates[:, :pairs] for at, each in enumerate(sets) if at != self._at]
        total = np.sum(others, axis=0)
        return self._table(self._correlate(total / nonzero(norms(total)) if others[1:] else total))

    @property
    def redundancy(self) -> pd.DataFrame:
        """Share of the set's standardised variance in its `own` variate, and in the `other`."""
        own, other = (self.loadings**2).mean(), (self.cross_loadings**2).mean()
        return pd.DataFrame({"own": own, "other": other})

    def _scores(self, purpose: str, new: tuple[Any, Any] | None) -> Any:
        fit = self._fit
        spread = fit.spread(self._at, self._weights)
        matrix = fit.linear(self._at, self._weights * (spread / fit.inflation))
        return fit.project(self._arguments, matrix, labels.pairs(fit.pairs), purpose, new)

    @property
    def scores(self) -> TableOut:
        """The variates of each complete row. Lazy if the data are Dask collections."""
        return self._scores("`scores`", None)

    def transform(self, new: TableLike, partial: Covariates | None = None) -> TableOut:
        """Scores of new rows.

        Parameters
        ----------
        new : table
            Columns are matched by name where there are names, and others are ignored. A
            formula's transforms and codings are replayed as they were fitted. If the model
            drops incomplete rows, their scores are NaN.
        partial : table, optional
            The covariates of a partial fit, if they are not among the columns of `new`.

        Returns
        -------
        DataFrame, or a Dask collection if `new` is one.
        """
        return self._scores("`transform`", (new, partial))


@dataclass(frozen=True, eq=False, repr=False)
class VariableSet(SetResults):
    """One set of a classical fit, whose variates can be completed to a basis.

    Tables have a row for each variable and a column for each pair. In a partial fit, everything
    describes the variables after their covariates are taken out.
    """

    def _roots(self, purpose: str) -> asymptotic.Roots:
        return self._fit.roots(purpose)

    @cached_property
    def _completed(self) -> SetSolution:
        if self._fit.convention.signs == "r":
            return self._solved
        return stabilise_unpaired(self._solved, self._fit.pairs)

    @property
    def full_coef(self) -> pd.DataFrame:
        """`coef` completed to `rank` uncorrelated variates."""
        return self._table(self._fit.coef(self._at, self._completed.weights))

    @property
    def coef_se(self) -> pd.DataFrame:
        """Stata's standard errors of `coef`. They are too small: prefer `bootstrap`.

        They treat the other set's variate as known, which it is not.
        """
        roots = self._roots("`coef_se`")
        # The completed weights W satisfy W W' = the inverse of the correlation matrix.
        precision_root = norms(self._solved.weights.T) / nonzero(self._fit.sd(self._at))
        precision_root[precision_root == 0] = np.nan
        spread = self._fit.spread(self._at, self._weights)
        return self._table(asymptotic.coef_se(roots, self.rank, precision_root) * spread)

    def inverse_transform(self, scores: TableLike) -> TableOut:
        """Restore the variables from their first k variates.

        Parameters
        ----------
        scores : table
            Columns CC1 to CCk, on the fit's `scaling`. With all `rank` variates (see
            `full_coef`) the restitution is exact. What covariates explain is not added back.
            1-D input with a value for each variate is one row.

        Returns
        -------
        DataFrame in the variables' own units.
        """
        fit, solved = self._fit, self._completed
        fit.need_means("`inverse_transform`")
        known, scores = labels.pairs(self.rank), as_series(scores)
        if isinstance(scores, pd.Series) and scores.index.isin(known).any():
            scores = scores.to_frame().T  # one row of a frame
        elif not hasattr(scores, "name") and np.ndim(cast(Any, scores)) == 1:
            one_row = len(cast(Any, scores)) in (fit.pairs, self.rank)
            scores = np.asanyarray(scores)[None] if one_row else scores
        given = [scores.name] if isinstance(scores, pd.Series) else column_names(scores)
        if given is not None and any(name in known for name in given):
            chosen = known.get_indexer(given)
        else:
            shape = np.shape(cast(Any, scores))
            chosen = np.arange(shape[1] if len(shape) == 2 else 1)
        if not len(chosen) or chosen.min() < 0 or chosen.max() >= self.rank:
            raise CanCorrError(
                f"`{self._argument.role}` has the variates {listing(known)}, and `scores` has "
                f"{listing(given) if given else f'{len(chosen)} columns'}. Pass only those."
            )
        spread = fit.spread(self._at, solved.weights)
        back = (solved.correlate(solved.variates) * fit.sd(self._at)[:, None] / spread).T[chosen]
        projection = Projection(
            np.arange(len(back)), np.zeros(len(back)), back, -self.mean.to_numpy()
        )
        argument = Argument("scores", given or list(known[chosen]), False, slice(0, len(chosen)))
        names = labels.index(self._argument.names)
        return map_new([argument], scores, None, fit.source.options, projection, names)

    def _plane(self, k: int) -> int:
        """`k` checked against the rank. The default of 2 also serves a set of rank 1."""
        return min(check_integer("k", k, 1, max(self.rank, 2)), self.rank)

    def quality(self, k: int = 2) -> pd.Series:
        """Squared cosine of each variable, X's and then Y's, on this set's first `k` variates."""
        variates = self._completed.variates[:, : self._plane(k)]
        sets = [VariableSet(self._fit, at) for at in range(2)]
        cosines = np.concatenate([each._correlate(variates) for each in sets])
        names = labels.index([name for each in sets for name in each.names])
        return pd.Series(np.sum(cosines**2, axis=1), names, name="quality")

    def row_quality(self, k: int = 2) -> TableOut:
        """Share of each row's squared Mahalanobis length that the first `k` variates hold."""
        k = self._plane(k)

        def share(variates: Array) -> Array:
            with np.errstate(invalid="ignore"):  # a row at the mean has no direction
                squares = variates**2
                return (squares[:, :k].sum(axis=1) / squares.sum(axis=1))[:, None]

        matrix = self._fit.linear(self._at, self._completed.weights)
        column = labels.index(["quality"])
        table = self._fit.project(self._arguments, matrix, column, "`row_quality`", finish=share)
        return table[:, 0] if column_names(table) is None else table["quality"]


@dataclass(frozen=True, eq=False, repr=False)
class ConstrainedSet(SetResults, Lacking, like=VariableSet):
    """One set of a fit whose coefficients are penalised or constrained."""
