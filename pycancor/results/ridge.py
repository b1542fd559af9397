"""The results of a ridge fit."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from pycancor import labels
from pycancor.core.linalg import Array
from pycancor.errors import plural
from pycancor.report.document import Section
from pycancor.results import sections
from pycancor.results.classical import ConstrainedResults
from pycancor.results.sections import Account


@dataclass(frozen=True, eq=False, repr=False)
class RegularizedResults(ConstrainedResults):
    """What `CanCorr.fit_regularized` returns.

    `cancorr` holds the correlations of the scores. Pairs are in the order of `singular_values`,
    so `cancorr` need not decrease.

    Attributes
    ----------
    alpha
        The penalties on X and on Y.
    standardize
        Whether they were added to the correlation matrices rather than the covariance matrices.
    """

    _MOST_PAIRS = 5

    alpha: tuple[float, float]
    standardize: bool
    _singular_values: Array
    _cv_scores: pd.DataFrame | None

    @property
    def singular_values(self) -> pd.Series:
        """The penalised criterion of each pair, which R's ``CCA::rcc`` calls `cor`."""
        return labels.by_pair(self._singular_values, "singular_value")

    @property
    def cv_scores(self) -> pd.DataFrame | None:
        """After ``alpha="cv"``, a row for each grid point: alpha_x, alpha_y, score, se, skipped."""
        return None if self._cv_scores is None else self._cv_scores.copy()

    def _account(self, pairs: int) -> Account:
        table = sections.correlations(self._fit, {})
        table["Singular value"] = self.singular_values
        note = "These are the correlations of the scores in the fitted rows, which flatter the fit."
        return Account(
            Section(sections.CORRELATIONS, table.iloc[:pairs], note=note),
            [sections.signs(self._fit), *self._penalty_facts()],
            [sections.no_tests(self._fit)],
            by_pair=[self.singular_values],
            tables={} if self._cv_scores is None else {"cv_scores": self.cv_scores},
            record={"alpha": self.alpha},
        )

    def _penalty_facts(self) -> list[tuple[str, str]]:
        matrices = "correlation" if self.standardize else "covariance"
        alphas = "alpha = {:.4g} for X and {:.4g} for Y".format(*self.alpha)
        facts = [("Penalty", f"{alphas}, added to the {matrices} matrices")]
        if (grid := self.cv_scores) is not None:
            best = grid.loc[grid["score"].idxmax()]
            text = (
                f"best of {plural(len(grid), 'grid point')}; held-out correlation "
                f"{best['score']:.4f} (standard error {best['se']:.4f})"
            )
            skipped = grid["skipped"][grid["skipped"] != ""].value_counts()
            text += "".join(f"; {count} skipped: {reason}" for reason, count in skipped.items())
            facts.append(("Cross-validation", text))
        return facts
