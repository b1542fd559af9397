"""Numbers that stand for something else: labelled values, and codes for a missing one."""

from __future__ import annotations

import re
from collections.abc import Hashable
from itertools import product, takewhile

import pandas as pd

from pycancor.core.linalg import Array
from pycancor.errors import listing, plural, quote, warn
from pycancor.files.decoding import option
from pycancor.files.typed import Labels

_CODE = re.compile(r"-?(9+(\.9+)?|9+[678]|88+|77+)")


def _is_code(value: float) -> bool:
    return bool(_CODE.fullmatch(f"{value:.12g}"))


def _scale(distinct: Array) -> Array:
    """Values in order, without the codes at either end that lie over twice their range away."""
    low, high = (len([*takewhile(_is_code, each)]) for each in (distinct, distinct[::-1]))
    cuts = product(range(low + 1), range(len(distinct) - high, len(distinct) + 1))
    scales = (
        distinct[start:stop]
        for start, stop in cuts
        if stop - start > 1
        and all(
            distinct[at] - distinct[at - 1] > 2 * (distinct[stop - 1] - distinct[start])
            for at in {start, stop} - {0, len(distinct)}
        )
    )
    return min(scales, key=len, default=distinct)


def check_far_codes(name: Hashable, column: pd.Series) -> None:
    """Warn of repeated values such as 999, at over twice the others' range from them."""
    if not any(pd.notna(end) and _is_code(end) for end in (column.min(), column.max())):
        return
    counts = column.value_counts().sort_index()
    scale = _scale(counts.index.to_numpy(dtype=float))
    far = counts[(counts.index < scale[0]) | (counts.index > scale[-1])]
    for code, count in far.items() if (far > 1).any() else ():
        warn(
            f"Column {quote(name)} has {code:g} in {plural(count, 'row')}, and its other values "
            f"lie from {scale[0]:g} to {scale[-1]:g}. If that is a code for missing, pass "
            f"{option('na', f'{code:g}')}."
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
