"""Random draws for resampling, apart from the statistics that are computed on them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from math import factorial
from typing import Any

import numpy as np

from pycancor.core.linalg import Array
from pycancor.errors import CanCorrError

BATCH_CELLS = 2**19
_MOST_EXPANDED = 10**7


def generator(rng: Any) -> np.random.Generator:
    """The caller's generator, or a new one from a seed. Global state is never used."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise CanCorrError(
            f"`rng` cannot be {rng!r}. Give a seed of at least 0, or a numpy.random.Generator."
        ) from error


def batches(total: int, cells_each: int, most: int = BATCH_CELLS) -> Iterator[int]:
    """Sizes of batches that add up to `total` and each take a bounded amount of memory."""
    step = max(1, most // cells_each)
    return (min(step, total - done) for done in range(0, total, step))


def permutations(rng: np.random.Generator, size: int, n: int, blocks: Array | None) -> Array:
    """`size` permutations of `n` rows, as (size, n). Rows stay within their sorted `blocks`."""
    if blocks is None:
        order = np.tile(np.arange(n), (size, 1))
        return rng.permuted(order, axis=1, out=order)
    return np.argsort(blocks + rng.random((size, n)) / 2, axis=1)


@dataclass(frozen=True)
class Clusters:
    """Rows that move together. Each of `strata` is the (clusters, rows) that trade places."""

    strata: list[Array]

    @classmethod
    def of(cls, groups: Array, blocks: Array) -> Clusters:
        """Clusters trade places with those of the same size in the same block."""
        order, sizes = np.argsort(groups, kind="stable"), np.bincount(groups)
        starts = np.cumsum(sizes) - sizes
        kinds = np.unique(blocks[order[starts]] * (len(groups) + 1) + sizes, return_inverse=True)[1]
        members = np.split(np.argsort(kinds, kind="stable"), np.cumsum(np.bincount(kinds))[:-1])
        return cls([order[starts[each, None] + np.arange(sizes[each[0]])] for each in members])

    def permutations(self, rng: np.random.Generator, size: int) -> Array:
        """`size` permutations of the rows, as (size, n)."""
        order = np.empty((size, sum(rows.size for rows in self.strata)), dtype=int)
        for rows in self.strata:
            order[:, rows] = rows[permutations(rng, size, len(rows), None)]
        return order

    def _numbered(self, number: Callable[[Array], Array]) -> Array:
        codes, start = np.empty(sum(rows.size for rows in self.strata), dtype=int), 0
        for rows in self.strata:
            codes[rows] = start + number(rows)
            start = codes[rows].max() + 1
        return codes

    @property
    def members(self) -> Array:
        """Each row's cluster."""
        return self._numbered(lambda rows: np.arange(len(rows))[:, None])

    @property
    def places(self) -> Array:
        """A number that is the same for the rows which can take each other's place."""
        return self._numbered(lambda rows: np.arange(rows.shape[1]))


def arrangements(sizes: Iterable[int]) -> int:
    """In how many ways sets of these `sizes` can be shuffled, or at least a million."""
    count = 1
    for size in sizes:
        count = min(count * factorial(min(size, 10)), 10**6)
    return count


def bootstrap_counts(rng: np.random.Generator, size: int, counts: Array) -> Array:
    """How often each row is drawn in `size` replicates, when row i stands for counts[i] rows."""
    n, total = len(counts), int(counts.sum())
    if total > max(n, _MOST_EXPANDED):  # the same distribution, without listing every draw
        return rng.multinomial(total, counts / total, size)
    owner = np.repeat(np.arange(n), counts.astype(int))
    return np.array(
        [np.bincount(owner[rng.integers(total, size=total)], minlength=n) for _ in range(size)]
    )
