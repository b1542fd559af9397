import numpy as np
import pytest
from scipy.optimize import brentq
from sklearn.linear_model import ElasticNet

from pycancor import CanCorr, CanCorrError, CanCorrWarning
from pycancor.core import pmd
from pycancor.core.lasso import Lasso
from tests import recorded
from tests.support import close, frame, residuals, sample

X, Y = recorded.sets("wide").values()


def directions(weights):
    weights = np.asarray(weights)
    largest = weights[np.abs(weights).argmax(axis=0), np.arange(weights.shape[1])]
    return weights / np.linalg.norm(weights, axis=0) * np.sign(largest)


@pytest.mark.parametrize("case", recorded.cases("pma")[1:])
def test_pmd_is_pma(case):
    given = case["args"]
    penalty = given["penaltyx"], given["penaltyz"]
    res = CanCorr(Y, X).fit_sparse(penalty, "pmd", pairs=given["K"], nonnegative="upos" in given)
    close(res.cancorr, case["cors"], 1e-6)
    for ours, theirs in ((res.x, case["u"]), (res.y, case["v"])):
        close(directions(ours.std_coef), directions(theirs), 1e-6)
        assert ours.selected == np.array(ours.names)[np.any(theirs, axis=1)].tolist()


@pytest.mark.parametrize("seed", range(20))
def test_the_threshold_meets_the_bound(seed):
    rng = np.random.default_rng(seed)
    g, bound = rng.standard_normal(30).round(1 + seed % 3), rng.uniform(1.8, 3.5)

    def shrunk(t):
        kept = np.sign(g) * np.maximum(np.abs(g) - t, 0)
        return kept / np.linalg.norm(kept)

    t = brentq(lambda t: np.abs(shrunk(t)).sum() - bound, 0, np.abs(g).max() - 1e-9, xtol=1e-14)
    close(pmd.project(g, bound), shrunk(t))


@pytest.mark.parametrize("nonnegative", [False, True])
def test_each_variate_is_the_lasso_of_the_other(nonnegative):
    res = CanCorr(Y, X).fit_sparse((0.2, 0.1), nonnegative=nonnegative)
    assert res.converged
    for data, own, other, penalty in ((X, res.x, res.y, 0.2), (Y, res.y, res.x, 0.1)):
        share = (len(X) - 1) / len(X)
        total = penalty + 1e-6
        peer = ElasticNet(
            total * share, l1_ratio=penalty / total, positive=nonnegative, tol=1e-14, max_iter=10**6
        )
        peer.fit(data / data.std(), other.scores["CC1"])
        close(directions(own.std_coef), directions(peer.coef_[:, None]), 1e-6)


def test_the_lasso_finds_a_pair_that_covariance_hides():
    rng, p = np.random.default_rng(0), 100
    within = 0.8 ** np.abs(np.subtract.outer(np.arange(p), np.arange(p)))
    a = np.zeros(p)
    a[[10, 40, 70]] = 1, -1, 1
    a /= np.sqrt(a @ within @ a)
    cross = 0.9 * np.outer(within @ a, within @ a)
    z = (
        rng.standard_normal((150, 2 * p))
        @ np.linalg.cholesky(np.block([[within, cross], [cross, within]])).T
    )
    model = CanCorr(z[:, p:], z[:, :p])
    res = model.fit_sparse(rng=0)
    u, v = res.x.coef["CC1"].to_numpy(), res.y.coef["CC1"].to_numpy()
    assert u @ cross @ v / np.sqrt(u @ within @ u * (v @ within @ v)) > 0.85
    close(model.fit_sparse(res.penalty).x.coef, res.x.coef)


@pytest.mark.parametrize("method", ["lasso", "pmd"])
def test_weights_covariates_and_matrices(method):
    data = frame()
    long = data.loc[data.index.repeat(data.f)]
    x, y = (residuals(long[[*names]], long.z) for names in ("abc", "uv"))
    penalty = {"lasso": 0.15, "pmd": 0.75}[method]
    expected = CanCorr(y, x).fit_sparse(penalty, method)
    for model in (
        CanCorr.from_formula("u + v ~ a + b + c | z", data, freq_weights="f"),
        CanCorr.from_cov(np.cov(np.hstack([x, y]).T), [3, 4], [0, 1, 2]),
    ):
        close(model.fit_sparse(penalty, method).x.std_coef, expected.x.std_coef, 1e-5)


def test_a_penalty_that_selects_nothing_gives_one_that_does():
    model = CanCorr(*sample())
    with pytest.raises(CanCorrError, match="selects nothing") as caught:
        model.fit_sparse(1)
    assert model.fit_sparse(float(str(caught.value).split("up to ")[1].split(",")[0])).x.selected


def test_tuning_selects_something_however_weak_the_relation():
    x, y = np.random.default_rng(0).standard_normal((2, 20_000, 3))
    assert CanCorr(y, x).fit_sparse(rng=0).y.selected


def test_non_convergence_is_reported(monkeypatch):
    monkeypatch.setattr(pmd, "MOST_ROUNDS", 2)
    with pytest.warns(CanCorrWarning, match="did not converge"):
        res = CanCorr(Y, X).fit_sparse(0.4, "pmd")
    assert not res.converged
    assert "did NOT converge" in str(res.summary())


def test_the_report_and_plots_show_what_was_selected(tmp_path):
    res = CanCorr(Y, X).fit_sparse(0.3)
    shown = [
        word
        for word in str(res.summary()).partition("Standardised coefficients")[2].split()
        if word in X
    ]
    assert set(shown) == set(res.x.selected) < set(X)
    res.write_report(tmp_path / "r.html")


@pytest.mark.parametrize(
    "options", [{"penalty": 0}, {"penalty": 2}, {"penalty": "auto"}, {"method": "l1"}, {"pairs": 0}]
)
def test_bad_options(options):
    with pytest.raises(CanCorrError, match=f"`{next(iter(options))}`"):
        CanCorr(*sample()).fit_sparse(**options)


@pytest.mark.parametrize("penalty", [0.5, 0.7])
def test_pmd_treats_identical_columns_alike(penalty):
    x, noise, rest = np.random.default_rng(0).standard_normal((3, 60, 3))
    res = CanCorr(x[:, 0] + noise[:, 0], np.c_[rest, np.tile(x[:, :1], 4)]).fit_sparse(
        (penalty, 1), "pmd"
    )
    assert res.x.selected == ["x4", "x5", "x6", "x7"]
    close(res.x.std_coef["CC1"][3:], 0.25)


def test_each_point_of_the_tuning_path_has_its_own_penalty():
    x, y = (
        unit / np.linalg.norm(unit, axis=0)
        for unit in (e - e.mean(axis=0) for e in sample(0, 40, 8, 6))
    )
    solver = Lasso([x, y], False, len(x))
    path = solver.path(solver.grid)
    assert len(path) == len(solver.grid)
    for at, pair in path.items():
        # At a lasso's solution, the largest correlation with the residuals is the penalty.
        v, weights, u = pair.variates[1], pair.weights[1], pair.variates[0]
        length = u @ v - solver.grid[at] * np.abs(weights).sum()
        close(np.abs((u - length * v) @ y).max(), solver.grid[at], 1e-4)
