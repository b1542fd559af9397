"""From a file of any known kind to a frame."""

from __future__ import annotations

import sys
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, get_args

import pandas as pd

from pycancor.aliases import DecimalMark, FilePath
from pycancor.errors import (
    CanCorrError,
    check_integer,
    check_option,
    listing,
    quote,
    suggestion,
    warn,
)
from pycancor.files import binary
from pycancor.files.cells import MISSING, Column
from pycancor.files.decoding import decode, decompress, option
from pycancor.files.delimited import split_text
from pycancor.files.grid import arrange, clean_name
from pycancor.inputs.tables import check_unique


def fitting_names(name: str, names: Sequence[str]) -> list[str]:
    """The columns that `name` could mean: itself, or else any but for letter case and spaces."""
    if name in names:
        return [name]
    wanted = clean_name(name).casefold()
    return [each for each in dict.fromkeys(names) if each.casefold() == wanted]


def match_name(name: str, names: Sequence[str]) -> str:
    """The one column that `name` means."""
    fits = fitting_names(name, names)
    if len(fits) > 1:
        raise CanCorrError(f"{quote(name)} could mean {listing(fits, 'or')}. Spell it exactly.")
    if not fits:
        raise CanCorrError(f"The data have no column {quote(name)}. {suggestion(name, names)}")
    return fits[0]


@dataclass(frozen=True)
class Sheet:
    """A file's columns, which are cells as yet or have types of their own.

    Cells are converted on request, so that a flaw in a column that nobody uses stops nothing.
    """

    names: list[str]
    columns: list[Column | pd.Series]
    index: pd.Index
    sep: str | None
    decimal: str | None

    def frame(self, names: Iterable[str], factors: Collection[str]) -> pd.DataFrame:
        """Some columns with their types. Those in `factors` become categorical."""
        wanted = dict.fromkeys(names)
        check_unique([name for name in self.names if name in wanted], "the file")
        by_name = dict(zip(self.names, self.columns, strict=True))
        typed = {name: self._typed(by_name[name], name in factors) for name in wanted}
        return pd.DataFrame(typed, pd.RangeIndex(len(self.index))).set_axis(self.index)

    def _typed(self, column: Column | pd.Series, factor: bool) -> Any:
        if isinstance(column, pd.Series):
            return column.astype("category") if factor else column
        if factor:
            return column.text().astype("category")
        mark = self.decimal or self._mark(column)
        return column.numbers(mark) if mark in column.readings else column.not_numbers(self.decimal)

    def _mark(self, column: Column) -> str:
        """A column's decimal mark: by its own cells, or else by the other columns'."""
        row = column.doubtful
        if row is None:
            return next(iter(column.readings), ".")
        others = (c for c in self.columns if isinstance(c, Column) and len(c.readings) == 1)
        proven = {mark for other in others for mark in other.readings}
        if len(proven) == 1:
            return proven.pop()
        remedy = f"""pass {option("decimal", "'.'")} or --decimal ','"""
        if "." in column.cells[row] and self.sep == ",":
            return "."
        if self.sep in ("\t", " ", "|") and all(
            "." in c or c in column.missing for c in column.cells
        ):
            warn(f"{column.cell(row)}, which was read with a decimal point. To be sure, {remedy}.")
            return "."
        raise CanCorrError(
            f"{column.cell(row)}, which is ambiguous: the mark may separate thousands or "
            f"decimals. To say which is the decimal mark, {remedy}."
        )


def _contents(path: Any) -> tuple[bytes, str]:
    """A file's bytes and its extension."""
    if isinstance(path, str) and path == "-":
        path = sys.stdin.buffer
    if hasattr(path, "read"):
        raw = path.read()
        return raw.encode() if isinstance(raw, str) else raw, ""
    return Path(path).read_bytes(), Path(path).suffix.lower()


def _words(values: str | Iterable[str] | None) -> list[str]:
    return [values] if isinstance(values, str) else [str(value) for value in values or ()]


def open_sheet(
    path: Any,
    *,
    sep: str | None,
    decimal: str | None,
    encoding: str | None,
    sheet: str | int | None,
    header: int | None,
    footer: int | None,
    na: str | Iterable[str] | None,
) -> Sheet:
    """Find a file's table. The arguments are those of `read_table`."""
    check_option("decimal", decimal, get_args(DecimalMark))
    for name, count in (("header", header), ("footer", footer)):
        check_integer(name, 0 if count is None else count, 0)
    missing = MISSING | {word.strip() for word in _words(na)}
    raw, suffix = _contents(path)
    raw = decompress(raw)
    kind = binary.kind_of(raw, suffix)
    if sheet is not None and kind != "Excel":
        raise CanCorrError(f"The file is no Excel workbook. Leave out {option('sheet', 'NAME')}.")
    if kind not in ("Excel", None):
        return _typed_sheet(binary.read_typed(raw, str(kind)), missing, decimal)
    if kind == "Excel":
        records, sep = binary.read_sheet(raw, sheet), None
    else:
        records, sep = split_text(decode(raw, encoding), sep, missing)
    grid = arrange(records, header, footer, missing)
    columns = [
        Column(*each, grid.lines, missing) for each in zip(grid.names, grid.columns, strict=True)
    ]
    index = pd.RangeIndex(len(grid.lines)) if grid.row_names is None else _index(grid.row_names)
    return Sheet(grid.names, list(columns), index, sep, decimal)


def _index(row_names: Sequence[str]) -> pd.Index:
    counted = all(
        name.isdecimal() and len(name) < 19 and name == str(int(name)) for name in row_names
    )
    return pd.Index([int(name) if counted else str(name) for name in row_names])


def _typed_sheet(table: pd.DataFrame, missing: frozenset[str], decimal: str | None) -> Sheet:
    names = [clean_name(str(name)) for name in table.columns]
    columns: list[Column | pd.Series] = []
    for name, (_, column) in zip(names, table.reset_index(drop=True).items(), strict=True):
        if pd.api.types.infer_dtype(column) == "string":  # text can hide numbers in any format
            columns.append(Column(name, [c.strip() for c in column.fillna("")], None, missing))
        else:
            codes = pd.to_numeric(pd.Series(list(missing)), errors="coerce").dropna()
            coded = column.dtype.kind in "iuf" and len(codes)
            columns.append(column.mask(column.isin(codes)) if coded else column)
    return Sheet(names, columns, table.index, ",", decimal)


def read_table(
    path: FilePath | IO[str] | IO[bytes],
    *,
    columns: Iterable[str] | None = None,
    factor: Iterable[str] | None = None,
    na: Iterable[str] | None = None,
    sep: str | None = None,
    decimal: DecimalMark = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    header: int | None = None,
    footer: int | None = None,
) -> pd.DataFrame:
    """Read a table from delimited text, Excel, Parquet, Stata or R's RDS.

    What the file makes plain is detected. Where it is ambiguous, an error or a warning names the
    option that settles it.

    Parameters
    ----------
    path : path or file object
        "-" is standard input.
    columns : list of str, optional
        The columns to read. Names match across letter case and stray spaces if only one fits.
    factor : list of str, optional
        Columns to read as categories, even if they hold numbers.
    na : list of str, optional
        More spellings of a missing value, beside an empty cell, ".", NA, N/A, NaN and NULL.
    sep : str, optional
        The character between cells.
    decimal : {".", ","}, optional
        The decimal mark. The other may then separate thousands.
    encoding : str, optional
        Such as "cp1250".
    sheet : str or int, optional
        A workbook's sheet, by name or by position from 1.
    header : int, optional
        The line that holds the column names, from 1. With 0 they are V1, V2, ...
    footer : int, optional
        How many last rows are not data.

    Returns
    -------
    DataFrame, indexed by the file's row names if it has any.
    """
    found = open_sheet(
        path,
        sep=sep,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        header=header,
        footer=footer,
        na=na,
    )
    wanted = (
        found.names if columns is None else [match_name(c, found.names) for c in _words(columns)]
    )
    return found.frame(wanted, [match_name(name, found.names) for name in _words(factor)])
