"""What a classical fit adds to a report."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pycancor.errors import CanCorrError
from pycancor.report.document import Section
from pycancor.results import sections
from pycancor.results.fit import Fit
from pycancor.results.sections import Account

_OVERALL = ["Wilks' lambda", "Pillai's trace", "Hotelling-Lawley trace", "Roy's largest root"]
_NULL = "Null hypothesis of each row: this pair's correlation and all later ones are zero."


def _correlations(fit: Fit, beside: Mapping[str, pd.Series], note: str) -> Section:
    table = sections.correlations(fit, beside)
    with np.errstate(all="ignore"):
        eigenvalues = (fit.solution.cor / fit.solution.sin) ** 2
        table["Eigenvalue"], table["Proportion"] = eigenvalues, eigenvalues / eigenvalues.sum()
    return Section(
        sections.CORRELATIONS, table, note=note + "Eigenvalue = Squared / (1 - Squared)."
    )


def without_tests(fit: Fit) -> Account:
    """The account of a fit whose number of observations is unknown."""
    note = "There are no tests or standard errors without `nobs`. Pass it to from_cov."
    return Account(_correlations(fit, {}, ""), [sections.signs(fit)], [note])


def with_tests(
    fit: Fit, adjusted: pd.Series, se: pd.Series, tests: Mapping[str, pd.DataFrame]
) -> Account:
    """The account of a fit with its `tests`, which are under the names of their methods."""
    dash = "A dash marks where the adjustment for bias breaks down. " * adjusted.hasnans
    overall = (
        "Null hypothesis: all the correlations are zero. Roy's F is an upper bound, so its "
        "p-value is a lower bound."
    )
    shown = [
        sections.test("Sequential tests: Wilks' lambda with Rao's F", tests["wilks_test"], _NULL),
        sections.test("Sequential tests: Bartlett's chi-square", tests["bartlett_test"], _NULL),
        sections.test("Overall tests", tests["mv_test"].set_axis(_OVERALL), overall),
    ]
    notes = []
    if fit.source.schema.one_sided:
        notes.append(
            "In part and bipartial CCA the classical tests are approximate. Their degrees of "
            "freedom allow for the larger set of covariates."
        )
    correlations = _correlations(fit, {"Adjusted": adjusted, "Std. error": se}, dash)
    return Account(correlations, [sections.signs(fit)], notes, shown, [adjusted, se], tests)


def permutation(fit: Fit, table: pd.DataFrame) -> Section:
    """The section for what `permutation_test` returned."""
    expected = fit.roots("`permutation`").surprise
    given = table.get("statistic") if isinstance(table, pd.DataFrame) else None
    if given is None or not np.array_equal(given, expected):
        raise CanCorrError("`permutation` must be what permutation_test() returned for this fit.")
    count = table.attrs.get("n_resamples")
    note = _NULL + (f" {count:,} permutations." if count else "")
    return sections.test("Sequential tests: permutation", table, note)
