"""Check a fit against live R."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pycancor.core import memory
from pycancor.core.linalg import Array
from pycancor.errors import CanCorrError
from pycancor.methods import CLASSICAL
from pycancor.r import bridge

if TYPE_CHECKING:
    from pycancor.results.base import CanCorrResults
    from pycancor.results.fit import Fit

TOLERANCE = 1e-8
_TESTS = {"wilks": "Wilks", "pillai": "Pillai", "hotelling": "Hotelling-Lawley", "roy": "Roy"}


@dataclass(frozen=True, eq=False, repr=False)
class RComparison:
    """How a fit differs from R's.

    Attributes
    ----------
    table
        For each quantity, the largest `difference` (relative, for values above 1) and whether
        it is `ok`, which is at most 1e-8. Coefficients are compared in standardised form.
    r_version
        The R that was run.
    notes
        What was not compared, and why.
    """

    table: pd.DataFrame
    r_version: str
    notes: tuple[str, ...]

    @property
    def ok(self) -> bool:
        """Whether every quantity agrees."""
        return bool(self.table["ok"].all())

    def __repr__(self) -> str:
        table = self.table.to_string(float_format="{:.1e}".format)
        return "\n".join([self.verdict, table, *self.notes])

    @property
    def verdict(self) -> str:
        """The outcome in one sentence."""
        verb = "agrees with" if self.ok else "DIFFERS from"
        return f"This fit {verb} {self.r_version} at a tolerance of {TOLERANCE:g}."


def _gap(ours: Array, theirs: Array) -> float:
    if np.shape(ours) != np.shape(theirs):
        return np.inf
    return float(np.max(np.abs(ours - theirs) / np.maximum(1, np.abs(theirs)), initial=0.0))


def _run(fit: Fit, with_tests: bool) -> dict[str, Array]:
    """Give R the rows that were used, repeated by their frequencies."""
    if fit.method != CLASSICAL:
        raise CanCorrError(
            f"Base R has no counterpart of a {fit.method} fit. Compare fit() instead."
        )
    schema = fit.source.schema
    rows = fit.source.batch("R's cancor has no counterpart of this fit: it").rows
    memory.reserve(10 * fit.source.moments.count * rows.width, "R", "Compare a sample of the rows.")
    used, loads = rows.used()
    repeats = loads[:, 1].astype(int)
    data = np.repeat(rows.read(slice(None), np.empty((rows.n, rows.width)))[used], repeats, axis=0)
    tables = [data[:, g.place] if g else None for g in (*schema.sets, *schema.covariates)]
    weights = np.repeat(loads[:, 0], repeats)
    return bridge.reference(*tables, weights, fit.source.options.center, with_tests)


def _coefficient_gaps(fit: Fit, r: dict[str, Array], notes: list[str]) -> dict[str, float]:
    cor = fit.solution.cor
    # Within a tie, and at a zero, any rotation of the variates is as right as any other.
    spaced = -np.diff(np.concatenate([[2.0], cor, [0.0]])) > 1e-6
    unique = np.flatnonzero(spaced[:-1] & spaced[1:])
    if len(unique) < fit.pairs:
        notes.append("Coefficients of tied or zero correlations are not unique: not compared.")
    ours, theirs = [], []
    for name, solved in zip("xy", fit.solution.sets, strict=True):
        coef = np.zeros((len(solved.weights), len(unique)))
        coef[r[f"{name}kept"].astype(int) - 1] = r[f"{name}coef"][:, unique]
        theirs.append(coef * solved.adjusted.sd[:, None] * np.sqrt(fit.source.moments.count))
        ours.append(solved.weights[:, unique])
    signs = np.sign(np.sum(np.vstack(ours) * np.vstack(theirs), axis=0))
    if np.any(signs < 0):
        hint = "" if fit.convention.signs == "r" else ' For R\'s own, use fit(signs="r").'
        flipped = ", ".join(f"CC{k + 1}" for k in unique[signs < 0])
        notes.append(f"Compared up to sign: R's signs are opposite in {flipped}.{hint}")
    return {f"{n}.coef": _gap(a * signs, b) for n, a, b in zip("xy", ours, theirs, strict=True)}


def _test_gaps(results: CanCorrResults, r: dict[str, Array], notes: list[str]) -> dict[str, float]:
    ours = results.mv_test()
    if "f_test" in r:
        return {"F test": _gap(ours.loc["wilks", ["F", "pvalue"]].to_numpy(), r["f_test"])}
    notes.append("R approximates the Hotelling-Lawley F differently: only the trace is compared.")
    shown = {name: 1 if name == "hotelling" else None for name in _TESTS}
    return {
        name: _gap(ours.loc[name].to_numpy()[: shown[name]], r[theirs][: shown[name]])
        for name, theirs in _TESTS.items()
    }


def compare(results: CanCorrResults) -> RComparison:
    """See `CanCorrResults.compare_with_r`."""
    fit, notes = results._fit, []
    if fit.source.schema.one_sided:
        notes.append("R has no counterpart of the tests for part or bipartial CCA: not compared.")
    elif fit.solution.sin[0] < 1e-3:
        notes.append(
            "R's manova loses its digits when a correlation is near 1: tests not compared."
        )
    with_tests = not notes
    r = _run(fit, with_tests)
    gaps = {"cancorr": _gap(fit.solution.cor, r["cor"])}
    for name, solved in zip("xy", fit.solution.sets, strict=True):
        gaps[f"{name}.rank"] = float(abs(solved.rank - len(r[f"{name}kept"])))
    if gaps["x.rank"] or gaps["y.rank"]:
        notes.append("R keeps other columns. Its `tol` is 1e-7, and it can miss a constant column.")
    else:
        gaps |= _coefficient_gaps(fit, r, notes)
        gaps |= _test_gaps(results, r, notes) if with_tests else {}
    table = pd.DataFrame({"difference": gaps})
    table["ok"] = table["difference"] <= TOLERANCE
    return RComparison(table, bridge.version(), tuple(notes))
