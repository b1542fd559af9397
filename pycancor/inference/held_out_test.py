"""Permutation tests of held-out correlations, and of the agreement of several sets.

Covariates are taken out of a moving set before it is permuted, and again from each permutation
(Freedman and Lane 1983). A `nuisance` holds them and the constant. The first set stays where it
is, and a statistic maps the orders of the others' rows, (sets - 1, size, n), to (size, pairs).
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from pycancor.core import multiset
from pycancor.core.linalg import Array
from pycancor.inference import draws, folds, permutation
from pycancor.inference.folds import Splits
from pycancor.progress import Tick

Statistic = Callable[[Array], Array]


def less(columns: Array, nuisance: Array) -> Array:
    """What regression on `nuisance` leaves of the columns."""
    return columns - nuisance @ (np.linalg.pinv(nuisance, 1e-7) @ columns)


def for_groups(sets: Sequence[Array], nuisance: Array, groups: Array) -> tuple[list[Array], float]:
    """The sets as they are to be permuted in whole `groups`, and the share left between those."""
    basis = permutation.basis_of(nuisance - nuisance.mean(axis=0))
    left = permutation.share_left(basis, groups, max(groups.max(), 1))
    moving = (permutation.restored(less(each, nuisance), groups, left) for each in sets[1:])
    return [sets[0], *moving], left


def of_scores(scores: Sequence[Array], nuisance: Array) -> Statistic:
    """The mean correlation of each set's held-out scores (n, pairs), given `nuisance`."""
    first, *rest = (less(each, nuisance) for each in scores)

    def statistic(orders: Array) -> Array:
        moved = (less(each[order], nuisance) for each, order in zip(rest, orders, strict=True))
        stacked = np.stack(np.broadcast_arrays(first, *moved), axis=-1)
        return np.nan_to_num(folds.correlation(folds.products(stacked.swapaxes(1, 2))))

    return statistic


def of_eigenvalue(bases: Sequence[Array], nuisance: Array | None) -> Statistic:
    """The first eigenvalue of several sets. With a `nuisance`, their bases must be orthonormal."""

    def statistic(orders: Array) -> Array:
        moved = [each[order] for each, order in zip(bases[1:], orders, strict=True)]
        if nuisance is not None:
            moved = [np.linalg.qr(less(each, nuisance))[0] for each in moved]
        return np.linalg.eigvalsh(multiset.between([bases[0], *moved]))[:, -1:]

    return statistic


def _whiten(
    columns: Array, nuisance: Array, split: folds.Split, alphas: Array
) -> tuple[Array, Array, Array]:
    """Stacks of rows on their training components: the training rows, the others, the dampings."""
    train, test = split
    rest = columns - nuisance @ (np.linalg.pinv(nuisance[train], 1e-7) @ columns[:, train])
    values, axes = np.linalg.eigh(folds.products(rest[:, train]) / len(train))
    real = values > 1e-13 * values[:, -1:]
    damping = real[:, None] / np.sqrt(np.where(real, values, 1.0)[:, None] + alphas[:, None])
    return rest[:, train] @ axes, rest[:, test] @ axes, damping


def of_ridge(
    sets: Sequence[Array], nuisance: Array, grids: Sequence[Array], splits: Splits, pairs: int
) -> Statistic:
    """Ridge's mean held-out correlations, each at its best point of the `grids`.

    `sets` are the rows on their principal components, and the second, the narrower, moves.
    """
    fixed = [_whiten(sets[0][None], nuisance, split, grids[0]) for split in splits]

    def statistic(orders: Array) -> Array:
        grams, moved = [], sets[1][orders[0]]
        for split, (x, x_test, x_damp) in zip(splits, fixed, strict=True):
            y, y_test, y_damp = _whiten(moved, nuisance, split, grids[1])
            # Axes: permutation, X's penalty, Y's penalty, and then a matrix.
            cross = (x.swapaxes(1, 2) @ y)[:, None] * x_damp[..., None]
            y_damp = y_damp[:, None, :, :, None]
            square = folds.products(cross)[:, :, None] * y_damp * y_damp.swapaxes(-1, -2)
            b = np.linalg.eigh(square)[1][..., : -pairs - 1 : -1] * y_damp
            a = cross[:, :, None] @ b * x_damp[:, :, None, :, None]
            scores = np.stack([x_test[:, None, None] @ a, y_test[:, None, None] @ b], axis=-1)
            if not splits.pooled:
                scores -= scores.mean(axis=-3, keepdims=True)
            grams.append(folds.products(scores.swapaxes(-2, -3)))
        return np.nan_to_num(folds.by_fold(grams, splits.pooled)).mean(axis=0).max(axis=(1, 2))

    return statistic


def pvalues(
    of_data: Statistic,
    statistic: Statistic,
    shuffle: Callable[[int], Array],
    cells: int,
    n_resamples: int,
    tick: Tick,
) -> tuple[Array, Array]:
    """The statistics and their one-sided p-values. Each permutation takes `cells` of memory."""
    observed = of_data(np.sort(shuffle(1)))[0]
    count = np.zeros(len(observed))
    for size in draws.batches(n_resamples, cells):
        count += np.sum(statistic(shuffle(size)) >= observed - 1e-10, axis=0)
        tick(size)
    return observed, np.maximum.accumulate((1 + count) / (1 + n_resamples))
