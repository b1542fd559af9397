"""Find last rows that summarise the others, by their arithmetic.

Ordinary rows can pass the arithmetic too: among ratings from 1 to 5, a row of threes is the median.
So the match must be one that chance would hardly give, or the row must stand apart by its label.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from functools import cache
from itertools import islice
from math import comb, prod, sqrt

import numpy as np

from pycancor.core.linalg import Array
from pycancor.errors import warn
from pycancor.files.cells import Column, is_number, likely_mark, value_of
from pycancor.files.decoding import option

_MOST_ROWS, _MOST_COLUMNS, _FEWEST_ABOVE = 10, 8, 3
_CHANCE = 0.002
_BY_RANK = {
    "median": 0.5,
    "minimum": 0,
    "maximum": 1,
    "lower quartile": 0.25,
    "upper quartile": 0.75,
}
_USUAL_LABEL = re.compile(r"(grand )?(totals?|sum|mean|average|median)\b", re.IGNORECASE)


def _statistics(values: Array) -> dict[str, float]:
    """Of values in order."""
    n, mean = len(values), values.mean()
    deviations = values - mean
    sd = sqrt(np.einsum("i,i", deviations, deviations) / n)
    found = {"sum": n * mean, "mean": mean, "SD": sd * sqrt(n / (n - 1)), "population SD": sd}
    found |= {"variance": found["SD"] ** 2, "standard error": found["SD"] / sqrt(n)}
    for name, share in _BY_RANK.items():
        below, part = divmod(share * (n - 1), 1)
        found[name] = values[int(below)] * (1 - part) + values[int(below) + (part > 0)] * part
    return found | {"count": n}


class _Foot:
    """A table's last rows. They are counted from the end, so that the last is 1."""

    def __init__(self, columns: Sequence[Column], mark: str) -> None:
        self.columns, self.mark, self.n = columns, mark, len(columns[0])
        self.loosely = cache(self._loosely)
        self.base = cache(lambda j: np.sort(self.loosely(j)[:-_MOST_ROWS]))
        self.above = cache(self._above)

    def _loosely(self, j: int) -> Array:
        column = self.columns[j]
        values, codes = (
            column.loosely(self.mark),
            [value_of(word, self.mark)[0] for word in column.missing],
        )
        values[np.isin(values, [code for code in codes if code == code])] = np.nan
        return values

    def _above(self, j: int, rows: int) -> tuple[Array, dict[str, float]]:
        """A column's values in order without its last `rows`, and their statistics."""
        base, extra = self.base(j), np.sort(self.loosely(j)[-_MOST_ROWS:-rows])
        values = np.insert(base, np.searchsorted(base, extra), extra)
        values = values[: np.searchsorted(values, np.inf)]
        return values, _statistics(values) if len(values) >= _FEWEST_ABOVE else {}

    def match(self, row: int, rows: int) -> tuple[str, float] | None:
        """The statistic that `row` is of all but the last `rows`, and the chance of that."""
        cells = ((j, column.cells[-row]) for j, column in enumerate(self.columns[:200]))
        numbers = ((j, *value_of(cell, self.mark)) for j, cell in cells if is_number(cell))
        given = list(islice(numbers, _MOST_COLUMNS))
        names, chances, misses = Counter[str](), [], 0
        for j, value, unit in given:
            values, statistics = self.above(j, rows)
            slack = 0.501 * unit + 1e-9 * abs(value)
            hidden = unit * (unit < 1) * sqrt(len(values)) / 2  # a sum's terms were rounded too
            fits = [
                k for k, v in statistics.items() if abs(v - value) <= slack + hidden * (k == "sum")
            ]
            misses += not fits
            if 3 * misses > len(given):
                return None
            if fits:
                names.update(fits)
                alike = np.ptp(np.searchsorted(values, [value - slack, value + slack]))
                width = np.ptp(values) + unit
                far = not values[0] - width <= value <= values[-1] + width
                rare = (alike + 1) / (len(values) + 1) if alike <= 2 else 1.0
                chance = min(1.0, 8 * unit / width) if alike == 0 else rare
                chances.append(min(chance, 0.01) if far else chance)
        if not chances:
            return None
        name, count = names.most_common(1)[0]
        numbered = re.search(r"\d$", self.label(row))
        mixed = misses or count < len(chances)
        if mixed and prod(chances) > _CHANCE and not _USUAL_LABEL.match(self.label(row)):
            return None  # some statistic or other fits most ratings
        if name in _BY_RANK and (misses or numbered or self._repeats(given, rows)):
            return name, 1.0  # in sorted or closely related columns, such matches come together
        choices = comb(len(given), misses) * 8 ** (misses + len(chances) - count)
        if is_number(self.label(row)):  # nothing but arithmetic sets it apart
            choices *= 100
        return name, prod(chances) * choices

    def _repeats(self, given: Sequence[tuple[int, float, float]], rows: int) -> bool:
        alike = [self.loosely(j)[:-rows] == value for j, value, _ in given]
        return bool(np.all(alike, axis=0).any())

    def label(self, row: int) -> str:
        """The first thing in a row."""
        return next(filter(None, (column.cells[-row] for column in self.columns)), "")

    def is_apart(self, row: int, rows: int) -> bool:
        """Whether `row` has a label of another kind than those above the last `rows`."""
        first, label = self.columns[0], self.columns[0].cells[-row]
        others = first.cells[:-rows][-200:]
        if label in others or is_number(label) or (label and label in first.missing):
            return False
        numbered = all(re.search(r"\d", cell) for cell in others) and not re.search(r"\d", label)
        usual = _USUAL_LABEL.match(label) and (len(set(others)) == len(others) or "otal" in label)
        return bool(usual or (numbered and (label or not is_number(others[-1]))))


def summary_rows(columns: Sequence[Column], decimal: str | None) -> int:
    """How many last rows are sums, means or the like of the rows above. Each is announced."""
    if not columns:
        return 0
    foot = _Foot(
        columns, decimal or likely_mark(cell for c in columns[:200] for cell in c.cells[-30:])
    )
    lines = columns[0].lines

    def where(row: int) -> str:
        place = f"Line {lines[-row]}" if lines else f"Row {foot.n + 1 - row}"
        return f"{place} ({foot.label(row)[:40]!r})"

    for rows in range(min(_MOST_ROWS, len(columns[0].cells) - _FEWEST_ABOVE, foot.n // 2), 0, -1):
        top = foot.match(rows, rows)
        if top is None or not (top[1] <= _CHANCE or foot.is_apart(rows, rows)):
            continue
        found = {row: foot.match(row, rows) for row in range(rows, 0, -1)}
        # Between two sure summaries may stand one that is not known here.
        sure = [row for row, match in found.items() if match and match[1] <= _CHANCE]
        known = (
            m or foot.is_apart(row, rows) or (1 in sure and len(sure) > 1)
            for row, m in found.items()
        )
        if all(known):
            for row, match in found.items():
                warn(
                    f"{where(row)} is {f'the {match[0]}' if match else 'among summaries'} of the "
                    "rows above, and was left out. To read it as data, pass "
                    f"{option('footer', '0')}."
                )
            return rows
        if len(sure) > 1:
            warn(
                f"{where(rows)} is the {top[0]} of the rows above, but was read as data, as the "
                "rows below it are not all summaries. To leave it out with those, pass "
                f"{option('footer', str(rows))}."
            )
            return 0
    for rows in range(min(_MOST_ROWS // 2, len(columns[0].cells) - 1), 0, -1):
        if _USUAL_LABEL.match(foot.label(rows)) and foot.is_apart(rows, rows):
            warn(
                f"{where(rows)} was read as data, as its numbers are no summary of the rows above. "
                f"To leave it out{' with those below' * (rows > 1)}, pass "
                f"{option('footer', str(rows))}."
            )
            break
    return 0
