"""The tests in the shape that statsmodels gives them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from pycancor.report.document import Report, Section

if TYPE_CHECKING:
    from pycancor.report.summary import Summary

_COLUMNS = {"df_num": "Num DF", "df_denom": "Den DF", "F": "F Value", "pvalue": "Pr > F"}
_ROWS = ["Wilks' lambda", "Pillai's trace", "Hotelling-Lawley trace", "Roy's greatest root"]
_FORMATS = {
    "Num DF": "df",
    "Den DF": "df",
    "Pr > F": "p",
    "Wilks' lambda": "small",
    "Value": "small",
}


@dataclass(frozen=True, eq=False, repr=False)
class CorrTest:
    """What `corr_test` returns.

    Attributes
    ----------
    stats
        A row for each pair, from 0, that tests it and all later ones.
    stats_mv
        Four tests that all the correlations are zero.
    """

    stats: pd.DataFrame
    stats_mv: pd.DataFrame

    @classmethod
    def of(cls, cancorr: pd.Series, sequential: pd.DataFrame, overall: pd.DataFrame) -> CorrTest:
        """From the correlations, `wilks_test` and `mv_test`."""
        first = {"cancorr": "Canonical Correlation", "wilks": "Wilks' lambda", **_COLUMNS}
        second = {"value": "Value", **_COLUMNS}
        return cls(
            sequential.join(cancorr)[list(first)].rename(columns=first).reset_index(drop=True),
            overall[list(second)].rename(columns=second).set_axis(_ROWS),
        )

    def __repr__(self) -> str:
        return str(self.summary())

    def summary(self) -> Summary:
        """Both tables, ready to print."""
        from pycancor.report.summary import Summary

        note = "Roy's F is an upper bound, so its p-value is a lower bound."
        sections = [
            Section("", self.stats, _FORMATS),
            Section("Multivariate Statistics and F Approximations", self.stats_mv, _FORMATS, note),
        ]
        return Summary(Report("Cancorr results", [], sections, []))
