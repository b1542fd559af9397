"""What the results of every kind of fit have."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

import numpy as np
import pandas as pd

from pycancor import labels
from pycancor.aliases import FilePath
from pycancor.errors import CanCorrError, check_integer
from pycancor.report import formats, writing
from pycancor.report.document import Section
from pycancor.results.analysis import Analysis
from pycancor.results.bootstrap import BootstrapResults, check_bootstrap
from pycancor.results.fit import Fit
from pycancor.results.plotting import PlotMethods
from pycancor.results.sections import Account
from pycancor.results.variables import SetResults

if TYPE_CHECKING:
    from pycancor.report.summary import Summary

S = TypeVar("S", bound=SetResults)


@dataclass(frozen=True, eq=False, repr=False)
class Results(PlotMethods, Generic[S], ABC):
    """The description that all kinds of fit share. Each kind adds its own, and its `_account`."""

    _MOST_PAIRS: ClassVar[int] = 30
    """How many pairs a report shows, unless it is told."""

    _fit: Fit
    model: Any = field(default=None, kw_only=True)
    """The model that was fitted."""

    def __repr__(self) -> str:
        shown = np.array2string(self._fit.solution.cor, precision=4, threshold=8, separator=", ")
        return f"<{type(self).__name__}: nobs={self.nobs}, cancorr={shown}>"

    @abstractmethod
    def _set(self, at: int) -> S:
        """The results for one set."""

    @abstractmethod
    def _account(self, pairs: int) -> Account:
        """What this kind of fit puts into a report that shows so many pairs."""

    def _permutation(self, table: pd.DataFrame) -> Section:
        """The report's section for what `permutation_test` returned."""
        raise CanCorrError(
            f"`permutation` applies to classical CCA only: a {self._fit.method.name} fit has no "
            "such test. Leave it out."
        )

    @cached_property
    def x(self) -> S:
        """The results for the X set, `exog`."""
        return self._set(0)

    @cached_property
    def y(self) -> S:
        """The results for the Y set, `endog`."""
        return self._set(1)

    @property
    def nobs(self) -> int | None:
        """Observations used: rows of positive weight, each counted `freq_weights` times."""
        return self._fit.source.nobs

    @property
    def cancorr(self) -> pd.Series:
        """The canonical correlations."""
        return labels.by_pair(self._fit.solution.cor, "cancorr")

    @property
    def angles(self) -> pd.Series:
        """The angle between the variates of each pair, in radians."""
        return labels.by_pair(np.arctan2(self._fit.solution.sin, self._fit.solution.cor), "angle")

    @property
    def x_cancoef(self) -> pd.DataFrame:
        """statsmodels' name for ``x.coef``."""
        return self.x.coef

    @property
    def y_cancoef(self) -> pd.DataFrame:
        """statsmodels' name for ``y.coef``."""
        return self.y.coef

    def summary(
        self,
        pairs: int | None = None,
        *,
        permutation: pd.DataFrame | None = None,
        bootstrap: BootstrapResults | None = None,
    ) -> Summary:
        """The report, as text (``print``), HTML (`as_html`) or LaTeX (`as_latex`).

        Parameters
        ----------
        pairs : int, optional
            How many pairs the tables of variables show. The default is all, up to 30 (5 for ridge).
        permutation, bootstrap : optional
            What `permutation_test` and `bootstrap` returned, to add to the report.
        """
        return analysis_of(self, pairs, permutation, bootstrap).summary()

    def write_report(
        self,
        path: FilePath,
        pairs: int | None = None,
        *,
        permutation: pd.DataFrame | None = None,
        bootstrap: BootstrapResults | None = None,
    ) -> None:
        """Write the report to a file, as the command's ``--output`` does.

        Parameters
        ----------
        path : path
            Its extension gives the format: .txt, .html, .tex, .xlsx or .json. A file that is
            there is replaced only once the new one is whole.
        pairs, permutation, bootstrap
            As for `summary`.
        """
        target = Path(path)
        render = formats.for_path(target)
        writing.check_targets([target], [])
        writing.write_all({target: render(analysis_of(self, pairs, permutation, bootstrap))})


def analysis_of(
    res: Results[S],
    pairs: int | None,
    permutation: pd.DataFrame | None,
    bootstrap: BootstrapResults | None,
) -> Analysis:
    """Results and what was run on them, checked to belong together, ready to be reported."""
    fit = res._fit
    if bootstrap is not None:
        check_bootstrap(bootstrap, fit)
    shown = min(res._MOST_PAIRS if pairs is None else check_integer("pairs", pairs, 1), fit.pairs)
    account = res._account(shown)
    if permutation is not None:
        tests = [*account.tests, res._permutation(permutation)]
        account = replace(account, tests=tests)
    return Analysis(fit, (res.x, res.y), account, shown, permutation, bootstrap)
