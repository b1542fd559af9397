"""A fit and all that was run on it, as the plain data that `report` renders."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pycancor import labels
from pycancor.errors import plural
from pycancor.r.compare import RComparison
from pycancor.report.charts import Chart
from pycancor.report.document import Report, Section
from pycancor.results import charts, describing, held_out, sections, styles
from pycancor.results.bootstrap import QUANTITIES, BootstrapResults, correlation_limits
from pycancor.results.findings import Findings
from pycancor.results.fit import Fit
from pycancor.results.sections import Account
from pycancor.results.variables import SetResults

if TYPE_CHECKING:
    from pycancor.report.summary import Summary

_DETAILS, _MOST_CORRELATED = ("Formula", "Scaling", "Signs"), 200
_SET_TABLES = ("coef", "std_coef", "loadings", "cross_loadings", "redundancy")


@dataclass(frozen=True)
class Analysis:
    """The content of a report. `pairs` is how many are shown, and the command adds the rest."""

    fit: Fit
    sets: Sequence[SetResults]
    account: Account
    pairs: int
    permutation: pd.DataFrame | None
    bootstrap: BootstrapResults | None
    cross_validation: pd.DataFrame | None = None
    style: str = "full"
    hue: Any = None
    seed: int | None = None
    comparison: RComparison | None = None
    warnings: Sequence[str] = ()
    left_out: Mapping[str, int] = field(default_factory=dict)
    """How many of the files' rows never reached the model, by where they were."""

    @cached_property
    def _found(self) -> Findings:
        return Findings(
            self.fit,
            self.sets,
            self.account,
            self.permutation,
            self.cross_validation,
            self.bootstrap,
        )

    @cached_property
    def _findings(self) -> list[str]:
        return self._found.paragraphs()

    def _full(self) -> tuple[list[Section], list[str]]:
        """All the tables, and notes on them."""
        fit, sets, pairs, boot = self.fit, self.sets, self.pairs, self.bootstrap
        validated = self.cross_validation
        selected: Sequence[Any] = self.account.selected or [None] * len(sets)
        rows = [
            sections.shown_rows(each.loadings.iloc[:, :pairs], chosen)
            for each, chosen in zip(sets, selected, strict=True)
        ]
        shown = [
            self.account.correlations,
            *([] if validated is None else [held_out.section(fit, validated)]),
            *([sections.bootstrapped(fit, boot)] if boot else []),
            *self.account.tests,
            *sections.variables(fit, sets, pairs, rows),
            *(sections.intervals(fit, sets, boot, pairs, rows) if boot else []),
            sections.redundancy(fit, sets, pairs),
            *describing.tables(fit, self._found.described, rows),
        ]
        notes = []
        if any(fit.source.schema.covariates):
            notes.append("Loadings, redundancy and variances are of what the covariates leave.")
        return shown, [*notes, *self.account.notes, *sections.omissions(fit, pairs, rows, selected)]

    def summary(self) -> Summary:
        """The report, ready to print."""
        from pycancor.report.summary import Summary

        fit, full = self.fit, self.style == "full"
        if full:
            shown, notes = self._full()
        else:
            shown, notes = getattr(styles, self.style)(self._found, self.pairs), []
        notes = [*fit.notes, *notes]
        notes += [warning for warning in self.warnings if warning not in notes]
        if self.seed is not None:
            notes.append(f"Random draws used the seed {self.seed}.")
        if self.comparison is not None:
            gaps = self.comparison.table[["difference"]]
            shown += [Section("Comparison with R", gaps, "%.1e", self.comparison.verdict)] * full
            notes += self.comparison.notes if full else [self.comparison.verdict]
        facts = [
            *(self.account.lead if full else ()),
            *sections.facts(fit, self.sets, 600 if full else 70),
        ]
        facts = [fact for fact in [*facts, *self.account.facts] if full or fact[0] not in _DETAILS]
        if self.left_out:
            counts = (f"{plural(count, 'row')} {where}" for where, count in self.left_out.items())
            after = 1 + [title for title, _ in facts].index("Observations")
            facts.insert(after, ("Left out of the file", ", ".join(counts)))
        return Summary(Report(fit.method.title, facts, shown, notes, self._findings))

    def _lettered(self) -> list[tuple[str, SetResults]]:
        """The sets by their keys. A user's names may not suit a sheet, so those are numbered."""
        named = self.fit.source.options.names
        return [(f"set{at + 1}" if named else "xy"[at], each) for at, each in enumerate(self.sets)]

    def record(self) -> dict[str, Any]:
        """The settings and the main results, as plain values."""
        fit = self.fit
        return {
            "method": fit.method.name,
            "formula": fit.source.options.formula,
            "nobs": fit.source.nobs,
            "rows_dropped": fit.source.moments.dropped,
            "scaling": fit.convention.scaling,
            "signs": fit.convention.signs,
            "alpha": None,
            "seed": self.seed,
            "cancorr": fit.solution.cor.tolist(),
            **{
                letter: {"names": each.names, "rank": each.rank, "dropped": each.dropped}
                for letter, each in self._lettered()
            },
            "rows_left_out": sum(self.left_out.values()),
            "findings": self._findings,
            **self.account.record,
        }

    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table in full, under the name that the library gives it."""
        cor, sin = self.fit.solution.cor, self.fit.solution.sin
        columns = [labels.by_pair(cor, "cancorr"), labels.by_pair(np.arctan2(sin, cor), "angle")]
        tables = {"correlations": pd.concat([*columns, *self.account.by_pair], axis=1)}
        tables |= self.account.tables
        for name in _SET_TABLES:
            tables |= {f"{letter}.{name}": getattr(each, name) for letter, each in self._lettered()}
        tables |= {f"{letter}.mean": each.mean.to_frame() for letter, each in self._lettered()}
        if self.permutation is not None:
            tables["permutation_test"] = self.permutation
        if self.cross_validation is not None:
            tables["cross_validate"] = self.cross_validation
        if (boot := self.bootstrap) is not None:
            for what in QUANTITIES:
                se = boot.se(what).to_numpy().ravel()
                limits = (
                    correlation_limits(boot, 0.05) if what == "cancorr" else boot.conf_int(what)
                )
                tables[f"bootstrap.{what}"] = limits.assign(se=se)
        if self.comparison is not None:
            tables["compare_with_r"] = self.comparison.table
        tables["describe"] = self._found.described
        if len(tables["describe"]) <= _MOST_CORRELATED:
            tables["corr"] = describing.corr(self.fit)
        return tables

    def charts(self) -> list[Chart]:
        """The plots of a full report. Those of the rows need the rows in memory."""
        if self.style != "full":
            return []
        if self.account.charts:
            return self.account.charts(self.hue)
        fit, sets, plane = self.fit, self.sets, [0, 1][: self.fit.pairs]
        has_rows = fit.source.rows is not None
        return [
            charts.scree(fit),
            *([charts.scores(fit, sets, 0, self.hue)] if has_rows else []),
            charts.circle(fit, sets, plane, 0),
            *([charts.individuals(fit, sets, plane, 0, self.hue)] if has_rows else []),
            charts.coef(fit, sets, 0, True, self.bootstrap, 0.05),
            charts.redundancy(fit, sets),
            charts.heat(fit, sets),
            *([] if self._found.influence is None else [charts.influence(self._found.influence)]),
        ]
