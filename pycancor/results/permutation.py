"""Take a fit's rows to the permutation test, and label what comes back."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pycancor import labels
from pycancor.core import memory
from pycancor.core.linalg import Array
from pycancor.errors import CanCorrError, Message, Remedy, check_integer, plural, warn
from pycancor.inference import draws, permutation
from pycancor.progress import Tick, bar
from pycancor.results.fit import Fit
from pycancor.results.sample import Sample, sample_of

_PURPOSE = "`permutation_test`"


@dataclass(frozen=True)
class Scheme:
    """A test that is ready to run: the variates that move and those that stay, and how they move.

    `statistic` is -ln Λ from each pair onward, and `cautions` are for the user.
    """

    moving: Array
    fixed: Array
    nuisance: Array
    blocks: Array
    groups: Array | None
    statistic: Array
    arrangements: int
    cautions: list[str]

    def pvalues(self, n_resamples: int, rng: np.random.Generator, tick: Tick) -> Array:
        """A p-value for each pair."""
        parts = self.moving, self.fixed, self.nuisance, self.blocks
        if self.groups is None:
            shuffle = permutation.by_rows(*parts, rng)
        else:
            shuffle = permutation.by_clusters(*parts, self.groups, rng)
        whole = self.moving.T @ self.fixed
        return permutation.pvalues(whole, shuffle, len(self.blocks), n_resamples, tick)


def _check_nested(groups: Array, blocks: Array) -> None:
    if len(np.unique(groups * (blocks.max() + 1) + blocks)) > groups.max() + 1:
        raise CanCorrError(
            "With both `groups` and `blocks`, whole groups move within their block, so each group "
            "must lie in one block. Leave one of the two out."
        )


def _within_blocks(
    sample: Sample, data: Array, blocks: Array
) -> tuple[list[Array], Array, list[str]]:
    """The variates and the statistic, formed again from what varies within blocks."""
    bases, spent, cautions = [], 0, []
    for at, argument in enumerate(sample.fit.source.schema.sets):
        basis, nuisance = permutation.remainder(
            data[:, sample.own[at]], data[:, sample.taken[at]], blocks
        )
        bases.append(basis)
        spent, lost = max(spent, nuisance.shape[1]), len(sample.own[at]) - basis.shape[1]
        if not basis.shape[1]:
            raise CanCorrError(
                Message(
                    f"`{argument.role}` is constant within each block, so no move within them "
                    "can change anything. If the labels are subjects or sites that should move "
                    "whole, give them as ",
                    Remedy.GROUPS,
                    ".",
                )
            )
        if lost and blocks.any():
            cautions.append(
                f"`{argument.role}` has {plural(lost, 'dimension')} that only differ between "
                "blocks. The permutation test is of the rest."
            )
    if sum(basis.shape[1] for basis in bases) > len(blocks) - blocks.max() - 1 - spent:
        raise CanCorrError(
            "Within these `blocks` there are so few rows that correlations are forced to 1. Use "
            "larger blocks or fewer columns."
        )
    return *permutation.paired(bases), cautions


def scheme(sample: Sample, blocks: Array | None, groups: Array | None) -> Scheme:
    """How to permute a sample, whose `blocks` and `groups` are numbered from 0."""
    fit = sample.fit
    if np.ptp(sample.loads[:, 0]) > 0:
        raise CanCorrError(
            Message(
                f"{_PURPOSE} needs exchangeable rows, and rows with unequal `weights` are not. "
                "Use ",
                Remedy.BOOTSTRAP,
                ", which honours weights, or ",
                Remedy.FREQUENCIES,
                " if they are counts.",
            )
        )
    cells = 6 * fit.source.moments.count * sample.data.shape[1]
    memory.reserve(cells, f"{_PURPOSE}, with a row for each frequency,", "Use wilks_test().")
    repeats = sample.loads[:, 1].astype(int)
    data = np.repeat(sample.data, repeats, axis=0) / np.sqrt(repeats.sum())
    blocks = np.zeros(len(data), dtype=int) if blocks is None else np.repeat(blocks, repeats)
    if blocks.max() + 1 == len(blocks):
        raise CanCorrError(
            "`blocks` puts each row in a block of its own, so none can move. Give rows that are "
            "exchangeable the same label."
        )
    sizes = np.bincount(blocks).tolist()
    if groups is not None:
        groups = np.repeat(groups, repeats)
        _check_nested(groups, blocks)
        sizes = [len(rows) for rows in draws.Clusters.of(groups, blocks).strata]
    # No permutation changes the means of blocks, or the overall mean, so they are no part of it.
    if blocks.any() or not fit.source.options.center:
        sets, statistic, cautions = _within_blocks(sample, data, blocks)
    else:
        sets = [permutation.orthonormal(data[:, own]) for own in sample.own]
        statistic, cautions = fit.roots(_PURPOSE).surprise, []
    # Move the set with fewer covariates, or else the narrower one, which is quicker.
    moving, fixed = sorted(range(2), key=lambda at: (len(sample.taken[at]), sets[at].shape[1]))
    nuisance = permutation.remainder(sets[moving], data[:, sample.taken[moving]], blocks)[1]
    count = draws.arrangements(sizes)
    if count < 20:
        units = (
            "rows"
            if groups is None
            else "`groups`, which trade places only with others of their size,"
        )
        cautions.append(
            f"The {units} have only {plural(count, 'arrangement')}, so no permutation test of them "
            "can reach 5%. It needs more of them."
        )
    return Scheme(sets[moving], sets[fixed], nuisance, blocks, groups, statistic, count, cautions)


def permutation_test(
    fit: Fit, n_resamples: int, blocks: Any, groups: Any, rng: Any, progress: bool
) -> pd.DataFrame:
    """See `CanCorrResults.permutation_test`."""
    n_resamples, rng = check_integer("n_resamples", n_resamples, 1), draws.generator(rng)
    sample = sample_of(fit, _PURPOSE)
    ready = scheme(sample, sample.codes(blocks, "blocks"), sample.codes(groups, "groups"))
    for caution in ready.cautions:
        warn(caution)
    with bar(progress, "Permuting", n_resamples, "resample") as tick:
        pvalue = ready.pvalues(n_resamples, rng, tick)
    beyond = 0, fit.pairs - len(pvalue)  # pairs that do not exist within blocks
    columns = {
        "statistic": np.pad(ready.statistic, beyond),
        "pvalue": np.pad(pvalue, beyond, constant_values=1),
    }
    table = labels.pair_table(columns)
    table.attrs |= {"n_resamples": n_resamples, "cancorr": tuple(fit.solution.cor.tolist())}
    for name, codes in (
        ("blocks", None if blocks is None else ready.blocks),
        ("groups", ready.groups),
    ):
        table.attrs |= {} if codes is None else {name: int(codes.max()) + 1}
    return table
