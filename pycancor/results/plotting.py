"""The plot methods of a results object: they check their arguments and find the axes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from pycancor.errors import CanCorrError, check_flag, check_integer, check_option, require
from pycancor.results.fit import Fit
from pycancor.results.resampling import BootstrapResults, check_bootstrap

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def _plots() -> Any:
    require("matplotlib", "plot", "Plotting")
    from pycancor.report import plots

    return plots


class PlotMethods:
    """Plots take `ax`, return the Matplotlib figure and never call ``show``. Pairs count from 1."""

    _fit: Fit

    def _draw(self, plot: Callable[..., None], ax: Axes | None, *arguments: Any) -> Figure:
        if ax is None:
            from matplotlib import pyplot

            square = plot in (_plots().circle, _plots().individuals)
            ax = pyplot.subplots(figsize=(6.4, 6.4 if square else 4.8), layout="constrained")[1]
        plot(ax, self, *arguments)
        return ax.figure.figure  # the whole figure, also from within a subfigure

    def _pair(self, pair: int) -> int:
        return check_integer("pair", pair, 1, self._fit.pairs) - 1

    def _plane(self, pairs: Sequence[int] | None, space: str) -> tuple[list[int], int]:
        check_option("space", space, ("x", "y"))
        if pairs is None:
            return [0, 1][: self._fit.pairs], "xy".index(space)
        if np.shape(pairs) != (2,) or pairs[0] == pairs[1]:
            raise CanCorrError(f"`pairs` cannot be {pairs!r}. Give two different pairs, as (1, 2).")
        return [self._pair(pair) for pair in pairs], "xy".index(space)

    def plot_scree(self, ax: Axes | None = None) -> Figure:
        """Plot the correlations by pair."""
        return self._draw(_plots().scree, ax)

    def plot_scores(self, ax: Axes | None = None, *, pair: int = 1) -> Figure:
        """Plot the Y variate of `pair` against its X variate; as a density above 10,000 rows."""
        self._fit.source.batch("`plot_scores`")
        return self._draw(_plots().scores, ax, self._pair(pair))

    def plot_circle(
        self, ax: Axes | None = None, *, pairs: Sequence[int] | None = None, space: str = "x"
    ) -> Figure:
        """Plot both sets' correlations with two variates of the set `space`, "x" or "y".

        `pairs` defaults to (1, 2). Variables outside the dashed ring have a quality above 0.7.
        A fit with one pair gives bars.
        """
        return self._draw(_plots().circle, ax, *self._plane(pairs, space))

    def plot_individuals(
        self, ax: Axes | None = None, *, pairs: Sequence[int] | None = None, space: str = "x"
    ) -> Figure:
        """Plot the rows, with their labels, on two variates of the set `space`, "x" or "y".

        `pairs` defaults to (1, 2). Above 60 rows, only the outermost are labelled.
        """
        self._fit.source.batch("`plot_individuals`")
        return self._draw(_plots().individuals, ax, *self._plane(pairs, space))

    def plot_coef(
        self,
        ax: Axes | None = None,
        *,
        pair: int = 1,
        standardized: bool = True,
        bootstrap: BootstrapResults | None = None,
        alpha: float = 0.05,
    ) -> Figure:
        """Plot the coefficients of `pair`, with the 1 - `alpha` intervals of a `bootstrap`."""
        at, limits = self._pair(pair), None
        what = "std_coef" if check_flag("standardized", standardized) else "coef"
        if bootstrap is not None:
            check_bootstrap(bootstrap, self._fit)
            tables = [bootstrap.conf_int(f"{side}.{what}", alpha) for side in "xy"]
            limits = np.vstack(tables)[at :: self._fit.pairs]
        return self._draw(_plots().coef, ax, at, what, limits, 1 - alpha)

    def plot_redundancy(self, ax: Axes | None = None) -> Figure:
        """Plot the share of each set's variance in its own variates and in the other set's."""
        return self._draw(_plots().redundancy, ax)
