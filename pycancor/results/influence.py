"""Each row's leverage, and the correlations without it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pycancor import labels
from pycancor.core.decomposition import sine
from pycancor.core.linalg import Array
from pycancor.inference import asymptotic
from pycancor.inference import influence as identities
from pycancor.inference.asymptotic import Roots
from pycancor.results.sample import Sample


def _absorbed(sample: Sample) -> Array:
    """The rows that have a covariate to themselves in both sets, and so play no part in the fit."""
    schema = sample.fit.source.schema
    alone = sample.loads[:, 1] == 1
    for at in range(2):
        nonzero = sample.raw[:, schema.covariate_place(at)] != 0
        alone &= nonzero[:, nonzero.sum(axis=0) == 1].any(axis=1)
    return alone


@dataclass(frozen=True)
class LeftOut:
    """What `influence` returns, and the roots without those rows that may change a rank."""

    table: pd.DataFrame
    roots: Roots
    refitted: dict[int, Roots | None]
    counts: Array

    def supported(self) -> tuple[int, Array, Array]:
        """The pairs that Rao's F supports with all rows, those without each row, and their p."""
        roots, cor = self.roots, self.table.iloc[:, 2:].to_numpy()
        fewer = replace(roots, cor=cor, sin=sine(cor), n=roots.n - 1, m=roots.m - 1)
        whole, pvalues = (asymptotic.wilks(each)["pvalue"] for each in (roots, fewer))
        for row, again in self.refitted.items():
            own = asymptotic.wilks(again)["pvalue"] if again else np.zeros(0)
            pvalues[row] = np.append(own, np.ones(len(whole)))[: len(whole)]
        pvalues = np.where(np.isnan(pvalues), whole, pvalues)  # too few rows are left to test
        return int(asymptotic.significant(whole)), asymptotic.significant(pvalues), pvalues


def _without(sample: Sample, row: int) -> Roots | None:
    counts = sample.loads[:, 1]
    again, source = sample.afresh(counts - (np.arange(len(counts)) == row)), sample.fit.source
    if again is None:
        return None
    (x, y), n = again.sets, source.moments.count - 1
    m = source.degrees_of_freedom(source.moments, (x.adjusted, y.adjusted)) - 1
    return Roots(again.cor, again.sin, n, m, x.rank, y.rank)


def influence(sample: Sample) -> LeftOut:
    """See `CanCorrResults.influence`."""
    fit, (weights, counts) = sample.fit, sample.loads.T
    data = sample.data * np.sqrt(weights / (weights @ counts))[:, None]
    sets, taken = ([data[:, at] for at in each] for each in (sample.own, sample.taken))
    cor, roots = identities.without_each(sets, taken, counts), fit.roots("`influence`")
    unsafe = np.flatnonzero(np.isnan(cor[:, 0])).tolist()
    absorbed = _absorbed(sample) if unsafe else np.zeros(0)
    refitted = {row: roots if absorbed[row] else _without(sample, row) for row in unsafe}
    for row, again in refitted.items():
        if again:
            cor[row, : len(again.cor)] = again.cor[: fit.pairs]
    every = data[:, np.union1d(*sample.taken)]
    leverage, pvalue = identities.outlyingness(np.hstack(sets), every, counts)
    columns = ["leverage", "pvalue", *labels.pairs(fit.pairs)]
    table = pd.DataFrame(
        np.column_stack([leverage, pvalue, cor]), sample.batch.labels[sample.used], columns
    )
    return LeftOut(table, roots, refitted, counts)
