"""From a formula and a table to a model's inputs."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pycancor.core.linalg import Array
from pycancor.errors import CanCorrError, listing
from pycancor.inputs.batch import WEIGHT_ROLES
from pycancor.inputs.formula.design import Design
from pycancor.inputs.formula.scope import ALIAS, Scope
from pycancor.inputs.formula.syntax import as_term, signed_terms, split_formula, unbind
from pycancor.inputs.schema import Encoder
from pycancor.inputs.source import Options, gather
from pycancor.inputs.tables import as_frame, as_table, check_indexes, check_unique, row_index

_DOT = re.compile(r"""("(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')|(?<![\w.)\]])\.(?![\w.])""")


def read_formula(
    formula: str,
    data: Any,
    subset: Any,
    extras: Mapping[str, Any],
    context: Mapping[str, Any],
    options: Options,
) -> tuple[dict[str, Any], dict[str, Encoder]]:
    """The inputs by role, and for those that are coded, the way to code new data."""
    endog, exog, covariates = split_formula(formula)
    if covariates is not None:
        if extras["partial"] is not None:
            raise CanCorrError(
                "The formula has covariates after |, and `partial` is given too. Use one."
            )
        extras = {**extras, "partial": covariates}
    frame = as_frame(data, "data")
    scope = Scope(frame, _chosen_rows(frame, subset, context), context)
    given = gather(endog, exog, **extras)
    inputs, sides, named = {}, {}, set()
    for role, value in given.items():
        if role in WEIGHT_ROLES and isinstance(value, str):
            named.add(scope.position(value))
            inputs[role] = scope.frame[scope.labels[scope.position(value)]]
        elif isinstance(value, str):
            sides[role] = scope.translate(unbind(value))
        elif isinstance(value, list | tuple) and value and all(isinstance(v, str) for v in value):
            sides[role] = scope.translate(" + ".join(map(as_term, value)))
        else:
            inputs[role] = scope.aligned(value, role)
    designs = {}
    for role, terms in _expand_dot(sides, scope, named).items():
        plain = _plain_columns(terms, scope)
        if plain is None:
            designs[role] = Design(role, terms, scope, options.center)
        else:
            inputs[role] = plain
    if designs:
        inputs |= _code(designs, inputs, scope, options.drop)
    return {role: inputs[role] for role in given}, dict(designs)


def _chosen_rows(data: pd.DataFrame, subset: Any, context: Mapping[str, Any]) -> Array | None:
    """The positions of the rows in `subset`."""
    if subset is None:
        return None
    if isinstance(subset, str):
        try:
            subset = data.eval(subset, local_dict=dict(context), global_dict={})
        except Exception as error:  # pandas passes on whatever the expression raises
            raise CanCorrError(
                f"`subset` cannot be evaluated: {error}. Write it as for DataFrame.query, with "
                "backticks around names that have dots or spaces."
            ) from error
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


def _expand_dot(sides: dict[str, str], scope: Scope, named: set[int]) -> dict[str, str]:
    """Write ``.`` as the columns that no other part of the model uses."""
    dotted = [r for r, terms in sides.items() if any(not m[1] for m in _DOT.finditer(terms))]
    if len(dotted) > 1:
        raise CanCorrError("'.' can stand in only one part of a formula. Name the other's columns.")
    if not dotted:
        return sides
    role = dotted[0]
    others = " ".join(terms for other, terms in sides.items() if other != role)
    taken = named | {int(position) for position in ALIAS.findall(others)}
    rest = " + ".join(f"_pycancor{j}_" for j in range(scope.own) if j not in taken)
    if not rest:
        raise CanCorrError(f"'.' leaves no columns for `{role}`. Name them, or add to `data`.")
    added = all(t == "." and s == "+" for s, t in signed_terms(sides[role]) if _DOT.search(t))
    return {
        **sides,
        role: _DOT.sub(lambda m: m[1] or (rest if added else f"({rest})"), sides[role]),
    }


def _plain_columns(terms: str, scope: Scope) -> pd.DataFrame | None:
    """The columns of a mere sum of numeric columns, which needs no coding and no copy."""
    chosen: dict[Any, None] = {}
    for sign, term in signed_terms(terms):
        alias = ALIAS.fullmatch(term)
        if alias and sign == "+":
            chosen[scope.labels[int(alias[1])]] = None
        elif alias:
            chosen.pop(scope.labels[int(alias[1])], None)
        elif term not in ("0", "1"):
            return None
    check_unique([label for label in scope.labels if label in chosen], "data")
    columns = scope.frame[list(chosen)]
    return columns if all(kind.kind in "biuf" for kind in set(columns.dtypes)) else None


def _code(
    designs: dict[str, Design], plain: dict[str, Any], scope: Scope, drop: bool
) -> dict[str, pd.DataFrame]:
    """Code all sides on the same complete rows, so that no level is left without any."""
    index = scope.frame.index
    frames = {role: design.prepare(scope.frame) for role, design in designs.items()}
    factors = {role: design.evaluate(frames[role], index) for role, design in designs.items()}
    gone = np.zeros(len(index), dtype=bool)
    for role, design in designs.items():
        if not drop:
            design.check_complete(factors[role], index)
        for factor in factors[role].values():
            gone |= factor.missing
    for role, data in plain.items():
        if drop and role not in WEIGHT_ROLES:
            for part in as_table(data, role).parts:
                gone |= np.isnan(part[:]).any(axis=1)
    if gone.all():
        cause = "every row has a missing value" if len(gone) else "`data` or `subset` is empty"
        raise CanCorrError(f"No rows are left to fit: {cause}. Give some complete rows.")
    return {role: d.build(frames[role], factors[role], gone, index) for role, d in designs.items()}
