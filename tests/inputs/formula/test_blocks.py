"""Large tables are coded block by block."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest

from pycancor import CanCorr
from tests.support import close, frame, same_fit


@pytest.mark.parametrize(
    "terms",
    [
        "a + k + I(b^2)",
        "k*a + poly(c, 2)",
        "C(k, contr.sum):b + log(c + 9) | z + f",
        "k + (a > 0):b",
    ],
)
@pytest.mark.parametrize("gaps", [False, True])
def test_blocks_give_what_the_whole_gives(terms, gaps, monkeypatch):
    data = frame(0, 3000).assign(k=np.resize([*"pqrs"], 3000))
    data.index = data.index // 2
    if gaps:
        data.loc[data.index[::50], "k"], data.loc[data.index[::50], "b"] = None, np.inf
    options = {"drop_cols": ["k[T.r]"]} if terms.startswith("a") else {}
    whole = CanCorr.from_formula(f"u + v ~ {terms}", data, **options).fit()
    for module in ("design", "scope"):
        monkeypatch.setattr(f"pycancor.inputs.formula.{module}.COPY_CELLS", 0)
    blocks = pickle.loads(
        pickle.dumps(CanCorr.from_formula(f"u + v ~ {terms}", data, **options).fit())
    )
    same_fit(blocks, whole)
    close(blocks.x.scores, whole.x.scores)


@pytest.mark.skipif(pd.__version__ < "3", reason="pandas 2 copies the columns that are picked")
def test_no_coded_copy_is_made():
    rng, n = np.random.default_rng(0), 600_000
    data = pd.DataFrame(rng.normal(size=(n, 8)), columns=[*"abcdefuv"])
    data["k"] = pd.Categorical.from_codes(rng.integers(30, size=n), range(30))
    CanCorr.from_formula("u + v ~ .", data[:1000]).fit()
    tracemalloc.start()
    CanCorr.from_formula("u + v ~ .", data).fit()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < n * 35 * 8 / 4
