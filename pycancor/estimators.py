"""From a source to results: one function for each kind of fit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pycancor import tuning
from pycancor.core import memory, nonnegative, polish, ridge, threads
from pycancor.core.basis import Adjusted, Span
from pycancor.core.decomposition import Solution, decompose
from pycancor.core.signs import as_householder, stabilise
from pycancor.errors import CanCorrError, check_flag, check_integer, warn
from pycancor.inference.draws import generator
from pycancor.inputs.source import Source
from pycancor.methods import CLASSICAL, NONNEGATIVE, RIDGE
from pycancor.results import diagnostics
from pycancor.results.base import CanCorrResults
from pycancor.results.constrained import NonNegativeResults, RegularizedResults
from pycancor.results.fit import Convention, Fit


def _sets(source: Source) -> list[Adjusted]:
    sets = source.adjusted(source.moments)
    for argument, adjusted in zip(source.schema.sets, sets, strict=True):
        diagnostics.check_variance(argument, adjusted)
    return sets


def _with_r_signs(source: Source, at: int, adjusted: Adjusted, basis: Span) -> Span:
    schema, moments = source.schema, source.moments
    rows = moments.first_rows(source.away(moments), basis.rank + 1)
    own, covariates = rows[:, schema.sets[at].place], rows[:, schema.covariate_place(at)]
    return as_householder(basis, adjusted.residuals(own, covariates))


def _finish(
    source: Source, solution: Solution, convention: Convention, method: str, extra: Sequence[str]
) -> Fit:
    """Warn about what the reader must know, and keep the same words for the summary."""
    notes = diagnostics.covariate_notes(source, [solved.adjusted for solved in solution.sets])
    for argument, solved in zip(source.schema.sets, solution.sets, strict=True):
        notes += diagnostics.dropped_notes(argument, solved.adjusted, solved.span)
    notes += extra
    for note in notes:
        warn(note)
    return Fit(source, solution, convention, method, tuple(notes))


def _polished(fit: Fit) -> Fit:
    """A classical fit, with one more pass over its rows if it is ill-conditioned."""
    solution, rows = fit.solution, fit.source.rows
    size = max(
        polish.size(solved.weights / solved.adjusted.left[:, None]) for solved in solution.sets
    )
    if rows is None or size < polish.WORTHWHILE:
        return fit
    matrix = np.hstack([fit.linear(at, solved.weights) for at, solved in enumerate(solution.sets)])
    rank = solution.sets[0].rank
    better = polish.polish(rows, fit.origin, matrix / fit.scale[:, None], rank, solution.cor, size)
    if better is None:
        return fit
    cor, sin = better
    return replace(fit, solution=Solution(solution.sets, cor, sin * (solution.sin > 0)))


def _reserve_square(source: Source, kind: str) -> None:
    width = source.schema.width
    memory.reserve(
        memory.WORKING_COPIES * width**2,
        f"A {kind} fit of {width:,} columns",
        "Use fit_regularized(), which forms no matrix of columns by columns, or fewer columns.",
    )


def _classical(source: Source, convention: Convention, method: str) -> Fit:
    sets = _sets(source)
    with threads.for_matrices(source.schema.width):
        spans = [adjusted.span(source.options.tol) for adjusted in sets]
        if convention.signs == "r":
            spans = [_with_r_signs(source, at, sets[at], spans[at]) for at in range(2)]
            solution = decompose(sets, spans)
        else:
            solution = stabilise(decompose(sets, spans))
    forced = diagnostics.too_few_rows(source, solution.sets)
    notes = forced or diagnostics.shared_variables(source, solution)
    return _polished(_finish(source, solution, convention, method, notes))


def fit_classical(source: Source, scaling: str, ddof: int, signs: str) -> CanCorrResults:
    """See `CanCorr.fit`."""
    _reserve_square(source, CLASSICAL)
    convention = Convention.checked(source, scaling, ddof, signs)
    return CanCorrResults(_classical(source, convention, CLASSICAL))


def fit_ridge(
    source: Source, alpha: Any, standardize: bool, search: tuning.Search, scaling: str, ddof: int
) -> RegularizedResults:
    """See `CanCorr.fit_regularized`."""
    standardize = check_flag("standardize", standardize)
    convention = Convention.checked(source, scaling, ddof, "stable")
    sets = _sets(source)
    scores = None
    if isinstance(alpha, str) and alpha == "cv":
        scores = tuning.cross_validate(source, sets, standardize, convention.ddof, search)
        best = scores.loc[scores["score"].idxmax()]
        alpha = (best["alpha_x"], best["alpha_y"])
    elif search.alphas is not None:
        raise CanCorrError('`alphas` is the grid for alpha="cv". Pass that, or leave it out.')
    alphas = tuning.check_alpha(alpha)
    if not any(alphas):
        fit = _classical(source, convention, RIDGE)
        return RegularizedResults(fit, alphas, standardize, fit.solution.cor, scores)
    inflation = None if standardize else source.inflation(source.moments, convention.ddof)
    bases = [ridge.Shrinker(adjusted, inflation, source.options.tol) for adjusted in sets]
    solution, singular = ridge.solve(bases, alphas)
    notes = diagnostics.saturated_sets(source, solution.sets)
    fit = _finish(source, stabilise(solution), convention, RIDGE, notes)
    return RegularizedResults(fit, alphas, standardize, singular, scores)


def fit_nonnegative(
    source: Source, rng: Any, n_starts: int, maxiter: int, scaling: str, ddof: int
) -> NonNegativeResults:
    """See `CanCorr.fit_nonnegative`."""
    _reserve_square(source, NONNEGATIVE)
    convention = Convention.checked(source, scaling, ddof, "stable")
    n_starts, maxiter = check_integer("n_starts", n_starts, 0), check_integer("maxiter", maxiter, 1)
    sets = _sets(source)
    if not np.any(sets[0].columns.T @ sets[1].columns > 1e-14):
        raise CanCorrError(
            "No positive correlation exists with non-negative weights: no `exog` column "
            "correlates positively with any `endog` column. Reverse the columns that run the "
            "other way, or use fit()."
        )
    with threads.for_matrices(source.schema.width):
        search = nonnegative.search(sets, source.options.tol, generator(rng), n_starts, maxiter)
    notes = diagnostics.shared_variables(source, search.solution)
    if search.unfinished:
        notes.append(
            f"The search did not converge from {search.unfinished} of {search.starts} starting "
            f"points in {maxiter} iterations, so a larger correlation may exist. Raise `maxiter`."
        )
    fit = _finish(source, search.solution, convention, NONNEGATIVE, notes)
    return NonNegativeResults(fit, not search.unfinished, search.starts)
