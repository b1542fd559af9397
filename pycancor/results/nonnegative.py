"""The results of a fit with non-negative weights."""

from __future__ import annotations

from dataclasses import dataclass

from pycancor.errors import plural
from pycancor.report.document import Section
from pycancor.results import sections
from pycancor.results.classical import ConstrainedResults
from pycancor.results.sections import Account


@dataclass(frozen=True, eq=False, repr=False)
class NonNegativeResults(ConstrainedResults):
    """What `CanCorr.fit_nonnegative` returns: one pair, with no negative coefficient.

    Attributes
    ----------
    converged
        Whether the search from every starting point converged.
    n_starts
        The number of starting points.
    """

    converged: bool
    n_starts: int

    def _account(self, pairs: int) -> Account:
        outcome = "converged" if self.converged else "did NOT converge"
        return Account(
            Section(sections.CORRELATIONS, sections.correlations(self._fit, {})),
            [("Search", f"{outcome}, from {plural(self.n_starts, 'starting point')}")],
            [sections.no_tests(self._fit)],
        )
