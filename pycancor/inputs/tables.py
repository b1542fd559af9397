"""Read arrays, lists and frames as numeric tables, without copying large ones."""

from __future__ import annotations

import datetime
import numbers
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from pycancor.core.linalg import Array
from pycancor.core.rows import Part
from pycancor.errors import CanCorrError, listing, quote

COPY_CELLS = 2**19
"""Tables up to this size are copied, so later changes to the caller's data cannot reach them."""

_PREFIXES = {"exog": "x", "endog": "y", "x": "x", "y": "y", "weights": "w", "freq_weights": "w"}
_REMEDIES = {
    "text": "Convert it with pandas.to_numeric, or code it as a factor with CanCorr.from_formula.",
    "categories": "Use CanCorr.from_formula to code it as a factor.",
    "dates or times": "Convert them to numbers first, such as days since a starting date.",
    "complex numbers": "Pass the real and imaginary parts as separate columns.",
}
_KINDS = {"U": "text", "S": "text", "T": "text", "c": "complex numbers"}
_KINDS |= dict.fromkeys("Mm", "dates or times")


@dataclass(frozen=True)
class Table:
    """Numeric columns with their labels. `role` is the argument they came in, for messages."""

    role: str
    names: Sequence[Hashable]
    named: bool
    index: pd.Index | None
    parts: tuple[Part, ...]
    n: int

    @property
    def shared(self) -> bool:
        """Whether the values may still be the caller's own memory."""
        return self.n * len(self.names) > COPY_CELLS

    def row(self, position: int) -> str:
        """A row as a message names it."""
        return f"row {position if self.index is None else quote(self.index[position])}"

    def values(self) -> Array:
        """All values, as one new array of doubles."""
        return np.concatenate([part[:] for part in self.parts], axis=1, dtype=float)


@dataclass(frozen=True)
class _Converted:
    """A column store that is not a plain array, converted one slice at a time."""

    store: Any
    shape: tuple[int, ...]

    def __getitem__(self, rows: slice, /) -> Array:
        piece = self.store[rows]
        if isinstance(piece, np.ma.MaskedArray):
            return np.ma.filled(piece.astype(float), np.nan)
        if library(piece) == "polars":
            return piece.cast(float).to_numpy()[:, None]
        return piece.to_numpy(dtype=float, na_value=np.nan)[:, None]


def library(data: Any) -> str:
    """The package that defines the type of `data`, found without importing it."""
    return type(data).__module__.partition(".")[0]


def is_lazy(data: Any) -> bool:
    """Whether `data` is a Dask collection."""
    return type(data) is not np.ndarray and library(data) in ("dask", "dask_expr")


@lru_cache(maxsize=32)
def default_names(role: str, width: int) -> Sequence[Hashable]:
    """x1, x2, ... for columns that have no names."""
    prefix = _PREFIXES.get(role, "z")
    return tuple(f"{prefix}{j}" for j in range(1, width + 1))


def column_names(data: Any) -> list[Hashable] | None:
    """The column labels of any kind of frame, or None for anything else."""
    if isinstance(data, Mapping):
        return list(data)
    if isinstance(data, np.ndarray):
        return list(data.dtype.names) if data.dtype.names else None
    if library(data) == "pyarrow":
        return getattr(data, "column_names", None)
    return list(data.columns) if hasattr(type(data), "columns") else None


def as_names(names: Any) -> list[Any]:
    """One label or several, as a list."""
    return list(names) if np.iterable(names) and not isinstance(names, str) else [names]


def pick_columns(data: Any, names: Sequence[Hashable]) -> Any:
    """Some columns of any kind of frame, in the order given."""
    if isinstance(data, Mapping):
        return {name: data[name] for name in names}
    return data.select(list(names)) if library(data) == "pyarrow" else data[list(names)]


def as_frame(data: Any, role: str) -> pd.DataFrame:
    """Any kind of frame as a pandas one. Text and categories stay what they are."""
    if isinstance(data, pd.DataFrame):
        return data
    names = None if is_lazy(data) or hasattr(data, "collect") else column_names(data)
    if names is None:
        raise CanCorrError(
            f"`{role}` must be a table in memory with named columns, such as a pandas or Polars "
            f"DataFrame, not {type(data).__name__} from {library(data)}."
        )
    if library(data) == "pyarrow":
        return data.to_pandas()
    if library(data) == "polars":
        return pd.DataFrame({column.name: _from_polars(column) for column in data.get_columns()})
    columns = {name: data[name] for name in names}
    check_indexes({f"{role}[{quote(name)}]": row_index(v) for name, v in columns.items()})
    try:
        return pd.DataFrame(columns)
    except ValueError as error:
        raise CanCorrError(f"`{role}` must hold columns of one length: {error}.") from error


def _from_polars(column: Any) -> Any:
    if hasattr(column.dtype, "categories") and type(column.dtype).__name__ == "Enum":
        return pd.Categorical(column.to_list(), categories=column.dtype.categories.to_list())
    return column.to_numpy()


def row_index(data: Any) -> pd.Index | None:
    """The row labels of a pandas object, or None."""
    return data.index if isinstance(data, pd.DataFrame | pd.Series) else None


def check_indexes(indexes: Mapping[str, pd.Index | None]) -> pd.Index | None:
    """The one row index that all the labelled inputs share."""
    labelled = [(role, index) for role, index in indexes.items() if index is not None]
    for role, index in labelled[1:]:
        if not index.equals(labelled[0][1]):
            raise CanCorrError(
                f"`{labelled[0][0]}` and `{role}` have different row indexes, so their rows may "
                "not belong together. Align them with .reindex() or .loc[], or pass .to_numpy() "
                "to match rows by position."
            )
    return labelled[0][1] if labelled else None


def check_unique(names: Sequence[Hashable], role: str) -> None:
    """Refuse repeated column names."""
    if len(set(names)) < len(names):
        repeated = [name for name, count in Counter(names).items() if count > 1]
        raise CanCorrError(
            f"`{role}` has duplicate columns named {listing(repeated)}. Rename or remove them."
        )


def as_table(data: Any, role: str) -> Table:
    """Check that `data` holds only real numbers and wrap it as a `Table`."""
    if type(data) is np.ndarray and not data.dtype.names:
        table = _from_array(data, role)
    elif library(data) == "polars" and hasattr(data, "to_numpy"):
        table = _from_polars_frame(data, role)
    elif isinstance(data, pd.Series):
        name = default_names(role, 1)[0] if data.name is None else data.name
        table = _from_frame(data.to_frame(name), role, named=data.name is not None)
    elif hasattr(data, "toarray") or (library(data) == "polars"):
        method = "toarray" if hasattr(data, "toarray") else "collect"
        raise CanCorrError(f"`{role}` cannot be a {type(data).__name__}. Pass its .{method}().")
    elif column_names(data) is not None:
        table = _from_frame(as_frame(data, role), role, named=True)
    else:
        table = _from_array(_as_array(data, role), role)
    if not table.names:
        raise CanCorrError(f"`{role}` has no columns. Give it at least one variable.")
    return table


def _as_array(data: Any, role: str) -> Array:
    if isinstance(data, np.ma.MaskedArray):
        return data
    if isinstance(data, pd.Categorical):
        raise _not_numbers(role, default_names(role, 1)[0], "categories")
    try:
        array = np.asarray(data)
    except ValueError as error:
        raise CanCorrError(f"`{role}` has rows of different lengths. Make them equal.") from error
    # One word in a list turns every number into text, which would hide the cell at fault.
    return np.asarray(data, dtype=object) if array.dtype.kind in "US" else array


def _from_array(array: Array, role: str) -> Table:
    if array.ndim not in (1, 2):
        raise CanCorrError(
            f"`{role}` has {array.ndim} dimensions. Pass a table with a row for each observation "
            "and a column for each variable, or a single column."
        )
    array = array[:, None] if array.ndim == 1 else array
    names = default_names(role, array.shape[1])
    part: Part = array
    if names and array.dtype.kind not in "biuf":
        if isinstance(array, np.ma.MaskedArray) and array.dtype == object:
            array = np.where(np.ma.getmaskarray(array), np.nan, array.data)
        part = np.hstack([_parse(array[:, j], role, name, None) for j, name in enumerate(names)])
    elif isinstance(array, np.ma.MaskedArray):
        part = _Converted(array, array.shape)
    if array.size <= COPY_CELLS:
        part = np.array(part[:], dtype=float)
    return Table(role, names, False, None, (part,), len(array))


def _from_frame(frame: pd.DataFrame, role: str, named: bool) -> Table:
    names = frame.columns.tolist()
    check_unique(names, role)
    plain = all(isinstance(kind, np.dtype) and kind.kind in "biuf" for kind in set(frame.dtypes))
    parts: list[Part]
    if plain and frame.size <= COPY_CELLS:
        parts = [frame.to_numpy(dtype=float)]  # `_assemble` copies it
    elif plain and np.may_share_memory(frame.iloc[:1].to_numpy(), frame.iloc[:1, 0].to_numpy()):
        parts = [frame.to_numpy()]  # the frame is one array, and this is a view of it
    else:
        parts = [_from_series(column, role, name) for name, column in frame.items()]
    return _assemble(role, names, named, frame.index, parts, len(frame))


def _from_series(column: pd.Series, role: str, name: Hashable) -> Part:
    kind = column.dtype
    if isinstance(kind, pd.CategoricalDtype):
        raise _not_numbers(role, name, "categories")
    if kind.kind not in "biuf":
        return _parse(column.to_numpy(), role, name, column.index)
    if isinstance(kind, np.dtype):
        return column.to_numpy()[:, None]
    return _Converted(column.array, (len(column), 1))


def _from_polars_frame(data: Any, role: str) -> Table:
    columns = data.get_columns() if column_names(data) is not None else [data]
    named = column_names(data) is not None or bool(data.name)
    names = [column.name for column in columns] if named else default_names(role, 1)
    parts: list[Part] = []
    for name, column in zip(names, columns, strict=True):
        if column.dtype.is_float() and column.n_chunks() == 1 and not column.null_count():
            parts.append(column.to_numpy()[:, None])
        elif column.dtype.is_numeric() or column.dtype.to_python() is bool:
            parts.append(_Converted(column, (len(column), 1)))
        else:
            parts.append(_parse(column.to_numpy(), role, name, None))
    return _assemble(role, names, named, None, parts, len(data))


def _assemble(
    role: str,
    names: Sequence[Hashable],
    named: bool,
    index: pd.Index | None,
    parts: list[Part],
    n: int,
) -> Table:
    table = Table(role, names, named, index, tuple(parts), n)
    if table.shared or not names:
        return table
    return Table(role, names, named, index, (table.values(),), n)


def _parse(cells: Array, role: str, name: Hashable, index: pd.Index | None) -> Array:
    """One column of objects as doubles, provided that every cell is a real number or missing."""
    if len(cells) and cells.dtype != object:
        raise _not_numbers(role, name, _KINDS.get(cells.dtype.kind, str(cells.dtype)))
    values = np.full((len(cells), 1), np.nan)
    for row in np.flatnonzero(~pd.isna(cells)):
        cell = cells[row]
        if isinstance(cell, complex | np.complexfloating):
            kind = "complex numbers"
        elif isinstance(cell, datetime.date | datetime.time | datetime.timedelta | np.timedelta64):
            kind = "dates or times"
        elif isinstance(cell, numbers.Number | np.bool_):
            values[row] = cell
            continue
        else:
            kind = "text" if isinstance(cell, str | bytes) else f"{type(cell).__name__} objects"
        label = row if index is None else index[row]
        raise _not_numbers(role, name, kind, f" ({quote(cell)} in row {quote(label)})")
    return values


def _not_numbers(role: str, name: Hashable, kind: str, example: str = "") -> CanCorrError:
    remedy = _REMEDIES.get(kind, "Convert it to numbers, or leave it out.")
    return CanCorrError(
        f"`{role}` column {quote(name)} holds {kind}{example}, not real numbers. {remedy}"
    )
