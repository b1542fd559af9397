"""Linear combinations of the rows' columns, made in blocks that stay in the cache."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from pycancor.core import threads
from pycancor.core.linalg import Array
from pycancor.core.rows import TILE, Rows, subtract

_CELLS = 2**17


def _step(rows: Rows) -> int:
    """The rows in a block. Each part costs some time to read, so many parts get longer blocks."""
    cells = _CELLS * min(-(-len(rows.parts) // 3), 4)
    return TILE * max(4, cells // (TILE * rows.width))


@dataclass(frozen=True)
class Projection:
    """``(rows[:, columns] - shift) @ matrix - level``, and perhaps a last step after it.

    `columns` are those of whole parts, in order. The arithmetic has the precision of `matrix`.
    """

    columns: Array
    shift: Array
    matrix: Array
    level: Array | None = None
    finish: Callable[[Array], Array] | None = None
    scale: Array | None = None
    """What to divide the columns by first, where that cannot be left to `matrix`."""

    @classmethod
    def standardising(
        cls, columns: Array, origin: tuple[Array, Array], scale: Array, matrix: Array
    ) -> Projection:
        """`matrix` times the columns, less both parts of their `origin` and over their `scale`."""
        shift, level = origin[0], (origin[1] / scale) @ matrix
        if scale.min() < 1e-250:
            return cls(columns, shift, matrix, level, scale=scale)
        return cls(columns, shift, matrix / scale[:, None], level)

    def of(self, rows: Rows) -> Array:
        """Its value in all the `rows`."""
        rows = rows.only(self.columns)
        out = np.empty((rows.n, self.matrix.shape[1]), order=rows.order)

        def task(start: int, stop: int) -> None:
            with np.errstate(all="ignore"):
                self.fill(rows, range(start, stop), out[start:stop])

        threads.split(task, rows.n, threads.worthwhile(rows.n, rows.width, _step(rows)))
        return self.finish(out) if self.finish else out

    def lazily(self, rows: Rows) -> Rows:
        """Its columns as rows with the same weights, computed whenever they are read."""
        part = _Projected(self, rows.only(self.columns))
        return replace(rows, parts=(part,), width=part.shape[1])

    def fill(self, rows: Rows, chosen: range, out: Array) -> Array:
        """Put its value in the `chosen` rows, which have only its columns, into `out`."""
        step = _step(rows)
        buffer = np.empty((min(step, len(chosen)), rows.width), self.matrix.dtype, rows.order)
        # With nothing to subtract, a few parts are quicker to multiply where they are.
        in_place = not (self.shift.any() or rows.drop or rows.parts[3:]) and self.scale is None
        for at in range(0, len(chosen), step):
            some = chosen[at : at + step]
            place, target = slice(some.start, some.stop, some.step), out[at : at + step]
            if in_place:
                products = (values @ self.matrix[own] for own, values in rows.pieces(place))
                target[...] = reduce(np.add, products)
            else:
                self._multiply(
                    rows.centred(place, self.shift, buffer[: len(some)]), target, rows.drop
                )
            if self.level is not None:
                subtract(target, self.level, target)
        return out

    def _multiply(self, block: Array, target: Array, has_gaps: bool) -> None:
        if self.scale is not None:
            block /= self.scale
        np.matmul(block, self.matrix, out=target, casting="same_kind")
        if has_gaps:  # a BLAS may skip the zeros of `matrix`, and with them a NaN
            target[np.isnan(block @ np.ones(block.shape[1]))] = np.nan


@dataclass(frozen=True)
class _Projected:
    projection: Projection
    rows: Rows

    @property
    def shape(self) -> tuple[int, ...]:
        return self.rows.n, self.projection.matrix.shape[1]

    def __getitem__(self, place: slice, /) -> Array:
        chosen = range(self.rows.n)[place]
        out = np.empty((len(chosen), self.shape[1]), order="F")
        return self.projection.fill(self.rows, chosen, out)
