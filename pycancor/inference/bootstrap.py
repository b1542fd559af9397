"""Refit resampled rows in batches, and match each replicate's pairs to the original's."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pycancor.core.linalg import Array
from pycancor.inference import draws

_SINGULAR = 1e-10


@dataclass(frozen=True)
class Replicates:
    """A batch of b usable replicates out of `drawn`. Each list has X's entry and then Y's.

    Attributes
    ----------
    cor : (b, s)
        Correlations, largest first.
    weights : (b, rank, s)
        Each replicate's variates as combinations of the original ones.
    roots : (b, rank, rank)
        Lower Cholesky factors of the original variates' covariance within each replicate.
    """

    drawn: int
    cor: Array
    weights: list[Array]
    roots: list[Array]


def replicates(
    data: Array,
    columns: Sequence[Array],
    ranks: Sequence[int],
    loads: Array,
    n_resamples: int,
    rng: np.random.Generator,
) -> Iterator[Replicates]:
    """Bootstrap the rows of `data`, whose weights and counts are `loads` (n, 2).

    ``columns[i]`` lists what is taken out of set i and then its ``ranks[i]`` variates. Those are
    orthonormal in the original sample, so that a replicate's cross-products are well conditioned.
    """
    n, width = data.shape
    needed = max(len(at) - rank for at, rank in zip(columns, ranks, strict=True)) + sum(ranks)
    by_column = np.ascontiguousarray(data.T)
    for size in draws.batches(n_resamples, width * (n + 8 * width)):
        counts = draws.bootstrap_counts(rng, size, loads[:, 1])
        mass = counts * loads[:, 0]
        mass /= mass.sum(axis=1, keepdims=True)
        gram = ((by_column * mass[:, None]).reshape(-1, n) @ data).reshape(size, width, width)
        # Too few distinct rows force a correlation of 1, even where each set keeps its rank.
        usable = np.count_nonzero(counts, axis=1) >= needed
        for at in columns:
            usable &= np.linalg.eigvalsh(gram[:, at[:, None], at])[:, 0] > _SINGULAR
        yield _refit(size, gram[usable], columns, ranks)


def _refit(drawn: int, gram: Array, columns: Sequence[Array], ranks: Sequence[int]) -> Replicates:
    lowers = [np.linalg.cholesky(gram[:, at[:, None], at]) for at in columns]
    # The last rows of the inverse factor take out the covariates and whiten what is left.
    whiten = [np.linalg.inv(low)[:, -rank:] for low, rank in zip(lowers, ranks, strict=True)]
    cross = whiten[0] @ gram[:, columns[0][:, None], columns[1]] @ whiten[1].swapaxes(1, 2)
    u, cor, vt = np.linalg.svd(cross, full_matrices=False)
    weights = [
        w[:, :, -rank:].swapaxes(1, 2) @ turn
        for w, rank, turn in zip(whiten, ranks, (u, vt.swapaxes(1, 2)), strict=True)
    ]
    roots = [low[:, -rank:, -rank:] for low, rank in zip(lowers, ranks, strict=True)]
    return Replicates(drawn, np.minimum(cor, 1.0), _matched(weights), roots)


def _matched(weights: list[Array]) -> list[Array]:
    """Reorder and flip pairs to correlate most with the original pairs, in the original rows."""
    pairs = weights[0].shape[2]
    x, y = (w[:, :pairs] / np.linalg.norm(w, axis=1, keepdims=True) for w in weights)
    likeness = x + y
    order = np.abs(likeness).argmax(axis=2)
    for i in np.flatnonzero((np.sort(order, axis=1) != np.arange(pairs)).any(axis=1)):
        from scipy.optimize import linear_sum_assignment

        order[i] = linear_sum_assignment(np.abs(likeness[i]), maximize=True)[1]
    signs = np.copysign(1.0, np.take_along_axis(likeness, order[:, :, None], axis=2)).swapaxes(1, 2)
    return [np.take_along_axis(w, order[:, None], axis=2) * signs for w in weights]


def fisher_interval(estimate: Array, sample: Array, alpha: float) -> Array:
    """Bias-corrected normal limits on Fisher's z, as (2, s), for correlations (b, s)."""
    from scipy.special import ndtri

    z, z_sample = (np.arctanh(np.minimum(r, 1 - 1e-16)) for r in (estimate, sample))
    bias = z_sample.mean(axis=0) - z
    # The correction is itself uncertain, most where it is large. So the half-width uses the
    # replicates' root mean square error, and not only their spread.
    reach = -ndtri(alpha / 2) * np.hypot(z_sample.std(axis=0, ddof=1), bias)
    return np.maximum(np.tanh(z - bias + np.outer([-1, 1], reach)), 0.0)
