"""A classical fit as the plain data that R is asked to check."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from pycancor.core import memory
from pycancor.core.rows import Rows
from pycancor.inputs.formula import values
from pycancor.inputs.source import Source
from pycancor.r.compare import Claim, Reading
from pycancor.results.fit import Fit


def _for_r(column: pd.Series) -> Any:
    if values.is_factor(column):
        levels = np.array(
            [str(values.as_word(level)) for level in column.cat.categories], dtype=str
        )
        return {"codes": column.cat.codes + 1.0, "levels": levels, "ordered": column.cat.ordered}
    if pd.api.types.infer_dtype(column) == "boolean" or column.dtype.kind in "mM":
        return column.to_numpy(dtype=object)
    return values.for_terms(column, exact=False).to_numpy()


def _reading(source: Source, rows: Rows) -> Reading | str | None:
    """The formula with its raw data, or why R cannot read it."""
    script, schema = source.options.script, source.schema
    if script is None or script.columns is None:
        return script.obstacle if script else None
    loads = rows.loads(slice(None))
    loads = np.ones((rows.n, 2)) if loads is None else loads
    memory.reserve(10 * loads[:, 1].sum() * rows.width, "R", "Compare a sample of the rows.")
    order = np.repeat(np.arange(rows.n), loads[:, 1].astype(int))
    data = rows.take(order)
    return Reading(
        script.terms,
        script.constants,
        {name: _for_r(column.iloc[order]) for name, column in script.columns.items()},
        {a.role: data[:, a.place] for a in schema.arguments if a.role not in script.terms},
        loads[order, 0],
        [each.role if each else None for each in (*schema.sets, *schema.covariates)],
    )


def claim(fit: Fit, tests: Callable[[], pd.DataFrame]) -> Claim:
    """The rows that were used and what the fit says of them. `tests` gives the overall tests."""
    source, schema, solution = fit.source, fit.source.schema, fit.solution
    rows = source.batch("R's cancor has no counterpart of this fit: it").rows
    memory.reserve(10 * source.moments.count * rows.width, "R", "Compare a sample of the rows.")
    used, loads = rows.used()
    repeats = loads[:, 1].astype(int)
    data = np.repeat(rows.take(used), repeats, axis=0)
    return Claim(
        sets=[data[:, each.place] for each in schema.sets],
        covariates=[data[:, each.place] if each else None for each in schema.covariates],
        weights=np.repeat(loads[:, 0], repeats),
        center=source.options.center,
        cor=solution.cor,
        sin=solution.sin,
        ranks=[solved.rank for solved in solution.sets],
        std_coef=[solved.weights for solved in solution.sets],
        sd=[solved.adjusted.sd for solved in solution.sets],
        r_signs=fit.convention.signs == "r",
        tests=None if schema.one_sided else tests(),
        formula=_reading(source, rows),
        cautions=source.options.cautions,
    )
