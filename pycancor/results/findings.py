"""The few sentences that lead a report, made from its numbers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pycancor.errors import plural
from pycancor.inference import asymptotic
from pycancor.report.document import bare, number
from pycancor.results import cautions, describing
from pycancor.results.bootstrap import BootstrapResults
from pycancor.results.cautions import p_value
from pycancor.results.fit import Fit
from pycancor.results.influence import LeftOut, influence
from pycancor.results.sample import Sample
from pycancor.results.sections import Account, joined
from pycancor.results.variables import SetResults

_MOST_PAIRS, _MOST_SETS, _MOST_VARIABLES = 3, 4, 3
LARGE_LOADING = 0.45


@dataclass(frozen=True)
class Findings:
    """A fit and the tests that were run on it. A permutation test overrules the classical one."""

    fit: Fit
    sets: Sequence[SetResults]
    account: Account
    permutation: pd.DataFrame | None
    cross_validation: pd.DataFrame | None
    bootstrap: BootstrapResults | None

    @cached_property
    def pvalues(self) -> pd.Series | None:
        """The p-values that decide, if there is a test."""
        if self.permutation is not None:
            return self.permutation["pvalue"]
        tested = self.account.classical and self.fit.roots("The report").testable
        return self.account.tables["wilks_test.exact"]["pvalue"] if tested else None

    @cached_property
    def _significant(self) -> int:
        """With no test the first pair counts, unless it is forced to 1."""
        if self.pvalues is None:
            return int(not self.account.classical)
        return int(asymptotic.significant(self.pvalues.to_numpy()))

    @cached_property
    def _alike(self) -> int:
        """How many leading pairs of the test are the fit's."""
        about = {} if self.permutation is None else self.permutation.attrs
        return int(about.get("alike", self.fit.pairs))

    @property
    def supported(self) -> int:
        """How many pairs are worth reading."""
        return min(self._significant, self._alike)

    @cached_property
    def tested(self) -> pd.Series | None:
        """The correlations of the pairs that a permutation test formed, if it formed its own."""
        if self.permutation is None or "alike" not in self.permutation.attrs:
            return None
        onward = self.permutation["statistic"]
        own = (onward - onward.shift(-1, fill_value=0)).fillna(np.inf).clip(lower=0)
        cor = np.sqrt(-np.expm1(-own))
        same = self._alike == len(cor) and np.allclose(cor, self.fit.solution.cor, 0, 1e-6)
        return None if same else cor

    @cached_property
    def described(self) -> pd.DataFrame:
        """What `describe` returns."""
        return describing.describe(self.fit)

    @cached_property
    def _sample(self) -> Sample | None:
        return cautions.quick_sample(self.fit) if self.account.classical else None

    @cached_property
    def influence(self) -> LeftOut | None:
        """What each row does to the fit, where that is quick."""
        return influence(self._sample) if self._sample else None

    @property
    def _noun(self) -> str:
        return "component" if self.fit.source.options.names else "pair"

    def _evidence(self, pair: int) -> str:
        assert self.pvalues is not None
        r = f"{'mean ' * (len(self.sets) > 2)}r = {bare(self.fit.solution.cor[pair])}"
        if self.permutation is None and pair >= self.fit.perfect_pairs:
            row = self.account.tables["wilks_test"].iloc[pair]
            df = ", ".join(number(row[key], "df") for key in ("df_num", "df_denom"))
            wilks = f"= {bare(row['wilks'], 3)}" if row["wilks"] >= 0.001 else "< .001"
            r += f", Wilks' lambda {wilks}, F({df}) = {row['F']:.2f}"
        elif self.permutation is not None and self.permutation.attrs.get("held_out"):
            r = f"fitted {r}, held-out r = {bare(self.permutation['statistic'].iloc[pair])}"
        elif self.tested is not None:
            r = f"r = {bare(self.tested.iloc[pair])} as tested"
        return f"{r}, {'exact ' * (self.permutation is None)}{p_value(self.pvalues.iloc[pair])}"

    def _verdict(self) -> str:
        fit, count, noun = self.fit, self._significant, self._noun
        first = f"r = {bare(fit.solution.cor[0])}"
        if self.pvalues is None and self.account.classical:
            return (
                "There are too few rows for so many variables. That forces correlations to 1 "
                "whatever the data, and their axes are arbitrary, so nothing can be concluded."
            )
        if self.pvalues is None:
            if fit.source.nobs is None:
                return f"The first {noun} has {first}. Without `nobs` there is no test."
            mean = "mean " * (len(self.sets) > 2)
            return (
                f"The first {noun} has {mean}{first} in the fitted rows, which flatter it. "
                "No test was run."
            )
        test = "Wilks' sequential test" if self.permutation is None else "the permutation test"
        test += " within blocks" * (
            self.permutation is not None and "blocks" in self.permutation.attrs
        )
        if not count:
            return (
                f"No {noun} is significant at 5% by {test} (the first has {self._evidence(0)}), so "
                "none is interpreted. That does not show that the sets are unrelated."
            )
        tested = len(self.pvalues)
        among = f"Of {plural(tested, noun)}{' tested' * (tested < fit.pairs)}, {count}"
        among = f"The first {noun}" if tested == 1 else among
        shown = [
            f"{noun.capitalize()} {k + 1} has {self._evidence(k)}."
            for k in range(min(count, _MOST_PAIRS))
        ]
        return " ".join(
            [f"{among} {'is' if count == 1 else 'are'} significant at 5% by {test}.", *shown]
        )

    def _others(self) -> list[str]:
        """That some significant pairs are not the fit's."""
        if self.supported == self._significant:
            return []
        assert self.permutation is not None
        means = "the blocks" if "blocks" in self.permutation.attrs else "the places within groups"
        remedy = (
            f"the means of {means}. To fit them, make {means} a covariate"
            if {"blocks", "groups"} & self.permutation.attrs.keys()
            else "the means. To fit them, centre the data"
        )
        return [
            f"From pair {self._alike + 1} on, the test's pairs are not the fit's, and none is "
            f"interpreted: the test leaves out {remedy}."
        ]

    def _held_out(self) -> list[str]:
        if self.cross_validation is not None:
            mean = self.cross_validation["CC1"].mean()
            return [f"In held-out rows the first {self._noun} has r = {bare(mean)}."] * bool(
                np.isfinite(mean)
            )
        return [f"{title}: {text}." for title, text in self.account.lead]

    def _leaders(self, at: int, pair: int) -> str:
        loadings = self.sets[at].loadings.iloc[:, pair]
        if self.account.selected:
            loadings = loadings[self.sets[at].std_coef.iloc[:, pair].to_numpy() != 0]
        size = loadings.abs().fillna(0).to_numpy()
        order = np.argsort(-size, kind="stable")[:_MOST_VARIABLES]
        top = (
            loadings.dropna()
            if not size.any()
            else loadings.iloc[order[size[order] >= min(LARGE_LOADING, size.max())]]
        )
        names = joined(
            [f"{name} ({bare(value)})" for name, value in top.head(_MOST_VARIABLES).items()]
            or ["none"]
        )
        return f"{names} in {self.fit.titles[at]}"

    def _meaning(self) -> list[str]:
        sets = range(min(len(self.sets), _MOST_SETS))
        found = [
            f"The largest loadings of {self._noun} {k + 1} are "
            f"{'; '.join(self._leaders(at, k) for at in sets)}."
            for k in range(min(self.supported, _MOST_PAIRS))
        ]
        pairs = self.supported if self.fit.method.uncorrelated else 1  # or the shares overlap
        shares = [
            f"{self.sets[at].redundancy['other'].iloc[:pairs].sum():.0%} of the variance of "
            f"{self.fit.titles[at]}"
            for at in sets
        ]
        through = f"{self._noun} 1" if pairs == 1 else f"these {pairs} pairs"
        others = "sets account" if len(self.sets) > 2 else "set accounts"
        return [*found, f"Through {through}, the other {others} for {joined(shares)}."]

    def _cautions(self) -> list[str]:
        fit, found = self.fit, list[str]()
        classical = self.account.classical and self.pvalues is not None
        grouped = self.cross_validation is not None and self.cross_validation.attrs["grouped"]
        if (
            classical
            and self.permutation is None
            and (grouped or (self.bootstrap and self.bootstrap._clusters))
        ):
            found.append(
                "The rows are in groups, and Wilks' test takes them for independent, so its "
                "p-values may be far too small. Only a permutation test of whole groups can say "
                "what is significant."
            )
        if self.permutation is not None and self.permutation.attrs.get("n_resamples", 19) < 19:
            found.append("With fewer than 19 permutations, no p-value can reach 5%.")
        if self._sample and self.influence is not None:
            by_wilks = self.permutation is None
            decisive = list(cautions.one_row(self.influence, self.supported) if by_wilks else ())
            found += decisive or (cautions.large_shift(self.influence) if self.supported else ())
            found += cautions.heavy_tails(self._sample) if by_wilks else ()
        if classical and self.supported:
            found += [*cautions.perfect(fit), *cautions.unstable(fit, self.supported)]
        if self.supported and all(each.span for each in fit.solution.sets):
            found += cautions.collinear(self.described["vif"])
        if classical and self.permutation is None and fit.unequal_weights:
            found.append(
                "The test takes the weights for precisions, and fails for sampling weights."
            )
        return [*found, *cautions.lost_rows(fit)]

    def paragraphs(self) -> list[str]:
        """What was found, what it means, and what to beware of."""
        source, taken = self.fit.source, []
        adjusted = [
            name for name, z in zip(self.fit.titles, source.schema.covariates, strict=True) if z
        ]
        if adjusted:
            whose = "Different" if source.schema.one_sided and len(adjusted) > 1 else "The"
            taken.append(f"{whose} covariates are taken out of {joined(adjusted)}.")
        if not source.options.center:
            taken.append(
                "The data are not centred, so correlations and variances include the means."
            )
        found = [[*self._held_out(), self._verdict(), *self._others(), *taken]]
        if self.supported:
            found.append(self._meaning())
        if warned := self._cautions():
            found.append(["Caution:" if len(warned) == 1 else "Cautions:", *warned])
        return [" ".join(sentences) for sentences in found]
