"""What a classical fit adds to a report."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pycancor.errors import CanCorrError
from pycancor.report.document import Section, number
from pycancor.results import sections
from pycancor.results.fit import Fit
from pycancor.results.sections import Account

_OVERALL = ["Wilks' lambda", "Pillai's trace", "Hotelling-Lawley trace", "Roy's largest root"]
_NULL = "Null hypothesis of each row: this pair's correlation and all later ones are zero."
_WEIGHTED = (
    " This takes the weights for precisions. With sampling weights it rejects far too often, and "
    "no test here holds."
)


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
    exact, weighted = tests["mv_test.exact"]["pvalue"], _WEIGHTED * fit.unequal_weights
    wilks = tests["wilks_test"].assign(**{"Exact p": tests["wilks_test.exact"]["pvalue"]})
    known = exact if fit.pairs == 1 else exact[["wilks", "roy"]]
    overall = tests["mv_test"].assign(**{"Exact p": known}).set_axis(_OVERALL)
    later = " After the first pair the exact p is conservative." * (fit.pairs > 1)
    about = "Null hypothesis: all the correlations are zero."
    if fit.pairs > 1:
        about += (
            " Roy's F is only a bound, which makes its p-value too small: read the exact p. A beta "
            f"law, which is closer than F, gives Pillai's trace p = {number(exact['pillai'], 'p')}."
        )
    shown = [
        sections.test(
            "Sequential tests: Wilks' lambda with Rao's F", wilks, _NULL + later + weighted
        ),
        sections.test(
            "Sequential tests: Bartlett's chi-square", tests["bartlett_test"], _NULL + weighted
        ),
        sections.test("Overall tests", overall, about + weighted),
    ]
    notes = []
    if fit.source.schema.one_sided:
        notes.append(
            "In part and bipartial CCA the classical tests are approximate, the exact p too. "
            "Their degrees of freedom allow for the larger set of covariates."
        )
    correlations = _correlations(fit, {"Adjusted": adjusted, "Std. error": se}, dash)
    return Account(
        correlations, [sections.signs(fit)], notes, shown, [adjusted, se], tests, classical=True
    )


def permutation(fit: Fit, table: pd.DataFrame) -> Section:
    """The section for what `permutation_test` returned."""
    about = table.attrs if isinstance(table, pd.DataFrame) else {}
    given = table.get("statistic") if isinstance(table, pd.DataFrame) else None
    whole = given is not None and np.array_equal(given, fit.roots("`permutation`").surprise)
    if not (
        whole or (given is not None and np.array_equal(about.get("cancorr", ()), fit.solution.cor))
    ):
        raise CanCorrError("`permutation` must be what permutation_test() returned for this fit.")
    note = _NULL
    if "n_resamples" in about:
        groups = f" of {about['groups']:,} whole groups" if "groups" in about else ""
        blocks = f" within {about['blocks']:,} blocks" if "blocks" in about else ""
        note += f" {about['n_resamples']:,} permutations{groups}{blocks}."
    if not whole:
        note += " The pairs are formed again, without the means that no permutation changes."
    return sections.test("Sequential tests: permutation", table, note)
