"""Data and assertions that the tests share."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

TABLES = ("coef", "std_coef", "loadings", "cross_loadings", "redundancy", "full_coef", "coef_se")


def sample(seed=0, n=60, p=3, q=4):
    """Correlated X and Y with distinct canonical correlations and non-zero means."""
    rng = np.random.default_rng(seed)
    x, y = rng.standard_normal((n, p)), rng.standard_normal((n, q))
    pairs = min(p, q)
    y[:, :pairs] += x[:, :pairs] * np.linspace(1.5, 0.4, pairs)
    x[:, 1:] += 0.4 * x[:, :1]
    return x + np.arange(p), y * np.arange(1, q + 1) - 3


def frame(seed=0, n=60):
    """Columns a, b, c (X), u, v (Y), a covariate z, a factor g and weights w and f."""
    rng = np.random.default_rng(seed + 1000)
    x, y = sample(seed, n, 3, 2)
    z = rng.standard_normal(n)
    data = pd.DataFrame(
        np.hstack([x, y]) + z[:, None], columns=[*"abcuv"], index=np.arange(n) + 100
    )
    groups = np.resize(["lo", "mid", "hi"], n)
    return data.assign(z=z, g=groups, w=rng.uniform(0.2, 3, n), f=rng.integers(1, 4, n))


def residuals(values, covariates, weights=None):
    """What weighted least squares on a constant and `covariates` leaves."""
    values = np.asarray(values, dtype=float)
    design = np.column_stack([np.ones(len(values)), covariates])
    root = np.ones((len(values), 1)) if weights is None else np.sqrt(np.asarray(weights))[:, None]
    return values - design @ np.linalg.lstsq(design * root, values * root, rcond=None)[0]


def textbook_cancorr(x, y, weights=None):
    """Correlations from the eigenvalues of Sxx⁻¹ Sxy Syy⁻¹ Syx."""
    p, s = np.shape(x)[1], np.cov(np.hstack([x, y]).T, aweights=weights)
    product = np.linalg.solve(s[:p, :p], s[:p, p:]) @ np.linalg.solve(s[p:, p:], s[p:, :p])
    return np.sqrt(np.sort(np.linalg.eigvals(product).real)[::-1][: min(p, np.shape(y)[1])])


def close(actual, expected, tol=1e-10):
    """Equal to `tol`, absolutely or relatively."""
    assert np.shape(actual) == np.shape(expected) or not np.ndim(expected)
    assert_allclose(np.asarray(actual, float), np.asarray(expected, float), rtol=tol, atol=tol)


def same_fit(actual, expected, tol=1e-9, tables=TABLES):
    """Two classical fits agree in every table."""
    assert actual.nobs == expected.nobs
    close(actual.cancorr, expected.cancorr, tol)
    close(actual.wilks_test(), expected.wilks_test(), tol)
    close(actual.mv_test(), expected.mv_test(), tol)
    for side in "xy":
        for name in tables:
            close(getattr(getattr(actual, side), name), getattr(getattr(expected, side), name), tol)


def as_printed(actual, printed):
    """Each value rounds to the figure that a source printed, given as words in a string."""
    for value, figure in zip(np.ravel(actual), printed.split(), strict=True):
        places = len(figure.partition(".")[2])
        assert abs(value - float(figure)) <= 0.5001 * 10.0**-places, (value, figure)


def pdflatex(path):
    """Compile a document and return the log. Skips the test where LaTeX is not installed."""
    needed = ["kpsewhich", "booktabs.sty", "geometry.sty", "ecrm1000.tfm"]
    if not shutil.which("pdflatex") or subprocess.run(needed, capture_output=True).returncode:
        pytest.skip("pdflatex, booktabs, geometry or the EC fonts are not installed")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", path.name]
    run = subprocess.run(command, cwd=path.parent, capture_output=True, errors="replace")
    assert not run.returncode, run.stdout[-1000:]
    return run.stdout
