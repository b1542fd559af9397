"""What the cells of a column mean: numbers, truth values, dates or text."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pycancor.core.linalg import Array
from pycancor.errors import CanCorrError, quote
from pycancor.files.decoding import option

MISSING = frozenset({"", ".", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null"})
_SPACES = " \u00a0\u202f\u2009"
_FULL_WIDTH = {0xFF00 + i: 0x20 + i for i in range(1, 95)}
_CURRENCY = "[$€£¥]"


class Typed(str):
    """A number that a spreadsheet stored as one, so that its spelling is not in doubt."""


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{other}'’{_SPACES}])(?:\d{{2,3}}(?P=gap))*\d{{3}}"
    digits = rf"(?:(?:{grouped}|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?"
    return re.compile(
        rf"(?P<open>\()?(?P<sign>[-+−–]?)(?P<before>{_CURRENCY}?)[{_SPACES}]?(?P<late>-?)"
        rf"(?P<digits>{digits}|[Ii]nf(?:inity)?)[{_SPACES}]?(?P<after>{_CURRENCY}|%|)"
        r"(?(open)\)|(?P<trailing>-?))",
        re.ASCII,
    )


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_NOT_PLAIN = re.compile(r"[^0-9eE+\-.\n]")
_DATE = re.compile(r"\d{4}-\d\d-\d\d(?:[ T][\d:.]+)?")


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return isinstance(cell, Typed) or any(_read(cell, mark) is not None for mark in _NUMBER)


def _read(cell: str, mark: str) -> tuple[float, str] | None:
    """A cell's value and its unit sign, such as % or $; None if it is no number."""
    match = _NUMBER[mark].fullmatch(cell if cell.isascii() else cell.translate(_FULL_WIDTH))
    if match is None:
        return None
    signs = [s for s in match.group("open", "sign", "late", "trailing") if s]
    if len(signs) > 1:
        return None
    digits = match["digits"].replace(match["gap"], "") if match["gap"] else match["digits"]
    value = float(digits.replace(",", ".")) * (-1 if signs and signs != ["+"] else 1)
    return value / 100 if match["after"] == "%" else value, match["before"] + match["after"]


@dataclass(frozen=True)
class Column:
    """A column's stripped cells, and the line of the file that each is on, if it has lines."""

    name: str
    cells: Sequence[str]
    lines: Sequence[int] | None
    missing: frozenset[str]

    @cached_property
    def _filled(self) -> Sequence[int]:
        if self.missing.isdisjoint(self.cells):
            return range(len(self.cells))
        return [row for row, cell in enumerate(self.cells) if cell not in self.missing]

    def _values(self, mark: str) -> Array | None:
        """The filled cells as numbers with this decimal mark, if all are, in one unit."""
        complete = len(self._filled) == len(self.cells)
        cells = self.cells if complete else [self.cells[row] for row in self._filled]
        if mark == "." and not _NOT_PLAIN.search("\n".join(cells)):
            try:
                return np.array(cells, dtype=float)
            except ValueError:
                pass
        values, units = [], set()
        for cell in cells:
            read = (float(cell), None) if isinstance(cell, Typed) else _read(cell, mark)
            if read is None:
                return None
            values.append(read[0])
            units.add(read[1])
        percent = "%" in units and len(units) > 1  # is a bare 12 then 12% or 1200%?
        return None if percent or len(units - {"", None}) > 1 else np.array(values)

    @cached_property
    def readings(self) -> dict[str, Array]:
        """The numbers by each decimal mark that fits. Where the mark is moot, both are there."""
        point = self._values(".")
        if point is not None and not any("." in c or "," in c for c in self._texts()):
            return {".": point, ",": point}
        found = {".": point, ",": self._values(",")}
        return {mark: values for mark, values in found.items() if values is not None}

    def _texts(self) -> Iterator[str]:
        return (self.cells[r] for r in self._filled if not isinstance(self.cells[r], Typed))

    @property
    def doubtful(self) -> int | None:
        """The first row whose value depends on the decimal mark, if both marks fit."""
        if len(self.readings) < 2:
            return None
        differing = np.flatnonzero(self.readings["."] != self.readings[","])
        return self._filled[differing[0]] if len(differing) else None

    def cell(self, row: int) -> str:
        """A cell and where it is, for a message."""
        line = f" (line {self.lines[row]})" if self.lines else ""
        return f"Column {quote(self.name)} has {str(self.cells[row])!r} in row {row + 1}{line}"

    def numbers(self, mark: str) -> Array:
        """The column as numbers: integers if it is complete and written as such."""
        values = np.full(len(self.cells), np.nan)
        values[np.fromiter(self._filled, int)] = self.readings[mark]
        whole = np.all(np.abs(values) < 2**53) and np.all(values == np.floor(values))
        spelt = whole and not any(mark in cell or "e" in cell for cell in self._texts())
        return values.astype(np.int64) if spelt else values

    def text(self) -> pd.Series:
        """The column as text."""
        return pd.Series([None if c in self.missing else " ".join(c.split()) for c in self.cells])

    def not_numbers(self, mark: str | None) -> Any:
        """The column as truth values, dates or text, unless it is a spoilt column of numbers."""
        text = self.text()
        distinct = set(text.dropna())
        if {cell.upper() for cell in distinct} <= {"TRUE", "FALSE"}:
            truth = text.str.upper().map({"TRUE": True, "FALSE": False})
            return truth.astype("boolean" if truth.hasnans else bool)
        if all(map(_DATE.fullmatch, distinct)):
            dates = pd.to_datetime(text, format="ISO8601", errors="coerce")
            if dates.count() == text.count():
                return dates
        numeric = {cell for cell in distinct if is_number(cell)}
        if 2 * text.isin(numeric).sum() < text.count() and 2 * len(numeric) <= len(distinct):
            return text
        raise self._spoilt(mark)

    def _spoilt(self, mark: str | None) -> CanCorrError:
        words = [row for row in self._filled if not is_number(self.cells[row])]
        if words:
            return CanCorrError(
                f"{self.cell(words[0])}, where the rest are mostly numbers. Correct it; or if "
                f"it means missing, pass {option('na', repr(self.cells[words[0]]))}; or if the "
                f"column is a factor, pass {option('factor', repr(self.name))}."
            )
        read = {m: [_read(self.cells[r], m) for r in self._filled] for m in mark or _NUMBER}
        best = min(read.values(), key=lambda cells: cells.count(None))
        units = [cell[1] if cell else None for cell in best]
        usual = max(set(units) - {None} or {""}, key=units.count)
        odd = next(
            (row for row, u in zip(self._filled, units, strict=True) if u != usual), self._filled[0]
        )
        return CanCorrError(
            f"{self.cell(odd)}, whose decimal mark or unit is not that of the rest. Write all its "
            f"numbers alike, or check {option('decimal', 'MARK')}."
        )
