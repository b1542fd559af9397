"""What the results of every fit of two sets have."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np
import pandas as pd

from pycancor import labels
from pycancor.aliases import ColumnLike, Covariates, TableLike
from pycancor.errors import CanCorrError
from pycancor.inputs.new_data import check_covariates
from pycancor.results import held_out
from pycancor.results.base import Fitted
from pycancor.results.plotting import PlotMethods
from pycancor.results.variables import SetResults

S = TypeVar("S", bound=SetResults)


@dataclass(frozen=True, eq=False, repr=False)
class Results(Fitted, PlotMethods, Generic[S]):
    """The description that all fits of X and Y share."""

    def __repr__(self) -> str:
        shown = np.array2string(self._fit.solution.cor, precision=4, threshold=8, separator=", ")
        return f"<{type(self).__name__}: nobs={self.nobs}, cancorr={shown}>"

    @abstractmethod
    def _set(self, at: int) -> S:
        """The results for one set."""

    @property
    def _sets(self) -> list[SetResults]:
        return [self.x, self.y]

    @cached_property
    def x(self) -> S:
        """The results for the X set, `exog`."""
        return self._set(0)

    @cached_property
    def y(self) -> S:
        """The results for the Y set, `endog`."""
        return self._set(1)

    @property
    def cancorr(self) -> pd.Series:
        """The canonical correlations."""
        return labels.by_pair(self._fit.solution.cor, "cancorr")

    @property
    def angles(self) -> pd.Series:
        """The angle between the variates of each pair, in radians."""
        return labels.by_pair(np.arctan2(self._fit.solution.sin, self._fit.solution.cor), "angle")

    @property
    def x_cancoef(self) -> pd.DataFrame:
        """statsmodels' name for ``x.coef``."""
        return self.x.coef

    @property
    def y_cancoef(self) -> pd.DataFrame:
        """statsmodels' name for ``y.coef``."""
        return self.y.coef

    def evaluate(
        self,
        endog: TableLike,
        exog: TableLike | None = None,
        partial: Covariates | None = None,
        *,
        weights: ColumnLike | None = None,
    ) -> pd.Series:
        """Each pair's correlation in new rows, with its sign.

        Parameters
        ----------
        endog, exog : table
            The new rows of Y and of X, read as by `transform`. One table serves for both, if
            the fit's columns have names or it came from a formula.
        partial : table or dict, optional
            Their covariates, if those are not among the columns.
        weights : array-like, optional
            Their weights or frequencies.
        """
        schema = self._fit.source.schema
        if exog is None and not all(each.named for each in schema.sets):
            raise CanCorrError(
                "The fit's columns have no names to find in one table. Pass `exog` too."
            )
        x, y = (set(each.names) for each in schema.sets)
        if exog is None and x & y and not self._fit.source.options.formula:
            raise CanCorrError(
                "The sets' columns cannot be told apart by name in one table. Pass `exog` too."
            )
        check_covariates(schema, partial)
        given = zip(
            (self.x, self.y),
            (endog if exog is None else exog, endog),
            schema.covariates,
            strict=True,
        )
        scores = [each.transform(new, partial if taken else None) for each, new, taken in given]
        return held_out.evaluate(self._fit, scores, weights)
