"""Sizes of the tests and coverage of the intervals, by simulation.

``python -m validation.calibration`` prints the tables in docs/inference.md, and fails if a
permutation size or the coverage of a correlation is out of bounds. It needs no R.
"""

import argparse
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.linalg import sqrtm
from scipy.stats import norm

from pycancor import CanCorr


@dataclass(frozen=True)
class Cell:
    """A design whose null hypothesis, about the pair after those in `rho`, is true."""

    n: int
    p: int
    q: int
    rho: tuple = ()
    nuisance: int = 0
    tails: float | None = None
    blocks: int = 0

    def draw(self, rng):
        """x, y, the covariates and the blocks."""
        shape = (self.n, self.p + self.q)
        both = rng.standard_t(self.tails, shape) if self.tails else rng.standard_normal(shape)
        for k, r in enumerate(self.rho):
            both[:, self.p + k] = r * both[:, k] + np.sqrt(1 - r**2) * both[:, self.p + k]
        z = rng.standard_normal((self.n, self.nuisance))
        both += z @ rng.standard_normal((self.nuisance, shape[1]))
        blocks = None
        if self.blocks:
            blocks = np.arange(self.n) % self.blocks
            both += rng.standard_normal((self.blocks, shape[1]))[blocks]
        return both[:, : self.p], both[:, self.p :], z if self.nuisance else None, blocks


CELLS = {
    "First pair: 4 + 4, n = 100": Cell(100, 4, 4),
    "Second pair after ρ = 0.9: 4 + 4, n = 100": Cell(100, 4, 4, rho=(0.9,)),
    "10 + 2, n = 30": Cell(30, 10, 2),
    "Ten nuisance variables: 4 + 4, n = 50": Cell(50, 4, 4, nuisance=10),
    "Heavy tails (t, 2 df): 4 + 4, n = 50": Cell(50, 4, 4, tails=2),
    "Ten blocks with effects, two nuisance variables: 4 + 4, n = 100": Cell(
        100, 4, 4, nuisance=2, blocks=10
    ),
}
RHO = (0.7, 0.4)


def sizes(cell, sets, resamples, rng):
    """How often each test rejects at 5%."""
    rejected = []
    for _ in range(sets):
        x, y, z, blocks = cell.draw(rng)
        res = CanCorr(y, x, partial=z).fit()
        tables = res.wilks_test(), res.bartlett_test(), res.permutation_test(resamples, blocks, rng)
        rejected.append([table["pvalue"].iloc[len(cell.rho)] <= 0.05 for table in tables])
    return pd.Series(np.mean(rejected, axis=0), ["Wilks", "Bartlett", "Permutation"])


def coverage(sets, resamples, rng):
    """How often 95% intervals hold the truth, for each of two pairs, at n = 200 and 4 + 4."""
    # Each set's variables correlate 0.3, so that coefficients and loadings differ.
    mix = sqrtm(0.7 * np.eye(4) + 0.3).real
    coef, loadings = np.linalg.inv(mix)[:, :2], mix.T[:, :2]
    covered = []
    for _ in range(sets):
        x, y, _, _ = Cell(200, 4, 4, RHO).draw(rng)
        res = CanCorr(y @ mix, x @ mix).fit()
        boot, estimate = res.bootstrap(resamples, rng), res.x.coef.to_numpy()[:, :2]
        signs = np.sign(np.diag(mix @ estimate))  # the truth has no sign of its own

        def inside(what, truth, boot=boot):
            limits = boot.conf_int(what).to_numpy().reshape(-1, 4, 2)[:, :2]
            return np.mean((limits[..., 0] <= truth) & (truth <= limits[..., 1]), axis=0)

        reach = norm.ppf(0.975) * res.x.coef_se.to_numpy()[:, :2]
        covered.append(
            {
                "Correlation, bootstrap": inside("cancorr", np.array(RHO)),
                "Coefficients, bootstrap": inside("x.coef", coef * signs),
                "Standardised coefficients, bootstrap": inside("x.std_coef", coef * signs),
                "Loadings, bootstrap": inside("x.loadings", loadings * signs),
                "Coefficients, ± 1.96 `coef_se`": np.mean(
                    np.abs(estimate - coef * signs) <= reach, axis=0
                ),
            }
        )
    means = {name: np.mean([each[name] for each in covered], axis=0) for name in covered[0]}
    return pd.DataFrame(means, [f"ρ = {r}" for r in RHO]).T


def _show(table, corner):
    rows = [[name, *(f"{100 * v:.1f}%" for v in row)] for name, row in table.iterrows()]
    for row in ([corner, *table.columns], ["---"] * (1 + table.shape[1]), *rows):
        print("| " + " | ".join(row) + " |")
    print(flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=4000, help="data sets for each cell")
    sets = parser.parse_args().sets
    rng = np.random.default_rng(2020)
    size = pd.DataFrame({name: sizes(cell, sets, 499, rng) for name, cell in CELLS.items()}).T
    _show(size, "True null")
    held = coverage(sets, 1000, rng)
    _show(held, "95% interval")
    if not (
        size["Permutation"].between(0.035, 0.065).all() and held.iloc[0].between(0.92, 0.97).all()
    ):
        raise SystemExit("A permutation size or a correlation's coverage is out of bounds.")


if __name__ == "__main__":
    main()
