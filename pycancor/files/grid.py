"""Arrange the rows below the header as columns, without blank ones, row names or closing notes."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

from pycancor.errors import CanCorrError, plural, warn
from pycancor.files.cells import Column, Middle, is_number
from pycancor.files.decoding import option
from pycancor.files.delimited import Split
from pycancor.files.header import Record, extra_headers, header_position, usual_width
from pycancor.files.totals import summary_rows


@dataclass(frozen=True)
class Layout:
    """What the user has said of a file's rows. See `read_table`."""

    header: int | None
    skip: int | None
    footer: int | None
    transpose: bool
    decimal: str | None


@dataclass(frozen=True)
class Arrangement:
    """Columns of cells, the row names if the file has them, and the rows left out, by cause."""

    columns: list[Column]
    row_names: Column | None
    left_out: Counter[str]


def _notes(body: Sequence[Record], width: int) -> int:
    """How many last rows are notes."""
    count = 0
    while count < len(body) - 1 and width > 1:
        (line, cells), before = body[-1 - count], body[-2 - count]
        filled = [cell for cell in cells if cell]
        apart = len(cells) < width - 1 or line > before.line + 1 or filled[0].count(" ") > 2
        short = len(filled) == 1 or len(cells) < width
        if not (short and (apart or len(cells) == 1)) or any(map(is_number, filled)):
            break
        count += 1
    for line, cells in body[len(body) - count :]:
        warn(
            f"Line {line} ({next(filter(None, cells))[:40]!r}) looks like a note, and was left "
            f"out. To read it as data, pass {option('footer', '0')}."
        )
    return count


def _body(
    records: Sequence[Record], layout: Layout, missing: frozenset[str], left_out: Counter[str]
) -> Sequence[Record]:
    """The rows below the header, without further header rows or the footer."""
    skip = layout.skip
    if skip is None:
        skip = (
            extra_headers(records, missing)
            if records and layout.header != 0 and not layout.transpose
            else 0
        )
        for line, _ in records[:skip]:
            warn(
                f"Line {line} has words, such as units, and no numbers. It was left out. To read "
                f"it as data, pass {option('skip', '0')}."
            )
    body = records[skip:]
    footer = (
        _notes(body, usual_width(body)) if layout.footer is None and body else layout.footer or 0
    )
    left_out.update({"below the names": skip, "at the foot": footer})
    if footer >= len(body):
        raise CanCorrError("The file has no rows of data below its column names. Add some.")
    return body[: len(body) - footer]


def _names(cells: Sequence[str], body: Sequence[Record], width: int) -> list[str]:
    names = list(cells)
    if len(names) == width - 1 and _are_row_names(body, width):
        names.insert(0, "")
    elif len(names) == width + 1 and names[0] == "#":  # as numpy.savetxt writes its header
        names.pop(0)
    elif re.fullmatch(r"# [^\s#]+", " ".join(names[:1]) + "".join(names[1:])):
        names[0] = names[0][2:]
    while len(names) > width and not names[-1]:
        names.pop()
    return [clean_name(name) for name in names]


def _check_widths(body: Sequence[Record], width: int) -> None:
    for line, cells in body:
        if len(cells) < width or any(cells[width:]):
            raise CanCorrError(
                f"Line {line} has {plural(len(cells), 'cell')}, and the header has {width}. "
                f"Mend that line (quote text that holds the separator), or check "
                f"{option('sep', 'CHAR')} and --header."
            )


def _transposed(columns: list[Column], missing: frozenset[str]) -> list[Column]:
    names, *rest = (column.whole.cells for column in columns)
    rows = zip(*rest, strict=True) if rest else [()] * len(names)
    turned = [
        Column(clean_name(n), cells, None, missing) for n, cells in zip(names, rows, strict=True)
    ]
    return [Column("", [column.name for column in columns[1:]], None, missing), *turned]


def arrange(split: Split, layout: Layout, missing: frozenset[str]) -> Arrangement | None:
    """The table in a file's rows. None if the header or the footer reaches into their bulk."""
    records, bulk, left_out = split.records, split.bulk, Counter[str]()
    if not records:
        raise CanCorrError("The file is empty. Give a table with a row of column names.")
    at = -1 if layout.header == 0 else header_position(records, layout.header, missing)
    body = _body(records[at + 1 :], layout, missing, left_out)
    width = usual_width(body)
    names = [""] * width if at < 0 else _names(records[at].cells, body, width)
    lines = [line for line, _ in body]
    after = sum(line <= len(bulk.ends.head) for line in lines) if bulk else 0
    cells = zip_longest(*(cells for _, cells in body), fillvalue="")
    columns = [
        Column(
            name, own, lines, missing, Middle(bulk, j, after) if bulk and j < bulk.width else None
        )
        for j, (name, own) in enumerate(zip_longest(names, cells, fillvalue=""))
    ]
    columns, beyond = columns[: len(names)], columns[len(names) :]
    if bulk and (not 0 < after < len(body) or bulk.width != width or len(names) > width):
        return None
    if bulk and not all(column.is_empty for column in beyond):
        return None
    if layout.transpose or len(names) > width:
        _check_widths(body, len(names))
    if at < 0:
        while len(columns) > 1 and columns[-1].is_empty:  # a separator ends each line
            columns.pop()
        columns = [replace(column, name=f"V{j}") for j, column in enumerate(columns, 1)]
    columns = [column for column in columns if column.name or not column.is_empty]
    if layout.transpose and columns:
        columns = _transposed(columns, missing)
    count = summary_rows(columns, layout.decimal) if layout.footer is None else 0
    left_out["of summaries"] = count
    _check_widths(body[: len(body) - count * (not layout.transpose)], len(names))
    columns = [column.without_last(count) for column in columns]
    row_names = columns.pop(0) if len(columns) > 1 and not columns[0].name else None
    named = [
        column if column.name else replace(column, name=f"V{j}")
        for j, column in enumerate(columns, 1)
    ]
    return Arrangement(named, row_names, +left_out)


def _are_row_names(body: Sequence[Record], width: int) -> bool:
    """Whether a cell more than the header has is a row name, not a separator ending each line."""
    first = [cells[0] for _, cells in body]
    ends = any(cells[-1] for _, cells in body if len(cells) == width)
    if not ends or len(set(first)) < len(first):
        return False
    if not all(map(is_number, first)):
        return True
    # Numbers that are not row numbers in order may be data that a stray separator has shifted.
    counted = all(map(str.isdecimal, first))
    if counted and first != sorted(first, key=lambda cell: (len(cell), cell)):
        warn(
            "The rows have one cell more than the header, so the first was taken for a row name, "
            f"as R writes them. If it is not, mend the header or check {option('sep', 'CHAR')}."
        )
    return counted


def clean_name(name: str) -> str:
    """A column's name without stray spaces, and with accents in their composed form."""
    return " ".join(unicodedata.normalize("NFC", name).replace("\u200b", "").split())
