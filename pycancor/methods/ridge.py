"""Ridge CCA."""

from __future__ import annotations

from pycancor.aliases import Penalty, Scaling
from pycancor.core import ridge
from pycancor.core.signs import stabilise
from pycancor.errors import CanCorrError, check_flag
from pycancor.inputs.source import Source
from pycancor.methods import classical, tuning
from pycancor.methods.common import checked_sets, finish
from pycancor.results import diagnostics
from pycancor.results.fit import Convention, Method
from pycancor.results.ridge import RegularizedResults

RIDGE = Method("ridge", "Ridge canonical correlation analysis")


def fit_ridge(
    source: Source,
    alpha: Penalty,
    standardize: bool,
    search: tuning.Search,
    scaling: Scaling,
    ddof: int,
) -> RegularizedResults:
    """See `CanCorr.fit_regularized`."""
    standardize = check_flag("standardize", standardize)
    convention = Convention.checked(source, scaling, ddof, "stable")
    sets = checked_sets(source)
    scores = None
    if isinstance(alpha, str) and alpha == "cv":
        scores = tuning.cross_validate(source, sets, standardize, convention.ddof, search)
        best = scores.loc[scores["score"].idxmax()]
        alpha = (best["alpha_x"], best["alpha_y"])
    elif search.alphas is not None:
        raise CanCorrError('`alphas` is the grid for alpha="cv". Pass that, or leave it out.')
    alphas = tuning.check_alpha(alpha)
    if not any(alphas):
        fit = classical.solve(source, convention, RIDGE)
        return RegularizedResults(fit, alphas, standardize, fit.solution.cor, scores)
    inflation = None if standardize else source.inflation(source.moments, convention.ddof)
    bases = [ridge.Shrinker(adjusted, inflation, source.options.tol) for adjusted in sets]
    solution, singular = ridge.solve(bases, alphas)
    notes = diagnostics.saturated_sets(source, solution.sets)
    fit = finish(source, stabilise(solution), convention, RIDGE, notes)
    return RegularizedResults(fit, alphas, standardize, singular, scores)
