"""What could mislead the reader of a fit. Each caution is given only where it applies."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pycancor.errors import CanCorrError, plural
from pycancor.inference import asymptotic
from pycancor.inference.power import sample_size, unspiked
from pycancor.report.document import bare
from pycancor.results.fit import Fit
from pycancor.results.influence import influence, supported_without
from pycancor.results.sections import joined

_MOST_WORK = 2 * 10**6  # rows times columns times pairs, beyond which no row is looked at
_VIF, _ERROR, _LOST = 10, 0.1, 0.1


def p_value(value: float) -> str:
    """A p-value as a journal prints it, but never rounded across 5%."""
    places = 4 if round(value, 3) == 0.05 < value else 3
    return "p < .001" if value < 0.001 else f"p = {bare(value, places)}"


def row_table(fit: Fit) -> pd.DataFrame | None:
    """The influence of each row, where that can be had in a moment."""
    rows, sets = fit.source.rows, fit.solution.sets
    if rows is None or any(each.span is None for each in sets):
        return None
    if rows.n * rows.width * fit.pairs > _MOST_WORK:
        return None
    try:
        return influence(fit)
    except CanCorrError:  # too few rows, or they have changed
        return None


def one_row(fit: Fit, table: pd.DataFrame, supported: int) -> Iterator[str]:
    """The rows whose removal changes how many pairs are significant."""
    whole = asymptotic.wilks(fit.roots("The report"))["pvalue"]
    now, (counts, pvalues) = int(asymptotic.significant(whole)), supported_without(fit, table)
    if now != supported:
        yield f"The result is on the edge: the approximate F supports {plural(now, 'pair')}."
    if now != supported or not len(changing := np.flatnonzero(counts != now)):
        return
    first = np.minimum(counts[changing], now)  # the pair whose test changes
    moved = np.abs(np.log(np.maximum(pvalues[changing, first], 1e-300) / 0.05))
    row, pair = changing[moved.argmax()], first[moved.argmax()]
    noun = table.index.name if isinstance(table.index.name, str) else "row"
    verb = "is no longer" if counts[row] < now else "becomes"
    yield (
        f"Without {noun} {table.index[row]}, pair {pair + 1} {verb} significant "
        f"(r = {bare(table.iloc[row, 2 + pair])}, {p_value(pvalues[row, pair])})."
    )
    if others := len(changing) - 1:
        which = "any of " * (others > 1) + plural(others, "other row")
        yield f"Leaving out {which} changes the count too."


def heavy_tails(fit: Fit, table: pd.DataFrame) -> Iterator[str]:
    """Mardia's kurtosis, where it is both far above a normal one and surely so."""
    roots = fit.roots("The report")
    d, m, leverage = roots.p + roots.q, roots.m, table["leverage"].to_numpy()
    if fit.source.options.weighting or not leverage.any():
        return
    excess = np.mean((leverage / leverage.mean()) ** 2) / ((1 + 2 / d) * m / (m + 2)) - 1
    if excess > max(0.1, 3 * np.sqrt(8 / (d * (d + 2) * m))):
        yield (
            "The data have heavier tails than normal data, so Wilks' test may reject too often: "
            "prefer the permutation test."
        )


def unstable(fit: Fit, count: int) -> Iterator[str]:
    """Too few rows for the weights of the first `count` pairs, and pairs that are too alike."""
    roots = fit.roots("The report")
    cor = roots.cor[:count]
    if cor[0] > 1 - 1e-12:
        return
    for pair, rho in enumerate(unspiked(cor, roots.p, roots.q, roots.m), 1):
        needed = sample_size(rho, roots.p, roots.q, error=_ERROR) + roots.n - roots.m - 1
        if needed > roots.n:
            yield (
                f"With {roots.n:,} observations the weights of pair {pair} are unstable: about "
                f"{needed:,} would be needed for its variates to correlate {bare(1 - _ERROR)} with "
                "the true ones."
            )
            break
    close = np.flatnonzero(-np.diff(np.arctanh(cor)) < 2 * np.sqrt(2 / roots.m))
    if len(close):
        pairs = joined([str(k + 1) for k in np.union1d(close, close + 1)])
        yield (
            f"Pairs {pairs} have correlations too close to a neighbour's to tell apart, so their "
            "axes are arbitrary: read them together."
        )


def perfect(fit: Fit) -> Iterator[str]:
    """Correlations of 1."""
    if count := int(np.sum(fit.solution.cor > 1 - 1e-12)):
        axes = ", and their axes are arbitrary" * (count > 1)
        yield f"The sets overlap in {plural(count, 'dimension')}, which forces r to 1{axes}."


def collinear(vif: pd.Series) -> Iterator[str]:
    """The columns that others of their set nearly repeat."""
    high = vif[vif >= _VIF].sort_values(ascending=False)
    if len(high):
        names = [*map(str, high.index[:4]), *[f"{len(high) - 4:,} more"] * (len(high) > 4)]
        size = f"nearly collinear with others (VIF up to {high.iloc[0]:,.0f})"
        size = "collinear with others" if np.isinf(high.iloc[0]) else size
        yield (
            f"Within {'its' if len(high) == 1 else 'their'} set, {joined(names)} "
            f"{'is' if len(high) == 1 else 'are'} {size}: read the loadings rather than the "
            "coefficients."
        )


def lost_rows(fit: Fit) -> Iterator[str]:
    """Many rows dropped."""
    dropped, rows = fit.source.moments.dropped, fit.source.moments.rows
    if dropped > _LOST * rows:
        yield (
            f"{dropped:,} of {rows:,} rows were dropped for missing values, and the rest may not "
            "stand for all."
        )
