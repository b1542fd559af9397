"""The data of each plot, from a fit. Pairs and sets count from 0."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pycancor.report.charts import Circle, Coefficients, Individuals, Redundancy, Scores, Scree
from pycancor.results.bootstrap import QUANTITIES, BootstrapResults, check_bootstrap
from pycancor.results.fit import Fit
from pycancor.results.variables import SetResults


def _variate(fit: Fit, at: int, pair: int) -> str:
    return f"{'XY'[at]} variate {pair + 1} (r = {fit.solution.cor[pair]:.3f})"


def scree(fit: Fit) -> Scree:
    """The correlations by pair."""
    return Scree(fit.solution.cor.copy())


def scores(fit: Fit, sets: Sequence[SetResults], pair: int) -> Scores:
    """One pair's Y variate against its X variate."""
    points = np.column_stack([each.scores.iloc[:, pair] for each in sets])
    x, y = (fit.spread(at, s.weights[:, [pair]])[0] for at, s in enumerate(fit.solution.sets))
    cor = fit.solution.cor[pair]
    return Scores(points, pair, cor, cor * y / x)


def individuals(fit: Fit, sets: Sequence[SetResults], pairs: Sequence[int], at: int) -> Individuals:
    """The rows on two variates of one set, or on both variates of the only pair."""
    axes = [(at, pair) for pair in pairs] if len(pairs) == 2 else [(0, pairs[0]), (1, pairs[0])]
    tables = {i: sets[i].scores for i in {i for i, _ in axes}}
    points = np.column_stack([tables[i].iloc[:, pair] for i, pair in axes])
    return Individuals(points, tables[at].index, [_variate(fit, *axis) for axis in axes], at)


def circle(fit: Fit, sets: Sequence[SetResults], pairs: Sequence[int], at: int) -> Circle:
    """Both sets' correlations with two variates of one set, or with its only one."""
    tables = [
        (each.loadings if i == at else each.cross_loadings).iloc[:, list(pairs)].dropna()
        for i, each in enumerate(sets)
    ]
    return Circle(tables, [_variate(fit, at, pair) for pair in pairs], fit.method.uncorrelated)


def coef(
    fit: Fit,
    sets: Sequence[SetResults],
    pair: int,
    standardized: bool,
    bootstrap: BootstrapResults | None,
    alpha: float,
) -> Coefficients:
    """One pair's coefficients, with the intervals of a `bootstrap`."""
    name, limits = "std_coef" if standardized else "coef", None
    if bootstrap is not None:
        check_bootstrap(bootstrap, fit)
        both = [bootstrap.conf_int(what, alpha) for what in QUANTITIES if what[2:] == name]
        limits = np.vstack(both)[pair :: fit.pairs]
    tables = [getattr(each, name).iloc[:, [pair]] for each in sets]
    return Coefficients(tables, pair, standardized, limits, 1 - alpha)


def redundancy(sets: Sequence[SetResults]) -> Redundancy:
    """Each set's variance in its own variates and in the other's."""
    return Redundancy([each.redundancy for each in sets])
