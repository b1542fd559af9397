"""Take the rows of a penalised fit, or of several sets, to a test, and label what comes back."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pycancor import labels
from pycancor.core import memory, threads
from pycancor.core.components import Components
from pycancor.core.linalg import Array, nonzero, norms
from pycancor.core.ridge import Shrinker
from pycancor.errors import CanCorrError, Message, Remedy, check_integer, plural, warn
from pycancor.inference import draws, held_out_test
from pycancor.inference.folds import Plan
from pycancor.inference.permutation import exchangeable
from pycancor.inputs.source import PartSource
from pycancor.progress import bar
from pycancor.report.document import Section
from pycancor.results import held_out, permutation, sections
from pycancor.results.fit import Fit, degrees_of_freedom

_PURPOSE = "`permutation_test`"
_FOLDS, _GRID_POINTS, _HELD_OUT = 5, 3, 0.3


def _refuse(fit: Fit, blocks: Any, loads: Array) -> None:
    source, centred = fit.source, fit.source.options.center
    faults = {
        "`blocks`. Take them out of both sets as a factor in `partial`": blocks is not None,
        "different covariates for the sets. Take the same out of each": source.schema.one_sided,
        "center=False, as no permutation changes the means. Centre the data": not centred,
    }
    for fault, found in faults.items():
        if found:
            raise CanCorrError(f"This test does not take {fault}.")
    if np.ptp(loads, axis=0).any():
        raise CanCorrError(
            Message(
                "This test needs exchangeable rows, and rows with unequal weights or "
                "frequencies are not. Judge the fit by ",
                Remedy.CROSS_VALIDATE,
                ", which honours them.",
            )
        )


@dataclass(frozen=True)
class Trial:
    """The checked arguments of a test. `rows` are the positions of the rows that the fit used."""

    fit: Fit
    n_resamples: int
    rng: np.random.Generator
    groups: Array | None
    pairs: int
    progress: bool
    rows: Array

    @classmethod
    def checked(
        cls,
        fit: Fit,
        n_resamples: int,
        blocks: Any,
        rng: Any,
        groups: Any,
        pairs: int,
        progress: bool,
    ) -> Trial:
        """A trial from the user's arguments."""
        n_resamples, batch = (
            check_integer("n_resamples", n_resamples, 1),
            fit.source.batch(_PURPOSE),
        )
        used, loads = batch.rows.used()
        _refuse(fit, blocks, loads)
        memory.reserve(4 * batch.rows.n * batch.rows.width, _PURPOSE, "Use a sample of the rows.")
        codes = fit.method.groups if groups is None else held_out.group_codes(batch, groups)
        pairs, rows = min(check_integer("pairs", pairs, 1), fit.pairs), np.flatnonzero(used)
        return cls(fit, n_resamples, draws.generator(rng), codes, pairs, progress, rows)

    def _read(self, rows: Array) -> tuple[list[Array], Array]:
        """Each set's centred columns in some rows, and the constant beside their covariates."""
        source, schema = self.fit.source, self.fit.source.schema
        assert source.rows is not None
        data = source.rows.take(rows)
        data -= data[0]
        data -= data.mean(axis=0)
        z = data[:, schema.covariate_place(0)]
        nuisance = np.column_stack([np.ones(len(rows)), z / nonzero(np.abs(z).max(axis=0))])
        return [data[:, each.place] for each in schema.sets], nuisance

    def _run(
        self,
        statistic_of: Callable[[Sequence[Array]], held_out_test.Statistic],
        sets: Sequence[Array],
        nuisance: Array,
        rows: Array,
        cells: int,
        how: str,
        is_held_out: bool = True,
    ) -> pd.DataFrame:
        clusters, blocks = None, np.zeros(len(rows), dtype=int)
        of_data = statistic = statistic_of(sets)
        if self.groups is not None:
            groups = np.unique(self.groups[rows], return_inverse=True)[1]
            clusters, how = draws.Clusters.of(groups, blocks), how + ", moving whole groups"
            if nuisance.shape[1] > 1:
                moving, left = held_out_test.for_groups(sets, nuisance, groups)
                statistic = statistic_of(moving)
                if left < 1 / 3:
                    warn(
                        "In the rows tested, the covariates take up most of what varies between "
                        "`groups`. The test has little to go on, and may reject twice as often as "
                        "it should. Use fewer such covariates, or a fit with no penalty."
                    )
        for caution in permutation.limits(blocks, clusters)[1]:
            warn(caution)

        def one(size: int) -> Array:
            if clusters is None:
                return draws.permutations(self.rng, size, len(rows), None)
            return clusters.permutations(self.rng, size)

        def shuffle(size: int) -> Array:
            return np.array([one(size) for _ in self.fit.solution.sets[1:]])

        with bar(self.progress, "Permuting", self.n_resamples, "resample") as tick:
            found = held_out_test.pvalues(
                of_data, statistic, shuffle, cells, self.n_resamples, tick
            )
        table = labels.pair_table(dict(zip(("statistic", "pvalue"), found, strict=True)))
        about = f"{how}. {plural(self.n_resamples, 'permutation')}."
        table.attrs |= {"cancorr": self.fit.signature, "how": about, "held_out": is_held_out}
        return table

    def of_ridge(self, grids: Sequence[Array], inflation: float | None) -> pd.DataFrame:
        """Cross-validate each permutation, and tune it afresh over a few points of the `grids`."""
        fit, n = self.fit, len(self.rows)
        columns, nuisance = self._read(self.rows)
        sets, few = [], []
        for solved, own, grid in zip(fit.solution.sets, columns, grids, strict=True):
            axes = Components.of(solved.adjusted, inflation, fit.source.options.tol).axes
            sets.append(held_out_test.less(own / nonzero(solved.adjusted.sd) @ axes, nuisance))
            ordered = np.unique(grid)
            few.append(
                np.unique(
                    ordered[np.linspace(0, len(ordered) - 1, _GRID_POINTS).round().astype(int)]
                )
            )
        if sets[1].shape[1] > sets[0].shape[1]:
            sets, few = sets[::-1], few[::-1]
        groups = None if self.groups is None else self.groups[self.rows]
        self._check_left(n // 2)
        splits = Plan(_FOLDS, groups, nested=True).splits(np.ones(n, dtype=bool), n, self.rng)
        fewest = min(len(train) for train, _ in splits) - np.linalg.matrix_rank(nuisance)
        self._check_left(fewest)
        pairs, points = min(self.pairs, sets[1].shape[1], fewest), len(few[0]) * len(few[1])
        how = f"The mean held-out correlation of {len(splits)} folds"
        how += f", at the best of {points} penalties in the data and in each permutation" * (
            points > 1
        )
        with threads.for_matrices(sets[0].shape[1]):
            statistic = partial(
                held_out_test.of_ridge, nuisance=nuisance, grids=few, splits=splits, pairs=pairs
            )
            return self._run(
                statistic, sets, nuisance, self.rows, points * n * sets[1].shape[1], how
            )

    def _check_left(self, df: int) -> None:
        if df < 3:
            raise CanCorrError(
                "Too few rows are left for the held-out test, once they are split and the "
                "covariates are taken out. Use more rows or fewer covariates."
            )

    def of_eigenvalue(self, alphas: Sequence[float], remark: str) -> pd.DataFrame:
        """Permute several sets, and find their first eigenvalue at these penalties again."""
        fit, n = self.fit, self.fit.source.moments.count
        memory.reserve(4 * n * fit.source.schema.width, _PURPOSE, "Use a sample of the rows.")
        rows = np.repeat(self.rows, n // len(self.rows))  # any frequencies are all equal
        (columns, nuisance), bases = self._read(rows), []
        for own, solved, alpha in zip(columns, fit.solution.sets, alphas, strict=True):
            shrinker = Shrinker(solved.adjusted, None, fit.source.options.tol)
            weights = shrinker.weights(alpha, np.eye(shrinker.basis(alpha).shape[1]))
            bases.append(
                held_out_test.less(own / nonzero(solved.adjusted.sd) @ weights, nuisance)
                / np.sqrt(n)
            )
        ranks = np.array([each.shape[1] for each in bases])
        if ranks @ np.equal(alphas, 0) > degrees_of_freedom(fit.source, fit.solution.sets):
            raise CanCorrError(
                "The sets have too many columns for this test. Fit them with a penalty."
            )
        if self.groups is None:  # rows that are exchangeable, one fewer for each covariate
            recoded = exchangeable(
                np.hstack(bases), nuisance / nonzero(norms(nuisance)), np.zeros(n, dtype=int)
            )[0]
            bases = np.hsplit(recoded, np.cumsum(ranks)[:-1])
        again = self.groups is not None and nuisance.shape[1] > 1
        statistic = partial(held_out_test.of_eigenvalue, nuisance=nuisance if again else None)
        cells = int(ranks.sum() * (n + ranks.sum()))
        how = f"The first eigenvalue{remark}"
        return self._run(
            statistic, bases, nuisance, rows[: len(bases[0])], cells, how, is_held_out=False
        )

    def of_one_split(self) -> pd.DataFrame:
        """Fit and tune on most rows, and permute the scores of the rest."""
        source = self.fit.source
        units = self.rows if self.groups is None else self.groups[self.rows]
        labelled = np.unique(units)
        chosen = np.isin(
            units, self.rng.permutation(labelled)[: max(1, round(_HELD_OUT * len(labelled)))]
        )
        train, test = self.rows[~chosen], self.rows[chosen]
        columns, nuisance = self._read(test)
        self._check_left(min(len(train), len(test) - np.linalg.matrix_rank(nuisance)))
        part = PartSource(source, source.batch(_PURPOSE), train)
        solution = held_out.relearn(self.fit, part, self.groups, self.rng)
        held = np.zeros((len(columns), len(test), self.pairs))
        for scores, own, solved in zip(held, columns, solution.sets, strict=True):
            found = own / nonzero(solved.adjusted.sd) @ solved.weights[:, : self.pairs]
            scores[:, : found.shape[1]] = found
        how = f"The correlation in {len(test):,} held-out rows, of a fit to {len(train):,}"
        statistic = partial(held_out_test.of_scores, nuisance=nuisance)
        return self._run(statistic, list(held), nuisance, test, 2 * held.size, how)


def section(fit: Fit, table: Any) -> Section:
    """The report's section for what `permutation_test` returned."""
    about = table.attrs if isinstance(table, pd.DataFrame) else {}
    if "how" not in about or about["cancorr"] != fit.signature:
        raise CanCorrError("`permutation` must be what permutation_test() returned for this fit.")
    if fit.source.options.names:
        note = "Null hypothesis: the sets are all independent of each other. "
        return sections.test(
            "Permutation test",
            table.rename(columns={"statistic": "Statistic"}),
            note + about["how"],
        )
    note = "Null hypothesis of each row: this pair does not correlate in new rows. "
    shown = table.rename(columns={"statistic": "Held out"})
    return sections.test("Held-out permutation test", shown, note + about["how"])
