"""CCA as a scikit-learn transformer. It needs the `sklearn` extra."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
import pandas as pd

from pycancor.aliases import Penalty, Seed, TableLike
from pycancor.core.linalg import Array
from pycancor.errors import CanCorrError, check_integer, require
from pycancor.inputs.frames import check_indexes, row_index
from pycancor.model import CanCorr

require("sklearn", "sklearn", "pycancor.sklearn")

from sklearn.base import BaseEstimator, TransformerMixin  # noqa: E402
from sklearn.utils import check_array, check_consistent_length  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

__all__ = ["CanonicalCorrelation"]


class CanonicalCorrelation(TransformerMixin, BaseEstimator):
    """Classical or ridge CCA, whose `transform` gives X's variates.

    Parameters
    ----------
    n_components : int, optional
        How many pairs to keep. The default is all.
    alpha : float, (float, float), "cv" or "shrinkage"
        As for `CanCorr.fit_regularized`. With 0 the fit is classical.
    random_state : int or numpy.random.Generator, optional
        Assigns rows to folds for "cv".

    Attributes
    ----------
    results_
        The results of the fit, with all its pairs.
    n_components_
        How many pairs are kept.
    """

    def __init__(
        self, n_components: int | None = None, alpha: Penalty = 0.0, random_state: Seed = None
    ) -> None:
        self.n_components, self.alpha, self.random_state = n_components, alpha, random_state

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = tags.target_tags.multi_output = True
        return tags

    def _arrays(self, x: Any, y: Any, fitting: bool) -> tuple[Array, Array]:
        if y is None:
            raise CanCorrError("CCA requires y to be passed, but the target y is None. Pass Y.")
        check_indexes({"X": row_index(x), "y": row_index(y)})
        options = {"dtype": [np.float64, np.float32], "ensure_min_samples": 1 + fitting}
        names = [str(name) for name in getattr(y, "columns", [])]
        if fitting:
            self._y_names = names
        elif names and self._y_names and names != self._y_names:
            raise CanCorrError(
                "The columns of y are not those that were fitted. Pass those, in order."
            )
        x = validate_data(self, x, reset=fitting, **options)
        y = check_array(y, ensure_2d=False, input_name="y", **options)
        check_consistent_length(x, y)
        return x, y.reshape(len(y), -1)

    def fit(self, X: TableLike, y: TableLike) -> Self:
        """Find the pairs of X and of y, which may have several columns."""
        x, y = self._arrays(X, y, fitting=True)
        exog = pd.DataFrame(x, columns=getattr(self, "feature_names_in_", None), copy=False)
        endog = pd.DataFrame(y, columns=self._y_names or None, copy=False)
        model = CanCorr(
            endog if self._y_names else y, exog if hasattr(self, "feature_names_in_") else x
        )
        classical = isinstance(self.alpha, int | float) and self.alpha == 0
        self.results_ = (
            model.fit() if classical else model.fit_regularized(self.alpha, rng=self.random_state)
        )
        pairs = len(self.results_.cancorr)
        wanted = pairs if self.n_components is None else self.n_components
        self.n_components_ = check_integer("n_components", wanted, 1, pairs)
        return self

    def transform(self, X: TableLike, y: TableLike | None = None) -> Any:
        """X's variates, or with y a tuple of both sets' variates."""
        check_is_fitted(self)
        given = [validate_data(self, X, reset=False)] if y is None else self._arrays(X, y, False)
        found = tuple(
            each.transform(rows).to_numpy(copy=True)[:, : self.n_components_]
            for each, rows in zip((self.results_.x, self.results_.y), given, strict=False)
        )
        return found[0] if y is None else found

    def score(self, X: TableLike, y: TableLike) -> float:
        """The first pair's correlation in these rows, with its sign."""
        check_is_fitted(self)
        x, y = self._arrays(X, y, fitting=False)
        return float(self.results_.evaluate(y, x).iloc[0])

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """CC1, CC2, ..."""
        check_is_fitted(self)
        if input_features is not None:
            known = getattr(self, "feature_names_in_", None)
            if known is not None and not np.array_equal(input_features, known):
                raise CanCorrError(
                    "input_features is not equal to feature_names_in_. Leave it out."
                )
            if len(input_features) != self.n_features_in_:
                raise CanCorrError(
                    f"input_features should have length equal to {self.n_features_in_}."
                )
        return np.array(self.results_.cancorr.index[: self.n_components_], dtype=object)
