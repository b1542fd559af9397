"""Apply a fitted map to rows that the model has not seen."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from pycancor.errors import CanCorrError
from pycancor.inputs.batch import Batch, RowMap
from pycancor.inputs.lazy import DaskSource
from pycancor.inputs.schema import COVARIATE_ROLES, Variables
from pycancor.inputs.source import Options
from pycancor.inputs.tables import column_names, is_lazy


def _covariates(group: Variables, data: Any, partial: Any) -> Any:
    """Where to look for a group of covariates: in `partial` if given, else beside the set."""
    if isinstance(partial, Mapping) and set(partial) <= {"x", "y"}:
        keys = [key for key, role in zip("xy", COVARIATE_ROLES, strict=True) if role == group.role]
        partial = next((partial[key] for key in keys or "xy" if key in partial), None)
    if partial is not None:
        return partial
    if not group.named or column_names(data) is None:
        raise CanCorrError(
            f"The model takes out the covariates in `{group.role}`, so new rows need them too. "
            "Pass them as `partial`."
        )
    return data


def map_new(
    groups: Sequence[Variables],
    data: Any,
    partial: Any,
    options: Options,
    function: RowMap,
    columns: pd.Index,
) -> Any:
    """Apply `function` to the columns of `groups` (covariates, then one set) in new data."""
    *covariates, own = groups
    if partial is not None and not covariates:
        raise CanCorrError(f"`{own.role}` was fitted without covariates. Leave out `partial`.")
    inputs = {group.role: group.find(_covariates(group, data, partial)) for group in covariates}
    inputs[own.role] = own.find(data)
    if any(map(is_lazy, inputs.values())):
        lazy = DaskSource(inputs, Options(options.drop, options.center, options.tol))
        for group, found in zip(groups, lazy.schema.groups, strict=True):
            group.check_width(len(found.names))
        return lazy.map_partitions(function, columns, keep_incomplete=True)
    batch = Batch.of(inputs, options.drop)
    for group, table in zip(groups, batch.tables, strict=True):
        group.check_width(len(table.names))
    return batch.map(function, columns, keep_incomplete=True)
