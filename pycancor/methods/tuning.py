"""Choose ridge penalties by cross-validation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from pycancor.core import memory, ridge, threads
from pycancor.core.basis import Adjusted
from pycancor.core.linalg import Array
from pycancor.core.moments import Moments
from pycancor.errors import CanCorrError, check_integer
from pycancor.inference import draws
from pycancor.inputs.source import Source
from pycancor.progress import bar

_GRID = np.logspace(-3, 3, 10)


@dataclass(frozen=True)
class Search:
    """The arguments of `CanCorr.fit_regularized` that steer the search, as yet unchecked."""

    alphas: Any
    folds: Any
    rng: Any
    progress: bool


def _penalties(values: Any) -> Array | None:
    """`values` as a list of penalties, or None if that is not what they are."""
    try:
        array = np.atleast_1d(values)
    except ValueError:
        return None
    numeric = array.dtype.kind in "iuf" and array.ndim == 1 and array.size
    return array.astype(float) if numeric and np.all((array >= 0) & (array < np.inf)) else None


def check_alpha(alpha: Any) -> tuple[float, float]:
    """The penalties on X and on Y."""
    values = _penalties(alpha)
    if values is None or len(values) > 2:
        raise CanCorrError(
            f'`alpha` cannot be {alpha!r}. Give a number of at least 0, (alpha_x, alpha_y) or "cv".'
        )
    return float(values[0]), float(values[-1])


def _grids(alphas: Any, sets: Sequence[Adjusted], standardize: bool) -> list[Array]:
    if alphas is None:
        return [_GRID * (1.0 if standardize else np.mean(each.sd**2)) for each in sets]
    two = (
        isinstance(alphas, list | tuple | np.ndarray)
        and len(alphas) == 2
        and all(map(np.iterable, alphas))
    )
    grids = [
        grid for each in (alphas if two else [alphas] * 2) if (grid := _penalties(each)) is not None
    ]
    if len(grids) < 2:
        raise CanCorrError(
            f"`alphas` cannot be {alphas!r}. Give a list of numbers from 0 up, or two such lists."
        )
    return grids


def _fold_moments(source: Source, search: Search) -> list[Moments]:
    batch, count = source.batch('alpha="cv"'), source.moments.count
    folds = check_integer("cv", search.folds, 2)
    if count < 3 * folds:
        raise CanCorrError(
            f"{folds} folds need {3 * folds} rows, so that each has a correlation to score, and "
            f"there are {count}. Lower `cv`, or give `alpha` as a number."
        )
    memory.reserve(count, "Assigning each observation to a fold", "Give `alpha` as a number.")
    used, loads = batch.rows.used()
    parts = []
    for held in draws.fold_counts(draws.generator(search.rng), folds, loads[:, 1]):
        counts = np.zeros((batch.rows.n, 1))
        counts[used, 0] = held
        parts.append(
            replace(batch, rows=replace(batch.rows, counts=counts)).summarise(source.schema)
        )
    return parts


def _score_fold(
    source: Source, train: Moments, test: Moments, inflation: float | None, grids: list[Array]
) -> tuple[Array, Array]:
    """The held-out correlations, and for each grid point the reason to skip it, or ''."""
    schema, sets = source.schema, source.adjusted(train)
    reasons = np.full((len(grids[0]), len(grids[1])), "", dtype=object)
    if not all(each.sd.any() for each in sets):
        return np.full(reasons.shape, np.nan), reasons + "a set is constant in a training fold"
    shrinkers = [ridge.Shrinker(each, inflation, source.options.tol) for each in sets]
    root = test.root_about(source.away(test))
    tests = [
        each.residuals(root[:, schema.sets[at].place], root[:, schema.covariate_place(at)])
        for at, each in enumerate(sets)
    ]
    scores = ridge.held_out(shrinkers, tests, grids)
    reasons[np.isnan(scores)] = "a held-out variate is constant"
    bare = np.meshgrid(grids[0] == 0, grids[1] == 0, indexing="ij")
    if source.degrees_of_freedom(train, sets) < sum(len(each.d) for each in shrinkers):
        reasons[bare[0] & bare[1]] = "too few rows for a fit with no penalty"
    for argument, shrinker, unpenalised in zip(schema.sets, shrinkers, bare, strict=True):
        if unpenalised.any() and shrinker.singular:
            reasons[unpenalised] = f"`{argument.role}` is singular without a penalty"
    return scores, reasons


def cross_validate(
    source: Source, sets: Sequence[Adjusted], standardize: bool, ddof: int, search: Search
) -> pd.DataFrame:
    """Score every pair of penalties. Centring, scaling and covariates are learnt in each fold."""
    grids = _grids(search.alphas, sets, standardize)
    parts = _fold_moments(source, search)
    folds, skipped = [], np.full(len(grids[0]) * len(grids[1]), "", dtype=object)
    with (
        threads.for_matrices(min(source.moments.root.shape)),
        bar(search.progress, "Cross-validating", len(parts), "fold") as tick,
    ):
        for at, test in enumerate(parts):
            train = reduce(Moments.merge, parts[:at] + parts[at + 1 :])
            inflation = None if standardize else source.inflation(train, ddof)
            scores, reasons = _score_fold(source, train, test, inflation, grids)
            folds.append(scores.ravel())
            skipped = np.where(skipped == "", reasons.ravel(), skipped)
            tick(1)
    if np.all(skipped != ""):
        raise CanCorrError(
            f"Every grid point was skipped: {'; '.join(dict.fromkeys(skipped))}. Use positive "
            "`alphas` or fewer folds, or give `alpha` as a number."
        )
    table = np.where(skipped == "", folds, np.nan)
    alpha_x, alpha_y = (each.ravel() for each in np.meshgrid(*grids, indexing="ij"))
    se = table.std(axis=0, ddof=1) / np.sqrt(len(folds))
    columns = {"alpha_x": alpha_x, "alpha_y": alpha_y, "score": table.mean(axis=0), "se": se}
    return pd.DataFrame({**columns, "skipped": skipped})
