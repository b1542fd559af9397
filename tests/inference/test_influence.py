import numpy as np
import pytest
from statsmodels.api import OLS, add_constant

from pycancor import CanCorr, datasets
from tests.support import as_printed, close, frame, sample, textbook_cancorr

D = frame(0, 30).assign(site=[0, 1, *np.arange(28) // 4 + 2], v=lambda d: d.v.mask(d.index == 105))
FORMULA = "u + v ~ a + b + c"


@pytest.mark.parametrize("outlier", [1.0, 3e3, 1e12])
@pytest.mark.parametrize(
    "options",
    [{}, {"center": False}, {"weights": "w", "partial": "z + g"}, {"partial": "C(site)"},
     {"partial": {"x": "z"}}, {"partial": {"x": "z", "y": "C(site)"}, "weights": "w"}],
)  # fmt: skip
def test_equals_refits(options, outlier):
    data = D.assign(a=D.a.mask(D.index == 110, outlier))
    table = CanCorr.from_formula(FORMULA, data, **options).fit().influence()
    assert table.index.equals(data.dropna().index)
    again = [
        CanCorr.from_formula(FORMULA, data.drop(row), **options).cancorr for row in table.index
    ]
    close(table[["CC1", "CC2"]], again)


def test_one_copy_of_a_counted_row_is_left_out():
    counted = CanCorr.from_formula(FORMULA, D, freq_weights="f", partial="z").fit().influence()
    repeated = CanCorr.from_formula(FORMULA, D.loc[D.index.repeat(D.f)], partial="z").fit()
    close(counted, repeated.influence().groupby(level=0).first())


def test_a_row_that_carries_a_rank():
    x, y = sample()
    x[:, 2] = np.arange(60) == 7
    rest = [np.delete(each, 7, axis=0) for each in (x[:, :2], y)]
    table = CanCorr(y, x).fit().influence().iloc[:, 2:]
    close(table.iloc[7, :2], textbook_cancorr(*rest))
    assert table.isna().sum().tolist() == [0, 0, 1]


@pytest.mark.filterwarnings("ignore::pycancor.CanCorrWarning")
def test_a_row_that_hides_a_rank():
    x, y = sample()
    x[7] = 1e10
    rest = [np.delete(each, 7, axis=0) for each in (x, y)]
    close(CanCorr(y, x).fit().influence()["CC1"].iloc[7], textbook_cancorr(*rest)[0])


def test_leverage_is_what_the_sets_add_to_the_hat_values():
    data = D.dropna()

    def hat(names):
        scaled = add_constant(data[names]).mul(np.sqrt(data.w), axis=0)
        return OLS(data.f, scaled).fit().get_influence().hat_matrix_diag

    table = CanCorr.from_formula(FORMULA, data, weights="w", partial="z").fit().influence()
    close(table["leverage"], hat([*"zabcuv"]) - hat(["z"]))


def test_the_decathlons_last_athlete():
    ds = datasets.decathlon()
    table = CanCorr(ds.endog, ds.exog).fit().influence()
    as_printed(table.loc[34].iloc[1:], "0.04647 0.58660732 0.48518442 0.39908635 0.26264545")


def test_false_alarms_have_their_level():
    rng = np.random.default_rng(0)
    fits = (
        CanCorr(*rng.standard_normal((2, 25, 2)), partial=rng.random((25, 4))).fit()
        for _ in range(1000)
    )
    assert 0.03 < np.mean([res.influence()["pvalue"].min() < 0.05 for res in fits]) < 0.07
