"""Find the row of column names among the first rows of a file."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

from pycancor.errors import CanCorrError, plural, warn
from pycancor.files.cells import MISSING, is_number
from pycancor.files.decoding import option

SAMPLE = 200
"""How many rows are looked at to judge a file's shape."""


class Record(NamedTuple):
    """A row that is not blank: the line it starts on, and its stripped cells."""

    line: int
    cells: list[str]


def usual_width(records: Sequence[Record]) -> int:
    """The commonest number of cells in a row; in a tie, that of the later rows."""
    return Counter(len(record.cells) for record in reversed(records)).most_common(1)[0][0]


def is_units(records: Sequence[Record], at: int) -> bool:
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

    def kind(cells: list[str]) -> str:
        if len(cells) == width - 1 and len(cells) > 1 and filled[-1]:
            cells = ["", *cells]  # R's write.table gives its row names no heading
        shown = [cells[j] for j in wanted if j < len(cells) and cells[j] not in missing]
        if any(map(is_number, shown)):
            return "numbers" if len(cells) == width and 2 * len(shown) > len(wanted) else "other"
        return (
            "words" if len(shown) >= max(0.6 * len(wanted), min(2, len(wanted) - 1), 1) else "other"
        )

    kinds = [kind(cells) for _, cells in records]
    if "words" not in kinds[: kinds.index("numbers") + 3 if "numbers" in kinds else None]:
        return kinds.index("numbers") if "numbers" in kinds else 0  # names such as years
    header = kinds.index("words")
    for at in range(header + 1, len(records) if numeric else 0):
        if any(map(is_number, records[at].cells)) and len(records[at].cells) == width:
            break
        if kinds[at] == "words" and not (header == at - 1 and is_units(records, at)):
            header = at
    return header


def header_position(records: Sequence[Record], header: int | None, missing: Collection[str]) -> int:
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
