"""Find the row of column names among the first rows of a file."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

from pycancor.errors import CanCorrError, plural, warn
from pycancor.files.cells import is_bound, is_number
from pycancor.files.decoding import option

SAMPLE = 200
"""How many rows are looked at to judge a file's shape."""
JUDGED = 100
"""And how many columns."""


class Record(NamedTuple):
    """A row that is not blank: the line it starts on, and its stripped cells."""

    line: int
    cells: list[str]


def usual_width(records: Sequence[Record]) -> int:
    """The commonest number of cells in a row; in a tie, that of the later rows."""
    return Counter(len(record.cells) for record in reversed(records)).most_common(1)[0][0]


def _numeric_columns(
    records: Sequence[Record], missing: Collection[str]
) -> tuple[list[int], list[int]]:
    """Which of the first columns hold mostly numbers, and which hold anything."""
    width = usual_width(records)
    body = [record.cells for record in records if len(record.cells) == width]
    body = body[max(len(body) // 3, len(body) > 1) :][:30]
    judged = range(min(width, JUDGED))
    filled = [[row[j] for row in body if row[j] not in missing] for j in judged]
    numeric = [j for j in judged if 2 * sum(map(is_number, filled[j])) > len(filled[j])]
    return numeric, [j for j in judged if filled[j]]


def _names_all(cells: Sequence[str], columns: Sequence[int]) -> bool:
    """Whether a row gives each of `columns`, but perhaps the first of all, a name of its own."""
    names = [cells[j] for j in columns if j < len(cells) and (j or cells[j])]
    return all(names) and len(set(names)) == len(names) >= max(1, len(columns) - 1)


def _adjoins(above: Record, below: Record) -> bool:
    lines = 1 + sum(cell.count("\n") for cell in above.cells)
    return below.line == above.line + lines and len(above.cells) == len(below.cells)


def find_header(records: Sequence[Record], missing: Collection[str]) -> int:
    """The position of the row of names: the first of the rows of words just above the numbers."""
    records = records[:SAMPLE]
    width, (numeric, filled) = usual_width(records), _numeric_columns(records, missing)
    wanted = numeric or filled

    def kind(cells: list[str]) -> str:
        if len(cells) == width - 1 and len(cells) > 1 and min(width, JUDGED) - 1 in filled:
            cells = ["", *cells]  # R's write.table gives its row names no heading
        shown = [cells[j] for j in wanted if j < len(cells) and cells[j] not in missing]
        if any(map(is_number, shown)):
            return "numbers" if len(cells) == width and 2 * len(shown) > len(wanted) else "other"
        enough = len(shown) >= max(0.6 * len(wanted), min(2, len(wanted) - 1), 1)
        return "words" if enough or (cells[0] == "" and len(shown) == width - 1 > 0) else "other"

    kinds = [kind(cells) for _, cells in records]
    if "words" not in kinds[: kinds.index("numbers") + 3 if "numbers" in kinds else None]:
        return kinds.index("numbers") if "numbers" in kinds else 0  # names such as years
    header = kinds.index("words")
    for at in range(header + 1, len(records) if numeric else 0):
        if any(map(is_number, records[at].cells[:JUDGED])) and len(records[at].cells) == width:
            break
        header = at if kinds[at] == "words" else header
    # Units and questions stand below the names. Titles and groups are above, but name few columns.
    for at in range(header - 1, -1, -1) if numeric and width > 1 else ():
        cells = records[at].cells
        if not _adjoins(records[at], records[at + 1]) or cells[0].startswith("#"):
            break
        worded = not any(map(is_number, cells[:JUDGED]))
        if _names_all(cells, filled) and (worded or not _names_all(records[header].cells, numeric)):
            header = at
    return header


def extra_headers(body: Sequence[Record], missing: Collection[str]) -> int:
    """How many first rows have words, such as units, where the others have numbers."""
    numeric = _numeric_columns(body[:SAMPLE], missing)[0]
    for count, (_, cells) in enumerate(body[:5]):
        words = [cells[j] for j in numeric if j < len(cells) and cells[j] not in missing]
        if not words or any(is_number(cell) or is_bound(cell) for cell in cells[:JUDGED]):
            return count if len(numeric) > 1 else 0
    return 0


def header_position(records: Sequence[Record], header: int | None, missing: Collection[str]) -> int:
    """The position of the row of names, which is on the line `header` if that is given."""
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
            f"The title above line {line} has {plural(len(skipped), 'row')} with numbers, which "
            f"may be data. Check {option('header', 'LINE')}."
        )
    return at
