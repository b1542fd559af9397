"""Excel, Parquet, Stata and R files, through the libraries that know them."""

from __future__ import annotations

import datetime
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import pandas as pd

from pycancor.errors import CanCorrError, listing, require, suggestion, warn
from pycancor.files.cells import Typed
from pycancor.files.decoding import option
from pycancor.files.header import SAMPLE, Record

_MARKS = {
    b"PK\x03\x04": "Excel",
    b"\xd0\xcf\x11\xe0": "Excel",
    b"PAR1": "Parquet",
    b"<stata_dta>": "Stata",
    b"X\n\x00\x00": "RDS",
    b"RDX": "RData",
}


def kind_of(raw: bytes, suffix: str) -> str | None:
    """The binary format of a file, by its first bytes; None for text."""
    for mark, kind in _MARKS.items():
        if raw.startswith(mark) and b"\x00" in raw[:4096]:
            return kind
    if raw[1:3] in (b"\x01\x01", b"\x02\x01"):  # Stata's formats before version 13
        return "Stata"
    return "RDS" if suffix == ".rds" else None


@contextmanager
def _reading(kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about styles and classes, not values
            yield
    except (CanCorrError, ImportError, MemoryError):
        raise
    except Exception as error:  # each library has errors of its own for a damaged file
        raise CanCorrError(
            f"The file cannot be read as {kind} ({error}). Save it again."
        ) from error


def _cell(value: Any) -> str:
    if isinstance(value, float | int) and not isinstance(value, bool):
        return "#N/A" if value != value else Typed(repr(value))  # pandas gives errors as NaN
    if isinstance(value, datetime.date):
        return value.isoformat()
    return str(value).strip()


def read_sheet(raw: bytes, sheet: str | int | None) -> list[Record]:
    """The rows of one sheet of a workbook: by name, by position from 1, or the first with data."""
    engine = "openpyxl" if raw.startswith(b"PK") else "xlrd"
    require(engine, "io", "Reading Excel files")
    with _reading("Excel"), pd.ExcelFile(io.BytesIO(raw), engine=engine) as book:
        names = book.sheet_names
        if sheet is None:
            filled = [
                n for n in names if min(pd.read_excel(book, n, header=None, nrows=SAMPLE).shape) > 1
            ]
            chosen = (filled or names)[0]
        else:
            filled, chosen = [], _sheet_name(sheet, names)
        table = pd.read_excel(book, chosen, header=None, dtype=object, na_filter=False)
    if len(filled) > 1:
        warn(
            f"The workbook has the sheets {listing(filled)}, and the first was read. To choose, "
            f"pass {option('sheet', 'NAME')}."
        )
    rows = ([_cell(value) for value in row] for row in table.to_numpy().tolist())
    return [Record(line, cells) for line, cells in enumerate(rows, 1) if any(cells)]


def _sheet_name(sheet: str | int, names: list[str]) -> str:
    alike = [name for name in names if name.strip().casefold() == str(sheet).strip().casefold()]
    if alike:
        return alike[0]
    if str(sheet).isdecimal() and 1 <= int(sheet) <= len(names):
        return names[int(sheet) - 1]
    raise CanCorrError(f"The workbook has no sheet {sheet!r}. {suggestion(sheet, names)}")


def read_typed(raw: bytes, kind: str) -> pd.DataFrame:
    """A file whose columns carry their own types."""
    if kind == "RData":
        raise CanCorrError("The file is an R workspace. Save one data frame with saveRDS().")
    if kind == "Stata":
        return _stata(raw)
    with _reading(kind):
        if kind == "Parquet":
            require("pyarrow", "io", "Reading Parquet files")
            return pd.read_parquet(io.BytesIO(raw))
        return _rds(raw)


def _stata(raw: bytes) -> pd.DataFrame:
    """A variable is a factor if each of its values has a label, and otherwise stays numeric."""
    labelled = None
    with _reading("Stata"):
        table = pd.read_stata(io.BytesIO(raw), convert_categoricals=False)
        with suppress(ValueError):  # pandas refuses labels that repeat
            labelled = pd.read_stata(io.BytesIO(raw)).select_dtypes("category")
    if labelled is None:  # warned here, because `_reading` silences warnings
        warn("The Stata file repeats a value label, so all its variables were read as numbers.")
        return table
    for name, column in labelled.items():
        if all(isinstance(level, str) for level in column.cat.categories):
            table[name] = column
    return table


def _rds(raw: bytes) -> pd.DataFrame:
    content = require("rdata", "io", "Reading R files").read_rds(io.BytesIO(raw))
    if not isinstance(content, pd.DataFrame):
        if getattr(content, "ndim", 0) != 2:
            raise CanCorrError("The R file holds no data frame or matrix. Save one with saveRDS().")
        names = [f"V{j + 1}" for j in range(content.shape[1])]
        content = (
            pd.DataFrame(content, columns=names)
            if isinstance(content, np.ndarray)
            else content.to_pandas()
        )
    return content.rename_axis(index=None, columns=None)
