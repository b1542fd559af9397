"""Classical CCA of each set's leading principal components."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pycancor.aliases import Scaling
from pycancor.core import threads
from pycancor.core.components import Components
from pycancor.core.decomposition import SetSolution, Solution, principal_angles
from pycancor.core.linalg import Array
from pycancor.core.signs import stabilise
from pycancor.errors import CanCorrError, check_flag
from pycancor.inputs.source import Source
from pycancor.methods.common import checked_sets, finish
from pycancor.results import diagnostics
from pycancor.results.fit import Convention, Method
from pycancor.results.pca import ComponentResults

_TITLE = "Canonical correlation analysis of principal components"


def _checked(given: Any) -> list[float]:
    sizes = list(given) if isinstance(given, list | tuple | np.ndarray) else [given] * 2
    count = (isinstance(k, int | np.integer) and not isinstance(k, bool) and k > 0 for k in sizes)
    share = (isinstance(k, float | np.floating) and 0 < k < 1 for k in sizes)
    if len(sizes) != 2 or not all(a or b for a, b in zip(count, share, strict=True)):
        raise CanCorrError(
            f"`n_components` cannot be {given!r}. Give a whole number, a share of the variance "
            "between 0 and 1, or one for X and one for Y."
        )
    return sizes


@dataclass(frozen=True)
class Reduction:
    """How many components to keep of each set. Called, it is the fit's `Learner`."""

    sizes: Sequence[float]
    standardize: bool

    def solve(self, source: Source) -> tuple[Solution, list[Array]]:
        """The solution, and the share of each set's variance in each of its components."""
        sets, inflation = checked_sets(source), None if self.standardize else 1.0
        found = [Components.of(each, inflation, source.options.tol) for each in sets]
        shares = [(each.d / each.d[0]) ** 2 / np.sum((each.d / each.d[0]) ** 2) for each in found]
        kept = [
            slice(int(size if size >= 1 else 1 + np.searchsorted(np.cumsum(share), size - 1e-12)))
            for size, share in zip(self.sizes, shares, strict=True)
        ]
        *turns, cor, sin = principal_angles(found[0].u[:, kept[0]], found[1].u[:, kept[1]])
        solved = tuple(
            SetSolution(adjusted, c.axes[:, k] / c.d[k] @ turn, c.u[:, k] @ turn, len(turn))
            for adjusted, c, k, turn in zip(sets, found, kept, turns, strict=True)
        )
        return Solution(solved, cor, np.where(sin > 1e-13, sin, 0.0)), shares

    def __call__(self, source: Source, groups: Array | None, rng: np.random.Generator) -> Solution:
        return self.solve(source)[0]


def fit_pca(
    source: Source, n_components: Any, standardize: bool, scaling: Scaling, ddof: int
) -> ComponentResults:
    """See `CanCorr.fit_pca`."""
    reduction = Reduction(_checked(n_components), check_flag("standardize", standardize))
    convention = Convention.checked(source, scaling, ddof, "stable")
    with threads.for_matrices(min(source.moments.root.shape)):
        solution, shares = reduction.solve(source)
    notes, kept = diagnostics.too_few_rows(source, solution.sets), []
    for argument, solved, share in zip(source.schema.sets, solution.sets, shares, strict=True):
        k = solved.rank
        kept.append(float(share[:k].sum()))
        if k < len(share) and share[k] > share[k - 1] * (1 - 1e-8):
            notes.append(
                f"Components {k} and {k + 1} of `{argument.role}` have the same variance, so which "
                "one is kept is arbitrary. Change `n_components`."
            )
    method = Method("pca", _TITLE, reduction, uncorrelated=True)
    fit = finish(source, stabilise(solution), convention, method, notes)
    return ComponentResults(fit, tuple(kept), reduction.standardize)
