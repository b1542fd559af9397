"""Correlations in rows that a fit has not seen."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pycancor import labels
from pycancor.core import threads
from pycancor.core.basis import Adjusted, Span
from pycancor.core.decomposition import Solution
from pycancor.core.linalg import Array, nonzero, norms
from pycancor.errors import CanCorrError, Message, check_integer, message_of, plural, warn
from pycancor.inference import draws, folds
from pycancor.inference.folds import Plan, Splits
from pycancor.inputs.batch import Batch
from pycancor.inputs.factors import used_codes
from pycancor.inputs.lazy import source_of
from pycancor.inputs.source import PartSource, Source
from pycancor.progress import bar
from pycancor.report.document import Section
from pycancor.results.fit import Fit


def group_codes(batch: Batch, groups: Any) -> Array | None:
    """A number for the label of each of a model's rows, or -1 if the row is not used."""
    if groups is None:
        return None
    used = batch.rows.used()[0]
    codes = np.full(len(used), -1)
    codes[used] = used_codes(groups, "groups", used, batch)
    return codes


def plan_of(source: Source, cv: Any, groups: Any, purpose: str) -> Plan:
    """The user's `cv` and `groups`, checked."""
    batch = source.batch(purpose)
    return Plan.checked(cv, batch.rows.used()[0], group_codes(batch, groups))


@dataclass(frozen=True)
class Fold:
    """Rows to learn from, and rows to score. `pooled` ones are centred on the training means."""

    train: Source
    test: Source
    pooled: bool

    @cached_property
    def sets(self) -> list[Adjusted]:
        """The sets in the training rows."""
        return self.train.adjusted(self.train.moments)

    @cached_property
    def _root(self) -> Array:
        test, train = self.test.moments, self.train.moments
        away = self.test.away(test)
        if away is None and self.pooled:
            away = (test.shift - train.shift) + (test.offset - train.offset)
        return test.root_about(away) * np.sqrt(test.weight)

    def columns(self, sets: Sequence[Adjusted]) -> list[Array]:
        """A root of the held-out rows, adjusted and standardised as the training `sets` were."""
        schema, root, found = self.train.schema, self._root, []
        for at, each in enumerate(sets):
            place = schema.covariate_place(at)
            columns = each.residuals(root[:, schema.sets[at].place], root[:, place])
            if each.covariates and each.covariate_rank < len(each.slopes):
                unseen = self._unseen(each.covariates, each.covariate_sd, place)
                columns = columns - unseen @ (unseen.T @ columns)
                columns[:, norms(columns) < 1e-9 * np.sqrt(self.test.moments.weight)] = 0.0
            found.append(columns)
        return found

    def _unseen(self, known: Span, sd: Array, place: slice) -> Array:
        """A basis of what only the held-out covariates have, such as a level of a factor.

        The training rows say nothing of its effects, so those are fitted in the held-out rows.
        """
        moments = self.train.moments
        train, test = (
            moments.root_about(self.train.away(moments))[:, place] / sd,
            self._root[:, place] / sd,
        )
        new = test - test @ known.weights(known.q.T @ train, len(sd))
        reach = np.hypot(norms(test), np.sqrt(self.test.moments.weight) * train.any(axis=0))
        basis, length, _ = np.linalg.svd(new / nonzero(reach), full_matrices=False)
        return basis[:, length > 10 * self.train.options.tol]

    def products(self, solution: Solution, pairs: int) -> Array:
        """The held-out scores' cross-products, (pairs, sets, sets); 0 for a pair it lacks."""
        found = min(pairs, len(solution.cor))
        tests = self.columns([solved.adjusted for solved in solution.sets])
        scores = [t @ s.weights[:, :found] for t, s in zip(tests, solution.sets, strict=True)]
        return np.pad(folds.products(np.transpose(scores)), [(0, pairs - found), (0, 0), (0, 0)])


def splits_of(source: Source, plan: Plan, rng: np.random.Generator) -> Splits:
    """The splits of a source's rows."""
    assert source.rows is not None
    return plan.splits(source.rows.used()[0], source.moments.count, rng)


def each_fold(source: Source, splits: Splits, progress: bool) -> Iterator[Fold]:
    """The folds, one at a time."""
    batch = source.batch("Cross-validation")
    with bar(progress, "Cross-validating", len(splits), "fold") as tick:
        for split in splits:
            train, test = (PartSource(source, batch, rows) for rows in split)
            yield Fold(train, test, splits.pooled)
            tick(1)


def relearn(fit: Fit, train: Source, groups: Array | None, rng: np.random.Generator) -> Solution:
    """The same kind of fit, to the training rows."""
    try:
        with threads.for_matrices(min(train.moments.root.shape)):
            return fit.method.learn(train, groups, rng)
    except CanCorrError as error:
        raise CanCorrError(Message("In the rows left to train on: ", message_of(error))) from None


def cross_validate(
    fit: Fit, cv: Any, groups: Any, pairs: int, rng: Any, progress: bool
) -> pd.DataFrame:
    """See `Fitted.cross_validate`."""
    pairs, rng = min(check_integer("pairs", pairs, 1), fit.pairs), draws.generator(rng)
    batch = fit.source.batch("`cross_validate`")
    codes = fit.method.groups if groups is None else group_codes(batch, groups)
    splits = splits_of(fit.source, Plan.checked(cv, batch.rows.used()[0], codes), rng)
    grams = [
        fold.products(relearn(fit, fold.train, codes, rng), pairs)
        for fold in each_fold(fit.source, splits, progress)
    ]
    rows = pd.Index(["pooled"] if splits.pooled else range(1, len(grams) + 1), name="fold")
    table = pd.DataFrame(folds.by_fold(grams, splits.pooled), rows, labels.pairs(pairs))
    if lacking := int(table.isna().any(axis=1).sum()):
        warn(
            f"In {plural(lacking, 'fold')} a pair has no correlation (NaN): the training rows gave "
            "no such pair, or its held-out scores are constant. Use fewer folds or pairs."
        )
    table.attrs |= {"cancorr": fit.signature, "folds": len(splits), "grouped": codes is not None}
    return table


def section(fit: Fit, table: Any) -> Section:
    """The report's section for what `cross_validate` returned."""
    if not (isinstance(table, pd.DataFrame) and table.attrs.get("cancorr") == fit.signature):
        raise CanCorrError(
            "`cross_validation` must be what cross_validate() returned for this fit."
        )
    shown = {"Held out": table.mean(), "Std. error": table.sem()}
    shown["Fitted rows"] = labels.by_pair(fit.solution.cor, "cancorr")[table.columns]
    how = "Pooled over" if "pooled" in table.index else "The mean of"
    whole = " of whole groups" * table.attrs["grouped"]
    note = (
        f"{how} {plural(table.attrs['folds'], 'fold')}{whole}. All of the fit, with any tuning, "
        "was made again in each, so the fitting does not flatter these."
    )
    if "pooled" in table.index:
        note += " A weak pair's pooled r can be large by chance: five folds are steadier."
    note += " Folds in which a pair has no correlation are left out." * bool(
        table.isna().any(axis=None)
    )
    return Section(
        "Held-out correlations", pd.DataFrame(shown).dropna(axis=1, how="all"), note=note
    )


def evaluate(fit: Fit, scores: Sequence[Any], weights: Any) -> pd.Series:
    """Each pair's correlation, from each set's `scores` in new rows."""
    if fit.source.options.weighting and weights is None:
        warn(
            "The fit was weighted, but the new rows count equally. To weight them, pass `weights`."
        )
    inputs = {each.role: own for each, own in zip(fit.source.schema.sets, scores, strict=True)}
    inputs |= {} if weights is None else {"weights": weights}
    options = replace(fit.source.options, encoders={}, gaps=None, weighting=())
    source = source_of(inputs, options)
    moments = source.moments
    if moments.count < 3:
        raise CanCorrError(
            f"A correlation needs 3 complete rows, and there are {moments.count}. Give more, or "
            "use transform() for their scores."
        )
    root = moments.root_about(source.away(moments)).reshape(-1, len(scores), fit.pairs)
    root = root / np.abs(root).max(axis=0).clip(1e-300)
    return labels.by_pair(folds.correlation(folds.products(root.transpose(2, 0, 1))), "cancorr")
