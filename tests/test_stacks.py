import numpy as np
import pytest

from pycancor import CanCorr, CanCorrError, CanCorrWarning, batch_cancorr
from tests.support import close, sample, textbook_cancorr


def test_stacks_broadcast_and_equal_single_fits():
    rng = np.random.default_rng(0)
    x, y = 1e6 + rng.normal(size=(3, 1, 40, 4)), 1e-200 * rng.normal(size=(5, 40, 3))
    before, found = x.copy(), batch_cancorr(x, y)
    close(found, [[CanCorr(b, a[0]).cancorr for b in y] for a in x], 1e-12)
    close(x, before, 0)
    close(batch_cancorr(*sample()), textbook_cancorr(*sample()), 1e-12)


@pytest.mark.parametrize("kind", ["f8", "f4"])
def test_members_that_lack_rank(kind):
    x, y = sample()
    total, flat = x @ [[1, 0, 1], [0, 1, 1], [0, 0, 0]] + 100, x * [1, 0, 1] + 0.1
    stack = np.array([x, total, flat, 0 * x], dtype=kind)
    with pytest.warns(CanCorrWarning, match="In 3 problems"):
        found = batch_cancorr(stack, y)
    assert np.isnan(found).sum(axis=1).tolist() == [0, 1, 1, 3]
    for at, kept in ((1, [0, 1]), (2, [0, 2])):
        close(found[at, :2], textbook_cancorr(stack[at][:, kept].astype(float), y))


def test_too_few_rows():
    with pytest.warns(CanCorrWarning, match="forced to 1"):
        close(batch_cancorr(*sample(0, 4, 6, 5))[:3], 1)


@pytest.mark.parametrize(
    "x",
    [
        np.ones(60),
        np.ones((59, 2)),
        np.ones((3, 60, 2)),
        np.full((60, 2), np.nan),
        np.ones((60, 2)) * 1j,
    ],
)
def test_bad_stacks(x):
    with pytest.raises(CanCorrError, match="`x` has"):
        batch_cancorr(x, [sample()[1]] * 2)


def test_ill_conditioned_members_keep_their_digits():
    rng = np.random.default_rng(0)
    x = np.round(100 * rng.normal(size=(30, 100, 4)))
    y, mixed = x + 100 * rng.normal(size=x.shape), x.copy()
    mixed[:, :, 1] += 10**6 * x[:, :, 0]  # whole numbers, so the span is exactly the same
    close(batch_cancorr(mixed, y), list(map(textbook_cancorr, x, y)), 1e-13)
