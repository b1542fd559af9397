"""What a script written for statsmodels' `CanCorr` expects of a model."""

from __future__ import annotations

import numbers
from collections import ChainMap
from collections.abc import Hashable, Mapping
from functools import cached_property
from types import FrameType
from typing import Any

from pycancor.core.basis import TOL
from pycancor.core.linalg import EPS, Array
from pycancor.errors import CanCorrError, Unavailable
from pycancor.inputs.source import Source
from pycancor.methods.classical import fit_classical
from pycancor.results.classical import CanCorrResults
from pycancor.results.corr_test import CorrTest


def rank_tolerance(tol: float, tolerance: float | None) -> float:
    """`tol`, from either of its names. statsmodels allows 0, which here is rounding error."""
    if tolerance is None:
        return tol
    if tol != TOL:
        raise CanCorrError("`tolerance` is another name for `tol`. Give only one of them.")
    return 16 * EPS if isinstance(tolerance, numbers.Real) and tolerance == 0 else tolerance


def namespace(
    caller: FrameType, context: Mapping[str, Any] | None, eval_env: Any
) -> Mapping[str, Any]:
    """The variables that a formula may use."""
    if context is not None and eval_env is not None:
        raise CanCorrError("`eval_env` is statsmodels' way to give `context`. Give only one.")
    given = getattr(eval_env, "namespace", eval_env) if context is None else context
    if hasattr(given, "__getitem__"):
        return given
    if not isinstance(given, int | None) or (given or 0) < -1:
        raise CanCorrError(
            f"`eval_env` cannot be {eval_env!r}. Give a dict of variables, a depth from 1, or -1."
        )
    for _ in range((given or 1) - 1):
        caller = caller.f_back or caller
    return {} if given == -1 else ChainMap(caller.f_locals, caller.f_globals)


class StatsmodelsHabits:
    """A model's answers as plain arrays on statsmodels' scale, from a fit made on first use."""

    _source: Source

    @cached_property
    def _results(self) -> CanCorrResults:
        return fit_classical(self._source, "r" if self._source.nobs else "variance", 1, "stable")

    def _columns(self, at: int) -> Array:
        rows = self._source.batch(f"`{('exog', 'endog')[at]}`").rows
        return rows.take(rows.complete())[:, self._source.schema.sets[at].place]

    def _coef(self, at: int) -> Array:
        if self._source.nobs is None:
            raise Unavailable(
                "statsmodels' scale depends on the number of observations. Pass `nobs` to "
                "from_cov, or use fit().x.coef."
            )
        return (self._results.x, self._results.y)[at].coef.to_numpy(copy=True)

    @property
    def exog(self) -> Array:
        """The complete rows of X."""
        return self._columns(0)

    @property
    def endog(self) -> Array:
        """The complete rows of Y."""
        return self._columns(1)

    @property
    def exog_names(self) -> list[Hashable]:
        """The names of X's columns."""
        return list(self._source.schema.sets[0].names)

    @property
    def endog_names(self) -> list[Hashable]:
        """The names of Y's columns."""
        return list(self._source.schema.sets[1].names)

    @property
    def cancorr(self) -> Array:
        """The canonical correlations."""
        return self._results.cancorr.to_numpy(copy=True)

    @property
    def x_cancoef(self) -> Array:
        """X's coefficients, for variates with sum of squares 1."""
        return self._coef(0)

    @property
    def y_cancoef(self) -> Array:
        """Y's coefficients, for variates with sum of squares 1."""
        return self._coef(1)

    def corr_test(self) -> CorrTest:
        """The sequential and the overall tests, as `CanCorrResults.corr_test` gives them."""
        return self._results.corr_test()
