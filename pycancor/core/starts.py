"""Where to start the search for a sparse pair, which has many local optima."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from pycancor.core.linalg import Array, nonzero, norms, row_root, svd

Target = Callable[[int, Array], Array]
"""What a set should match, given variates of the other: those less what earlier pairs explain."""

_KEPT, _STEPS, _BEST, _ALIKE = 8, 5, 10, 0.7


def _unit(columns: Array) -> Array:
    return columns / nonzero(norms(columns))


def _whitened(columns: Array) -> Array:
    """X (R + I)^-½, standardised again."""
    values, vectors = np.linalg.eigh(columns @ columns.T)
    return _unit((vectors / np.sqrt(np.maximum(values, 0.0) + 1)) @ vectors.T @ columns)


def _sizes(cross: Array, nonnegative: bool) -> Array:
    return np.maximum(cross, 0.0) if nonnegative else np.abs(cross)


def _blocks(targets: Array, columns: Array, nonnegative: bool) -> Iterator[Array]:
    """The sizes of the cross-correlations, a few of the `targets` at a time."""
    step = max(1, 2**20 // columns.shape[1])
    for start in range(0, targets.shape[1], step):
        yield _sizes(targets[:, start : start + step].T @ columns, nonnegative)


def strongest(targets: Array, columns: Array, nonnegative: bool) -> tuple[int, float]:
    """Which of the `targets` correlates most with one of the `columns`, and how much."""
    most = np.concatenate([each.max(axis=1) for each in _blocks(targets, columns, nonnegative)])
    return int(most.argmax()), float(most.max())


def _step(columns: Array, targets: Array, nonnegative: bool) -> Array:
    """For each target, the variate of the few columns that correlate most with it."""
    cross = targets.T @ columns
    kept = min(_KEPT, columns.shape[1])
    best = np.argpartition(_sizes(cross, nonnegative), -kept, axis=1)[:, -kept:]
    weights = np.take_along_axis(cross, best, axis=1)
    weights = np.maximum(weights, 0.0) if nonnegative else weights
    return _unit(np.einsum("rtk,tk->rt", columns[:, best], weights))


def candidates(columns: Sequence[Array], target: Target, nonnegative: bool) -> list[Array]:
    """Variates of Y to start from.

    Truncated power steps run from many single columns, in sets that are partly whitened so that
    blocks of like columns do not draw them all. The dense solution is the last start.
    """
    white = [_whitened(each) for each in columns]
    narrow = int(columns[1].shape[1] <= columns[0].shape[1])
    wide, width = 1 - narrow, columns[1 - narrow].shape[1]
    kept = min(_KEPT, width)
    promise = np.concatenate(
        [
            np.sum(np.partition(each, -kept, axis=1)[:, -kept:] ** 2, axis=1)
            for each in _blocks(target(wide, white[narrow]), white[wide], nonnegative)
        ]
    )
    count = min(300, max(30, 10**6 // width))
    found = {narrow: white[narrow][:, np.argsort(-promise, kind="stable")[:count]]}
    for at in (wide, narrow) * _STEPS:
        found[at] = _step(white[at], target(at, found[1 - at]), nonnegative)
    starts: list[Array] = []
    for j in np.argsort(-np.sum(found[0] * target(0, found[1]), axis=0), kind="stable"):
        if len(starts) < _BEST and all(abs(found[1][:, j] @ v) < _ALIKE for v in starts):
            starts.append(found[1][:, j])
    dense = svd(target(1, row_root(columns[0])).T @ columns[1])[2][:, :1]
    return [*starts, _unit(columns[1] @ dense * np.copysign(1.0, dense.sum()))[:, 0]]
