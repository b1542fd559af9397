"""What a fit's summary says, and in which order."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pycancor.core.scaling import SCALINGS
from pycancor.errors import CanCorrError, check_integer, plural
from pycancor.methods import CLASSICAL, NONNEGATIVE, RIDGE
from pycancor.report.document import Report, Section, largest

if TYPE_CHECKING:
    from pycancor.results.base import CanCorrResults
    from pycancor.results.resampling import BootstrapResults

_MOST_VARIABLES, _SHOWN_VARIABLES = 200, 40
_TITLES = {
    CLASSICAL: "Canonical correlation analysis",
    RIDGE: "Ridge canonical correlation analysis",
    NONNEGATIVE: "Canonical correlation analysis with non-negative weights",
}
_COVARIATES = {"partial": "Partialled out", "partial['x']": "Partialled out of X"}
_COVARIATES["partial['y']"] = "Partialled out of Y"
_WEIGHTS = {"weights": "relative weights", "freq_weights": "frequency weights"}
_SIGNS = {"stable": "the largest loading of each pair is positive", "r": "as in R's cancor"}
_OVERALL = ["Wilks' lambda", "Pillai's trace", "Hotelling-Lawley trace", "Roy's largest root"]
_HEADINGS = {"wilks": "Wilks' lambda", "value": "Value", "df_num": "Num df", "df_denom": "Den df"}
_HEADINGS |= {"pvalue": "p-value", "chi2": "Chi-square", "statistic": "-ln lambda"}
_TEST_FORMATS = {"Wilks' lambda": "small", "Value": "small", "p-value": "p"}
_TEST_FORMATS |= dict.fromkeys(("Num df", "Den df", "df"), "df")
_NULL = "Null hypothesis of each row: this pair's correlation and all later ones are zero."
_CAPTIONS = {"std_coef": "standardised coefficients", "loadings": "loadings"}


def describe(
    res: CanCorrResults,
    pairs: int | None,
    permutation: pd.DataFrame | None,
    bootstrap: BootstrapResults | None,
) -> Report:
    """The content of `CanCorrResults.summary`."""
    fit = res._fit
    if pairs is None:
        pairs = 5 if fit.method == RIDGE else 30
    pairs = min(check_integer("pairs", pairs, 1), fit.pairs)
    rows = [_shown_rows(each.loadings.iloc[:, :pairs]) for each in (res.x, res.y)]
    sections = [_correlations(res, pairs)]
    if bootstrap is not None:
        sections.append(_bootstrap(res, bootstrap))
    if fit.method == CLASSICAL and res.nobs is not None:
        sections += _tests(res)
    if permutation is not None:
        sections.append(_permutation(res, permutation))
    sections += _variables(res, pairs, rows)
    if bootstrap is not None:
        sections += [_intervals(res, bootstrap, what, pairs, rows) for what in _CAPTIONS]
    sections.append(_redundancy(res, pairs))
    return Report(_TITLES[fit.method], _facts(res), sections, _notes(res, pairs, rows))


def _names(names: Sequence[Any]) -> str:
    """As many names as fit in a few lines."""
    lengths = np.cumsum([len(str(name)) + 2 for name in names[:200]])
    shown = max(1, int(np.searchsorted(lengths, 600)))
    rest = f" and {len(names) - shown:,} more" if len(names) > shown else ""
    return ", ".join(map(str, names[:shown])) + rest


def _facts(res: Any) -> list[tuple[str, str]]:
    fit, source = res._fit, res._fit.source
    formula = source.options.formula
    facts = [("Formula", " ".join(formula.split()))] if formula and len(formula) < 400 else []
    for title, each in (("X set (exog)", res.x), ("Y set (endog)", res.y)):
        rank = f" (rank {each.rank})" if each.rank < len(each.names) else ""
        facts.append((title, _names(each.names) + rank))
    facts += [(_COVARIATES[g.role], _names(g.names)) for g in source.schema.arguments[:-2]]
    count = "not given" if res.nobs is None else f"{res.nobs:,}"
    if source.from_matrix:
        facts.append(("Observations", f"{count} (fitted from a covariance matrix)"))
    else:
        dropped = f"{plural(source.moments.dropped, 'row')} dropped for missing values"
        if source.options.weighting and source.rows:
            idle = source.rows.n - source.moments.dropped - int(source.rows.used()[0].sum())
            dropped += f", and {idle:,} for a weight of 0" if idle > 0 else ""
        facts.append(("Observations", f"{count} ({dropped})"))
    if source.options.weighting:
        facts.append(("Weights", " and ".join(_WEIGHTS[w] for w in source.options.weighting)))
    if not source.options.center:
        facts.append(("Centring", "none: correlations and variances are about zero"))
    scaling, ddof = fit.convention.scaling, fit.convention.ddof
    divided = scaling == "variance" and not source.from_matrix
    divisor = f" (divisor n{f' - {ddof}' if ddof else ''})" if divided else ""
    facts.append(("Scaling", SCALINGS[scaling] + divisor))
    if fit.method == NONNEGATIVE:
        outcome = "converged" if res.converged else "did NOT converge"
        return [*facts, ("Search", f"{outcome}, from {plural(res.n_starts, 'starting point')}")]
    facts.append(("Signs", _SIGNS[fit.convention.signs]))
    return facts + (_penalty_facts(res) if fit.method == RIDGE else [])


def _penalty_facts(res: Any) -> list[tuple[str, str]]:
    matrices = "correlation" if res.standardize else "covariance"
    alphas = "alpha = {:.4g} for X and {:.4g} for Y".format(*res.alpha)
    facts = [("Penalty", f"{alphas}, added to the {matrices} matrices")]
    if (grid := res.cv_scores) is not None:
        best = grid.loc[grid["score"].idxmax()]
        text = (
            f"best of {plural(len(grid), 'grid point')}; held-out correlation "
            f"{best['score']:.4f} (standard error {best['se']:.4f})"
        )
        skipped = grid["skipped"][grid["skipped"] != ""].value_counts()
        text += "".join(f"; {count} skipped: {reason}" for reason, count in skipped.items())
        facts.append(("Cross-validation", text))
    return facts


def _correlations(res: Any, pairs: int) -> Section:
    fit, note = res._fit, ""
    table = pd.DataFrame({"Correlation": res.cancorr})
    if fit.method == CLASSICAL and res.nobs is not None:
        table["Adjusted"], table["Std. error"] = res.adjusted_cancorr, res.cancorr_se
        if table["Adjusted"].isna().any():
            note = "A dash marks where the adjustment for bias breaks down. "
    table["Squared"] = res.cancorr**2
    if fit.method == CLASSICAL:
        with np.errstate(all="ignore"):
            eigenvalues = (fit.solution.cor / fit.solution.sin) ** 2
            table["Eigenvalue"], table["Proportion"] = eigenvalues, eigenvalues / eigenvalues.sum()
        note += "Eigenvalue = Squared / (1 - Squared)."
    elif fit.method == RIDGE:
        table = table.assign(**{"Singular value": res.singular_values}).iloc[:pairs]
        note = "These are the correlations of the scores in the fitted rows, which flatter the fit."
    return Section("Canonical correlations", table, note=note)


def _bootstrap(res: CanCorrResults, bootstrap: BootstrapResults) -> Section:
    table = pd.concat([res.cancorr, bootstrap.se(), bootstrap.conf_int()], axis=1)
    table.columns = ["Correlation", "Std. error", "95% lower", "95% upper"]
    note = (
        f"From {bootstrap.n_resamples:,} replicates ({bootstrap.n_deficient:,} left out as "
        "rank-deficient), corrected for bias. The intervals do not hold for a true correlation of "
        "0, so they are no test of it."
    )
    return Section("Bootstrap of the correlations", table, note=note)


def _test(title: str, table: pd.DataFrame, note: str) -> Section:
    return Section(title, table.rename(columns=_HEADINGS), _TEST_FORMATS, note)


def _tests(res: CanCorrResults) -> list[Section]:
    overall = "Null hypothesis: all the correlations are zero. Roy's F is an upper bound, so its "
    return [
        _test("Sequential tests: Wilks' lambda with Rao's F", res.wilks_test(), _NULL),
        _test("Sequential tests: Bartlett's chi-square", res.bartlett_test(), _NULL),
        _test(
            "Overall tests", res.mv_test().set_axis(_OVERALL), overall + "p-value is a lower bound."
        ),
    ]


def _permutation(res: CanCorrResults, table: pd.DataFrame) -> Section:
    expected = res._fit.roots("`permutation`").surprise
    given = table.get("statistic") if isinstance(table, pd.DataFrame) else None
    if given is None or not np.array_equal(given, expected):
        raise CanCorrError("`permutation` must be what permutation_test() returned for this fit.")
    count = table.attrs.get("n_resamples")
    return _test(
        "Sequential tests: permutation",
        table,
        _NULL + (f" {count:,} permutations." if count else ""),
    )


def _shown_rows(loadings: pd.DataFrame) -> Any:
    """The positions of the variables to show: all, or those that load most in a very large set."""
    if len(loadings) <= _MOST_VARIABLES:
        return np.arange(len(loadings))
    return largest(loadings.abs().max(axis=1).fillna(0).to_numpy(), _SHOWN_VARIABLES)


def _both(tables: Sequence[pd.DataFrame], rows: Sequence[Any]) -> pd.DataFrame:
    """X's table above Y's."""
    shown = [
        table.iloc[chosen].rename(index=str) for table, chosen in zip(tables, rows, strict=True)
    ]
    return pd.concat(shown, keys=["X", "Y"])


def _variables(res: CanCorrResults, pairs: int, rows: Sequence[Any]) -> list[Section]:
    def table(name: str) -> pd.DataFrame:
        return _both([getattr(each, name).iloc[:, :pairs] for each in (res.x, res.y)], rows)

    return [
        Section("Canonical coefficients", table("coef"), "general"),
        Section("Standardised coefficients", table("std_coef")),
        Section("Loadings", table("loadings"), note="Correlations with the set's own variates."),
        Section(
            "Cross-loadings",
            table("cross_loadings"),
            note="Correlations with the other set's variates.",
        ),
    ]


def _intervals(
    res: CanCorrResults, bootstrap: BootstrapResults, what: str, pairs: int, rows: Sequence[Any]
) -> Section:
    headings = [f"{pair} {end}" for pair in res.cancorr.index for end in ("lower", "upper")]
    tables = []
    for name, each in (("x", res.x), ("y", res.y)):
        limits = bootstrap.conf_int(f"{name}.{what}").to_numpy().reshape(len(each.names), -1)
        tables.append(pd.DataFrame(limits, each.coef.index, headings).iloc[:, : 2 * pairs])
    title = f"95% bootstrap intervals of the {_CAPTIONS[what]}"
    return Section(title, _both(tables, rows), together=2)


def _redundancy(res: CanCorrResults, pairs: int) -> Section:
    table = pd.concat([res.x.redundancy, res.y.redundancy], axis=1)
    table.columns = ["X by own", "X by Y's", "Y by own", "Y by X's"]
    shown = table.iloc[:pairs]
    if res._fit.method == CLASSICAL:  # only uncorrelated variates have shares that add up
        shown = pd.concat([shown, table.sum().to_frame("All pairs").T])
    note = (
        "Share of each set's standardised variance explained by its own variate and by the other's."
    )
    return Section("Redundancy", shown, note=note)


def _notes(res: CanCorrResults, pairs: int, rows: Sequence[Any]) -> list[str]:
    fit = res._fit
    notes = list(fit.notes)
    if len(fit.source.schema.arguments) > 2:
        notes.append("Loadings, redundancy and variances are of what the covariates leave.")
    if fit.method != CLASSICAL:
        notes.append(f"The classical tests do not apply to a {fit.method} fit, so none are given.")
    elif res.nobs is None:
        notes.append("There are no tests or standard errors without `nobs`. Pass it to from_cov.")
    elif fit.source.schema.one_sided:
        notes.append(
            "In part and bipartial CCA the classical tests are approximate. Their degrees of "
            "freedom allow for the larger set of covariates."
        )
    if pairs < fit.pairs:
        notes.append(f"Tables of variables show the first {pairs} of {fit.pairs} pairs.")
    for name, each, shown in zip("XY", (res.x, res.y), rows, strict=True):
        if len(shown) < len(each.names):
            notes.append(
                f"Of {name}'s {len(each.names):,} variables, the {len(shown)} with the largest "
                "loadings are shown."
            )
    return notes
