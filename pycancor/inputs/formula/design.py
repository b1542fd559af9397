"""Turn one side of a formula into columns, and do the same to new data."""

from __future__ import annotations

import copy
import re
import warnings
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from pycancor.core import memory
from pycancor.core.linalg import Array
from pycancor.errors import CanCorrError, listing, plural, quote, warn
from pycancor.inputs.batch import bad_cell
from pycancor.inputs.formula.scope import ALIAS, Scope, helpers
from pycancor.inputs.formula.syntax import adds_truth_values
from pycancor.inputs.schema import absent_columns
from pycancor.inputs.tables import as_frame, as_table, check_unique

# As in R, a term is missing where one of its variables is, even if Python gives NaN > 0 a value.
# These are the ways for a term to say that it deals with missing values itself.
_HANDLES_MISSING = re.compile(r"\b(fillna|[fb]fill|interpolate|(is|not)(na|null|nan)|nan_to_num)\b")


@dataclass(frozen=True)
class Evaluated:
    """One factor of a term, before coding: its labels if it is categorical, and its gaps."""

    categories: pd.Series | None
    width: int
    missing: Array
    undefined: int
    """Rows in which it is missing though its variables are not."""


def _plain_types(column: pd.Series, as_labels: bool) -> pd.Series:
    """A column in the types that formulaic knows. Integers overflow, so only labels stay so."""
    kind = column.dtype.kind
    if isinstance(column.dtype, pd.CategoricalDtype) or kind in "mMc":
        return column
    if kind not in "biuf":
        cells = column.astype(object).where(column.notna(), np.nan)
        numbers = ("integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty")
        return cells.astype(float) if pd.api.types.infer_dtype(cells) in numbers else cells
    if kind == "f" or column.hasnans or (kind != "b" and not as_labels):
        return pd.Series(column.to_numpy(dtype=float, na_value=np.nan))
    return column.astype(bool if kind == "b" else np.int64)


class Design:
    """The terms of one side. Calling it on new data replays what `build` learnt."""

    def __init__(self, role: str, terms: str, scope: Scope, center: bool) -> None:
        from formulaic import Formula

        self.role, self._context = role, scope.captured
        self._columns = {m[0]: scope.labels[int(m[1])] for m in ALIAS.finditer(terms)}
        self._terms = self._readable(terms)
        with self._evaluating():
            # With an intercept a factor loses one level, which centring would make redundant.
            self._formula = Formula(f"{terms} {'+' if center else '-'} 1")
        factors = (factor for term in self._formula for factor in term.factors)
        self._factors = list(
            dict.fromkeys(f.expr for f in factors if f.eval_method.value != "literal")
        )
        self._spec: Any = None
        self._levels: dict[str, set[Hashable]] = {}
        self._probes: list[tuple[pd.DataFrame, Array]] = []

    def _readable(self, text: str) -> str:
        return ALIAS.sub(lambda match: str(self._columns.get(match[0], match[0])), text)

    @contextmanager
    def _evaluating(self) -> Iterator[None]:
        """Give whatever goes wrong in formulaic, or in the user's code, our error's form."""
        from formulaic.errors import DataMismatchWarning

        try:
            with np.errstate(all="ignore"), warnings.catch_warnings():
                warnings.simplefilter("error", DataMismatchWarning)
                yield
        except Exception as error:
            cause = error.__cause__ or error
            if isinstance(cause, CanCorrError):
                raise cause from None
            detail = self._readable(str(cause).partition("\n")[0]).rstrip(".")
            raise CanCorrError(
                f"The `{self.role}` terms {self._terms!r} cannot be evaluated: {detail}. Check "
                "their spelling and their columns' types; names with spaces go between backticks."
            ) from error

    def prepare(self, data: pd.DataFrame) -> pd.DataFrame:
        """The columns that the terms use, under their aliases."""
        absent = [name for name in self._columns.values() if name not in data.columns]
        if absent:
            raise absent_columns(self.role, absent, list(data), list(self._columns.values()))
        used = set(self._columns.values())
        check_unique([name for name in data.columns if name in used], "data")
        labels = set(re.findall(r"\b(?:C|factor)\((\w+)[,)]", " ".join(self._factors)))
        columns = {
            alias: _plain_types(data[name].reset_index(drop=True), alias in labels)
            for alias, name in self._columns.items()
        }
        return pd.DataFrame(columns, pd.RangeIndex(len(data)))

    def evaluate(self, frame: pd.DataFrame, index: pd.Index) -> dict[str, Evaluated]:
        """Evaluate each factor without coding it, to learn its gaps and size beforehand."""
        from formulaic import ModelSpec

        values = {expr: frame[expr] for expr in self._factors if expr in frame}

        def keep(position: int, value: Any) -> Array:
            values[self._factors[position]] = value
            return np.zeros(len(frame))

        calls = [f"_keep({i}, {e})" for i, e in enumerate(self._factors) if e not in values]
        state = copy.deepcopy(self._spec.transform_state) if self._spec else {}
        truths = set(frame.select_dtypes(bool))
        with self._evaluating():
            for expr in self._factors:
                if "+" in expr and adds_truth_values(expr, truths):
                    raise CanCorrError(
                        f"`{self.role}` term {quote(self._readable(expr))} adds truth values, "
                        "which NumPy reads as 'or'. To count them, write 1 * (a > 0) + (b > 0)."
                    )
            if calls:
                spec = ModelSpec.from_spec(calls, transform_state=state, output="numpy")
                spec.get_model_matrix(frame, context={**helpers(), **self._context, "_keep": keep})
            return {e: self._describe(e, values[e], frame, index) for e in self._factors}

    def _describe(self, expr: str, value: Any, frame: pd.DataFrame, index: pd.Index) -> Evaluated:
        name = self._columns.get(expr, self._readable(expr))
        kind = getattr(getattr(value, "__formulaic_metadata__", None), "kind", None)
        value = getattr(value, "__wrapped__", value)
        if isinstance(value, Mapping):
            value = {key: each for key, each in value.items() if not str(key).startswith("__")}
        elif np.ndim(value) == 0:
            raise ValueError(f"{name} is not a value for each row")
        table = pd.DataFrame(value).set_axis(index)
        table = table.set_axis([name] if table.shape[1] == 1 else range(table.shape[1]), axis=1)
        missing = table.isna().to_numpy().any(axis=1)
        undefined = 0
        if not _HANDLES_MISSING.search(expr):
            used = list({match[0] for match in ALIAS.finditer(expr)})
            given = frame[used].isna().to_numpy(dtype=bool).any(axis=1)
            undefined, missing = int(np.sum(missing & ~given)) * bool(used), missing | given
        first = table.iloc[:, 0]
        marked = getattr(kind, "value", "") == "categorical" or first.dtype.name == "category"
        text = isinstance(value, pd.Series) and pd.api.types.infer_dtype(first) in (
            "string", "mixed", "mixed-integer"
        )  # fmt: skip
        if expr in self._levels or ((marked or text) and self._spec is None):
            if text and not marked and self._spec is None:
                _check_not_numbers(self.role, name, first)
            return Evaluated(first, 1, missing, undefined)
        as_table(table, self.role)
        return Evaluated(None, table.shape[1], missing, undefined)

    def check_complete(self, factors: dict[str, Evaluated], index: pd.Index) -> None:
        """Refuse missing values."""
        for expr, factor in factors.items():
            if factor.missing.any():
                row = f"row {quote(index[factor.missing.argmax()])}"
                raise bad_cell(self.role, self._readable(expr), row, np.nan)

    def build(
        self, frame: pd.DataFrame, factors: dict[str, Evaluated], gone: Array, index: pd.Index
    ) -> pd.DataFrame:
        """Learn the codings from the rows that are not `gone`, and code them."""
        from formulaic import ModelSpec

        widths, rows = {expr: factor.width for expr, factor in factors.items()}, int((~gone).sum())
        for expr, factor in factors.items():
            if factor.undefined:
                warn(
                    f"`{self.role}` term {quote(self._readable(expr))} is undefined (NaN) in "
                    f"{plural(factor.undefined, 'row')}, counted as missing. Check its domain."
                )
            if factor.categories is not None:
                self._levels[expr] = set(factor.categories[~gone].unique())
                widths[expr] = len(self._levels[expr])
                self._check_levels(expr, rows)
        width = sum(prod(widths.get(f.expr, 1) for f in term.factors) for term in self._formula)
        memory.reserve(
            4 * len(frame) * width,
            f"Coding the `{self.role}` terms as {width:,} columns of {len(frame):,} rows",
            "Merge the levels of its factors, or leave out those that identify rows.",
        )
        for alias in frame.select_dtypes("category"):
            frame[alias] = frame[alias].where(~gone).cat.remove_unused_categories()
        spec = ModelSpec.from_spec(self._formula, na_action="ignore", output="numpy")
        self._spec, coded = self._code(spec, frame, gone, index)
        kept = np.flatnonzero(~gone)
        self._probes = [
            (frame.iloc[[row]].reset_index(drop=True), coded.iloc[row].to_numpy(copy=True))
            for row in kept[[0, len(kept) // 2, -1]]
        ]
        return coded

    def _check_levels(self, expr: str, rows: int) -> None:
        name, levels = quote(self._readable(expr)), len(self._levels[expr])
        if levels == rows > 2:
            raise CanCorrError(
                f"`{self.role}` factor {name} has a level for each of the {rows:,} rows. Coding "
                f"it would take {memory.size(rows**2)} of memory and force every correlation to "
                "1. If it identifies the rows, leave it out of the formula."
            )
        if levels == 1:
            warn(f"`{self.role}` factor {name} is constant in the rows used, so it adds nothing.")

    def _code(
        self, spec: Any, frame: pd.DataFrame, gone: Array, index: pd.Index
    ) -> tuple[Any, pd.DataFrame]:
        with self._evaluating():
            coder = spec.get_materializer(frame, context={**helpers(), **self._context})
            matrix = coder.get_model_matrix(spec, drop_rows=set(np.flatnonzero(gone).tolist()))
            names = list(matrix.model_spec.column_names)
            own = [j for j, name in enumerate(names) if name != "Intercept"]
            values = np.full((len(frame), len(own)), np.nan)
            values[~gone] = np.asarray(matrix)[:, own]
        labels = [self._columns.get(names[j], self._readable(names[j])) for j in own]
        return matrix.model_spec, pd.DataFrame(values, index, labels, copy=False)

    def _replay(self, frame: pd.DataFrame, gone: Array, index: pd.Index) -> pd.DataFrame:
        # A factor stays one even if new data hold its labels as plain numbers.
        frame = frame.astype({expr: object for expr in self._levels if expr in frame})
        return self._code(copy.deepcopy(self._spec), frame, gone, index)[1]

    def _check_replayable(self) -> None:
        """Refuse terms such as ``I(x - x.mean())``, which would be estimated afresh."""
        for row, expected in self._probes:
            try:
                alone = self._replay(row, np.zeros(1, dtype=bool), row.index).to_numpy()[0]
                detail = ""
            except CanCorrError as error:
                alone, detail = np.full_like(expected, np.nan), f" ({error.__cause__})"
            if not np.allclose(alone, expected, rtol=1e-9, atol=0):
                raise CanCorrError(
                    f"The `{self.role}` terms {self._terms!r} cannot be replayed on new data: "
                    f"they give a fitted row another value on its own{self._readable(detail)}. Use "
                    "center(), scale(), poly() or bs(), or make the column before the fit."
                )

    def __call__(self, new: Any) -> pd.DataFrame:
        data = as_frame(new, "new")
        frame = self.prepare(data)
        self._check_replayable()
        factors = self.evaluate(frame, data.index)
        gone = np.logical_or.reduce([factor.missing for factor in factors.values()])
        for expr, known in self._levels.items():
            categories = factors[expr].categories
            assert categories is not None
            unseen = [level for level in categories[~gone].unique() if level not in known]
            if unseen:
                raise CanCorrError(
                    f"`{self.role}` factor {quote(self._readable(expr))} has the level "
                    f"{listing(unseen)}, which the fit never saw. Recode or drop those rows; the "
                    f"fitted levels are {listing(sorted(known, key=str))}."
                )
        if gone.all():  # formulaic cannot code no rows, so code one that is known and discard it
            row = self._probes[0][0]
            coded = self._replay(row, np.zeros(1, dtype=bool), row.index)
            return pd.DataFrame(np.nan, data.index, coded.columns)
        return self._replay(frame, gone, data.index)


def _check_not_numbers(role: str, name: Hashable, column: pd.Series) -> None:
    """Refuse text that is mostly numbers, which is a spoilt numeric column and not a factor."""
    cells = column.dropna()
    numbers = pd.to_numeric(cells, errors="coerce")
    words = cells[numbers.isna().to_numpy()]
    codes = not len(words) and numbers.nunique() <= 20 and (numbers % 1 == 0).all()
    if 2 * len(words) < len(cells) and not codes:
        fault = "holds numbers as text"
        if len(words):
            fault = f"is numeric but for the text {words.iloc[0]!r} in row {quote(words.index[0])}"
        raise CanCorrError(
            f"`{role}` column {quote(name)} {fault}. Correct it and convert it with "
            f"pandas.to_numeric, or write C({name}) if it is a factor."
        )
