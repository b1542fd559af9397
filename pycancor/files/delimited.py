"""Split text into cells, at the separator that gives it the shape of a table."""

from __future__ import annotations

import csv
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from itertools import islice

from pycancor.errors import CanCorrError
from pycancor.files.cells import is_number
from pycancor.files.decoding import option
from pycancor.files.header import SAMPLE, Record, find_header, usual_width

# In order of preference: commas and spaces also stand within numbers and names, and tabs do not.
_SEPARATORS = ("\t", ";", "|", ",", " ")
_NAMED = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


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
        raise CanCorrError(
            f"Line {line} has a quotation mark that is not closed where its cell ends ({error}). "
            "Close it, or double it if it is part of the text."
        ) from None


def _split(lines: Sequence[str], sep: str, most: int | None = None) -> list[Record]:
    try:
        return list(islice(_records(lines, sep), most))
    except CanCorrError:
        if not any('\\"' in line for line in lines):
            raise
        return list(islice(_records(lines, sep, escaped=True), most))  # as R's write.table


def _fitness(lines: Sequence[str], sep: str, missing: Collection[str]) -> float:
    """How well `sep` makes the first rows into one table of numbers under a row of names."""
    try:
        records, score = _split(lines, sep, SAMPLE), 1.0
    except CanCorrError:  # judge the separator without the quotes, and report them later
        records = _split([line[:100_000].replace('"', "") for line in lines[:SAMPLE]], sep)
        score = 0.7
    width = usual_width(records) if records else 0
    if width < 2:
        return 0.0
    at = find_header(records, missing)
    names, body = records[at].cells, [cells for _, cells in records[at + 1 :]]
    if sep == "," and len(records[0].cells) == 1 and (not at or all(map(is_number, names))):
        return 0.0  # one column with decimal commas
    if any(map(is_number, names)) or abs(len(names) - width) > 1:
        score /= 2
    cells = [cell for row in body for cell in row[:50]]
    numeric = sum(len(cell) for cell in cells if is_number(cell)) / max(1, sum(map(len, cells)))
    return score * (0.1 + numeric) * (1 + sum(len(row) == width for row in body)) / len(records)


def split_text(text: str, sep: str | None, missing: Collection[str]) -> tuple[list[Record], str]:
    """The rows that are not blank, and the separator that was used."""
    lines = text.split("\n")
    declared = re.fullmatch(r'"?sep=(.)"?[,;\t]*', lines[0])  # Excel's way to state it
    if declared:
        lines[0], sep = "", sep or declared[1]
    if sep is None:
        scores = [_fitness(lines, each, missing) for each in _SEPARATORS]
        fits = [
            s for s, score in zip(_SEPARATORS, scores, strict=True) if score > 0.9 * max(scores)
        ]
        sep = fits[0] if fits else "\t"
    sep = _NAMED.get(sep, sep)
    if not isinstance(sep, str) or len(sep) != 1 or sep in '"\\\r\n':
        raise CanCorrError(
            f"{sep!r} cannot separate cells. Give one character, as in {option('sep', 'tab')}."
        )
    records = _split(lines, sep)
    if sep == " " and len({len(cells) for _, cells in records[1:]}) > 1:
        # Two spaces are usually padding, but some programs mean an empty cell by them.
        with suppress(CanCorrError):
            exact = list(_records(lines, sep, padded=False))
            if len({len(cells) for _, cells in exact[find_header(exact, missing) :]}) == 1:
                return exact, sep
    return records, sep
