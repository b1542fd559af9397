"""Sparse weights of the largest covariance: Witten, Tibshirani and Hastie's (2009) method."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from pycancor.core.linalg import Array, row_root, svd
from pycancor.core.pairs import MOST_ROUNDS, Pair

_TOLERANCE, _TUNING_ROUNDS = 1e-6, 25


def project(g: Array, bound: float) -> Array:
    """The direction of the u that maximises g'u, with length at most 1 and Σ|u| at most `bound`."""
    size, length = np.abs(g), np.linalg.norm(g)
    if size.sum() <= bound * length or not length:
        return g / (length or 1.0)
    tied = size >= size.max() * (1 - 1e-12)
    if bound**2 <= tied.sum():  # any mixture of equal entries is best, so they share alike
        return np.sign(g) * tied / np.sqrt(tied.sum())
    a = np.sort(size)[::-1]
    gap, k = a[0] - np.append(a, 0.0), np.arange(1, len(a) + 1)  # gaps do not cancel, as `a` would
    sums, squares, below = np.cumsum(gap[:-1]), np.cumsum(gap[:-1] ** 2), gap[1:]
    l1, l2 = k * below - sums, k * below**2 - 2 * below * sums + squares
    enough = (l1**2 >= bound**2 * l2) & (k > bound**2)
    count = int(enough.argmax()) + 1 if enough.any() else len(a)
    top = a[:count]
    threshold = top.mean() - bound * np.sqrt(top.var() / (count - bound**2))
    kept = np.sign(g) * np.maximum(size - max(threshold, a[0] - gap[count]), 0.0)
    return kept / np.linalg.norm(kept)


class Pmd:
    """Two sets of unit columns. A penalty is the share of √p that the weights may sum to."""

    def __init__(self, columns: Sequence[Array], nonnegative: bool) -> None:
        self.columns, self.nonnegative = columns, nonnegative
        self.roots = [np.sqrt(np.count_nonzero(each.any(axis=0))) for each in columns]

    @property
    def grid(self) -> Array:
        """The penalties to tune over, from the sparsest."""
        return np.linspace(0.1, 0.7, 10)

    @cached_property
    def _starts(self) -> Array:
        """The right singular vectors of X'Y."""
        x, y = self.columns
        _, d, v = svd(row_root(x).T @ y)
        return v[:, : min(np.count_nonzero(d > 1e-7 * d[0]), x.shape[1])]

    def pair(
        self, penalties: Sequence[float], earlier: Sequence[Pair], rounds: int | None = None
    ) -> Pair | None:
        """The pair that follows the `earlier` ones, or None if there is no more."""
        if len(earlier) == self._starts.shape[1]:
            return None
        taken: list[tuple[Array, Sequence[Array]]] = []

        def times(at: int, other: Array) -> Array:
            g = (self.columns[1 - at] @ other) @ self.columns[at]
            return g - sum(d * w[at] * (w[1 - at] @ other) for d, w in taken)

        def update(at: int, other: Array) -> Array:
            g = times(at, other)
            g[np.abs(g) < 1e-13] = 0.0
            return project(
                np.maximum(g, 0) if self.nonnegative else g, penalties[at] * self.roots[at]
            )

        for each in earlier:
            taken.append((each.weights[0] @ times(0, each.weights[1]), each.weights))
        start = self._starts[:, len(earlier)]
        start = -start if self.nonnegative and start.sum() < 0 else start
        for v in (start, -start)[: 1 + self.nonnegative]:
            for _ in range(rounds or MOST_ROUNDS):
                u = update(0, v)
                v, before = update(1, u), v
                if converged := np.abs(v - before).sum() <= _TOLERANCE:
                    break
            if v.any():
                return Pair.of(self.columns, (u, v), bool(converged))
        return None

    def path(self, grid: Array) -> dict[int, Pair | None]:
        """The first pair at each point of the grid, near enough to judge it."""
        return {
            at: self.pair((penalty, penalty), (), _TUNING_ROUNDS) for at, penalty in enumerate(grid)
        }
