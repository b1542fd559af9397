"""Arrange the rows below the header as columns, without blank ones, row names or closing notes."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import islice

from pycancor.errors import CanCorrError, plural, warn
from pycancor.files.cells import is_number
from pycancor.files.decoding import option
from pycancor.files.header import Record, header_position, is_units, usual_width

_TOTAL = re.compile(r"(grand )?(totals?|sum|mean|average):?", re.IGNORECASE)


@dataclass(frozen=True)
class Arrangement:
    """Columns of cells under their names, with row names if the file has them."""

    names: list[str]
    columns: list[Sequence[str]]
    lines: list[int]
    row_names: Sequence[str] | None


def _footer_rows(body: Sequence[Record], width: int) -> int:
    """How many last rows are notes or totals."""
    count = 0
    while count < len(body) - 1:
        (line, cells), before = body[-1 - count], body[-2 - count]
        filled = [cell for cell in cells if cell]
        apart = len(cells) < width - 1 or line > before.line + 1 or filled[0].count(" ") > 2
        numbers = sum(map(is_number, filled))
        note = (
            not numbers and (len(filled) == 1 or len(cells) < width) and (apart or len(cells) == 1)
        )
        if not (note or _TOTAL.fullmatch(filled[0])) or width == 1:
            break
        count += 1
    for line, cells in body[len(body) - count :]:
        warn(
            f"Line {line} ({next(filter(None, cells))[:40]!r}) looks like a note or a total, "
            f"and was left out. To read it as data, pass {option('footer', '0')}."
        )
    return count


def arrange(
    records: Sequence[Record], header: int | None, footer: int | None, missing: Collection[str]
) -> Arrangement:
    """The table in `records`. `header` is its line (0 for none), and `footer` counts last rows."""
    if not records:
        raise CanCorrError("The file is empty. Give a table with a row of column names.")
    at = -1 if header == 0 else header_position(records, header, missing)
    body = records[at + 1 :]
    if at >= 0 and len(body) > 1 and is_units(records, at + 1):
        below = sum(map(is_number, body[1].cells))
        if below > 1 and not any(cell in missing for cell in body[0].cells if cell):
            warn(f"Line {body[0].line} has words, such as units, and no numbers. It was left out.")
            body = body[1:]
    if body:
        width = usual_width(body)
        body = body[: max(0, len(body) - (_footer_rows(body, width) if footer is None else footer))]
    if not body:
        raise CanCorrError("The file has no rows of data below its column names. Add some.")
    width = usual_width(body)
    names = [f"V{j + 1}" for j in range(width)] if at < 0 else list(records[at].cells)
    if len(names) == width - 1 and _are_row_names(body, width):
        names.insert(0, "")
    elif len(names) == width + 1 and names[0] == "#":  # as numpy.savetxt writes its header
        names.pop(0)
    while len(names) > width and not names[-1]:
        names.pop()
    for line, cells in body:
        if len(cells) < len(names) or any(cells[len(names) :]):
            raise CanCorrError(
                f"Line {line} has {plural(len(cells), 'cell')}, and the header has {len(names)}. "
                f"Mend that line (quote text that holds the separator), or check "
                f"{option('sep', 'CHAR')} and --header."
            )
    columns = islice(zip(*(cells for _, cells in body), strict=False), len(names))
    kept = [
        (clean_name(n), cells) for n, cells in zip(names, columns, strict=True) if n or any(cells)
    ]
    row_names = kept.pop(0)[1] if len(kept) > 1 and not kept[0][0] else None
    titles = [name or f"V{j}" for j, (name, _) in enumerate(kept, 1)]
    return Arrangement(titles, [cells for _, cells in kept], [line for line, _ in body], row_names)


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
