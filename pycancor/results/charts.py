"""The data of each plot, from a fit. Pairs and sets count from 0."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pycancor.errors import CanCorrError
from pycancor.inference.simulation import Samples
from pycancor.inputs.factors import labelled_rows
from pycancor.report.charts import (
    Circle,
    Coefficients,
    Heat,
    Individuals,
    Influence,
    Redundancy,
    Scores,
    Scree,
)
from pycancor.report.document import largest
from pycancor.results import describing
from pycancor.results.bootstrap import QUANTITIES, BootstrapResults, check_bootstrap
from pycancor.results.fit import Fit
from pycancor.results.influence import LeftOut
from pycancor.results.variables import SetResults

_MOST_GROUPS, _MOST_CELLS = 20, 40


def _variate(fit: Fit, at: int, pair: int) -> str:
    return f"{fit.titles[at]} variate {pair + 1} (r = {fit.solution.cor[pair]:.3f})"


def scree(fit: Fit) -> Scree:
    """The correlations by pair, and for a classical fit those of unrelated normal sets."""
    chance = None
    if (
        fit.method.uncorrelated
        and fit.source.nobs
        and (roots := fit.roots("`plot_scree`")).testable
    ):
        size = int(np.clip(2e8 / fit.pairs**3, 20, 2000))  # larger sets vary less
        squares = np.linalg.eigvalsh(Samples(roots.p, roots.q, roots.m, 0, size).gram(np.zeros(0)))
        cor = np.sqrt(np.maximum(squares / (1 + squares), 0.0))[:, ::-1]
        chance = np.quantile(cor, [0.05, 0.5, 0.95], axis=0)
    return Scree(fit.solution.cor.copy(), chance)


def hue_of(fit: Fit, hue: Any) -> pd.Series | None:
    """The group of each complete row, from labels for all of a model's rows or for just those."""
    if hue is None:
        return None
    batch = fit.source.batch("`hue`")
    rows = labelled_rows(hue, "hue", batch.rows.complete(), batch)
    given = hue if isinstance(hue, pd.Series | pd.Categorical) else np.asarray(hue, dtype=object)
    groups = pd.Series(given).iloc[rows].astype("category")
    groups = groups.cat.remove_unused_categories()
    if len(groups.cat.categories) > _MOST_GROUPS:
        raise CanCorrError(
            f"`hue` has {len(groups.cat.categories):,} different labels, and a plot can tell "
            f"{_MOST_GROUPS} apart. Merge some, or cut a measurement into classes."
        )
    return groups.cat.add_categories("(missing)").fillna("(missing)") if groups.hasnans else groups


def heat(fit: Fit, sets: Sequence[SetResults]) -> Heat:
    """The correlations of the variables; of many, those that load most on the first pair."""
    total = sum(len(each.names) for each in sets)
    most = total if total <= _MOST_CELLS else _MOST_CELLS // 2
    rows = [largest(each.loadings.iloc[:, 0].abs().to_numpy(), most) for each in sets]
    table = describing.corr(fit, describing.positions(fit, rows))
    cut = f" ({len(table)} leading of {total:,})" * (len(table) < total)
    return Heat(table, f"Correlations{cut or ' of the variables'}", [len(rows[0])])


def influence(found: LeftOut) -> Influence:
    """The first correlation without each row."""
    table, (now, counts, _) = found.table, found.supported()
    marked = (table["pvalue"].to_numpy() <= 0.05) | (counts != now)
    known = table["CC1"].notna().to_numpy()
    points = table[["leverage", "CC1"]].to_numpy()
    return Influence(points[known], table.index[known], marked[known], found.roots.cor[0])


def scores(fit: Fit, sets: Sequence[SetResults], pair: int, hue: Any) -> Scores:
    """One pair's Y variate against its X variate."""
    points = np.column_stack([each.scores.iloc[:, pair] for each in sets])
    x, y = (fit.spread(at, s.weights[:, [pair]])[0] for at, s in enumerate(fit.solution.sets))
    cor = fit.solution.cor[pair]
    return Scores(points, pair, cor, cor * y / x, fit.titles, hue_of(fit, hue))


def individuals(
    fit: Fit, sets: Sequence[SetResults], pairs: Sequence[int], at: int, hue: Any
) -> Individuals:
    """The rows on two variates of one set, or on both variates of the only pair."""
    axes = [(at, pair) for pair in pairs] if len(pairs) == 2 else [(0, pairs[0]), (1, pairs[0])]
    tables = {i: sets[i].scores for i in {i for i, _ in axes}}
    points = np.column_stack([tables[i].iloc[:, pair] for i, pair in axes])
    return Individuals(
        points, tables[at].index, [_variate(fit, *axis) for axis in axes], at, hue_of(fit, hue)
    )


def circle(fit: Fit, sets: Sequence[SetResults], pairs: Sequence[int], at: int) -> Circle:
    """Both sets' correlations with two variates of one set, or with its only one."""
    tables = [
        (each.loadings if i == at else each.cross_loadings).iloc[:, list(pairs)].dropna()
        for i, each in enumerate(sets)
    ]
    return Circle(
        tables, [_variate(fit, at, pair) for pair in pairs], fit.method.uncorrelated, fit.titles
    )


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
    return Coefficients(tables, pair, standardized, limits, 1 - alpha, fit.titles)


def redundancy(fit: Fit, sets: Sequence[SetResults]) -> Redundancy:
    """Each set's variance in its own variates and in the other's."""
    return Redundancy([each.redundancy for each in sets], fit.titles)
