"""The model of several sets."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from pycancor.aliases import ColumnLike, Folds, Missing, Name, Penalty, Scaling, Seed, TableLike
from pycancor.core.basis import TOL
from pycancor.errors import listing
from pycancor.inputs.lazy import source_of
from pycancor.inputs.schema import named_sets
from pycancor.inputs.source import Options, weighting, with_weights
from pycancor.methods.multiset import fit_several
from pycancor.methods.tuning import Search, is_word
from pycancor.results.multiset import MultiResults


class MultiCanCorr:
    """Canonical correlation analysis of two or more sets of variables on the same rows.

    Parameters
    ----------
    sets : dict
        Each set's name and its table, of any kind that `CanCorr` takes.
    partial : table or dict, optional
        Covariates to take out of all the sets, or a table for each of some sets by name.
    weights, freq_weights, missing, center, tol
        As for `CanCorr`.

    Examples
    --------
    >>> from pycancor import MultiCanCorr, datasets
    >>> league = datasets.premier_league()
    >>> res = MultiCanCorr({"goals": league.endog, "games": league.exog}).fit()
    >>> res.eigenvalues.round(4).tolist()
    [0.9795, 0.5079]
    """

    def __init__(
        self,
        sets: Mapping[Name, TableLike],
        *,
        partial: TableLike | Mapping[Name, TableLike] | None = None,
        weights: ColumnLike | None = None,
        freq_weights: ColumnLike | None = None,
        missing: Missing = "raise",
        center: bool = True,
        tol: float = TOL,
    ) -> None:
        inputs = with_weights(named_sets(sets, partial), weights, freq_weights)
        options = Options.checked(missing, center, tol, weighting(inputs))
        self._source = source_of(inputs, replace(options, names=tuple(sets)))

    def __repr__(self) -> str:
        return f"<MultiCanCorr of {listing(self._source.options.keys)}>"

    def fit(
        self,
        alpha: Penalty | dict[Name, float] = 0,
        pairs: int | None = None,
        *,
        cv: Folds = 5,
        groups: ColumnLike | None = None,
        rng: Seed = None,
        progress: bool = False,
        scaling: Scaling = "variance",
        ddof: int = 1,
    ) -> MultiResults:
        """Find components: a variate in each set, such that all agree as well as they can.

        Parameters
        ----------
        alpha : float, one for each set, "shrinkage" or "cv"
            What to add to the diagonal of each set's correlation matrix, as a number, a list or a
            dict. "cv" chooses one value for all sets, by the first held-out correlation.
        pairs : int, optional
            How many components. The default is the least of the sets' ranks.
        cv, groups, rng, progress, scaling, ddof
            As for `CanCorr.fit_regularized`.
        """
        search = Search.checked(self._source, is_word(alpha, "cv"), cv, groups, progress)
        res = fit_several(self._source, alpha, pairs, search, rng, scaling, ddof)
        return replace(res, model=self)
