"""Split text into cells, at the separator that gives it the shape of a table."""

from __future__ import annotations

import csv
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain, islice
from typing import IO, NamedTuple

from pycancor.errors import CanCorrError
from pycancor.files.bulk import Bulk, Ends
from pycancor.files.cells import is_number, likely_mark
from pycancor.files.decoding import option
from pycancor.files.header import JUDGED, SAMPLE, Record, find_header, usual_width

# In order of preference: commas and spaces also stand within numbers and names, and tabs do not.
SEPARATORS = ("\t", ";", "|", ",", " ")
_NAMED = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


class Split(NamedTuple):
    """A file's rows that are not blank, but for any in its `bulk`, and their separator."""

    records: list[Record]
    sep: str | None
    bulk: Bulk | None


def _records(
    lines: Sequence[str], sep: str, escaped: bool = False, padded: bool = True
) -> Iterator[Record]:
    padding = re.compile(rf'(?<=")[ \u00a0]+(?={re.escape(sep)}|$)')

    def tidy(line: str) -> str:
        if sep == " ":
            return (line.replace("\t", " ").strip(" ") if padded else line) + "\n"
        return (padding.sub("", line) if '" ' in line else line) + "\n"

    escape = "\\" if escaped else None
    reader = csv.reader(
        map(tidy, lines), delimiter=sep, skipinitialspace=padded, strict=True, escapechar=escape
    )
    line = 1
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if any(cells):
                yield Record(line, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        if "field limit" in str(error) and '"' not in lines[line - 1]:
            raise CanCorrError(
                f"Line {line} has a cell of over {csv.field_size_limit():,} characters, which is "
                f"the limit. Check {option('sep', 'CHAR')}."
            ) from None
        raise CanCorrError(
            f"Line {line} has a quotation mark that is not closed where its cell ends ({error}). "
            "Close it, or double it if it is part of the text."
        ) from None


def split(lines: Sequence[str], sep: str, most: int | None = None) -> list[Record]:
    """The first `most` rows that are not blank."""
    try:
        return list(islice(_records(lines, sep), most))
    except CanCorrError:
        if not any('\\"' in line for line in lines):
            raise
        return list(islice(_records(lines, sep, escaped=True), most))  # as R's write.table


def _fitness(lines: Sequence[str], sep: str, missing: Collection[str]) -> float:
    """How well `sep` makes the first rows into one table of numbers under a row of names."""
    try:
        records, score = split(lines, sep, SAMPLE), 1.0
    except CanCorrError:  # judge the separator without the quotes, and report them later
        records = split([line[:100_000].replace('"', "") for line in lines[:SAMPLE]], sep)
        score = 0.7
    width = usual_width(records) if records else 0
    if width < 2:
        return 0.0
    at = find_header(records, missing)
    names, body = records[at].cells, [cells for _, cells in records[at + 1 :]]
    if sep == "," and len(records[0].cells) == 1 and (not at or all(map(is_number, names))):
        return 0.0  # one column with decimal commas
    if any(map(is_number, names[:JUDGED])) or abs(len(names) - width) > 1:
        score /= 2
    cells = [cell for row in body for cell in row[:50]]
    numeric = sum(len(cell) for cell in cells if is_number(cell)) / max(1, sum(map(len, cells)))
    return score * (0.1 + numeric) * (1 + sum(len(row) == width for row in body)) / len(records)


def _separator(lines: list[str], sep: str | None, score: Callable[[list[str], str], float]) -> str:
    """The separator that was given, that the first line declares, or else that fits best."""
    declared = re.fullmatch(r'"?sep=(.)"?[,;\t]*', lines[0])  # Excel's way to state it
    if declared:
        lines[0], sep = "", sep or declared[1]
    if sep is None:
        present = [each for each in SEPARATORS if any(each in line for line in lines[: 2 * SAMPLE])]
        present += [" "] * (present[:1] == ["\t"] and " " not in present)  # tabs can be padding
        scores = {each: score(lines, each) for each in present}
        sep = next((s for s in present if scores[s] > 0.9 * max(scores.values())), "\t")
    sep = _NAMED.get(sep, sep)
    if not isinstance(sep, str) or len(sep) != 1 or sep in '"\\\r\n':
        raise CanCorrError(
            f"{sep!r} cannot separate cells. Give one character, as in {option('sep', 'tab')}."
        )
    return sep


def _by_ends(ends: Ends, sep: str, decimal: str | None, missing: Collection[str]) -> Split | None:
    """The rows at a file's two ends and the bulk between them, if that is regular."""
    try:
        head, tail = (list(_records(lines, sep)) for lines in (ends.head, ends.tail))
    except CanCorrError:
        return None
    last = [cells for _, cells in head[len(head) // 2 :]]
    width = len(last[0]) if last else 0
    square = abs(len(ends.head) + ends.count + len(ends.tail) - width) <= 5  # perhaps a matrix
    if square or not (tail and sep.isascii() and width > 1 and {*map(len, last)} == {width}):
        return None
    mark = "." if sep == "," else decimal or likely_mark(chain(*last))
    worded = {j for j, cell in enumerate(last[-1]) if cell not in missing and not is_number(cell)}
    bulk = Bulk(ends, sep, mark, width, missing, worded)
    shifted = [Record(line + len(ends.head) + ends.count, cells) for line, cells in tail]
    return Split(head + shifted, sep, bulk) if bulk.is_regular() else None


def _numbers_found(lines: Sequence[str], sep: str) -> float:
    try:
        rows = split(lines, sep, SAMPLE)
    except CanCorrError:
        return 0.0
    return sum(len(cell) for _, cells in rows for cell in cells if is_number(cell.rstrip("*")))


def split_text(
    stream: IO[bytes],
    sep: str | None,
    decimal: str | None,
    missing: Collection[str],
    ragged: bool,
    quick: bool,
) -> Split:
    """The rows of some UTF-8 text. They may be `ragged`, and if `quick` pandas may parse most."""
    origin, ends = stream.tell(), Ends.of(stream) if quick else None
    score = _numbers_found if ragged else partial(_fitness, missing=missing)
    if ends and (found := _by_ends(ends, _separator(ends.head, sep, score), decimal, missing)):
        return found
    stream.seek(origin)
    lines = stream.read().decode().replace("\r\n", "\n").split("\n")
    sep = _separator(lines, sep, score)
    records = split(lines, sep)
    if sep == " " and len({len(cells) for _, cells in records[1:]}) > 1:
        # Two spaces are usually padding, but some programs mean an empty cell by them.
        with suppress(CanCorrError):
            exact = list(_records(lines, sep, padded=False))
            if len({len(cells) for _, cells in exact[find_header(exact, missing) :]}) == 1:
                return Split(exact, sep, None)
    return Split(records, sep, None)
