from itertools import permutations

import numpy as np
import pytest
from scipy.stats import pearsonr

from pycancor import CanCorr, CanCorrError, CanCorrWarning
from tests.support import close, frame, sample
from validation import calibration


@pytest.mark.parametrize(
    ("options", "scaling"),
    [({}, "variance"), ({"weights": "w", "partial": "z"}, "unit"), ({"center": False}, "r"),
     ({"partial": {"x": "z", "y": "f"}}, "max")],
)  # fmt: skip
def test_against_refitting_each_replicate(options, scaling):
    data, rng, formula = frame(), np.random.default_rng(4), "u + v + w ~ a + b + c"
    res = CanCorr.from_formula(formula, data, **options).fit(scaling)
    mass = np.sqrt(data[["w"]].to_numpy()) if "weights" in options else 1
    kept = {"cancorr": [], "x.coef": [], "x.std_coef": [], "y.loadings": []}
    for _ in range(40):
        again = CanCorr.from_formula(formula, data.iloc[rng.integers(60, size=60)], **options).fit(
            scaling
        )
        likeness = 0
        for old, new in ((res.x, again.x), (res.y, again.y)):
            scores = old.scores.to_numpy() * mass  # three pairs span all three columns
            a, b = (
                s / np.linalg.norm(s, axis=0)
                for s in (scores, scores @ np.linalg.solve(old.coef, new.coef))
            )
            likeness = likeness + a.T @ b
        order = list(
            max(permutations(range(3)), key=lambda o, m=likeness: np.abs(m[range(3), o]).sum())
        )
        signs = np.sign(likeness[range(3), order])
        kept["cancorr"].append(again.cancorr.to_numpy())
        for what in list(kept)[1:]:
            kept[what].append(
                getattr(getattr(again, what[0]), what[2:]).to_numpy()[:, order] * signs
            )
    boot = res.bootstrap(40, rng=4)
    for what, values in kept.items():
        close(boot.se(what), np.std(values, axis=0, ddof=1), 1e-8)
    close(
        boot.conf_int("x.coef", 0.2),
        np.quantile(kept["x.coef"], [0.1, 0.9], axis=0).reshape(2, -1).T,
        1e-8,
    )


@pytest.mark.parametrize("alpha", [0.05, 0.3])
def test_a_single_correlation_gets_fishers_interval(alpha):
    x, y = (each[:, 0] for each in sample(0, 3000, 1, 1))
    expected = np.array(pearsonr(x, y).confidence_interval(1 - alpha))
    limits = CanCorr(y, x).fit().bootstrap(4000, rng=0).conf_int(alpha=alpha).to_numpy()[0]
    assert np.abs(limits - expected).max() < 0.04 * np.ptp(expected)


def test_intervals_undo_the_bias_of_many_variables():
    rng, fits = np.random.default_rng(0), []
    for _ in range(30):
        x, y, *_ = calibration.Cell(300, 12, 12, (0.6,)).draw(rng)
        fits.append(CanCorr(y, x).fit())
    middles = [np.tanh(np.arctanh(f.bootstrap(100, rng).conf_int().iloc[0]).mean()) for f in fits]
    assert np.mean([f.cancorr.iloc[0] for f in fits]) > 0.635
    assert abs(np.mean(middles) - 0.6) < 0.02


def test_no_limit_is_negative():
    noise = np.random.default_rng(0).standard_normal((2, 50, 3))
    assert CanCorr(*noise).fit().bootstrap(200, rng=0).conf_int()["lower"].min() == 0


def test_rank_deficient_replicates_are_counted():
    x, y = sample()
    x[:, 2] = np.arange(60) == 7
    with pytest.warns(CanCorrWarning, match="of 200 bootstrap replicates were rank-deficient"):
        boot = CanCorr(y, x).fit().bootstrap(200, rng=0)
    rng = np.random.default_rng(0)
    assert boot.n_deficient == sum(7 not in rng.integers(60, size=60) for _ in range(200))
    assert np.isfinite(boot.se("x.coef")).all(axis=None)
    with pytest.raises(CanCorrError, match="rank-deficient"):
        CanCorr(*sample(0, 14, 6, 7)).fit().bootstrap(50, rng=0)


def test_dropped_columns_and_extreme_units():
    x, y = sample()
    with pytest.warns(CanCorrWarning, match="constant"):
        boot = CanCorr(y, np.column_stack([x * 1e170, np.ones(60)])).fit().bootstrap(50, rng=0)
    close(boot.se("x.coef").iloc[:3] * 1e170, CanCorr(y, x).fit().bootstrap(50, rng=0).se("x.coef"))
    close(boot.conf_int("x.coef").loc["x4"], 0)


def test_huge_frequencies():
    res = CanCorr(*sample(), freq_weights=np.full(60, 10**7)).fit()
    assert (res.bootstrap(200, rng=0).se() / res.cancorr_se).between(0.6, 1.4).all()


def test_bad_requests():
    res = CanCorr(*sample()).fit()
    boot = res.bootstrap(20, rng=0)
    with pytest.raises(CanCorrError, match="`what` cannot be 'coef'"):
        boot.se("coef")
    with pytest.raises(CanCorrError, match="`alpha` cannot be 95"):
        boot.conf_int(alpha=95)
    for other in (CanCorr(*sample(1)).fit(), res.model.fit("unit")):
        with pytest.raises(CanCorrError, match="for this fit"):
            other.summary(bootstrap=boot)


@pytest.mark.parametrize("cell", calibration.CELLS)
def test_quick_calibration_of_the_permutation_test(cell):
    size = calibration.sizes(calibration.CELLS[cell], 400, 99, np.random.default_rng(0))
    assert abs(size["Permutation"] - 0.05) <= 3 * np.sqrt(0.05 * 0.95 / 400)


def test_quick_calibration_of_the_intervals():
    held = calibration.coverage(200, 200, np.random.default_rng(0))
    assert (np.abs(held.iloc[0] - 0.95) <= 3 * np.sqrt(0.05 * 0.95 / 200)).all()
