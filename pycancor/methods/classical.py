"""Classical CCA."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pycancor.aliases import Scaling, Signs
from pycancor.core import polish, threads
from pycancor.core.basis import Adjusted, Span
from pycancor.core.decomposition import Solution, decompose, principal_angles
from pycancor.core.linalg import Array, qr
from pycancor.core.signs import as_householder, stabilise
from pycancor.inputs.source import Source
from pycancor.methods.common import checked_sets, finish, reserve_square
from pycancor.results import diagnostics
from pycancor.results.classical import CanCorrResults
from pycancor.results.fit import Convention, Fit, Method


def _learn(source: Source, groups: Array | None, rng: np.random.Generator) -> Solution:
    sets = checked_sets(source)
    return decompose(sets, [adjusted.span(source.options.tol) for adjusted in sets])


CLASSICAL = Method("classical", "Canonical correlation analysis", _learn, uncorrelated=True)


def _with_r_signs(source: Source, at: int, adjusted: Adjusted, basis: Span) -> Span:
    schema, moments = source.schema, source.moments
    rows = moments.first_rows(source.away(moments), basis.rank + 1)
    own, covariates = rows[:, schema.sets[at].place], rows[:, schema.covariate_place(at)]
    return as_householder(basis, adjusted.residuals(own, covariates))


def _from_whitened(fit: Fit) -> tuple[Array, Array] | None:
    """The cosines and sines of the whitened sets, if they are known and span just what these do."""
    source, white = fit.source, fit.source.moments.whitened
    whole = all(
        (each.rank, each.adjusted.covariate_rank) == each.adjusted.slopes.shape[::-1]
        for each in fit.solution.sets
    )
    if not (white and whole and source.options.center):
        return None
    return principal_angles(*(qr(each.columns)[0] for each in source.adjusted(white)))[2:]


def _polished(fit: Fit) -> Fit:
    """A classical fit, with its angles found again if it is ill-conditioned."""
    solution, rows = fit.solution, fit.source.rows
    size = max(
        polish.size(solved.weights / solved.adjusted.left[:, None]) for solved in solution.sets
    )
    if rows is None or size < polish.WORTHWHILE:
        return fit
    if (better := _from_whitened(fit)) is None:
        matrix = np.hstack([fit.linear(at, each.weights) for at, each in enumerate(solution.sets)])
        matrix /= fit.scale[:, None]
        better = polish.polish(rows, fit.origin, matrix, solution.sets[0].rank, solution.cor, size)
    if better is None:
        return fit
    cor, sin = better
    return replace(fit, solution=Solution(solution.sets, cor, sin * (solution.sin > 0)))


def solve(source: Source, convention: Convention, method: Method) -> Fit:
    """The classical solution, also for another `method` that reduces to it."""
    sets = checked_sets(source)
    with threads.for_matrices(source.schema.width):
        spans = [adjusted.span(source.options.tol) for adjusted in sets]
        if convention.signs == "r":
            spans = [_with_r_signs(source, at, sets[at], spans[at]) for at in range(2)]
            solution = decompose(sets, spans)
        else:
            solution = stabilise(decompose(sets, spans))
    forced = diagnostics.too_few_rows(source, solution.sets)
    notes = forced or diagnostics.shared_variables(source, solution)
    return _polished(finish(source, solution, convention, method, notes))


def fit_classical(source: Source, scaling: Scaling, ddof: int, signs: Signs) -> CanCorrResults:
    """See `CanCorr.fit`."""
    reserve_square(source, CLASSICAL)
    convention = Convention.checked(source, scaling, ddof, signs)
    return CanCorrResults(solve(source, convention, CLASSICAL))
