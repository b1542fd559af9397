"""Take a fit's rows to the permutation test and the bootstrap, and label what comes back."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from typing import Any, get_args

import numpy as np
import pandas as pd

from pycancor import labels
from pycancor.aliases import Quantity
from pycancor.core import memory
from pycancor.core.linalg import Array, nonzero
from pycancor.errors import (
    CanCorrError,
    Message,
    Remedy,
    check_fraction,
    check_integer,
    check_option,
    warn,
)
from pycancor.inference import bootstrap as resampler
from pycancor.inference import draws, permutation
from pycancor.inputs.factors import codes
from pycancor.inputs.tables import check_indexes, row_index
from pycancor.progress import bar
from pycancor.results.fit import Fit

_TABLES = ("coef", "std_coef", "loadings")
QUANTITIES: tuple[Quantity, ...] = get_args(Quantity)


@dataclass(frozen=True)
class _Sample:
    """The rows that a fit used, as orthonormal columns.

    ``data[:, taken[i]]`` spans what is taken out of set i; ``data[:, own[i]]`` are its variates.
    """

    data: Array
    taken: list[Array]
    own: list[Array]
    loads: Array
    used: Array
    index: pd.Index | None


def _sample(fit: Fit, purpose: str) -> _Sample:
    batch, schema = fit.source.batch(purpose), fit.source.schema
    if not fit.roots(purpose).testable:
        raise CanCorrError(
            f"{purpose} has nothing to resample: with so few rows, correlations are forced to 1. "
            "Use more rows or fewer columns."
        )
    memory.reserve(6 * batch.rows.n * schema.width, purpose, "Use a sample of the rows.")
    center = int(fit.source.options.center)
    matrices = [np.zeros((schema.width, center))]  # room for the constant

    def append(matrix: Array) -> Array:
        matrices.append(matrix)
        return np.arange(sum(m.shape[1] for m in matrices))[-matrix.shape[1] :]

    taken = [np.arange(center)] * 2
    for at, solved in enumerate(fit.solution.sets):
        z = solved.adjusted.covariates
        if at and not schema.one_sided:
            taken[1] = taken[0]
        elif z and z.rank:
            matrix = np.zeros((schema.width, z.rank))
            matrix[schema.covariate_place(at)] = z.weights(
                np.eye(z.rank), len(solved.adjusted.slopes)
            )
            taken[at] = np.concatenate([taken[at], append(matrix)])
    own = [append(fit.linear(at, solved.weights)) for at, solved in enumerate(fit.solution.sets)]
    whole = np.hstack(matrices)
    used, loads = batch.rows.used()
    data = fit.project(schema.arguments, whole, pd.RangeIndex(whole.shape[1]), purpose).to_numpy()
    data = data[used[batch.rows.complete()]]
    data[:, :center] = 1.0
    return _Sample(data, taken, own, loads, used, batch.index)


def _block_codes(blocks: Any, sample: _Sample) -> Array:
    """Number the blocks, given for all of the input's rows or for those that were used."""
    lengths = (len(sample.used), len(sample.data))
    if np.ndim(blocks) != 1 or len(blocks) not in lengths:
        raise CanCorrError(f"`blocks` must hold one label for each of the {lengths[0]:,} rows.")
    whole = len(blocks) == lengths[0]
    index = sample.index if whole or sample.index is None else sample.index[sample.used]
    check_indexes({"blocks": row_index(blocks), "exog": index})
    return codes(blocks, "blocks", sample.used if whole else slice(None))


def permutation_test(
    fit: Fit, n_resamples: int, blocks: Any, rng: Any, progress: bool
) -> pd.DataFrame:
    """See `CanCorrResults.permutation_test`."""
    purpose = "`permutation_test`"
    n_resamples, rng = check_integer("n_resamples", n_resamples, 1), draws.generator(rng)
    sample = _sample(fit, purpose)
    if np.ptp(sample.loads[:, 0]) > 0:
        raise CanCorrError(
            Message(
                f"{purpose} needs exchangeable rows, and rows with unequal `weights` are not. Use ",
                Remedy.BOOTSTRAP,
                ", which honours weights, or ",
                Remedy.FREQUENCIES,
                " if they are counts.",
            )
        )
    cells = 6 * fit.source.moments.count * sample.data.shape[1]
    memory.reserve(cells, f"{purpose}, with a row for each frequency,", "Use wilks_test().")
    repeats = sample.loads[:, 1].astype(int)
    data = np.repeat(sample.data, repeats, axis=0)
    if blocks is not None:
        blocks = np.repeat(_block_codes(blocks, sample), repeats)
        if blocks.max() + 1 == len(blocks):
            raise CanCorrError(
                "`blocks` puts each row in a block of its own, so none can move. Give rows that "
                "are exchangeable the same label."
            )
    # Move the set with fewer covariates, or else the narrower one, which is quicker.
    moving, fixed = sorted(range(2), key=lambda at: (len(sample.taken[at]), len(sample.own[at])))
    nuisance = data[:, sample.taken[moving]]
    sets = data[:, sample.own[moving]], data[:, sample.own[fixed]]
    with bar(progress, "Permuting", n_resamples, "resample") as tick:
        pvalue = permutation.pvalues(*sets, nuisance, blocks, n_resamples, rng, tick)
    table = labels.pair_table({"statistic": fit.roots(purpose).surprise, "pvalue": pvalue})
    table.attrs["n_resamples"] = n_resamples
    return table


@dataclass(frozen=True, eq=False, repr=False)
class BootstrapResults:
    """What `CanCorrResults.bootstrap` returns.

    `what` is "cancorr", or "x." or "y." followed by "coef", "std_coef" or "loadings".

    Attributes
    ----------
    n_resamples
        The number of replicates drawn.
    n_deficient
        How many of them were rank-deficient, and left out.
    """

    n_resamples: int
    n_deficient: int
    _fit: Fit
    _samples: dict[str, Array]

    def __repr__(self) -> str:
        return (
            f"<BootstrapResults: {self.n_resamples} replicates, {self.n_deficient} rank-deficient>"
        )

    def _names(self, what: str) -> Any:
        return self._fit.source.schema.sets["xy".index(what[0])].names

    def se(self, what: Quantity = "cancorr") -> pd.Series | pd.DataFrame:
        """Standard errors, in the shape of the quantity itself."""
        check_option("what", what, QUANTITIES)
        sample = self._samples[what]
        unit = nonzero(np.abs(sample).max(axis=0))  # squares of tiny coefficients underflow
        spread = (sample / unit).std(axis=0, ddof=1) * unit
        if what == "cancorr":
            return labels.by_pair(spread, "se")
        return labels.by_variable(spread, self._names(what))

    def conf_int(self, what: Quantity = "cancorr", alpha: float = 0.05) -> pd.DataFrame:
        """Intervals of level 1 - `alpha`, in the columns lower and upper.

        Correlations get bias-corrected normal intervals on Fisher's z, which do not hold where
        the true correlation is 0: test that with `permutation_test`. The other quantities get
        percentile intervals, with a row for each variable and pair.
        """
        check_option("what", what, QUANTITIES)
        alpha, sample = check_fraction("alpha", alpha), self._samples[what]
        if what == "cancorr":
            lower, upper = resampler.fisher_interval(self._fit.solution.cor, sample, alpha)
            return labels.pair_table({"lower": lower, "upper": upper})
        lower, upper = np.quantile(sample, [alpha / 2, 1 - alpha / 2], axis=0).reshape(2, -1)
        levels = [labels.index(self._names(what)), labels.pairs(self._fit.pairs)]
        index = pd.MultiIndex.from_product(levels, names=["variable", "pair"])
        return pd.DataFrame({"lower": lower, "upper": upper}, index)


def check_bootstrap(given: Any, fit: Fit) -> None:
    """Refuse anything but a bootstrap of `fit`."""
    if not (
        isinstance(given, BootstrapResults)
        and given._fit.convention == fit.convention
        and np.array_equal(given._fit.solution.sets[0].weights, fit.solution.sets[0].weights)
    ):
        raise CanCorrError("`bootstrap` must be what bootstrap() returned for this fit.")


def _tables(fit: Fit, at: int, weights: Array, root: Array) -> tuple[Array, ...]:
    """The `_TABLES` of one set, for a batch of replicates."""
    solved = fit.solution.sets[at]
    columns = solved.correlate(solved.variates) @ root  # each column, in whitened coordinates
    sd = np.linalg.norm(columns, axis=2, keepdims=True)
    standardised = solved.weights @ weights
    loadings = columns @ (root.swapaxes(1, 2) @ weights) / np.where(sd > 0, sd, np.nan)
    return fit.coef(at, standardised), standardised * sd, loadings


def bootstrap(fit: Fit, n_resamples: int, rng: Any, progress: bool) -> BootstrapResults:
    """See `CanCorrResults.bootstrap`."""
    n_resamples, rng = check_integer("n_resamples", n_resamples, 2), draws.generator(rng)
    sample = _sample(fit, "`bootstrap`")
    cells = 2 * len(_TABLES) * n_resamples * fit.source.schema.width * fit.pairs
    memory.reserve(cells, f"Keeping {n_resamples:,} replicates", "Use fewer replicates or columns.")
    columns = [np.concatenate(each) for each in zip(sample.taken, sample.own, strict=True)]
    ranks = [len(own) for own in sample.own]
    kept: dict[str, list[Array]] = defaultdict(list)
    with bar(progress, "Bootstrapping", n_resamples, "resample") as tick:
        for batch in resampler.replicates(
            sample.data, columns, ranks, sample.loads, n_resamples, rng
        ):
            tables = [
                t for at in range(2) for t in _tables(fit, at, batch.weights[at], batch.roots[at])
            ]
            for what, values in zip(QUANTITIES, (batch.cor, *tables), strict=True):
                kept[what].append(values)
            tick(batch.drawn)
    samples = {what: np.concatenate(values) for what, values in kept.items()}
    usable = len(samples["cancorr"])
    if usable < n_resamples:
        report = (
            f"{n_resamples - usable:,} of {n_resamples:,} bootstrap replicates were "
            "rank-deficient: they lacked a rare level, or had too few distinct rows."
        )
        remedy = "Merge rare levels, or use fewer columns."
        if usable < 2:
            raise CanCorrError(f"{report} {remedy}")
        warn(f"{report} They were left out, so the intervals may be too narrow. {remedy}")
    return BootstrapResults(n_resamples, n_resamples - usable, fit, samples)
