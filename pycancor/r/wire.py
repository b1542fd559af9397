"""The bytes that pass to R and back, which wire.R reads and writes there.

A value is its kind, the number of its dimensions and their sizes, as little-endian 32-bit integers,
and then its cells, column by column. Strings have their lengths first, and a list its names.
"""

from __future__ import annotations

import io
from collections.abc import Mapping
from math import prod
from typing import Any

import numpy as np
import pandas as pd

_NULL, _NUMBERS, _LOGICAL, _STRINGS, _LIST = range(5)


def _integers(*values: int) -> bytes:
    return np.array(values, dtype="<i4").tobytes()


def encode(value: Any) -> bytes:
    """None, a mapping, or an array of numbers, truth values or strings, which may have gaps."""
    if value is None:
        return _integers(_NULL, 0)
    if isinstance(value, Mapping):
        names = encode(np.array(list(value), dtype=str))
        return b"".join([_integers(_LIST, 1, len(value)), names, *map(encode, value.values())])
    array = np.atleast_1d(value)
    cells = array.ravel(order="F")
    truths = array.dtype == bool or (
        array.dtype == object and pd.api.types.infer_dtype(cells) == "boolean"
    )
    if truths or array.dtype.kind in "iuf":
        head = _integers(_LOGICAL if truths else _NUMBERS, array.ndim, *array.shape)
        return head + np.where(pd.isna(cells), np.nan, cells).astype("<f8").tobytes()
    words = [
        None if pd.isna(cell) else str(cell).encode(errors="backslashreplace") for cell in cells
    ]
    sizes = [-1 if word is None else len(word) for word in words]
    return _integers(_STRINGS, array.ndim, *array.shape, *sizes) + b"".join(filter(None, words))


def decode(stream: io.BytesIO) -> Any:
    """The next value: None, a dict, a list of strings, or an array of doubles."""

    def integers(count: int) -> list[int]:
        return np.frombuffer(stream.read(4 * count), "<i4").tolist()

    kind, ndim = integers(2)
    if kind == _NULL:
        return None
    shape = integers(ndim)
    if kind == _LIST:
        return {name: decode(stream) for name in decode(stream)}
    if kind == _STRINGS:
        return [stream.read(size).decode(errors="replace") for size in integers(prod(shape))]
    return np.frombuffer(stream.read(8 * prod(shape)), "<f8").reshape(shape, order="F").copy()
