"""What the cells of a column mean: numbers, truth values, dates or text."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pycancor.core.linalg import Array
from pycancor.errors import CanCorrError, quote
from pycancor.files.bulk import Bulk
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
_PLAIN = re.compile(r"-?[0-9]+(?:\.[0-9]*)?")
_DATE = re.compile(r"\d{4}-\d\d-\d\d(?:[ T][\d:.]+)?")


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    if isinstance(cell, Typed) or _PLAIN.fullmatch(cell):
        return True
    word = cell[:1].isalpha() and cell[:3] not in ("inf", "Inf")
    return not word and any(_read(cell, mark) is not None for mark in _NUMBER)


def is_bound(cell: str) -> bool:
    """Whether a cell gives only a limit to a number, as in <0.01."""
    return cell[:1] in tuple("<>≤≥") and is_number(cell[1:].lstrip("= "))


def likely_mark(cells: Iterable[str]) -> str:
    """A comma if some cell is a number only with that as its decimal mark, or else a point."""
    commas = (cell for cell in cells if "," in cell)
    return "," if any(_read(cell, ",") and not _read(cell, ".") for cell in commas) else "."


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


def value_of(cell: str, mark: str) -> tuple[float, float]:
    """A cell's number, or NaN, and what its last digit is worth."""
    read = (float(cell), "") if isinstance(cell, Typed) else _read(cell, mark)
    if read is None:
        return np.nan, np.nan
    mantissa, _, exponent = re.sub(r"[^\d.,eE+-]|^[-+]", "", cell).lower().partition("e")
    places = len(mantissa.partition("." if isinstance(cell, Typed) else mark)[2].strip("-"))
    power = int(exponent.rstrip("-")[:5] or 0) - places - 2 * (read[1] == "%")
    return read[0], 10.0 ** min(power, 300)


@dataclass(frozen=True)
class Middle:
    """The rows of a column that pandas parsed, which come after its first `after` cells."""

    bulk: Bulk
    at: int
    after: int


@dataclass(frozen=True)
class Column:
    """A column's stripped cells, and the line of the file that each is on, if it has lines.

    With a `middle`, the cells are only those of the file's two ends.
    """

    name: str
    cells: Sequence[str]
    lines: Sequence[int] | None
    missing: frozenset[str]
    middle: Middle | None = None

    def __len__(self) -> int:
        return len(self.cells) + (self.middle.bulk.ends.count if self.middle else 0)

    def without_last(self, count: int) -> Column:
        """The column without so many rows."""
        return replace(self, cells=self.cells[: len(self.cells) - count]) if count else self

    @cached_property
    def whole(self) -> Column:
        """The column with all its cells."""
        if self.middle is None:
            return self
        bulk, at, after = self.middle.bulk, self.middle.at, self.middle.after
        cells = [*self.cells[:after], *bulk.cells(at), *self.cells[after:]]
        first = len(bulk.ends.head) + 1
        between = np.arange(first, first + bulk.ends.count)
        return Column(
            self.name, cells, np.insert(self.lines or [], after, between).tolist(), self.missing
        )

    def parsed(self, mark: str) -> Array | None:
        """The middle's numbers, if it has nothing else and was read with this `mark`."""
        numbers = self.middle.bulk.numbers(self.middle.at) if self.middle else None
        if self.middle is None or numbers is None or any("%" in cell for cell in self.filled):
            return None
        return numbers if mark == self.middle.bulk.mark or numbers.dtype.kind == "i" else None

    @property
    def is_empty(self) -> bool:
        """Whether no cell has anything in it."""
        return not any(self.cells) and not any(self.whole.cells)

    @cached_property
    def filled(self) -> list[str]:
        """The distinct cells that are not missing, in the order of their first rows."""
        return [cell for cell in dict.fromkeys(self.cells) if cell not in self.missing]

    def _values(self, mark: str) -> Array | None:
        """The `filled` cells as numbers with this decimal mark, if all are, in one unit."""
        if mark == "." and not _NOT_PLAIN.search("\n".join(self.filled)):
            with suppress(ValueError):
                return np.array(self.filled, dtype=float)
        values, units = [], set()
        for cell in self.filled:
            read = (float(cell), None) if isinstance(cell, Typed) else _read(cell, mark)
            if read is None:
                return None
            values.append(read[0])
            units.add(read[1])
        percent = "%" in units and len(units) > 1  # is a bare 12 then 12% or 1200%?
        return None if percent or len(units - {"", None}) > 1 else np.array(values)

    @cached_property
    def _spelling(self) -> str:
        return "".join(cell for cell in self.filled if not isinstance(cell, Typed))

    @cached_property
    def readings(self) -> dict[str, Array]:
        """The numbers by each decimal mark that fits. Where the mark is moot, both are there."""
        point = self._values(".")
        if point is not None and "." not in self._spelling and "," not in self._spelling:
            return {".": point, ",": point}
        found = {".": point, ",": self._values(",")}
        return {mark: values for mark, values in found.items() if values is not None}

    @property
    def doubtful(self) -> str | None:
        """The first cell whose value depends on the decimal mark, if both marks fit."""
        if len(self.readings) < 2:
            return None
        differing = np.flatnonzero(self.readings["."] != self.readings[","])
        return self.filled[differing[0]] if len(differing) else None

    def place(self, cell: str) -> str:
        """A cell and where it first is, for a message."""
        row = self.cells.index(cell)
        line = f" (line {self.lines[row]})" if self.lines else ""
        return f"Column {quote(self.name)} has {str(cell)!r} in row {row + 1}{line}"

    def _spread(self, values: Iterable[float], mark: str) -> Array:
        known = dict(zip(self.filled, values, strict=True))
        ends = np.array([known.get(cell, np.nan) for cell in self.cells], dtype=float)
        if self.middle is None:
            return ends
        return np.concatenate(
            [ends[: self.middle.after], self.parsed(mark), ends[self.middle.after :]]
        )

    def numbers(self, mark: str) -> Array:
        """The column as numbers: integers if it is complete and written as such."""
        values = self._spread(self.readings[mark], mark)
        values += 0.0  # -0 is 0, whoever parsed it
        middle = self.parsed(mark)
        spelt = mark not in self._spelling and "e" not in self._spelling
        if not spelt or (middle is not None and middle.dtype.kind == "f"):
            return values
        whole = np.all(np.abs(values) < 2**53) and np.all(values == np.floor(values))
        return values.astype(np.int64) if whole else values

    def loosely(self, mark: str) -> Array:
        """The column as numbers, with NaN for any cell that is none."""
        own = self if self.parsed(mark) is not None else self.whole
        strictly = own._values(mark)
        loose = (value_of(cell, mark)[0] for cell in own.filled)
        return own._spread(loose if strictly is None else strictly, mark)

    def text(self) -> pd.Series:
        """The column as text."""
        codes, distinct = pd.factorize(np.array(self.cells, dtype=object))
        tidy = [None if cell in self.missing else " ".join(cell.split()) for cell in distinct]
        return pd.Series(pd.Series(tidy).array.take(codes))

    def not_numbers(self, mark: str | None) -> Any:
        """The column as truth values, dates or text, unless it is a spoilt column of numbers."""
        text = self.text()
        distinct = set(text.dropna().unique())
        if {cell.upper() for cell in distinct} <= {"TRUE", "FALSE"}:
            truth = text.str.upper().map({"TRUE": True, "FALSE": False})
            return truth.astype("boolean" if truth.hasnans else bool)
        if all(map(_DATE.fullmatch, distinct)):
            dates = pd.to_datetime(text, format="ISO8601", errors="coerce")
            if dates.count() == text.count():
                return dates
        numeric = {cell for cell in distinct if is_number(cell)}
        if numeric:  # beside numbers, <0.01 is a measurement too
            numeric |= {cell for cell in distinct if is_bound(cell)}
        if 2 * text.isin(numeric).sum() < text.count() and 2 * len(numeric) <= len(distinct):
            return text
        raise self._spoilt(mark)

    def _spoilt(self, mark: str | None) -> CanCorrError:
        word = next((cell for cell in self.filled if not is_number(cell)), None)
        if word is not None:
            return CanCorrError(
                f"{self.place(word)}, where the rest are mostly numbers. Correct it; or if "
                f"it means missing, pass {option('na', repr(word))}; or if the "
                f"column is a factor, pass {option('factor', repr(self.name))}."
            )
        cells = [cell for cell in self.cells if cell not in self.missing]
        read = [[_read(cell, m) for cell in cells] for m in mark or _NUMBER]
        units = [cell[1] if cell else None for cell in min(read, key=lambda r: r.count(None))]
        usual = max(set(units) - {None} or {""}, key=units.count)
        odd = next(
            (cell for cell, unit in zip(cells, units, strict=True) if unit != usual), cells[0]
        )
        return CanCorrError(
            f"{self.place(odd)}, whose decimal mark or unit is not that of the rest. Write all its "
            f"numbers alike, or check {option('decimal', 'MARK')}."
        )
