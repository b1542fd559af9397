"""Sparse weights of the largest correlation, by alternating lassos (Mai and Zhang 2019)."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from pycancor.core import starts
from pycancor.core.linalg import Array, solve
from pycancor.core.pairs import MOST_ROUNDS, Pair

_RIDGE = 1e-6  # makes the lasso's solution unique
_GRID = np.geomspace(0.4, 0.04, 8)
_ROUGH, _FAIR, _FINE = (15, 1e-2), (30, 1e-3), (MOST_ROUNDS, 1e-9)  # rounds, and tolerance


def lasso(columns: Array, target: Array, penalty: float, warm: Array, nonnegative: bool) -> Array:
    """The a that minimises |target - columns @ a|² / 2 + penalty Σ|a|, from a `warm` start.

    Given the signs of a working set of columns, that is non-negative least squares.
    """
    from scipy.optimize import nnls

    used = np.flatnonzero(warm)
    signs, sizes = np.sign(warm[used]), np.zeros(0)
    for _ in range(MOST_ROUNDS):
        signed = columns[:, used] * signs
        residual = target
        if len(used):
            root = np.linalg.cholesky(signed.T @ signed + _RIDGE * np.eye(len(used))).T
            right = solve(root, (target @ signed - penalty)[:, None], transpose=True)[:, 0]
            sizes = nnls(root, right, maxiter=50 * len(used) + 100)[0]
            residual = target - signed @ sizes
            used, signs, sizes = (each[sizes > 0] for each in (used, signs, sizes))
        gradient = residual @ columns
        excess = (gradient if nonnegative else np.abs(gradient)) - penalty
        excess[used] = 0.0
        wanting = np.flatnonzero(excess > 1e-10)
        weights = np.zeros(columns.shape[1])
        weights[used] = signs * sizes
        if not len(wanting):
            break
        worst = wanting[np.argsort(-excess[wanting], kind="stable")[: max(10, len(used))]]
        used, signs = np.append(used, worst), np.append(signs, np.sign(gradient[worst]))
    return weights


def _target(earlier: Sequence[Pair], at: int, other: Array) -> Array:
    if not earlier:
        return other
    own, theirs = (np.column_stack([p.variates[i] for p in earlier]) for i in (at, 1 - at))
    return other - own @ ((own.T @ theirs) @ (theirs.T @ other))


@dataclass(frozen=True)
class Lasso:
    """Two sets of unit columns, of `n` observations."""

    columns: Sequence[Array]
    nonnegative: bool
    n: int

    @cached_property
    def largest(self) -> float:
        """The largest correlation between two columns. Any smaller penalty selects something."""
        return starts.strongest(self.columns[1], self.columns[0], self.nonnegative)[1]

    @property
    def grid(self) -> Array:
        """The penalties to tune over, from the sparsest."""
        return _GRID * min(1.0, 0.9 * max(self.largest, 1e-6) / _GRID[0])

    def _climb(
        self,
        start: Pair,
        penalties: Sequence[float],
        earlier: Sequence[Pair],
        effort: tuple[int, float],
    ) -> Pair | None:
        weights, variates = list(start.weights), list(start.variates)
        for _ in range(effort[0]):
            change = 0.0
            for at, columns in enumerate(self.columns):
                target = _target(earlier, at, variates[1 - at])
                found = lasso(columns, target, penalties[at], weights[at], self.nonnegative)
                used = np.flatnonzero(found)
                if not len(used):
                    return None
                variate = columns[:, used] @ found[used]
                length = np.linalg.norm(variate)
                change = max(change, np.abs(found / length - weights[at]).max())
                weights[at], variates[at] = found / length, variate / length
            if change <= effort[1]:
                break
        return Pair(weights, variates, bool(change <= effort[1]))

    def _from(self, variate: Array) -> Pair:
        return Pair([np.zeros(each.shape[1]) for each in self.columns], [variate] * 2, False)

    def _plainest(self, earlier: Sequence[Pair]) -> Pair:
        """The start at the column of Y that correlates most with one of X."""
        x, y = self.columns
        return self._from(y[:, starts.strongest(_target(earlier, 0, y), x, self.nonnegative)[0]])

    def _origin(self, grid: Array, earlier: Sequence[Pair]) -> tuple[int, Pair]:
        """The grid point where a true pair best stands out from noise, and the best start there."""
        widest = max(2, *(each.shape[1] for each in self.columns))
        at = int(np.abs(grid - 0.6 * np.sqrt(np.log(widest) / self.n)).argmin())

        def merit(pair: Pair) -> float:
            cor = pair.variates[0] @ _target(earlier, 0, pair.variates[1])
            return float(cor - grid[at] * sum(np.abs(each).sum() for each in pair.weights))

        tried = starts.candidates(self.columns, partial(_target, earlier), self.nonnegative)
        found = (self._climb(self._from(v), [grid[at]] * 2, earlier, _ROUGH) for v in tried)
        return at, max(filter(None, found), key=merit, default=None) or self._plainest(earlier)

    def _walk(
        self, start: Pair, penalties: Array, earlier: Sequence[Pair]
    ) -> Iterator[Pair | None]:
        for penalty in penalties:
            found = self._climb(start, [penalty] * 2, earlier, _FAIR)
            start = found or start
            yield found

    def path(self, grid: Array) -> dict[int, Pair | None]:
        """The first pair at each point of the grid, until a set has a column for every 2 rows."""
        origin, start = self._origin(grid, ())
        found = dict(
            zip(range(origin, -1, -1), self._walk(start, grid[origin::-1], ()), strict=True)
        )
        denser = self._walk(found[origin] or start, grid[origin + 1 :], ())
        for at in range(origin, len(grid) - 1):
            if (last := found[at]) and 2 * max(map(np.count_nonzero, last.weights)) >= self.n:
                break
            found[at + 1] = next(denser)
        return found

    def pair(self, penalties: Sequence[float], earlier: Sequence[Pair]) -> Pair | None:
        """The pair that follows the `earlier` ones, or None if nothing is selected."""
        grid = self.grid
        origin, start = self._origin(grid, earlier)
        end = int(np.abs(np.log(grid) - np.log(penalties).mean()).argmin())
        way = grid[origin : end + 1] if end >= origin else grid[end : origin + 1][::-1]
        for found in self._walk(start, way, earlier):
            start = found or start
        found = self._climb(start, penalties, earlier, _FINE)
        return found or self._climb(self._plainest(earlier), penalties, earlier, _FINE)
