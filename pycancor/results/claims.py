"""A classical fit as the plain data that R is asked to check."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd

from pycancor.core import memory
from pycancor.r.compare import Claim
from pycancor.results.fit import Fit


def claim(fit: Fit, tests: Callable[[], pd.DataFrame]) -> Claim:
    """The rows that were used and what the fit says of them. `tests` gives the overall tests."""
    source, schema, solution = fit.source, fit.source.schema, fit.solution
    rows = source.batch("R's cancor has no counterpart of this fit: it").rows
    memory.reserve(10 * source.moments.count * rows.width, "R", "Compare a sample of the rows.")
    used, loads = rows.used()
    repeats = loads[:, 1].astype(int)
    data = np.repeat(rows.read(slice(None), np.empty((rows.n, rows.width)))[used], repeats, axis=0)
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
    )
