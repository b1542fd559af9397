"""Random draws for resampling, apart from the statistics that are computed on them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from pycancor.core.linalg import Array
from pycancor.errors import CanCorrError

_BATCH_CELLS = 2**19
_MOST_EXPANDED = 10**7


def generator(rng: Any) -> np.random.Generator:
    """The caller's generator, or a new one from a seed. Global state is never used."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise CanCorrError(
            f"`rng` cannot be {rng!r}. Give a seed of at least 0, or a numpy.random.Generator."
        ) from error


def batches(total: int, cells_each: int) -> Iterator[int]:
    """Sizes of batches that add up to `total` and each take a bounded amount of memory."""
    step = max(1, _BATCH_CELLS // cells_each)
    return (min(step, total - done) for done in range(0, total, step))


def permutations(rng: np.random.Generator, size: int, n: int, blocks: Array | None) -> Array:
    """`size` permutations of `n` rows, as (size, n). Rows stay within their sorted `blocks`."""
    if blocks is None:
        order = np.tile(np.arange(n), (size, 1))
        return rng.permuted(order, axis=1, out=order)
    return np.argsort(blocks + rng.random((size, n)) / 2, axis=1)


def bootstrap_counts(rng: np.random.Generator, size: int, counts: Array) -> Array:
    """How often each row is drawn in `size` replicates, when row i stands for counts[i] rows."""
    n, total = len(counts), int(counts.sum())
    if total > max(n, _MOST_EXPANDED):  # the same distribution, without listing every draw
        return rng.multinomial(total, counts / total, size)
    owner = np.repeat(np.arange(n), counts.astype(int))
    return np.array(
        [np.bincount(owner[rng.integers(total, size=total)], minlength=n) for _ in range(size)]
    )


def fold_counts(rng: np.random.Generator, folds: int, counts: Array) -> Iterator[Array]:
    """For each fold, how many of each row's counts[i] copies it holds."""
    owner = np.repeat(np.arange(len(counts)), counts.astype(int))
    rng.shuffle(owner)
    return (np.bincount(owner[fold::folds], minlength=len(counts)) for fold in range(folds))
