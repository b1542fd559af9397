"""Check a fit against live R."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pycancor.core.linalg import Array
from pycancor.errors import Message, Remedy
from pycancor.r import bridge

TOLERANCE = 1e-8
_TESTS = {"wilks": "Wilks", "pillai": "Pillai", "hotelling": "Hotelling-Lawley", "roy": "Roy"}


@dataclass(frozen=True)
class Claim:
    """A fit's rows and its answers, for R to check. Each sequence has X's entry and then Y's.

    Attributes
    ----------
    sets, covariates, weights
        The rows that were used, repeated by their frequencies.
    std_coef, sd
        The standardised coefficients, and the root mean squares of their columns.
    tests
        The overall tests, or None where R has no counterpart of them.
    """

    sets: Sequence[Array]
    covariates: Sequence[Array | None]
    weights: Array
    center: bool
    cor: Array
    sin: Array
    ranks: Sequence[int]
    std_coef: Sequence[Array]
    sd: Sequence[Array]
    r_signs: bool
    tests: pd.DataFrame | None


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


def _coefficient_gaps(claim: Claim, r: dict[str, Array], notes: list[str]) -> dict[str, float]:
    cor = claim.cor
    # Within a tie, and at a zero, any rotation of the variates is as right as any other.
    spaced = -np.diff(np.concatenate([[2.0], cor, [0.0]])) > 1e-6
    unique = np.flatnonzero(spaced[:-1] & spaced[1:])
    if len(unique) < len(cor):
        notes.append("Coefficients of tied or zero correlations are not unique: not compared.")
    ours, theirs = [], []
    for name, own, sd in zip("xy", claim.std_coef, claim.sd, strict=True):
        coef = np.zeros((len(own), len(unique)))
        coef[r[f"{name}kept"].astype(int) - 1] = r[f"{name}coef"][:, unique]
        theirs.append(coef * sd[:, None] * np.sqrt(len(claim.weights)))
        ours.append(own[:, unique])
    signs = np.sign(np.sum(np.vstack(ours) * np.vstack(theirs), axis=0))
    if np.any(signs < 0):
        hint = "" if claim.r_signs else Message(" For R's own, use ", Remedy.R_SIGNS, ".")
        flipped = ", ".join(f"CC{k + 1}" for k in unique[signs < 0])
        notes.append(Message(f"Compared up to sign: R's signs are opposite in {flipped}.", hint))
    return {f"{n}.coef": _gap(a * signs, b) for n, a, b in zip("xy", ours, theirs, strict=True)}


def _test_gaps(ours: pd.DataFrame, r: dict[str, Array], notes: list[str]) -> dict[str, float]:
    if "f_test" in r:
        return {"F test": _gap(ours.loc["wilks", ["F", "pvalue"]].to_numpy(), r["f_test"])}
    notes.append("R approximates the Hotelling-Lawley F differently: only the trace is compared.")
    shown = {name: 1 if name == "hotelling" else None for name in _TESTS}
    return {
        name: _gap(ours.loc[name].to_numpy()[: shown[name]], r[theirs][: shown[name]])
        for name, theirs in _TESTS.items()
    }


def compare(claim: Claim) -> RComparison:
    """See `CanCorrResults.compare_with_r`."""
    notes = []
    if claim.tests is None:
        notes.append("R has no counterpart of the tests for part or bipartial CCA: not compared.")
    elif claim.sin[0] < 1e-3:
        notes.append(
            "R's manova loses its digits when a correlation is near 1: tests not compared."
        )
    with_tests = not notes
    r = bridge.reference(*claim.sets, *claim.covariates, claim.weights, claim.center, with_tests)
    gaps = {"cancorr": _gap(claim.cor, r["cor"])}
    for name, rank in zip("xy", claim.ranks, strict=True):
        gaps[f"{name}.rank"] = float(abs(rank - len(r[f"{name}kept"])))
    if gaps["x.rank"] or gaps["y.rank"]:
        notes.append("R keeps other columns. Its `tol` is 1e-7, and it can miss a constant column.")
    else:
        gaps |= _coefficient_gaps(claim, r, notes)
        gaps |= _test_gaps(claim.tests, r, notes) if with_tests else {}
    table = pd.DataFrame({"difference": gaps})
    table["ok"] = table["difference"] <= TOLERANCE
    return RComparison(table, bridge.version(), tuple(notes))
