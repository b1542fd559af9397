"""The cells of an Excel sheet."""

from __future__ import annotations

import datetime
from typing import IO, Any

import pandas as pd

from pycancor.errors import listing, require, warn
from pycancor.files.cells import Typed
from pycancor.files.decoding import option
from pycancor.files.header import SAMPLE, Record
from pycancor.files.unpacking import pick, reading


def as_cell(value: Any) -> str:
    """A stored value as a cell."""
    if isinstance(value, float | int) and not isinstance(value, bool):
        return "#N/A" if value != value else Typed(repr(value))  # pandas gives errors as NaN
    if isinstance(value, datetime.date):
        return value.isoformat()
    return str(value).strip()


def read_sheet(stream: IO[bytes], sheet: str | int | None) -> list[Record]:
    """The rows of one sheet of a workbook: by name, by position from 1, or the first with data."""
    engine = "openpyxl" if stream.read(2) == b"PK" else "xlrd"
    stream.seek(0)
    require(engine, "io", "Reading Excel files")
    with reading("Excel"), pd.ExcelFile(stream, engine=engine) as book:
        names = book.sheet_names
        if sheet is None:
            filled = [
                n for n in names if min(pd.read_excel(book, n, header=None, nrows=SAMPLE).shape) > 1
            ]
            chosen = (filled or names)[0]
        else:
            filled, chosen = [], pick(sheet, names, "sheet")
        table = pd.read_excel(book, chosen, header=None, dtype=object, na_filter=False)
    if len(filled) > 1:
        warn(
            f"The workbook has the sheets {listing(filled)}, and the first was read. To choose, "
            f"pass {option('sheet', 'NAME')}."
        )
    rows = ([as_cell(value) for value in row] for row in table.to_numpy().tolist())
    return [Record(line, cells) for line, cells in enumerate(rows, 1) if any(cells)]
