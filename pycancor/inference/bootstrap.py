"""Refit resampled rows in batches, and match each replicate's pairs to the original's."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pycancor.core.decomposition import SetSolution, Solution
from pycancor.core.linalg import Array, nonzero
from pycancor.inference import draws

Refit = Callable[[Array], Solution | None]
"""Solves the model with each row repeated so many times. None if a set then loses rank."""

# Cross-products lose this much accuracy at most. A worse replicate is solved from its rows.
_WELL_CONDITIONED = 1e-6
FORCED = 1 - 1e-9
"""A replicate's correlation above this is 1 but for rounding."""


class Drawn(NamedTuple):
    """One set in b replicates. Its columns are standardised as they were in the original.

    Attributes
    ----------
    weights, loadings : (b, p, s)
    sd : (b, p, 1)
    """

    weights: Array
    loadings: Array
    sd: Array


@dataclass(frozen=True)
class Replicates:
    """The usable replicates among those `drawn`: correlations (b, s) in order, and each set."""

    drawn: int
    cor: Array
    sets: list[Drawn]


def replicates(
    data: Array,
    columns: Sequence[Array],
    solution: Solution,
    weights: Array,
    draw: Callable[[int], Array],
    refit: Refit,
    n_resamples: int,
) -> Iterator[Replicates]:
    """Bootstrap the rows of `data`. `draw` gives how often each is in so many replicates.

    ``columns[i]`` lists what is taken out of set i and then its variates. Those are orthonormal in
    the original sample, so that most replicates' cross-products are well conditioned.
    """
    n, width = data.shape
    by_column = np.ascontiguousarray(data.T)
    structures = [solved.correlate(solved.variates) for solved in solution.sets]
    for size in draws.batches(n_resamples, width * (n + 8 * width)):
        counts = draw(size)
        mass = counts * weights
        mass /= mass.sum(axis=1, keepdims=True)
        gram = ((by_column * mass[:, None]).reshape(-1, n) @ data).reshape(size, width, width)
        quick = np.ones(size, dtype=bool)
        for at in columns:
            quick &= np.linalg.eigvalsh(gram[:, at[:, None], at])[:, 0] > _WELL_CONDITIONED
        parts = [_from_gram(gram[quick], columns, solution.sets, structures)]
        again = filter(None, map(refit, counts[~quick]))
        parts += [(each.cor[None], _from_solution(each, solution)) for each in again]
        sets = [
            Drawn(*map(np.concatenate, zip(*(found[at] for _, found in parts), strict=True)))
            for at in range(len(columns))
        ]
        yield Replicates(
            size, np.concatenate([cor for cor, _ in parts]), _matched(sets, structures)
        )


def _from_gram(
    gram: Array, columns: Sequence[Array], sets: Sequence[SetSolution], structures: Sequence[Array]
) -> tuple[Array, list[Drawn]]:
    lowers = [np.linalg.cholesky(gram[:, at[:, None], at]) for at in columns]
    # The last rows of the inverse factor take out the covariates and whiten what is left.
    whiten = [np.linalg.inv(low)[:, -s.rank :] for low, s in zip(lowers, sets, strict=True)]
    cross = whiten[0] @ gram[:, columns[0][:, None], columns[1]] @ whiten[1].swapaxes(1, 2)
    u, cor, vt = np.linalg.svd(cross, full_matrices=False)
    found = []
    for at, turn in enumerate((u, vt.swapaxes(1, 2))):
        rank = sets[at].rank
        whitened = structures[at] @ lowers[at][:, -rank:, -rank:]  # each column, in that basis
        sd = np.linalg.norm(whitened, axis=2, keepdims=True)
        weights = sets[at].weights @ (whiten[at][:, :, -rank:].swapaxes(1, 2) @ turn)
        found.append(Drawn(weights, whitened @ turn / np.where(sd > 0, sd, np.nan), sd))
    return np.minimum(cor, 1.0), found


def _from_solution(again: Solution, original: Solution) -> list[Drawn]:
    found, pairs = [], len(original.cor)
    for new, old in zip(again.sets, original.sets, strict=True):
        sd = (new.adjusted.sd / nonzero(old.adjusted.sd))[:, None]
        loadings = np.where(sd > 0, new.correlate(new.variates[:, :pairs]), np.nan)
        found.append(Drawn((new.weights[:, :pairs] / nonzero(sd))[None], loadings[None], sd[None]))
    return found


def _matched(sets: list[Drawn], structures: Sequence[Array]) -> list[Drawn]:
    """Reorder and flip pairs to correlate most with the original pairs, in the original rows."""
    pairs = sets[0].weights.shape[2]
    variates = [each.T @ drawn.weights for each, drawn in zip(structures, sets, strict=True)]
    x, y = (v[:, :pairs] / np.linalg.norm(v, axis=1, keepdims=True) for v in variates)
    likeness = x + y
    order = np.abs(likeness).argmax(axis=2)
    for i in np.flatnonzero((np.sort(order, axis=1) != np.arange(pairs)).any(axis=1)):
        from scipy.optimize import linear_sum_assignment

        order[i] = linear_sum_assignment(np.abs(likeness[i]), maximize=True)[1]
    signs = np.copysign(1.0, np.take_along_axis(likeness, order[:, :, None], axis=2)).swapaxes(1, 2)

    def turned(table: Array) -> Array:
        return np.take_along_axis(table, order[:, None], axis=2) * signs

    return [Drawn(turned(each.weights), turned(each.loadings), each.sd) for each in sets]


def fisher_interval(
    estimate: float, sample: Array, alpha: float, units: int
) -> tuple[float, float]:
    """Bias-corrected limits on Fisher's z for one correlation, from resampling so many `units`."""
    from scipy.special import ndtr, stdtrit

    if estimate >= FORCED:
        return float(np.quantile(sample, alpha / 2)), 1.0
    low, middle, high = np.quantile(sample, ndtr([-1, 0, 1]))
    if middle >= FORCED:
        return 0.0, 1.0
    # z is infinite in a replicate that lacks the few rows which keep r from 1.
    z, below, centre = np.arctanh([estimate, low, middle])
    spread = (np.arctanh(high) - below) / 2 if high < FORCED else centre - below
    bias = centre - z
    # The correction is itself uncertain, most where it is large, so it adds to the half-width.
    times = -stdtrit(units - 1, alpha / 2)
    lower = z - bias - times * np.hypot(spread, bias)
    if lower <= 0:  # near 0 the replicates fold back, which hides some of their spread
        spread = max(spread, max(units - 3, 1) ** -0.5)
    upper = z - bias + times * np.hypot(spread, bias)
    often_forced = np.mean(sample >= FORCED) > alpha / 2
    return max(np.tanh(lower), 0.0), 1.0 if often_forced else max(np.tanh(upper), 0.0)
