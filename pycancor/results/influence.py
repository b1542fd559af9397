"""Each row's leverage, and the correlations without it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from pycancor import labels
from pycancor.core.decomposition import sine
from pycancor.core.linalg import Array
from pycancor.inference import asymptotic
from pycancor.inference import influence as identities
from pycancor.results.fit import Fit
from pycancor.results.sample import Sample


def _absorbed(sample: Sample) -> Array:
    """The rows that have a covariate to themselves in both sets, and so play no part in the fit."""
    schema = sample.fit.source.schema
    alone = sample.loads[:, 1] == 1
    for at in range(2):
        nonzero = sample.raw[:, schema.covariate_place(at)] != 0
        alone &= nonzero[:, nonzero.sum(axis=0) == 1].any(axis=1)
    return alone


def influence(sample: Sample) -> pd.DataFrame:
    """See `CanCorrResults.influence`."""
    fit, (weights, counts) = sample.fit, sample.loads.T
    data = sample.data * np.sqrt(weights / (weights @ counts))[:, None]
    sets, taken = ([data[:, at] for at in each] for each in (sample.own, sample.taken))
    cor = identities.without_each(sets, taken, counts)
    if np.isnan(cor).any():
        cor[_absorbed(sample)] = fit.solution.cor
    for row in np.flatnonzero(np.isnan(cor[:, 0])):
        again = sample.refit(counts - (np.arange(len(counts)) == row))
        cor[row] = np.nan if again is None else again.cor
    every = data[:, np.union1d(*sample.taken)]
    leverage, pvalue = identities.outlyingness(np.hstack(sets), every, counts)
    columns = ["leverage", "pvalue", *labels.pairs(fit.pairs)]
    return pd.DataFrame(
        np.column_stack([leverage, pvalue, cor]), sample.batch.labels[sample.used], columns
    )


def supported_without(fit: Fit, table: pd.DataFrame) -> tuple[int, Array, Array]:
    """From `influence`: the pairs that Rao's F supports with all rows, without each, and those p.

    A row without which a set would lose rank counts as no change.
    """
    roots, cor = fit.roots("`influence`"), table.iloc[:, 2:].to_numpy()
    fewer = replace(roots, cor=cor, sin=sine(cor), n=roots.n - 1, m=roots.m - 1)
    whole, pvalues = (asymptotic.wilks(each)["pvalue"] for each in (roots, fewer))
    pvalues = np.where(np.isnan(pvalues), whole, pvalues)
    return int(asymptotic.significant(whole)), asymptotic.significant(pvalues), pvalues
