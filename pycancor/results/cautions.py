"""What could mislead the reader of a fit. Each caution is given only where it applies."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pycancor.errors import CanCorrError, plural
from pycancor.inference.power import sample_size, unspiked
from pycancor.report.document import bare
from pycancor.results.fit import Fit
from pycancor.results.influence import LeftOut
from pycancor.results.sample import Sample, sample_of
from pycancor.results.sections import joined

_MOST_WORK = 2 * 10**6  # rows times columns times pairs, beyond which no row is looked at
_VIF, _ERROR, _LOST, _SHIFT = 10, 0.1, 0.1, 0.15


def p_value(value: float) -> str:
    """A p-value as a journal prints it, but never rounded across 5%."""
    places = 4 if round(value, 3) == 0.05 < value else 3
    return "p < .001" if value < 0.001 else f"p = {bare(value, places)}"


def quick_sample(fit: Fit) -> Sample | None:
    """The fit's rows, if the influence of each can be had in a moment."""
    rows, sets = fit.source.rows, fit.solution.sets
    if rows is None or any(each.span is None for each in sets):
        return None
    if rows.n * rows.width * fit.pairs > _MOST_WORK:
        return None
    try:
        return sample_of(fit, "The report")
    except CanCorrError:  # too few rows, or they have changed
        return None


def one_row(influence: LeftOut, supported: int) -> Iterator[str]:
    """The rows whose removal changes how many pairs are significant."""
    now, counts, pvalues = influence.supported()
    if now != supported:
        yield f"The result is on the edge: the approximate F supports {plural(now, 'pair')}."
    if now != supported or not len(changing := np.flatnonzero(counts != now)):
        return
    first = np.minimum(counts[changing], now)  # the pair whose test changes
    moved = np.abs(np.log(np.maximum(pvalues[changing, first], 1e-300) / 0.05))
    worst = np.lexsort((-moved, first))[0]  # the earliest pair matters most
    row, pair = changing[worst], first[worst]
    verb = "is no longer" if counts[row] < now else "becomes"
    r = influence.table.iloc[row, 2 + pair]
    what = f"{verb} significant (r = {bare(r)}, {p_value(pvalues[row, pair])})"
    what = "does not exist" if np.isnan(r) else what
    yield f"Without {_row(influence, row)}, pair {pair + 1} {what}."
    if others := len(changing) - 1:
        which = "any of " * (others > 1) + plural(others, "other row")
        yield f"Leaving out {which} changes the count too."


def _row(influence: LeftOut, at: int) -> str:
    noun, label = influence.table.index.name, influence.table.index[at]
    label = ", ".join(map(str, label)) if isinstance(label, tuple) else label
    copy = "one copy of " * bool(influence.counts[at] > 1)
    return f"{copy}{noun if isinstance(noun, str) else 'row'} {label}"


def large_shift(influence: LeftOut) -> Iterator[str]:
    """A row without which the first correlation is much smaller, whatever the test."""
    first = influence.table["CC1"].fillna(0).to_numpy()
    fall = influence.roots.cor[0] - first
    if fall[at := int(fall.argmax())] >= _SHIFT:
        yield f"Without {_row(influence, at)}, the first correlation falls to {bare(first[at])}."


def heavy_tails(sample: Sample) -> Iterator[str]:
    """Mardia's kurtosis in each set. Wilks' test is exact as long as one of them is normal."""
    if sample.fit.source.options.weighting:
        return
    m, heavy = sample.fit.roots("The report").m, []
    for own in sample.own:
        d, distances = len(own), np.sum(sample.data[:, own] ** 2, axis=1)
        excess = np.mean((distances / distances.mean()) ** 2) / ((1 + 2 / d) * m / (m + 2)) - 1
        heavy.append(excess > max(0.1, 2 * np.sqrt(8 / (d * (d + 2) * m))))
    if all(heavy):
        yield (
            "Both sets have heavier tails than normal data, so Wilks' test may reject too often: "
            "prefer the permutation test."
        )


def unstable(fit: Fit, count: int) -> Iterator[str]:
    """Too few rows for the weights of the first `count` pairs, and pairs that are too alike."""
    roots = fit.roots("The report")
    first = fit.perfect_pairs  # the pairs before it have a caution of their own
    cor = roots.cor[first:count]
    for pair, rho in enumerate(unspiked(cor, roots.p, roots.q, roots.m), first + 1):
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
        pairs = joined([str(first + k + 1) for k in np.union1d(close, close + 1)])
        yield (
            f"Pairs {pairs} have correlations too close to a neighbour's to tell apart, so their "
            "axes are arbitrary: read them together."
        )


def perfect(fit: Fit) -> Iterator[str]:
    """Correlations of 1."""
    if count := fit.perfect_pairs:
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
