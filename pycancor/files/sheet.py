"""A file's table, whose columns get their types when they are asked for."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pycancor.errors import CanCorrError, quote, warn
from pycancor.files import codes
from pycancor.files.cells import MISSING, Column, likely_mark, value_of
from pycancor.files.decoding import option
from pycancor.files.names import Names
from pycancor.files.typed import Labels
from pycancor.inputs.frames import check_unique


@dataclass(frozen=True)
class Sheet:
    """A file's columns, which are cells as yet or have types of their own.

    Cells are converted on request, so that a flaw in a column that nobody uses stops nothing.

    Attributes
    ----------
    na
        The user's own spellings of a missing value.
    left_out
        How many of the file's rows are not in the table, by where they were.
    """

    names: Names
    columns: list[Column | pd.Series]
    index: pd.Index
    sep: str | None = ","
    decimal: str | None = None
    na: Collection[str] = ()
    labels: dict[str, Labels] = field(default_factory=dict)
    left_out: Counter[str] = field(default_factory=Counter)

    @cached_property
    def _by_name(self) -> dict[str, Column | pd.Series]:
        return dict(zip(self.names.all, self.columns, strict=True))

    @cached_property
    def _codes(self) -> dict[str, float]:
        """Those of `na` that are numbers, which match by value."""
        values = {word: value_of(word, self.decimal or ".")[0] for word in self.na}
        return {word: value for word, value in values.items() if not np.isnan(value)}

    def frame(
        self, names: Iterable[str], factors: Collection[str] = (), numeric: Collection[str] = ()
    ) -> pd.DataFrame:
        """Some columns with their types. Those in `factors` become categorical."""
        wanted, factors, numeric = dict.fromkeys(names), set(factors), set(numeric)
        check_unique([name for name in self.names.all if name in wanted], "the file")
        typed, labelled = {}, []
        for name in wanted:
            column = self.as_labels(name) if name in factors else self.column(name)
            labels = self.labels.get(name)
            every = labels and column.count() and column.dropna().isin(list(labels.words)).all()
            if (
                labels
                and every
                and (name in factors or not (labels.is_measured or name in numeric))
            ):
                column = codes.as_factor(column.astype(object), labels)
                labelled += [name] * (name not in factors)
            elif column.dtype.kind in "iuf":
                if not (labels and codes.check_labelled_codes(name, column, labels)):
                    codes.check_far_codes(name, column)
            elif name in numeric and column.dtype.kind != "b":
                column = _as_numbers(name, column)
            typed[name] = column
        codes.announce_factors(labelled)
        return pd.DataFrame(typed, pd.RangeIndex(len(self.index)), copy=False).set_axis(self.index)

    def as_keys(self, name: str) -> pd.Series:
        """A column as it is spelt. The user's codes for missing do not apply to keys."""
        column = self._by_name[name]
        return (
            replace(column.whole, missing=MISSING).text() if isinstance(column, Column) else column
        )

    def as_labels(self, name: str) -> pd.Series:
        """A column as a factor, with the levels as they are spelt."""
        column = self._by_name[name]
        factor = (column.whole.text() if isinstance(column, Column) else column).astype("category")
        levels = factor.cat.categories if self._codes else []
        coded = [
            v for v in levels if value_of(str(v), self.decimal or ".")[0] in self._codes.values()
        ]
        return factor.cat.remove_categories(coded) if coded else factor

    def column(self, name: str) -> pd.Series:
        """A column with the type that its cells have."""
        column = self._by_name[name]
        if isinstance(column, Column):
            column = column if self._is_settled(column) else column.whole
            mark = self.decimal or self._mark(column)
            numbers = mark in column.readings
            column = (
                pd.Series(column.numbers(mark), copy=False)
                if numbers
                else column.not_numbers(self.decimal)
            )
        if not self._codes or column.dtype.kind not in "iuf":
            return column
        values = np.array(list(self._codes.values()))
        stored = values.astype(column.dtype) if column.dtype == np.float32 else values
        return column.mask(column.isin(stored))

    def _is_settled(self, column: Column) -> bool:
        """Whether the cells at a column's ends show that pandas read its middle rightly."""
        if column.middle is None or not column.readings:
            return False
        mark = self.decimal or next(iter(column.readings))
        parsed = column.parsed(mark)
        if parsed is None or mark not in column.readings:
            return False
        if self.decimal or len(column.readings) == 1:
            return True
        return column.doubtful is None and (parsed.dtype.kind == "i" or self.sep == ",")

    def has(self, word: str) -> bool:
        """Whether any cell is this spelling of missing, or has its value."""
        return any(self._has(column, word) for column in self.columns)

    def _has(self, column: Column | pd.Series, word: str) -> bool:
        code = self._codes.get(word)
        if isinstance(column, pd.Series):
            return code is not None and column.dtype.kind in "iuf" and bool((column == code).any())
        if word in column.cells:
            return True
        mark = self.decimal or likely_mark(column.cells[:50])
        if code is not None and np.any(column.loosely(mark) == code):
            return True
        return word in column.whole.cells

    @cached_property
    def _proven(self) -> set[str]:
        """The decimal marks of the columns that fit only one."""
        cells = (
            c if self._is_settled(c) else c.whole for c in self.columns if isinstance(c, Column)
        )
        return {mark for column in cells if len(column.readings) == 1 for mark in column.readings}

    def _mark(self, column: Column) -> str:
        """A column's decimal mark: by its own cells, or else by the other columns'."""
        cell = column.doubtful
        if cell is None:
            return next(iter(column.readings), ".")
        if len(self._proven) == 1:
            return next(iter(self._proven))
        remedy = f"""pass {option("decimal", "'.'")} or --decimal ','"""
        if "." in cell and self.sep == ",":
            return "."
        if self.sep in ("\t", " ", "|") and all("." in each for each in column.filled):
            warn(
                f"{column.place(cell)}, which was read with a decimal point. To be sure, {remedy}."
            )
            return "."
        raise CanCorrError(
            f"{column.place(cell)}, which is ambiguous: the mark may separate thousands or "
            f"decimals. To say which is the decimal mark, {remedy}."
        )


def _as_numbers(name: str, column: pd.Series) -> Any:
    """A factor whose levels are numbers as those, or an ordered one as its ranks from 1."""
    numbers = pd.to_numeric(column.astype(object), errors="coerce")
    if numbers.count() == column.count():
        return numbers
    if getattr(column.dtype, "ordered", False):
        return (column.cat.codes + 1.0).mask(column.isna())
    raise CanCorrError(
        f"Column {quote(name)} has no numbers behind its words, so {option('numeric', 'NAMES')} "
        "cannot apply. Recode it, or leave it a factor."
    )


def check_na(sheets: Sequence[Sheet]) -> None:
    """Warn of each of the user's spellings of missing that no cell has."""
    for word in sheets[0].na:
        if word not in MISSING and not any(sheet.has(word) for sheet in sheets):
            several = " Give each code an option of its own." * ("," in word)
            warn(f"No cell is {quote(word)}, so {option('na', quote(word))} did nothing.{several}")
