"""A covariance or correlation matrix as it is published: whole, or one triangle of it."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from contextlib import suppress
from itertools import chain

import numpy as np
import pandas as pd

from pycancor.core.linalg import Array
from pycancor.errors import CanCorrError, warn
from pycancor.files.cells import is_number, likely_mark, value_of
from pycancor.files.decoding import option
from pycancor.files.grid import clean_name
from pycancor.files.header import Record

_DASHES = ("-", "--", "–", "—")


def _is_entry(cell: str) -> bool:
    return cell in _DASHES or is_number(cell.rstrip("*") or cell)


def _placed(rows: list[list[float]]) -> np.ndarray:
    """Rows as a square. Those of an upper triangle may have lost their leading blanks."""
    size, lengths = len(rows), [len(row) for row in rows]
    if max(lengths) > size or max(lengths) < size - 1:
        raise CanCorrError(
            f"The matrix has {size} rows of numbers and {max(lengths)} columns, so it is not "
            f"square. Remove any means or SDs, or check {option('footer', 'N')}."
        )
    upper = lengths[0] > lengths[-1] and all(not np.isnan(row[:1]).any() for row in rows)
    matrix = np.full((size, size), np.nan)
    for i, row in enumerate(rows):
        start = size - len(row) if upper else 0
        matrix[i, start : start + len(row)] = row
    if np.isnan(matrix.diagonal()).all() and np.nanmax(np.abs(matrix), initial=0) <= 1:
        np.fill_diagonal(matrix, 1.0)
    return matrix


def _with_diagonal(matrix: Array, names: list[str], above: list[str]) -> tuple[Array, list[str]]:
    """A triangle whose rows and columns are named one step apart lacks its diagonal. Add that."""
    if len(names) < 2 or len(above) != len(names) or sorted(names) == sorted(above):
        return matrix, names
    if above[1:] == names[:-1]:
        padding, names = ((1, 0), (0, 1)), [above[0], *names]
    elif above[:-1] == names[1:]:
        padding, names = ((0, 1), (1, 0)), [*names, above[-1]]
    else:
        return matrix, names
    matrix = np.pad(matrix, padding, constant_values=np.nan)
    if np.nanmax(np.abs(matrix)) > 1:
        raise CanCorrError(
            "The matrix has no diagonal, and holds no correlations. Add its variances."
        )
    np.fill_diagonal(matrix, np.where(np.isnan(matrix.diagonal()), 1.0, matrix.diagonal()))
    return matrix, names


def read_matrix(
    records: Sequence[Record], decimal: str | None, missing: Collection[str]
) -> pd.DataFrame:
    """The matrix in a file's rows, under the names above it, beside it, or both."""
    rows = [cells for _, cells in records]
    numbered = [at for at, row in enumerate(rows) if any(map(_is_entry, row))]
    heading = [cell for cell in rows[numbered[0]] if is_number(cell)] if numbered else []
    if len(heading) > 1 and [value_of(c, ".")[0] for c in heading] == [*range(1, len(heading) + 1)]:
        numbered.pop(0)  # columns are often numbered, and not named
    if not numbered:
        raise CanCorrError("The file has no numbers. Give a covariance or correlation matrix.")
    first, last = numbered[0], numbered[-1]
    beside = all(row[0] and not _is_entry(row[0]) for row in rows[first : last + 1])
    entries = [sum(map(_is_entry, rows[at])) for at in (first, last)]
    count = last + 1 - first
    if beside and max(entries) == count and abs(entries[0] - entries[1]) == count - 1:
        # A triangle without its diagonal has a variable whose row holds only its name.
        at = first - 1 if entries[0] < entries[1] else last + 1
        alone = 0 <= at < len(rows) and rows[at][0] and not any(rows[at][1:]) and at > 0
        first, last = (min(first, at), max(last, at)) if alone else (first, last)
    body = [row[beside:] for row in rows[first : last + 1]]
    mark = decimal or likely_mark(chain(*body))
    for cell in chain(*body):
        if cell not in missing and (
            not _is_entry(cell) or (cell not in _DASHES and np.isnan(_number(cell, mark)))
        ):
            raise CanCorrError(f"The matrix has {cell!r}, which is not a number. Correct it.")
    filled = [max((j + 1 for j, cell in enumerate(row) if cell), default=0) for row in body]
    values = [
        [_number(cell, mark) for cell in row[:n]] for row, n in zip(body, filled, strict=True)
    ]
    above = [clean_name(cell) for cell in rows[first - 1] if cell][-len(values) :] if first else []
    names = [clean_name(row[0]) for row in rows[first : last + 1]] if beside else above
    matrix, names = _with_diagonal(_placed(values), names, above)
    if len(names) != len(matrix):
        names = above = [f"V{j}" for j in range(1, len(matrix) + 1)]
    table = pd.DataFrame(matrix, names, above if sorted(above) == sorted(names) else names)
    return table[names] if table.columns.is_unique else table


def _number(cell: str, mark: str) -> float:
    return value_of(cell.rstrip("*") if cell.endswith("*") else cell, mark)[0]


def is_matrix(records: Sequence[Record], decimal: str | None, missing: Collection[str]) -> bool:
    """Whether some rows are evidently a covariance or correlation matrix, and no observations."""
    if not records or abs(len(records) - max(len(cells) for _, cells in records)) > 5:
        return False
    with suppress(CanCorrError):
        values = read_matrix(records, decimal, missing).to_numpy()
        sd = np.sqrt(np.where(values.diagonal() > 0, values.diagonal(), np.nan))
        corr, upper = values / sd / sd[:, None], np.triu_indices(len(values), 1)
        above, below = corr[upper], corr.T[upper]
        one_sided = any(not np.nan_to_num(half).any() for half in (above, below))
        mirrored = one_sided or np.allclose(above, below, atol=1e-3) or np.all(sd == 1)
        bounded = not np.isnan(sd).any() and np.nanmax(np.abs(corr)) <= 1 + 1e-9
        return bool(len(values) > 2 and mirrored and bounded)
    return False


def check_diagonal(values: Array) -> None:
    """Warn of what may be correlations, with reliabilities or SDs on their diagonal, or none."""
    diagonal = values.diagonal()
    beside = np.nan_to_num(values - np.diag(diagonal))
    cut = np.isnan(values).any() and np.all(diagonal < 1)
    if (cut or np.all(diagonal >= 0.5)) and np.any(diagonal != 1) and np.abs(beside).max() < 1:
        warn(
            "The matrix was read as covariances, since its diagonal is not all 1. If it holds "
            "correlations, with reliabilities or SDs on the diagonal or with the diagonal left "
            "out, put ones there."
        )
