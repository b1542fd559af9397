"""What the names in a formula refer to: columns, the caller's variables, and built-in helpers."""

from __future__ import annotations

import builtins
import importlib
import pickle
import re
from collections.abc import Callable, Hashable, Mapping, Sized
from functools import cache
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from pycancor.errors import CanCorrError, quote, suggestion
from pycancor.inputs.formula.syntax import Token, translate
from pycancor.inputs.tables import check_indexes, row_index

ALIAS = re.compile(r"_pycancor(\d+)_")


@cache
def helpers() -> dict[str, Any]:
    """formulaic's transforms, with R's commonest functions and NaN-proof centring added."""
    from formulaic.transforms import TRANSFORMS, stateful_transform

    def skipping_nan(transform: Callable[..., Any]) -> Callable[..., Any]:
        def replayable(data: Any, *args: Any, _state: Any = None, **kwargs: Any) -> Any:
            values = np.asarray(data, dtype=float)
            if not _state:
                whole = ~np.isnan(values.reshape(len(values), -1)).any(axis=1)
                transform(values[whole], *args, _state=_state, **kwargs)
            return transform(values, *args, _state=_state, **kwargs)

        return stateful_transform(replayable)

    return {
        **TRANSFORMS,
        **{name: skipping_nan(TRANSFORMS[name]) for name in ("center", "scale", "standardize")},
        **{name: getattr(np, name) for name in ("sqrt", "log1p", "sin", "cos", "tan", "floor")},
        "log": lambda x, base=np.e: np.log(x) / np.log(base),
        "factor": TRANSFORMS["C"],
        "c": lambda *values: list(values),
        "TRUE": True,
        "FALSE": False,
    }


def is_predefined(name: str) -> bool:
    """Whether a dotted name begins with one that every formula knows."""
    head = name.partition(".")[0]
    return head in helpers() or hasattr(builtins, head)


class Captured(dict[str, Any]):
    """The caller's variables that a formula uses. Pickling keeps all that can be kept."""

    def __reduce__(self) -> tuple[Any, ...]:
        modules = {k: v.__name__ for k, v in self.items() if isinstance(v, ModuleType)}
        values = {k: v for k, v in self.items() if k not in modules and _picklable(v)}
        return _restore, (modules, values, [k for k in self if k not in {*modules, *values}])


def _picklable(value: Any) -> bool:
    try:
        pickle.dumps(value)
    except (pickle.PicklingError, AttributeError, TypeError):
        return False
    return True


def _lost(*_: Any, **__: Any) -> None:
    raise RuntimeError("a local function was lost in pickling; define it at module level")


def _restore(modules: dict[str, str], values: dict[str, Any], lost: list[str]) -> Captured:
    imported = {name: importlib.import_module(module) for name, module in modules.items()}
    return Captured(imported | values | dict.fromkeys(lost, _lost))


class Scope:
    """The columns that a formula can name.

    formulaic sees each under a plain alias, so that no name, from a user or a file, is ever
    parsed as code, and a column called C or scale hides no function.
    """

    def __init__(self, data: pd.DataFrame, chosen: Any, context: Mapping[str, Any]) -> None:
        self._all_rows, self._chosen, self._context = data.index, chosen, context
        self.frame = data if chosen is None else data.iloc[chosen]
        self.own = len(data.columns)
        self.labels: list[Hashable] = data.columns.tolist()
        self._positions = {str(label): j for j, label in enumerate(self.labels)}
        self.captured = Captured()
        self._terms = ""

    def aligned(self, values: Any, role: str) -> Any:
        """A value for each row of the data, cut to the subset."""
        length = len(values) if isinstance(values, Sized) else 0
        if length != len(self._all_rows):
            raise CanCorrError(
                f"`{role}` has {length:,} rows and `data` has {len(self._all_rows):,}. "
                "Give a value for each row of `data`, before any `subset`."
            )
        check_indexes({"data": self._all_rows, role: row_index(values)})
        if self._chosen is None:
            return values
        if row_index(values) is not None:
            return values.iloc[self._chosen]
        return (np.asarray(values) if isinstance(values, list | tuple) else values)[self._chosen]

    def position(self, name: Hashable) -> int:
        """Where the column called `name` stands."""
        if str(name) not in self._positions:
            raise self.misspelt(name)
        return self._positions[str(name)]

    def misspelt(self, name: Hashable) -> CanCorrError:
        """The error for a name that refers to nothing."""
        return CanCorrError(
            f"The data have no column {quote(name)}. {suggestion(name, self.labels)}"
        )

    def translate(self, terms: str) -> str:
        """`terms` with aliases in place of column names."""
        self._terms = terms
        return translate(terms, self._alias, self._other)

    def _alias(self, name: str) -> str | None:
        return f"_pycancor{self._positions[name]}_" if name in self._positions else None

    def _other(self, token: Token) -> str:
        name, head = token.text, token.text.partition(".")[0]
        if token.kind == "name" and name in (".", "as.factor"):
            return "." if name == "." else "C"
        if token.kind == "name" and head in self._context:
            value = self._context[head]
            if not (token.called and name == head and head in helpers() and not callable(value)):
                return self._capture(head, value, token.code or token.called) + name[len(head) :]
        # A lambda or a comprehension brings names of its own, which only evaluation can judge.
        local = re.search(r"\b(lambda|for)\b", self._terms)
        if token.called or (token.code and (local or is_predefined(name))):
            return name
        raise self.misspelt(name)

    def _capture(self, name: str, value: Any, in_code: bool) -> str:
        """Keep a variable of the caller's. One with a value for each row becomes a column."""
        shape = getattr(value, "shape", None)
        rowwise = isinstance(shape, tuple) and shape[:1] == (len(self._all_rows),)
        if rowwise or not in_code:
            if callable(value) or np.ndim(value) == 0:
                raise self.misspelt(name)
            value = self.aligned(value, name)
            if np.ndim(value) == 1:
                self._positions[name] = len(self.labels)
                self.labels.append(name)
                self.frame = self.frame.copy(deep=False)
                self.frame[name] = value.array if isinstance(value, pd.Series) else value
                return str(self._alias(name))
            value = value.reset_index(drop=True) if isinstance(value, pd.DataFrame) else value
        self.captured[name] = value.copy() if isinstance(value, np.ndarray | list | dict) else value
        return name
