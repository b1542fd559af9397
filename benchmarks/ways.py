"""Formulas, stacks, scores, the bootstrap and rotation."""

import numpy as np
import pandas as pd

from benchmarks.measure import agree, allocated, in_r, problem, seconds, table
from pycancor import CanCorr, batch_cancorr, datasets

_R_FORMULA = """
if (!exists("d")) d <<- data.frame(x = x[, -1], y = y, g = factor(x[, 1]))
terms <- c(paste0("x.", 1:10), "g"%s)
cancor(model.matrix(reformulate(terms), d)[, -1], as.matrix(d[paste0("y.", 1:10)]))$cor
"""


def formula():
    """10⁶ × (10 + 10) and a factor of 20 levels. MB is the peak beyond the input."""
    x, y = problem(10**6, 10, 10)
    codes = np.random.default_rng(1).integers(20, size=len(x))
    data = pd.concat([pd.DataFrame(x).add_prefix("x"), pd.DataFrame(y).add_prefix("y")], axis=1)
    levels = pd.Series(pd.Categorical.from_codes(codes, [f"site{k}" for k in range(20)]))
    text, rows = " + ".join(data.columns[10:]) + " ~ .", []
    for name, g, more in (
        ("Categorical", levels, ""),
        ("Text, and `I(x0^2)`", levels.astype(str), "I(x0^2)"),
    ):
        frame = data.assign(g=g)

        def fit(frame=frame, more=more):
            return CanCorr.from_formula(f"{text} + {more}" if more else text, frame).fit().cancorr

        ours, (mb, cor) = seconds(fit, 5), allocated(fit)
        r_time, _, r_cor = in_r(
            _R_FORMULA % (', "I(x.1^2)"' * bool(more)), np.column_stack([codes, x]), y, 2
        )
        agree(cor, r_cor, 1e-10, "R")
        rows.append(
            [
                name,
                f"{1e3 * ours:,.0f}",
                f"{mb:.0f}",
                f"{1e3 * r_time:,.0f}",
                f"{r_time / ours:.0f}×",
            ]
        )
    table(["The factor", "ms", "MB", "R, ms", "Ratio"], rows)


def others():
    """Each beside the work that it should resemble or beat."""
    rng = np.random.default_rng(0)
    trials, references = rng.normal(size=(25, 1, 250, 9)), rng.normal(size=(40, 250, 10))

    def loop():
        return [[CanCorr(y, x[0]).fit().cancorr for y in references] for x in trials]

    agree(batch_cancorr(trials, references), np.array(loop()), 1e-12, "the loop")
    x, y = problem(10**6, 10, 10)
    tall, (a, b), ds = CanCorr(y, x).fit(), problem(461, 100, 100), datasets.decathlon()
    square, small, coef = (
        CanCorr(b, a).fit(),
        CanCorr(ds.endog, ds.exog).fit(),
        tall.x.coef.to_numpy(),
    )
    found = {
        "`batch_cancorr` of 25 × 40 fits of 250 × (9 + 10); a loop of `fit()`": (
            seconds(lambda: batch_cancorr(trials, references), 9),
            seconds(loop, 3),
        ),
        "`x.scores` of 10⁶ × 10; one matrix product": (
            seconds(lambda: tall.x.scores, 9),
            seconds(lambda: x @ coef, 9),
        ),
        "A bootstrap replicate of 461 × (100 + 100); one `fit()`": (
            seconds(lambda: square.bootstrap(200, 0), 1) / 200,
            seconds(lambda: CanCorr(b, a).fit(), 9),
        ),
        "`rotate(2)` on the decathlon; its `fit()`": (
            seconds(lambda: small.rotate(2), 9),
            seconds(lambda: CanCorr(ds.endog, ds.exog).fit(), 9),
        ),
        "The decathlon's summary as text; its `fit()`": (
            seconds(lambda: str(small.summary()), 9),
            seconds(lambda: CanCorr(ds.endog, ds.exog).fit(), 9),
        ),
    }
    rows = [
        [k, f"{1e3 * t:,.1f}", f"{1e3 * u:,.1f}", f"{t / u:.3g}"] for k, (t, u) in found.items()
    ]
    table(["Work; its yardstick", "ms", "Yardstick, ms", "Ratio"], rows)
