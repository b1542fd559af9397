import mpmath as mp
import numpy as np
import pytest

from pycancor import CanCorr, CanCorrError, CanCorrWarning, power, sample_size
from pycancor.inference import intervals
from tests.support import close, sample
from validation.designs import Design


def of_matrix(cor, p, q, nobs):
    cross = np.zeros((p, q))
    cross[range(len(cor)), range(len(cor))] = cor
    cov = np.block([[np.eye(p), cross], [cross.T, np.eye(q)]])
    return CanCorr.from_cov(cov, range(p, p + q), range(p), nobs=nobs).fit()


def below(r, rho, d, m):
    """The chance of a multiple correlation under r: Fisher's mixture of betas."""
    terms = (
        mp.binomial(m / 2 + k - 1, k)
        * rho ** (2 * k)
        * mp.betainc(d / 2 + k, (m - d) / 2, 0, r * r, True)
        for k in range(400)
    )
    return float((1 - rho * rho) ** (m / 2) * mp.fsum(terms))


@pytest.mark.parametrize(
    ("r", "d", "nobs", "alpha"), [(0.8, 1, 12, 0.05), (0.75, 6, 34, 0.05), (0.4, 3, 150, 0.2)]
)
def test_one_pair_against_the_law_of_the_multiple_correlation(r, d, nobs, alpha):
    found = of_matrix([r], d, 1, nobs).conf_int(alpha).iloc[0]
    for name, share in (("lower", 1 - alpha / 2), ("estimate", 0.5), ("upper", alpha / 2)):
        assert abs(below(r, found[name], d, nobs - 1) - share) < 0.02 * np.sqrt(share * (1 - share))


def test_many_rows_give_fishers_interval_for_every_pair():
    cor = np.array([0.999999, 0.6, 0.2])
    found = np.arctanh(of_matrix(cor, 3, 4, 10**8).conf_int()).sub(np.arctanh(cor), axis=0) * 10**4
    assert np.abs(found["lower"] + 1.96).max() < 0.15
    assert np.abs(found["estimate"]).max() < 0.1
    assert abs(found["upper"].iloc[0] - 1.96) < 0.1


def test_the_estimate_undoes_the_bias_of_many_variables():
    rng = np.random.default_rng(0)
    fits = [Design(60, 8, 8, (0.7,)).fit(rng) for _ in range(200)]
    assert np.median([res.cancorr.iloc[0] for res in fits]) > 0.76
    assert abs(np.median([res.conf_int(pairs=1)["estimate"].iloc[0] for res in fits]) - 0.7) < 0.025


def test_the_answer_is_ordered_needs_no_rows_and_never_varies():
    x, y = sample()
    found = CanCorr(y, x).fit().conf_int()
    assert (found.diff().iloc[1:] <= 0).all(axis=None)
    assert found["estimate"].between(found["lower"], found["upper"]).all()
    intervals._table.cache_clear()
    chunked = CanCorr.from_chunks([(x[:20], y[:20]), (x[20:], y[20:])]).fit()
    close(chunked.conf_int(pairs=2), found[:2])
    close(chunked.conf_int(), found)


def test_limits_and_refusals():
    x, y = sample()
    close(CanCorr(x, x).fit().conf_int(), 1)
    with pytest.warns(CanCorrWarning, match="Too few rows"):
        assert CanCorr(y[:6], x[:6]).fit().conf_int().isna().all(axis=None)
    with pytest.raises(CanCorrError, match="for minutes.*`pairs` of at most"):
        of_matrix([0.5], 60, 60, 1000).conf_int(pairs=60)
    with pytest.raises(CanCorrError, match="for minutes"):
        CanCorr(y, x).fit().conf_int(1e-9)


@pytest.mark.parametrize(
    "design", [Design(60, 3, 4, (0.45, 0.3)), Design(8, 1, 2, (0.85,)), Design(20, 5, 6, (0.9,))]
)
def test_power_against_fits(design):
    rng = np.random.default_rng(0)
    found = [design.fit(rng).wilks_test(True)["pvalue"].iloc[0] < 0.05 for _ in range(600)]
    assert abs(power(design.rho, design.p, design.q, design.n) - np.mean(found)) < 0.06


def test_sample_size_is_the_least_that_will_do():
    for rho, wanted in (([0.3], 0.8), ([0.9, 0.5], 0.95)):
        n = sample_size(rho, 4, 3, power=wanted, alpha=0.01)
        assert power(rho, 4, 3, n - 1, 0.01) < wanted <= power(rho, 4, 3, n, 0.01)
    assert sample_size(0.3, 1, 1) == 84  # G*Power's exact figure for a bivariate normal
    assert power(0, 3, 3, 20) == 0.05
    assert power(0.3, 3, 3, 2000, 1e-17) > 0.999


def test_sample_size_for_the_error_of_the_variates():
    n, rng = sample_size(0.5, 10, 6, error=0.1), np.random.default_rng(0)
    weights = np.array([Design(n, 10, 6, (0.5,)).fit(rng).x.coef["CC1"] for _ in range(300)])
    assert abs(np.mean(1 - np.abs(weights[:, 0]) / np.linalg.norm(weights, axis=1)) - 0.1) < 0.02


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: power(1, 2, 2, 50), "`rho`"),
        (lambda: power([0.1] * 3, 2, 5, 50), "up to 2"),
        (lambda: power(0.5, 2, 2, 4), "`nobs`.*at least 5"),
        (lambda: sample_size(0, 2, 2), "No number of rows"),
        (lambda: sample_size(0, 2, 2, error=0.1), "No number of rows"),
        (lambda: sample_size(0.5, 2, 2, power=80), "`power`"),
    ],
)
def test_bad_plans(call, message):
    with pytest.raises(CanCorrError, match=message):
        call()


def test_the_power_of_large_sets_falls_to_the_level():
    assert abs(power(1e-3, 25, 25, 70) - 0.05) < 0.01
