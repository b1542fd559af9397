"""The first pair with no negative coefficient."""

from __future__ import annotations

from functools import partial

import numpy as np

from pycancor.aliases import Scaling, Seed
from pycancor.core import nonnegative, threads
from pycancor.core.decomposition import Solution
from pycancor.core.linalg import Array
from pycancor.errors import CanCorrError, check_integer
from pycancor.inference.draws import generator
from pycancor.inputs.source import Source
from pycancor.methods.common import checked_sets, finish, reserve_square
from pycancor.results import diagnostics
from pycancor.results.fit import Convention, Method
from pycancor.results.nonnegative import NonNegativeResults

_TITLE = "Canonical correlation analysis with non-negative weights"


def _search(n_starts: int, maxiter: int, source: Source, rng: Seed) -> nonnegative.Outcome:
    sets = checked_sets(source)
    if not np.any(sets[0].columns.T @ sets[1].columns > 1e-14):
        raise CanCorrError(
            "No positive correlation exists with non-negative weights: no `exog` column "
            "correlates positively with any `endog` column. Reverse the columns that run the "
            "other way, or use fit()."
        )
    with threads.for_matrices(source.schema.width):
        return nonnegative.search(sets, source.options.tol, generator(rng), n_starts, maxiter)


def _learn(
    n_starts: int, maxiter: int, source: Source, groups: Array | None, rng: np.random.Generator
) -> Solution:
    return _search(n_starts, maxiter, source, rng).solution


def fit_nonnegative(
    source: Source, rng: Seed, n_starts: int, maxiter: int, scaling: Scaling, ddof: int
) -> NonNegativeResults:
    """See `CanCorr.fit_nonnegative`."""
    n_starts, maxiter = check_integer("n_starts", n_starts, 0), check_integer("maxiter", maxiter, 1)
    method = Method("non-negative", _TITLE, partial(_learn, n_starts, maxiter))
    reserve_square(source, method)
    convention = Convention.checked(source, scaling, ddof, "stable")
    search = _search(n_starts, maxiter, source, rng)
    notes = diagnostics.shared_variables(source, search.solution)
    if search.unfinished:
        notes.append(
            f"The search did not converge from {search.unfinished} of {search.starts} starting "
            f"points in {maxiter} iterations, so a larger correlation may exist. Raise `maxiter`."
        )
    fit = finish(source, search.solution, convention, method, notes)
    return NonNegativeResults(fit, not search.unfinished, search.starts)
