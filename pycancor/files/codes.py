"""Numbers that stand for something else: labelled values, and codes for a missing one."""

from __future__ import annotations

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd

from pycancor.errors import listing, quote, warn
from pycancor.files.decoding import option
from pycancor.files.typed import Labels

_CODE = re.compile(r"-?(9+(\.9+)?|99+[678]|88+|77+)")


def _is_code(value: float) -> bool:
    return bool(_CODE.fullmatch(f"{value:.12g}"))


def check_far_codes(name: Hashable, column: pd.Series) -> None:
    """Warn of a repeated value such as 999, at over twice the others' range from them."""
    for end in (column.min(), column.max()):
        if pd.isna(end) or not _is_code(end):
            continue
        distinct = column.dropna().unique()
        outer = [v for v in distinct[np.abs(distinct) >= 0.9 * abs(end)] if _is_code(v)]
        others = np.setdiff1d(distinct, outer).astype(float)
        count = int((column == end).sum())
        if count > 1 and len(others) > 1 and np.abs(others - end).min() > 2 * np.ptp(others):
            warn(
                f"Column {quote(name)} has {end:g} in {count:,} rows, and its other values lie "
                f"from {others[0]:g} to {others[-1]:g}. If that is a code for missing, pass "
                f"{option('na', f'{end:g}')}."
            )


def check_labelled_codes(name: Hashable, column: pd.Series, labels: Labels) -> bool:
    """Warn of labelled values, such as 9 for "Refused", that lie beyond a gap in the scale."""
    present = set(column.dropna().unique().tolist())
    scale = present | labels.words.keys()
    suspects = {
        v
        for v in labels.words
        if isinstance(v, int | float) and (v < 0 or v in (7, 8, 97, 98) or _is_code(v))
    }
    rest = scale - suspects
    for _ in suspects.copy():  # those that carry on from the scale, step by step, are part of it
        joined = {v for v in suspects - rest if {v - 1, v + 1} & rest and (v > 0 or 0 in rest)}
        rest |= joined
    codes = sorted(v for v in (suspects - rest) & present if rest and not min(rest) < v < max(rest))
    if codes:
        shown = ", ".join(f"{code:g} for {quote(labels.words[code])}" for code in codes)
        warn(
            f"Column {quote(name)} has {shown}, which is used as a number. If it means missing, "
            f"pass {option('na', f'{codes[0]:g}')}."
        )
    return bool(codes)


def as_factor(column: pd.Series, labels: Labels) -> pd.Series:
    """A factor whose levels are the labels, in the order of their values."""
    values = sorted(column.dropna().unique())
    levels = list(dict.fromkeys(labels.words[value] for value in values))
    return column.map(dict(labels.words)).astype(pd.CategoricalDtype(levels, ordered=True))


def announce_factors(names: list[str]) -> None:
    """Say that fully labelled columns were taken for factors."""
    if names:
        subject = "Column {} has" if len(names) == 1 else "Columns {} have"
        warn(
            f"{subject.format(listing(names))} a label for each value, which makes a factor. For "
            f"the numbers, as of a rating scale, pass {option('numeric', quote(names[0]))}."
        )
