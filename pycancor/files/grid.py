"""Find the table among a file's rows: past titles, blank rows and columns, and closing notes."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from pycancor.errors import CanCorrError, plural, warn
from pycancor.files.cells import MISSING, is_number
from pycancor.files.decoding import option

SAMPLE = 200
_TOTAL = re.compile(r"(grand )?(totals?|sum|mean|average):?", re.IGNORECASE)


class Record(NamedTuple):
    """A row that is not blank: the line it starts on, and its stripped cells."""

    line: int
    cells: list[str]


@dataclass(frozen=True)
class Grid:
    """Columns of cells under their names, with row names if the file has them."""

    names: list[str]
    columns: list[Sequence[str]]
    lines: list[int]
    row_names: Sequence[str] | None


def usual_width(records: Sequence[Record]) -> int:
    """The commonest number of cells in a row; in a tie, that of the later rows."""
    return Counter(len(record.cells) for record in reversed(records)).most_common(1)[0][0]


def _is_units(records: Sequence[Record], at: int) -> bool:
    """Whether a row is words directly below a complete row of distinct names."""
    (above, names), (line, cells) = records[at - 1], records[at]
    named = [name for name in names if name]
    words = [cell for cell in cells if cell and (cell not in MISSING)]
    return (
        line == above + 1
        and not names[0].startswith("#")
        and len(names) == len(cells)
        and len(set(named)) == len(named) >= len(words) >= max(2, 0.6 * len(named))
        and not any(map(is_number, [*named, *cells]))
    )


def find_header(records: Sequence[Record], missing: Collection[str]) -> int:
    """The position of the row of names: the last row of words above the columns of numbers."""
    records = records[:SAMPLE]
    width = usual_width(records)
    body = [record.cells for record in records if len(record.cells) == width]
    body = body[max(len(body) // 3, len(body) > 1) :][:30]
    filled = [[row[j] for row in body if row[j] not in missing] for j in range(width)]
    numeric = [j for j, cells in enumerate(filled) if 2 * sum(map(is_number, cells)) > len(cells)]
    wanted = numeric or [j for j, cells in enumerate(filled) if cells]
    header = None
    for at, (_, cells) in enumerate(records):
        if len(cells) == width - 1 and len(cells) > 1 and filled[-1]:
            cells = ["", *cells]  # R's write.table gives its row names no heading
        shown = [cells[j] for j in wanted if j < len(cells) and cells[j] not in missing]
        full = len(shown) >= max(0.6 * len(wanted), min(2, len(wanted) - 1), 1)
        numbers = sum(map(is_number, shown))
        if header is not None and numbers and len(cells) == width:
            break
        if full and (2 * numbers >= len(shown) or not numeric) and header is None:
            return at
        if full and not numbers and not (header == at - 1 and _is_units(records, at)):
            header = at
    return header or 0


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


def _header_position(
    records: Sequence[Record], header: int | None, missing: Collection[str]
) -> int:
    if header is not None:
        lines = [record.line for record in records]
        if header not in lines:
            raise CanCorrError(
                f"Line {header} is blank or absent. Check {option('header', 'LINE')}."
            )
        return lines.index(header)
    at = find_header(records, missing)
    line, cells = records[at]
    numbers = sum(map(is_number, cells))
    advice = f"Pass {option('header', str(line))} if it has the names, or 0 if there are none."
    if numbers and all(is_number(cell) or cell in missing for cell in cells):
        raise CanCorrError(f"Line {line} should name the columns, but holds only numbers. {advice}")
    if numbers and at + 1 < len(records) and numbers >= sum(map(is_number, records[at + 1].cells)):
        warn(f"Line {line} was taken for the column names, though it looks like data. {advice}")
    skipped = [
        r for r in records[:at] if len(r.cells) == len(cells) and sum(map(is_number, r.cells)) > 1
    ]
    if skipped:
        warn(
            f"{plural(len(skipped), 'row')} with numbers above line {line} were taken for a "
            f"title. Check {option('header', 'LINE')}."
        )
    return at


def arrange(
    records: Sequence[Record], header: int | None, footer: int | None, missing: Collection[str]
) -> Grid:
    """The table in `records`. `header` is its line (0 for none), and `footer` counts last rows."""
    if not records:
        raise CanCorrError("The file is empty. Give a table with a row of column names.")
    at = -1 if header == 0 else _header_position(records, header, missing)
    body = records[at + 1 :]
    if at >= 0 and len(body) > 1 and _is_units(records, at + 1):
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
    return Grid(titles, [cells for _, cells in kept], [line for line, _ in body], row_names)


def _are_row_names(body: Sequence[Record], width: int) -> bool:
    """Whether a cell more than the header has is a row name, not a separator ending each line."""
    first = [cells[0] for _, cells in body]
    ends = any(cells[-1] for _, cells in body if len(cells) == width)
    return (
        ends
        and len(set(first)) == len(first)
        and not all(is_number(c) and not c.isdigit() for c in first)
    )


def clean_name(name: str) -> str:
    """A column's name without stray spaces, and with accents in their composed form."""
    return " ".join(unicodedata.normalize("NFC", name).replace("\u200b", "").split())
