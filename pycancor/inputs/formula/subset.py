"""The rows that `subset` chooses."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pycancor.core.linalg import Array
from pycancor.errors import CanCorrError, listing
from pycancor.inputs.formula import values
from pycancor.inputs.formula.design import by_position
from pycancor.inputs.formula.evaluation import Evaluator, Lessons
from pycancor.inputs.formula.parser import parse
from pycancor.inputs.formula.scope import Scope
from pycancor.inputs.frames import check_indexes, row_index


def _condition(data: pd.DataFrame, text: str, context: Mapping[str, Any]) -> Any:
    """The value of a condition, in R's words or those of DataFrame.query."""
    levels = {"index": data.index.to_flat_index()}
    for at, name in enumerate(data.index.names):
        levels[f"ilevel_{at}" if name is None else name] = data.index.get_level_values(at)
    table = data.copy(deep=False)
    for name, labels in levels.items():
        if name not in table.columns and str(name) in text:
            table[name] = labels
    scope = Scope(table, None, context)
    try:
        tree = parse(text, scope.lookup).tree
        scope.bind(tree, alone=False)
        columns = by_position(scope.columns(scope.uses(tree)))
        value = Evaluator(columns, len(data), scope.captured, Lessons(), as_stored=True)(tree)[0]
        return (
            values.series(value).set_axis(data.index) if values.is_rows(value, len(data)) else value
        )
    except Exception as error:  # the condition may call any code
        raise CanCorrError(
            f"`subset` cannot be evaluated: {str(error).rstrip('.')}. Write a condition as in R or "
            "for DataFrame.query, with backticks around names that have spaces."
        ) from error


def chosen_rows(data: pd.DataFrame, subset: Any, context: Mapping[str, Any]) -> Array | None:
    """The positions of the rows in `subset`. As in R, a missing condition leaves its row out."""
    if subset is None:
        return None
    if isinstance(subset, str):
        subset = _condition(data, subset, context)
    if not isinstance(subset, slice | Iterable):
        raise CanCorrError(
            f"`subset` cannot be {subset!r}. Give row labels, or a boolean for each row."
        )
    if isinstance(subset, slice):
        return np.arange(len(data))[
            data.index.slice_indexer(subset.start, subset.stop, subset.step)
        ]
    chosen = subset if isinstance(subset, pd.Series) else pd.Series(list(subset))
    if pd.api.types.infer_dtype(chosen) == "boolean":
        if len(chosen) != len(data):
            raise CanCorrError(
                f"`subset` has {len(chosen):,} booleans and `data` has {len(data):,} rows. "
                "Give one for each row."
            )
        check_indexes({"data": data.index, "subset": row_index(subset)})
        return np.flatnonzero(chosen.to_numpy(dtype=bool, na_value=False))
    absent = chosen[~chosen.isin(data.index)]
    if len(absent) or (chosen.duplicated().any() and data.index.is_unique):
        fault = f"{listing(absent)}, not in the index" if len(absent) else "repeated labels"
        raise CanCorrError(f"`subset` has {fault}. Give row labels, or a boolean for each row.")
    return data.index.get_indexer_for(chosen.unique())
